"""Refaey (2021): Marshall-Olkin extended Burr X at constant stress, and prediction."""

import math
from collections.abc import Iterator

from scripts.validation.page import beside, figure, numbers, prose, simulate, table
from tests.support.server import Api

MODEL = {"distribution": "moebx", "stress_model": "inverse_power", "stress_parameter": "alpha"}
USE, TIMES = 0.5, [0.01, 0.06, 0.11, 0.16]
TRUTH = {"alpha": 0.02, "k": 0.236, "exponent": -0.002}
# Tables 1 and 2, a row for each n: the mean, the MSE and the variance of c, of k and of p.
ESTIMATES = numbers("""
    30 0.010 0.001 4.033e-2 0.120 0.020 9.042e-2 0.030 0.020 0.020
    60 0.017 0.001 5.085e-3 0.091 0.032 0.011 0.082 0.103 0.096
    100 0.001 0.001 1.723e-4 0.087 0.01 6.195e-3 0.002 5e-8 4.799e-8
""")
# The estimates c, k and p; the high stress; reliability at TIMES; and the first, middle and last of m future failures.
PREDICTIONS = {
    "n = 30": ((0.010, 0.120, 0.030), 2.5, (0.019, 0.009, 0.006, 0.005), 29, (0, 6.13e-8, 2.523e-3)),
    "n = 60": ((0.017, 0.091, 0.082), 2.5, (0.020, 0.010, 0.008, 0.006), 29, (2.912e-12, 1.138e-7, 4.578e-3)),
    "n = 100": ((0.001, 0.087, 0.002), 2.5, (0.002, 0.001, 0.001, 0.001), 25, (0, 9.215e-11, 1.173e-3)),
    "Fibres": (
        (5e-6, 0.031, 0.3),
        1.5,
        (1.263e-6, 7.285e-7, 5.813e-7, 4.615e-7),
        25,
        (3.271e-15, 4.624e-12, 6.806e-6),
    ),
}


def _estimates(api: Api) -> Iterator[list[str]]:
    for n, *printed in ESTIMATES:
        test = {"use_stress": math.sqrt(2.5), "stresses": [1, 2.5], "units": [n / 2] * 2, "failure_fraction": 0.2}
        result = simulate(api, {**MODEL, **test, "parameters": TRUTH})["parameters"]
        for i, (name, symbol, sign) in enumerate(zip(TRUTH, "ckp", (1, 1, -1), strict=True)):
            found = result[name]
            figures = sign * found["mean"], found["mse"], found["asymptotic_standard_error"] ** 2
            yield [f"{n:g}", symbol, *(beside(a, b, 2) for a, b in zip(printed[3 * i :], figures, strict=False))]


def _predictions(api: Api) -> Iterator[list[str]]:
    for label, ((c, k, p), high, reliabilities, size, lives) in PREDICTIONS.items():
        # With alpha and k known, life at use is the paper's whatever the data: they decide only the exponent.
        known = {"alpha": c * (math.sqrt(high) / USE) ** -p, "k": k}
        data = [{"time": time, "status": "failed", "stress": high} for time in TIMES]
        fit = api.make("/v1/fits", {**MODEL, "use_stress": USE, "known": known, "observations": data})
        path = f"/v1/fits/{fit['id']}/predictions"
        found = [row["reliability"]["estimate"] for row in api.make(path, {"times": TIMES})["result"]["times"]]
        for rank in (1, (size + 1) // 2, size):
            future = api.make(path, {"order_statistic": {"rank": rank, "sample_size": size}})
            found.append(future["result"]["order_statistic"]["mean"])
        yield [label, figure(known["alpha"], 2), *map(beside, (*reliabilities, *lives), found)]


def section(api: Api) -> Iterator[str]:
    yield prose("""
        ## Refaey (2021)

        *Estimating and prediction accelerated life test using constant stress for Marshall-Olkin extended Burr type X
        distribution based on Type-II censoring.* `moebx`, with `inverse_power` on `alpha`. The paper's p is −exponent,
        and its c is alpha at the geometric mean of the two stresses.

        ### Tables 1 and 2: estimates

        c = 0.02, k = 0.236, p = 0.002; half the units at stress 1 and half at 2.5, each group stopped at 20% failed;
        10,000 replicates. The printed mean of k moves away from the truth as n grows, which a consistent estimate
        cannot do. The printed p stays at its true value with an MSE far below the bound, as it would if the solver
        had not left a start there.
    """)
    yield table(["n", "Parameter", "Mean", "MSE", "Variance / bound"], _estimates(api))
    yield prose("""
        ### Tables 3, 4, 6 and 7: predictions

        These are at the paper's own estimates and at use stress 0.5. The paper does not print its 250 fibre
        strengths, so their fit, in table 5, cannot be repeated.

        - The reliabilities agree, to the rounding of the printed estimates. The printed alpha at use, 0.02 and 0.038,
          comes from the assumed c and not from its estimate.
        - The mean times of the first, middle and last failure do not agree. The paper does not give the size of the
          future sample, and its last rank is used. With so small a k the lives span tens of orders of magnitude, and
          the paper integrates an alternating sum over t; tauplan integrates positive terms over the log of exposure.
    """)
    header = ["Estimates", "alpha at use", *(f"R({time})" for time in TIMES), "First", "Middle", "Last"]
    yield table(header, _predictions(api))
