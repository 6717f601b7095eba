"""Riad, Hafez and Mubarak (2021): Burr XII with a shape for each step, progressive censoring."""

from collections.abc import Iterator

from scripts.validation.page import beside, figure, numbers, prose, simulate, table
from tests.support import textbook
from tests.support.cases import BULBS
from tests.support.server import Api

MODEL = {"distribution": "burr12", "stress_model": "per_step", "stress_parameter": "c"}
ESTIMATE = {"c_1": 6.628880641589399, "c_2": 18.88352001192684, "k": 0.027029}
TRUTH = {"c_1": 0.25856, "c_2": 0.27358, "k": 0.5}
# By table: n, and the first removals.
TESTS = {5: (30, [5] * 3), 6: (30, []), 7: (50, [10] * 2), 8: (50, []), 9: (70, [2] * 7)}
# A row for each table and parameter: mean, MSE, lower and upper limit, coverage.
PRINTED = numbers("""
    0.246 0.0048 0.094 0.3984 0.93
    0.2963 0.0142 0.0606 0.532 0.92
    0.29883 0.048 0.0842 0.5146 0.66
    0.27445 0.0046 0.13 0.4193 0.99
    0.28014 0.0063 0.113 0.4473 0.95
    0.51689 0.0272 0.2208 0.8129 0.96
    0.26125 0.00311 0.1376 0.38491 0.97
    0.34075 0.01093 0.14307 0.53842 0.99
    0.32164 0.03741 0.12397 0.51931 0.61
    0.26829 0.00333 0.15754 0.37905 0.95
    0.28030 0.00437 0.15266 0.40793 0.93
    0.49723 0.01388 0.36960 0.62487 0.79
    0.26628 0.00265 0.16929 0.36327 0.93
    0.30472 0.00520 0.17563 0.43382 0.97
    0.40029 0.01629 0.23476 0.56582 0.79
""")


def _light_bulbs(api: Api) -> Iterator[str]:
    request = {**BULBS, **MODEL}
    ridge, held, weibull = (
        api.make("/v1/fits", body) for body in (request, {**request, "known": {"k": ESTIMATE["k"]}}, BULBS)
    )
    rows = [
        ["Printed", "", figure(textbook.log_likelihood(request, ESTIMATE, BULBS["observations"]), 5), "0.30, 0.965"]
    ]
    for label, fit in (("The paper's model", ridge), ("The same, with the printed k", held), ("`weibull`", weibull)):
        result, chance = fit["result"], None
        if result["estimates"]:
            tests = api.run(f"/v1/fits/{fit['id']}/goodness-of-fit", {"seed": 1})["tests"]
            chance = tests["kolmogorov_smirnov"]["p_value"]
        found = (figure(result["highest_log_likelihood"], 5), figure(chance, 2))
        rows.append([label, f"`{result['status']}`", *(f"**{text}**" for text in found)])
    yield prose("""
        ### Tables 3 and 4: the light bulbs

        The stress changed at 96 h, which the paper omits. Its estimates, c₁ = 6.63, c₂ = 18.9 and k = 0.027, are not
        a maximum, because there is none: the likelihood rises along a ridge, c → ∞ with c k fixed. That is why the
        printed interval for c₂ runs from 1e−55 to 1e56. With its scale fixed at 1 hour the model does not suit
        these data, and the Kolmogorov-Smirnov test rejects it. The paper tests each step apart; tauplan tests the
        whole sample.
    """)
    yield table(["Model", "Status", "Log-likelihood", "Kolmogorov-Smirnov p"], rows)


def section(api: Api) -> Iterator[str]:
    yield prose("""
        ## Riad, Hafez and Mubarak (2021)

        *Study on step-stress accelerated life testing for the Burr-XII distribution using cumulative exposure model
        under progressive Type-II censoring with real data example.* `burr12`, with `per_step` on `c`.
    """)
    yield from _light_bulbs(api)
    rows, printed = [], iter(PRINTED)
    for number, (n, first) in TESTS.items():
        r = n - sum(first)
        test = {"n": n, "r": r, "removals": first + [0] * (r - len(first)), "change_times": [4.2]}
        result = simulate(api, {**MODEL, **test, "parameters": TRUTH})
        for name in TRUTH:
            (mean, mse, lower, upper, coverage), found = next(printed), result["parameters"][name]
            wald = found["intervals"]["wald"]
            pairs = (mse, found["mse"]), (upper - lower, wald["mean_length"]), (coverage, wald["coverage"])
            rows.append([number, f"{n}, {r}", name, beside(mean, found["mean"]), *(beside(*p, 2) for p in pairs)])
    yield prose("""
        ### Tables 5 to 9: estimates

        c₁ = 0.259, c₂ = 0.274, k = 0.5, a change at 4.2, and 10,000 replicates. The printed length is taken as the
        distance between the printed limits, because the paper's own column of lengths differs from that.

        - Tables 6 and 8 have no removals, and agree roughly. At n = 30, rare large estimates raise the recomputed MSE
          of c₁ and c₂. In table 8 the printed interval for k is too short for its own MSE, and so covers too seldom.
        - With removals, the printed mean of k falls as r / n does, and its coverage collapses. The estimate is
          consistent, so that points to removals that were not counted at the failures where they took place.
    """)
    yield table(["Table", "n, r", "Parameter", "Mean", "MSE", "Wald length", "Coverage"], rows)
