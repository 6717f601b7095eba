"""What a plan loses when the guesses are wrong, for step plans and constant-stress plans alike."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.engine.base import Array, InputError
from app.engine.model import Model
from app.engine.planning import search
from app.engine.planning.scenarios import Scenarios

Method = Literal["bayes", "minimax"]


@dataclass(frozen=True)
class Efficiencies:
    """Of one plan over the scenarios, each against the best plan for that scenario."""

    worst_efficiency: float
    #: geometric, which is the mean that `bayes` maximises
    mean_efficiency: float
    worst_parameters: dict[str, float]


@dataclass(frozen=True)
class Sensitivity:
    parameter: str
    factor: float
    value: float
    efficiency: float


def regret(loss: Array, best: Array) -> Array:
    """−ln efficiency. Where no plan meets the constraints there is no best, and nothing to regret."""
    return np.where(best < search.INFEASIBLE, loss - best, np.where(np.isinf(loss), np.inf, 0.0))


class Hedge:
    """The loss of a plan over a set of scenarios, given the `best` merit in each."""

    def __init__(self, model: Model, scenarios: Scenarios, best: Array, field: str) -> None:
        self._model, self._scenarios, self._best = model, scenarios, best[:, None]
        if hopeless := np.flatnonzero(np.isinf(best) & scenarios.plausible).tolist():
            values = ", ".join(f"{k} = {v:.4g}" for k, v in self._parameters(hopeless[0]).items())
            raise InputError(
                f"If {values}, no candidate plan can estimate the parameters. Narrow the uncertainty, "
                "or allow a longer test.",
                field,
            )
        self._weighted = (scenarios.weights > 0) & np.isfinite(best)

    def _parameters(self, row: int) -> dict[str, float]:
        form = self._model.form
        return dict(zip(form.names, form.natural(self._scenarios.theta[row]).tolist(), strict=True))

    def loss(self, method: Method, losses: Array) -> Array:
        """From losses over (scenarios, plans), one for each plan."""
        regrets = regret(losses, self._best)
        if method == "minimax":
            worst: Array = regrets[self._scenarios.plausible].max(axis=0)
            return worst
        weights = self._scenarios.weights[self._weighted]
        return np.asarray(weights @ regrets[self._weighted] / weights.sum())

    def efficiencies(self, losses: Array) -> Efficiencies:
        """From one plan's loss in each scenario."""
        regrets = regret(losses, self._best[:, 0])
        worst = int(np.where(self._scenarios.plausible, regrets, -np.inf).argmax())
        weights = self._scenarios.weights[self._weighted]
        mean = weights @ regrets[self._weighted] / weights.sum()
        return Efficiencies(
            float(np.exp(-max(regrets[worst], 0.0))), float(np.exp(-max(mean, 0.0))), self._parameters(worst)
        )


def sensitivities(model: Model, rows: Array, factor: float, losses: Array, best: Array) -> list[Sensitivity]:
    """For the rows of `scenarios.one_at_a_time`."""
    form = model.form
    efficiencies = np.exp(-np.maximum(regret(losses, best), 0.0)).tolist()
    values = form.natural(rows)[np.arange(len(rows)), np.repeat(form.free, 2)].tolist()
    return [
        Sensitivity(form.free_names[row // 2], (1 / factor, factor)[row % 2], values[row], efficiencies[row])
        for row in range(len(rows))
    ]
