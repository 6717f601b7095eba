"""Ismail and Al-Habardi (2018): Burr XII, an acceleration factor, Type-II censoring."""

from collections.abc import Iterator

from scripts.validation.page import Result, beside, figure, lost, numbers, prose, simulate, table
from tests.support.server import Api

SETTINGS = [{"c": c, "acceleration_factor": 2, "k": k} for c, k in ((0.5, 1), (1.5, 0.5), (1, 0.5), (0.4, 0.5))]
SIZES = [20, 25, 30, 40, 50, 75, 100]
# Tables 1 to 4, a row for each n: the mean and the variance of c, of the factor, and of k.
ESTIMATES = numbers("""
    0.5558 0.0169 1.4040 0.4374 1.0639 0.0738
    0.5510 0.0127 1.4554 0.3895 1.0534 0.0597
    0.5489 0.0107 1.4935 0.3460 1.0472 0.0494
    0.5444 0.0090 1.5472 0.2973 1.0388 0.0384
    0.5255 0.0070 1.5834 0.2582 1.0352 0.0294
    0.5130 0.0030 1.6434 0.1988 1.0204 0.0153
    0.5144 0.0024 1.6832 0.1633 1.0189 0.0121
    1.7571 0.9578 1.6075 0.3907 0.5183 0.0313
    1.6988 0.4323 1.6236 0.3366 0.5119 0.0209
    1.6564 0.1671 1.6501 0.2936 0.5127 0.0160
    1.6093 0.1043 1.6840 0.2377 0.5188 0.0130
    1.5848 0.0790 1.7034 0.2055 0.5229 0.0116
    1.5613 0.0481 1.7433 0.1514 0.5024 0.0071
    1.5531 0.0358 1.7717 0.1226 0.5012 0.0046
    1.1440 0.1829 1.4732 0.3858 0.5473 0.0255
    1.1326 0.1702 1.5422 0.3417 0.5176 0.0207
    1.1065 0.1078 1.5766 0.3020 0.5203 0.0171
    1.0855 0.0534 1.6165 0.2459 0.5210 0.0139
    1.0690 0.0393 1.6502 0.2107 0.5230 0.0126
    1.0415 0.0206 1.7027 0.1561 0.5022 0.0060
    1.0323 0.0145 1.7316 0.1301 0.5054 0.0042
    0.4985 0.2483 1.3283 0.4919 0.5223 0.0309
    0.4688 0.0705 1.3756 0.4411 0.5188 0.0255
    0.4403 0.0198 1.4244 0.3982 0.5131 0.0178
    0.4259 0.0077 1.4822 0.3441 0.5098 0.0114
    0.4242 0.0058 1.5267 0.3033 0.5083 0.0091
    0.4221 0.0041 1.6037 0.2298 0.5083 0.0072
    0.4174 0.0039 1.6418 0.1948 0.5051 0.0066
""")
# Tables 5 to 8, a row for each n: τ, the failures at use and accelerated, and GAV.
PLANS = numbers("""
    4.095819 11 4 0.00110
    4.033014 13 6 0.00049
    3.824391 16 7 0.00017
    3.652942 20 10 0.00013
    3.578992 26 12 0.00004
    3.345305 37 19 0.000002
    3.299687 49 26 0.000001
    3.566034 11 4 0.00112
    3.722411 13 6 0.00064
    3.601075 16 7 0.00046
    3.585876 20 10 0.00014
    3.371908 25 13 0.00010
    3.156042 35 21 0.00004
    3.133222 46 29 0.00001
    3.98608 9 6 0.00037
    3.68533 11 8 0.00035
    3.56103 13 10 0.00023
    3.42640 17 13 0.00012
    3.55931 21 17 0.00005
    3.31212 30 26 0.00002
    3.21435 39 36 0.00001
    3.7044 6 9 0.002891
    3.8967 8 11 0.000125
    4.3621 10 13 0.000034
    3.9035 13 17 0.000012
    3.8494 15 22 0.000007
    3.3324 22 34 0.000006
    3.3432 29 46 0.000003
""")


def _estimates(label: str, printed: list[float], result: Result) -> list[str]:
    cells = [label]
    for name, mean, variance in zip(SETTINGS[0], printed[::2], printed[1::2], strict=True):
        found = result["parameters"][name]
        cells += [beside(mean, found["mean"]), beside(variance, found["variance"], 2)]
        if name == "acceleration_factor":
            cells += [f"**{figure(found['median'])}**", f"**{figure(found['asymptotic_standard_error'] ** 2, 2)}**"]
    return [*cells, lost(result)]


def _plan(label: str, printed: list[float], best: Result, given: Result) -> list[str]:
    tau, use, accelerated, gav = printed
    failures = given["expected_failures"]
    return [
        label,
        beside(tau, best["tau"]),
        beside(gav, best["gav"], 2),
        f"**{given['efficiency']:.1%}**",
        beside(use, failures["use"]),
        beside(accelerated, failures["accelerated"]),
    ]


def section(api: Api) -> Iterator[str]:
    estimates, plans, printed = [], [], zip(ESTIMATES, PLANS, strict=True)
    for values in SETTINGS:
        model = {"distribution": "burr12", "parameters": values}
        for best in api.make("/v1/plans/sweep", {**model, "n": SIZES, "failure_fraction": 0.75})["items"]:
            test, (figures, plan) = {**model, "n": best["n"], "r": best["r"]}, next(printed)
            label = f"{values['c']}, {values['k']}, {best['n']}"
            result = simulate(api, {**test, "change_times": [3], "replicates": 20_000})
            estimates.append(_estimates(label, figures, result))
            plans.append(_plan(label, plan, best, api.make("/v1/plans", {**test, "change_times": plan[:1]})["result"]))

    yield prose("""
        ## Ismail and Al-Habardi (2018)

        *Optimum plans of step-stress life tests using failure-censored data from Burr type-XII distribution.*
        `burr12`, with an acceleration factor β = 2, stopped at r = 0.75 n.

        ### Tables 1 to 4: estimates

        The stress changes at 3, and each row has 20,000 replicates.

        - c and k agree roughly at n = 100. At small n with c = 0.5 or 1.5, many tests reach failure r before the
          change and give no estimate. The paper does not mention them, and leaving them out lowers the mean of k.
        - β does not agree. Its printed variance is a fraction of the bound in every row, and its printed mean is
          always below 2, where the maximum-likelihood estimate is skewed the other way. A test with one or two
          accelerated failures can give a huge β, so at small n the recomputed mean and variance vary with the seed.
        - The printed MSE is the variance plus the squared bias. The printed limits are not centred on the printed
          means, so they cannot be the means of Wald limits. Neither is repeated here.
    """)
    header = ["c, k, n", "Mean c", "Var c", "Mean β", "Var β", "Median β", "Bound β", "Mean k", "Var k", "Lost"]
    yield table(header, estimates)
    yield prose("""
        ### Tables 5 to 8: optimal plans

        - Every printed τ is from 3.1 to 4.4, whatever the parameters. The paper varies τ in the observed information
          of tests that were simulated with a change at 3. The optimum of the expected information is earlier.
        - The printed GAV is mostly too small, as the printed variance of β is.
        - The last three columns are for the printed τ. The printed failures at use are near r F(τ); a test sees
          about n F(τ), unless it has stopped by then.
        - For c = 1 and 1.5 the optimum is very early. Where it expects under 4 failures at use, tauplan returns it
          with a warning and a `safer_plan`.
    """)
    yield table(["c, k, n", "τ", "GAV", "Efficiency of printed τ", "Failures at use", "Accelerated"], plans)
