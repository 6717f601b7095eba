"""Fits and constant-stress plans against surpyval, both called in this process."""

import numpy as np
import surpyval
from surpyval import life_models
from surpyval.test_planning import accelerated_test_plan

from app.engine.clock import computing
from app.fits.schemas import FitRequest
from app.fits.service import make_fit
from app.plans.constant import make_constant_plan
from app.plans.schemas.constant import ConstantPlanRequest
from benchmarks.common import medians, report, start

CHANGE, END = 1049.0, 1500.0


def step_test(n: int) -> np.ndarray:
    life = 2000 * np.random.default_rng(1).weibull(1.8, n)
    return np.where(life > CHANGE, CHANGE + (life - CHANGE) / 6, life)


def fit_request(times: np.ndarray) -> dict[str, object]:
    rows = [{"time": min(time, END), "status": "failed" if time <= END else "censored"} for time in times.tolist()]
    return {"distribution": "weibull", "change_times": [CHANGE], "observations": rows}


def fits() -> None:
    times = step_test(100)
    spells = [(unit, 0, min(time, CHANGE), time > CHANGE, 0) for unit, time in enumerate(times)]
    spells += [(unit, CHANGE, min(time, END), time > END, 1) for unit, time in enumerate(times) if time > CHANGE]
    unit, entered, left, censored, raised = np.array(sorted(spells), dtype=float).T
    request = fit_request(times)

    def ours(profile: bool) -> float:
        return make_fit(FitRequest(**request, profile=profile)).result.log_likelihood

    def theirs() -> float:
        return -surpyval.WeibullAFT.fit_tvc(unit, entered, left, censored, raised[:, None]).neg_ll()

    assert -1e-9 < ours(False) - theirs() < 1e-4
    found = medians(9, fit=(lambda: ours(False), 10), profiles=(lambda: ours(True), 4), peer=(theirs, 2))
    report("100-unit step-stress fit", found["fit"], found["peer"], "surpyval")
    report("with all profile intervals", found["profiles"], found["peer"], "surpyval's point fit")


def constant_stress_plans() -> None:
    model = {"distribution": "weibull", "stress_model": "inverse_power", "use_stress": 10, "end_time": 1000}
    model |= {"parameters": {"shape": 2, "scale": 1e4, "exponent": 2}, "criterion": "quantile", "p": 0.1}

    def ours(**design: object):
        return make_constant_plan(ConstantPlanRequest(**model, **design)).result

    def theirs():
        test = {"use_stress": 10.0, "high_stress": 60.0, "n": 300, "censor_time": 1000.0}
        return accelerated_test_plan(surpyval.Weibull, life_models.Power, {"a": 1e6, "n": -2.0}, 2.0, **test)

    mine, peer = ours(n=300, stress_range=[10, 60]), theirs()
    rival = ours(stresses=list(peer.stresses), units=list(peer.units))
    print(f"units {[level.units for level in mine.levels]}, variance {mine.criterion_value:.9g}")
    print(f"surpyval's units {list(peer.units)}, variance {rival.criterion_value:.9g}")
    assert mine.criterion_value <= rival.criterion_value
    found = medians(5, plan=(lambda: ours(n=300, stress_range=[10, 60]), 10), peer=(theirs, 1))
    report("two-level constant-stress plan", found["plan"], found["peer"], "surpyval")


if __name__ == "__main__":
    start()
    with computing():
        fits()
        constant_stress_plans()
