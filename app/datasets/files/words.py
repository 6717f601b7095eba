"""The words in lab files: headings, statuses and units. Those of Minitab, JMP and Weibull++ are among them."""

import re
import unicodedata


def _set(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.split(","))


def simplify(text: str) -> str:
    """Lower case, without accents or punctuation: `Time_ToFailure` is `time to failure`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200])
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare.casefold()))


MISSING = frozenset(
    {"", "*", ".", "•", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "infinity", "∞"}
)

FAILED = _set(
    "f, fail, failed, failure, fails, failing, e, event, exact, dead, died, broken, broke, fractured, uncensored, "
    "not censored, observed, complete, ausfall, ausgefallen, defekt, defaillance, defaillant, panne, fallo, falla, "
    "отказ, i, interval, interval censored, l, left, left censored"
)
#: failures that need the start of their interval, and those whose interval starts at 0
BETWEEN, BEFORE = _set("i, interval, interval censored"), _set("l, left, left censored")
CENSORED = _set(
    "s, c, r, rc, +, susp, suspended, suspension, suspend, cens, censor, censored, right, right censored, survived, "
    "survivor, surviving, running, still running, working, alive, ok, pass, passed, removed, withdrawn, runout, "
    "run out, unfailed, not failed, no failure, did not fail, zensiert, intakt, uberlebt, durchlaufer, censure, "
    "suspendu, censurado, suspendido"
)
YES, NO = _set("1, yes, y, true, t, x, ja, oui, si, wahr, vrai"), _set("0, no, n, false, nein, non, falsch, faux")

TIME_UNITS = {
    "h": _set("h, hr, hrs, hour, hours, std, stunden, heures, horas, ч"),
    "min": _set("min, mins, minute, minutes, minuten"),
    "s": _set("s, sec, secs, second, seconds"),
    "ms": _set("ms"),
    "days": _set("d, day, days, tage, jours, dias"),
    "weeks": _set("wk, week, weeks"),
    "months": _set("month, months"),
    "years": _set("yr, year, years"),
    "cycles": _set("cyc, cycle, cycles, zyklen, lastwechsel, ciclos"),
    "kilocycles": _set("kcycles, kilocycles"),
    "km": _set("km, kilometers, kilometres"),
    "miles": _set("mi, miles, mileage"),
}
STRESS_UNITS = {
    "°C": _set("c, oc, degc, deg c, degrees c, celsius, centigrade"),
    "°F": _set("f, degf, deg f, degrees f, fahrenheit"),
    "K": _set("k, degk, deg k, degrees k, kelvin"),
    "V": _set("v, volt, volts"),
    "kV": _set("kv"),
    "kV/mm": _set("kv mm"),
    "MPa": _set("mpa"),
}


def unit_of(text: str, *tables: dict[str, frozenset[str]]) -> str | None:
    word = simplify(text)
    return next((unit for table in tables or (TIME_UNITS, STRESS_UNITS) for unit in table if word in table[unit]), None)


#: Whole headings. `failed` and `censored` are status columns whose heading says what "yes" means.
HEADINGS = {
    "time": _set(
        "time, times, t, ttf, time to failure, failure time, failure times, fail time, time failed, time to f or s, "
        "state end time, end time, end, stop, time right, right, upper, upper time, time upper, time to, to, life, "
        "lifetime, life time, age, duration, survival time, event time, time on test, test time, elapsed time, "
        "time to event, readout, readout time, inspection, inspection time, interval end, zeit, ausfallzeit, "
        "lebensdauer, laufzeit, dauer, temps, duree, tiempo, tempo, время, 時間, 时间"
    ),
    "last_ok": _set(
        "last ok time, last ok, last inspected, last inspection, last good, last seen, start, start time, time left, "
        "left, lower, lower time, time lower, time from, from, interval start, previous readout, previous inspection"
    ),
    "status": _set(
        "status, state, state f or s, f or s, f s, s f, f c, result, outcome, condition, type, event type, "
        "censoring, censoring type, censor code, censoring indicator, cens, zustand, etat, statut, estado, "
        "статус, 状態, 状态"
    ),
    "failed": _set("failed, fail, failure, is failed, has failed, event, observed, dead, delta, ausfall, ausgefallen"),
    "censored": _set(
        "censored, censor, is censored, right censored, suspended, suspension, survived, runout, zensiert"
    ),
    "count": _set(
        "count, counts, freq, frequency, quantity, qty, number in state, number of units, no of units, num units, "
        "n units, unit count, anzahl, menge, nombre, effectif, cantidad, количество"
    ),
    "failures": _set("failures, number failed, number of failures, no of failures, no failed, n failed, units failed"),
    "removals": _set(
        "removals, removal, removed, withdrawn, withdrawals, units removed, number removed, no removed, n removed, "
        "progressive removals, r, ri, r i, rj, r j, suspensions, survivors, number censored, number suspended, "
        "n censored"
    ),
    "stress": _set(
        "stress, stress level, temperature, temp, voltage, load, pressure, humidity, current, field, "
        "temperatur, spannung, tension, temperatura, температура"
    ),
}
#: Headings that often mean something else, and count only when nothing better is there.
WEAK_HEADINGS = {
    "time": frozenset(word for words in TIME_UNITS.values() for word in words if len(word) > 2) | {"y", "h", "value"},
    "count": _set("n, number, num, units, weight, weights, wt"),
    "stress": frozenset(word for words in STRESS_UNITS.values() for word in words if len(word) > 1) | {"level", "v"},
}
#: A longer heading that holds one of these words.
KEYWORDS = {
    "status": _set("status"),
    "time": _set("time, hours, cycles, lifetime, ttf"),
    "stress": _set("stress, temperature, temp, voltage"),
}
READOUT_HEADINGS = _set("readout, readout time, inspection, inspection time")
LABEL_HEADINGS = _set(
    "id, unit, no, nr, serial, sn, s n, sample, specimen, item, index, row, obs, subset, batch, lot, step"
)
TOTALS = _set("total, totals, sum, mean, average, median, count, n, summe, mittelwert, note, notes, source, end, eof")
