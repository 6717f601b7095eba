"""Numbers rounded to what matters, and users' labels made safe to show."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from app.models.schemas import StressFields

_SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_DIRECTION_MARKS = re.compile("[\u202a-\u202e\u2066-\u2069]")
NOTHING = "–"

Item = TypeVar("Item")


def number(value: float | None, digits: int = 3) -> str:
    if value is None or not math.isfinite(value):
        return NOTHING
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    exponent = int(power)
    if -4 <= exponent < 7:
        text = f"{float(f'{mantissa}e{power}'):,.{max(digits - 1 - exponent, 0)}f}"
        text = text.rstrip("0").rstrip(".") if "." in text else text
    else:
        mantissa = mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa
        text = f"{mantissa}×10{str(exponent).translate(_SUPERSCRIPTS)}".removeprefix("1×")
    return text.replace("-", "−")


def digits_to_separate(value: float, *others: float | None) -> int:
    """Enough digits, from 4, that rounding is small beside the distance to the nearest of `others`."""
    gap = min((abs(value - other) for other in others if other is not None and other != value), default=math.inf)
    return max(4, math.ceil(math.log10(min(abs(value) / gap + 1, 1e10))) + 2)


def percent(share: float | None) -> str:
    if share is None:
        return NOTHING
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{number(100 * share, 3 if share > 0.1 else 2)}%"


def exact_percent(share: float) -> str:
    return f"{number(100 * share, 12)}%"


def span(lower: float | None, upper: float | None) -> str:
    """An interval, with enough digits to tell its ends apart."""
    if lower is None or upper is None:
        return (
            "no limits" if lower == upper else f"above {number(lower)}" if upper is None else f"below {number(upper)}"
        )
    digits = digits_to_separate(lower, upper) - 1
    return f"{number(lower, digits)} to {number(upper, digits)}"


def one_line(text: str, most: int = 200) -> str:
    """Without line breaks, or the control characters that XML forbids and that reverse the text around them."""
    kept = (" " if unicodedata.category(letter) in ("Cc", "Cs", "Cn") else letter for letter in text)
    line = " ".join(_DIRECTION_MARKS.sub("", "".join(kept)).split())
    return line if len(line) <= most else f"{line[: most - 1]}…"


@dataclass(frozen=True)
class Units:
    time: str
    stress: str

    @classmethod
    def of(cls, request: StressFields) -> "Units":
        thermal = {"C": "°C", "F": "°F", "K": "K"}.get(request.temperature_unit or "")
        return cls(one_line(request.time_unit or "", 24), one_line(thermal or request.stress_unit or "", 24))

    def timed(self, value: float | None, digits: int = 3) -> str:
        return NOTHING if value is None else f"{number(value, digits)} {self.time or 'time units'}"

    def moment(self, value: float | None, digits: int) -> str:
        return self.timed(value, digits) if self.time else f"time {number(value, digits)}"

    def stressed(self, value: float | None) -> str:
        return f"{number(value, 4)} {self.stress}".strip()

    def times(self, label: str) -> str:
        return f"{label} ({self.time or 'time units'})"

    def stresses(self, label: str = "Stress") -> str:
        return f"{label} ({self.stress})" if self.stress else label

    def parameter(self, name: str) -> str:
        if name.startswith("scale") and self.time:
            return f"{name} ({self.time})"
        return f"{name} (eV)" if name == "activation_energy" else name

    def life(self, p: float) -> str:
        return self.times(f"{exact_percent(p)} life")

    def labelled(self, parameters: Mapping[str, Item], lives: Sequence[tuple[float, Item]]) -> list[tuple[str, Item]]:
        named = [(self.parameter(name), item) for name, item in parameters.items()]
        return [*named, *((self.life(p), item) for p, item in lives)]
