"""Soliman, Abd-Elmougod and Al-Sobhi (2017): Chen, an acceleration factor, progressive censoring."""

import itertools
from collections.abc import Iterator

from scripts.validation.page import beside, failures, figure, lost, numbers, prose, simulate, spans, table
from tests.support import textbook
from tests.support.server import Api

TRUTH = {"alpha": 0.8, "beta": 1.2, "acceleration_factor": 2.5}
METHODS = ("wald", "bootstrap_percentile", "bootstrap_t")
TIMES = numbers("""
    0.253584 0.260912 0.302932 0.30793 0.35838 0.360785 0.416776 0.418423 0.43369 0.441461
    0.461691 0.484631 0.510462 0.552298 0.565323 0.600714 0.607132 0.643923 0.651039 0.719479
    0.736579 0.785256 0.794652 0.795427 0.803143 0.833382 0.840279 0.845124 0.877254 0.978564
""")
REMOVALS = [2, 0, 0, 3, 0, 0, 1, 0, 0, 3, 2, 0, 0, 2, 0, 0, 1, 0, 1, 0, 0, 0, 1, 0, 0, 2, 0, 0, 2, 0]
# Table 2, a row for each parameter: the estimate, the bootstrap mean, and the limits by each method.
EXAMPLE = numbers("""
    2.3171 2.7178 1.4423 3.1919 1.2420 4.3371 1.0429 3.7772
    1.0667 1.2234 0.4396 1.6938 0.4541 2.9882 0.3691 1.9241
    1.5534 1.7021 0.2484 2.8584 0.1289 4.9321 0.3325 2.9998
""")
SCHEMES = [(30, 20, name) for name in ("I", "II", "III", "IV")] + [(50, 30, name) for name in ("I", "II", "III", "V")]
# Table 3, a row for each τ and scheme: three means and three MSEs.
ESTIMATES = numbers("""
    0.871 1.437 2.611 0.411 0.810 1.274
    0.863 1.442 2.561 0.312 0.691 0.908
    0.891 1.346 2.633 0.384 0.731 0.999
    0.896 1.221 2.617 0.378 0.776 1.002
    0.842 1.452 2.665 0.310 0.621 0.872
    0.823 1.243 2.513 0.100 0.321 0.601
    0.834 1.314 2.421 0.230 0.444 0.741
    0.845 1.325 2.600 0.330 0.452 0.720
    0.864 1.399 2.321 0.358 0.785 0.999
    0.834 1.295 2.430 0.300 0.599 0.801
    0.855 1.347 2.333 0.399 0.621 0.947
    0.854 1.330 2.601 0.377 0.699 0.955
    0.833 1.312 2.607 0.299 0.555 0.772
    0.813 1.202 2.483 0.108 0.300 0.524
    0.834 1.311 2.431 0.201 0.480 0.642
    0.842 1.337 2.613 0.300 0.423 0.666
""")
# Table 4, for the factor, in the same rows: the length and the coverage by each method.
INTERVALS = numbers("""
    4.119 0.88 6.033 0.89 4.088 0.90
    3.091 0.91 4.013 0.89 4.000 0.91
    4.521 0.89 5.233 0.92 4.108 0.90
    4.499 0.91 5.245 0.91 4.111 0.91
    3.218 0.90 5.093 0.90 3.188 0.93
    3.000 0.93 3.853 0.92 3.011 0.93
    3.920 0.92 5.003 0.91 3.899 0.94
    3.488 0.92 4.233 0.92 3.551 0.92
    4.108 0.89 6.122 0.90 4.72 0.91
    3.080 0.90 3.999 0.90 3.900 0.93
    4.503 0.89 5.198 0.93 4.100 0.91
    4.385 0.92 5.233 0.94 4.101 0.93
    3.199 0.92 5.091 0.91 3.200 0.96
    3.011 0.94 3.759 0.91 3.006 0.94
    3.895 0.94 5.000 0.94 3.823 0.96
    3.501 0.94 4.185 0.91 3.523 0.95
""")


def _removals(n: int, r: int, scheme: str) -> list[int]:
    if single := {"I": r, "II": 1, "III": (r + 1) // 2}.get(scheme):
        return [(n - r) * (place == single) for place in range(1, r + 1)]
    before = r - n // 2 if scheme == "IV" else 2 * r - n
    return [int(before < place <= before + n - r) for place in range(1, r + 1)]


def _example(api: Api) -> Iterator[str]:
    times = [time for row in TIMES for time in row]
    removed = [{"time": t, "status": "censored", "count": k} for t, k in zip(times, REMOVALS, strict=True) if k]
    request = {"distribution": "chen", "change_times": [0.7], "observations": failures(times) + removed}
    fit = api.make("/v1/fits", request)
    result, drawn = fit["result"], api.run(f"/v1/fits/{fit['id']}/bootstrap", {"replicates": 10_000, "seed": 1})
    point = {name: row[0] for name, row in zip(TRUTH, EXAMPLE, strict=True)}
    values = beside(textbook.log_likelihood(request, point, request["observations"]), result["log_likelihood"], 4)
    yield prose(f"""
        ### Table 2: the example

        The printed estimates are not the maximum: the log-likelihood is {values}. The intervals move
        with them. The paper's equation 34 also has the bootstrap-t pivot the wrong way round: the interval is the
        estimate minus the standard error times the opposite quantile. There are 10,000 bootstrap draws.
    """)
    rows = []
    for name, (estimate, mean, *limits) in zip(TRUTH, EXAMPLE, strict=True):
        found = {"wald": result["intervals"]["wald"][name], **drawn["parameters"][name]["intervals"]}
        points = beside(estimate, result["estimates"][name], 5), beside(mean, drawn["parameters"][name]["mean"])
        rows.append([name, *points, *(spans(limits[2 * i : 2 * i + 2], found[m]) for i, m in enumerate(METHODS))])
    yield table(["Parameter", "Estimate", "Bootstrap mean", "Wald", "Percentile", "Bootstrap-t"], rows)


def section(api: Api) -> Iterator[str]:
    yield prose("""
        ## Soliman, Abd-Elmougod and Al-Sobhi (2017)

        *Estimation in step-stress partially accelerated life tests for the Chen distribution using progressive
        Type-II censoring.* `chen`, with an acceleration factor λ.
    """)
    yield from _example(api)
    estimates, intervals = [], []
    settings = zip(itertools.product((0.4, 0.8), SCHEMES), ESTIMATES, INTERVALS, strict=True)
    for (tau, (n, r, scheme)), figures, printed in settings:
        test = {"distribution": "chen", "parameters": TRUTH, "n": n, "r": r, "removals": _removals(n, r, scheme)}
        test, label = {**test, "change_times": [tau]}, f"{tau}, {n}, {r}, {scheme}"
        result = simulate(api, test)
        found = [result["parameters"][name][kind] for kind in ("mean", "mse") for name in TRUTH]
        bound = result["parameters"]["acceleration_factor"]["asymptotic_standard_error"] ** 2
        estimates.append([label, *map(beside, figures, found), f"**{figure(bound, 2)}**", lost(result)])
        result = simulate(api, {**test, "intervals": METHODS, "replicates": 500, "bootstrap_draws": 200})
        each = result["parameters"]["acceleration_factor"]["intervals"]
        found = [each[method][kind] for method in METHODS for kind in ("mean_length", "coverage")]
        intervals.append([label, *(beside(*pair, 2) for pair in zip(printed, found, strict=True))])
    yield prose("""
        ### Table 3: estimates

        α = 0.8, β = 1.2, λ = 2.5, and 10,000 replicates. As printed, schemes IV and V do not withdraw n − r units;
        here each runs on from its printed first removal until it does. The paper's means of bootstrap means have no
        counterpart in tauplan.

        - With a change at 0.8, 79% of the units would have failed by then. Under scheme I nearly every test is over
          before the change and cannot estimate λ. The paper reports no such loss.
        - The printed MSE of λ is below the bound in every row, and that of α is several times too large. A test with
          few accelerated failures can give a huge λ, so its recomputed mean and MSE vary with the seed.
    """)
    header = ["τ, n, r, scheme", "Mean α", "Mean β", "Mean λ", "MSE α", "MSE β", "MSE λ", "Bound λ", "Lost"]
    yield table(header, estimates)
    yield prose("""
        ### Table 4: intervals for λ

        Each row has 500 replicates of 200 bootstrap draws, so a coverage has a Monte Carlo error of about 0.015, and
        more where most tests are lost. The printed intervals are too short for the reasons above.
    """)
    header = ["τ, n, r, scheme", "Wald length", "Coverage", "Percentile length", "Coverage", "Bootstrap-t length"]
    yield table([*header, "Coverage"], intervals)
