"""Requests that Swagger UI offers. Each runs as it stands."""

from typing import Any

from app.web.resources import examples

WEIBULL: dict[str, Any] = {
    "distribution": "weibull",
    "parameters": {"shape": 1.8, "scale": 2000, "acceleration_factor": 6},
    "time_unit": "h",
}
BURR: dict[str, Any] = {"distribution": "burr12", "parameters": {"c": 0.5, "k": 1, "acceleration_factor": 2}}

PLANS = examples(
    {
        "Weibull, in hours": {**WEIBULL, "n": 40, "end_time": 1500},
        "Burr XII, from Ismail and Al-Habardi (2018)": {**BURR, "n": 100, "r": 75, "tau_ranges": [[0.1, 8]]},
        "Three temperatures, changed on whole days": {
            "distribution": "lognormal",
            "stress_model": "arrhenius",
            "parameters": {"sigma": 0.8, "activation_energy": 0.7},
            "life": {"time": 3000, "fraction_failed": 0.01},
            "use_stress": 40,
            "stresses": [70, 90, 120],
            "n": 60,
            "end_time": 1008,
            "criterion": "quantile",
            "p": 0.1,
            "tau_step": 24,
            "min_failures_per_step": 4,
            "time_unit": "h",
        },
        "Robust to a wrong scale": {
            **WEIBULL,
            "n": 40,
            "r": 30,
            "uncertainty": {"scale": [1200, 3500]},
            "robust": "minimax",
        },
        "The best units to withdraw": {**WEIBULL, "n": 14, "r": 9, "optimize_removals": True, "max_duration": 1700},
    }
)
SWEEPS = examples({"Ismail's table 5": {**BURR, "n": [20, 25, 30, 40, 50, 75, 100], "failure_fraction": 0.75}})
SIZES = examples(
    {
        "B10 life within a factor of 1.5": {
            **WEIBULL,
            "failure_fraction": 0.75,
            "min_failures_per_step": 5,
            "target": {"p": 0.1, "precision_factor": 1.5},
        },
        "The best test for 20,000": {**WEIBULL, "budget": 20000, "costs": {"per_unit": 250, "per_time": 6}},
    }
)
CONSTANT = examples(
    {
        "Adhesive bond, from Meeker and Escobar (1998)": {
            "distribution": "weibull",
            "stress_model": "arrhenius",
            "parameters": {"shape": 1.667, "activation_energy": 0.726},
            "life": {"time": 183, "fraction_failed": 0.001},
            "use_stress": 50,
            "stress_range": [50, 120],
            "n": 300,
            "end_time": 183,
            "criterion": "quantile",
            "p": 0.1,
            "time_unit": "days",
        },
        "Split between use and accelerated": {**WEIBULL, "n": 40, "end_time": 1500},
    }
)
