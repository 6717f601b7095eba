"""Safeguarded Newton ascent of many starting points together, with a verdict on where each one ends."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from app.engine import linalg
from app.engine.base import Array, Indices
from app.engine.inference.likelihood import Surface


class Outcome(IntEnum):
    #: a stationary point with a positive-definite Hessian
    CONVERGED = 0
    #: the surface rises, or stays level, toward an edge of the parameter space
    EDGE = 1
    #: neither could be shown
    STUCK = 2


_RUNNING = -1
#: Beyond this, in θ, the parameter's variance is no longer a float.
FARTHEST = 330.0
# A standard error of 1,000 in the log of a parameter is a level surface.
_MOST_VARIANCE = 1e6


@dataclass(frozen=True)
class Ascent:
    """One row for each start."""

    theta: Array
    value: Array
    outcome: Indices
    #: of the free θ, with the rows first; meaningful where converged
    covariance: Array
    #: the recent direction of travel, in `Surface.units`
    drift: Array
    #: the slope along a parameter that was held, in `Surface.units`
    slope: Array

    @classmethod
    def unstarted(cls, starts: Array, size: int) -> "Ascent":
        count = len(starts)
        outcome, covariance = np.full(count, Outcome.STUCK, dtype=np.intp), np.full((count, size, size), np.nan)
        return cls(
            starts.copy(), np.full(count, -np.inf), outcome, covariance, np.zeros((count, size)), np.zeros(count)
        )

    def take(self, rows: Indices) -> "Ascent":
        return Ascent(*(values[rows] for values in vars(self).values()))

    def put(self, rows: Indices, other: "Ascent") -> None:
        for name, values in vars(self).items():
            values[rows] = getattr(other, name)


def _evaluate(surface: Surface, theta: Array, sets: Indices, held: Array | None) -> tuple[Array, Array, Array, Array]:
    """The value, gradient and curvature in `units`, with a held parameter cut out of the system; and its slope."""
    found, units = surface.derivatives(theta, sets), surface.units[:, None]
    gradient, curvature = found.gradient * units, found.curvature * (units * units[:, None])
    value = np.where(np.isfinite(found.value + curvature.sum(axis=(0, 1))), found.value, -np.inf)
    if held is None:
        return value, gradient, curvature, np.zeros(len(value))
    loose = 1 - held
    curvature = curvature * loose * loose[:, None] + held * np.eye(len(held))[:, :, None]
    return value, gradient * loose, curvature, (gradient * held).sum(axis=0)


def _bounded_step(gradient: Array, curvature: Array, radius: Array) -> Array:
    """Newton's step along each principal axis, uphill whatever the sign of the curvature, and cut to `radius`."""
    values, axes = np.linalg.eigh(curvature.transpose(2, 0, 1))
    floor = 1e-15 * np.abs(values).max(axis=1, keepdims=True) + 1e-300
    moves = np.einsum("kij,ik->kj", axes, gradient) / np.maximum(np.abs(values), floor)
    step: Array = np.einsum("kij,kj->ik", axes, np.minimum(np.maximum(moves, -radius[:, None]), radius[:, None]))
    return step


def climb(
    surface: Surface,
    starts: Array,
    sets: Indices,
    *,
    held: Indices | None = None,
    tolerance: float = 1e-13,
    iterations: int = 150,
    race: bool = False,
) -> Ascent:
    """Climb from each row of `starts` on data set sets[i], keeping free parameter held[i] fixed.

    `tolerance` bounds the squared distance to the maximum, in standard errors, before one last step.
    In a `race`, a start gives up once it cannot catch another on its data set.
    """
    free, units, count = surface.form.free, surface.units, len(starts)
    size = len(free)
    result = Ascent.unstarted(starts, size)
    mask = None if held is None else (np.arange(size)[:, None] == held).astype(float)
    value, gradient, curvature, slope = _evaluate(surface, starts, sets, mask)
    rows, theta, drift = np.arange(count), starts.copy(), np.zeros((size, count))
    radius, last_gain, level_for = np.full(count, 1.5), np.full(count, np.inf), np.zeros(count)
    leader = np.full(sets.max(initial=0) + 1, -np.inf)

    for iteration in range(iterations + 1):
        inverse = linalg.invert(curvature)
        step = (inverse.matrix * gradient).sum(axis=1)
        length = np.abs(step).max(axis=0)
        regular = inverse.sound & (length <= radius)
        if len(hard := np.flatnonzero(~regular & (value > -np.inf))):
            step[:, hard] = _bounded_step(gradient[:, hard], curvature[..., hard], radius[hard])
        gain = (step * gradient).sum(axis=0)
        converged = regular & (gain < tolerance) & (length < 3e-3) & (inverse.matrix.trace() < _MOST_VARIANCE)
        # On the way to a limit the gains die away while the steps do not.
        level_for = (level_for + 1) * (
            (gain < 1e-8) & (gain <= last_gain * 1.05 + 1e-13) & ((length > 0.02) | ~inverse.sound)
        )
        edge = (level_for >= 3) | (np.abs(theta[:, free] / units).max(axis=1) > FARTHEST)
        finished = converged | edge | (radius < 1e-11) | (value == -np.inf) | (iteration == iterations)
        if race and iteration > 5:
            finished |= value + 0.05 + 200 * gain < leader[sets[rows]]

        if finished.any():
            done, good = rows[finished], converged[finished]
            result.theta[done] = theta[finished]
            result.theta[done[good, None], free] += step[:, converged].T * units
            result.value[done] = np.where(good, (value + gain / 2)[finished], value[finished])
            travelled = np.abs((theta - starts[rows])[finished][:, free] / units).max(axis=1) > 6
            at_edge = (edge[finished] | travelled) & (value[finished] > -np.inf)
            result.outcome[done] = np.where(good, Outcome.CONVERGED, np.where(at_edge, Outcome.EDGE, Outcome.STUCK))
            result.covariance[done] = inverse.matrix[..., finished].transpose(2, 0, 1) * np.outer(units, units)
            result.drift[done], result.slope[done] = drift[:, finished].T, slope[finished]
            if finished.all():
                break
            np.maximum.at(leader, sets[done], result.value[done])
            keep = np.flatnonzero(~finished)
            theta, mask = theta[keep], None if mask is None else mask[:, keep]
            state = (rows, value, gradient, curvature, slope, drift, radius, level_for, step, gain, regular)
            rows, value, gradient, curvature, slope, drift, radius, level_for, step, gain, regular = (
                values[..., keep] for values in state
            )

        trial = theta.copy()
        trial[:, free] += step.T * units
        tried = _evaluate(surface, trial, sets[rows], mask)
        # So near a maximum, the change in value is rounding, and the derivatives are the better guide.
        better = tried[0] >= value - np.where(regular & (gain < 1e-7), 1e-6, 0.0)
        length = np.abs(step).max(axis=0)
        radius = np.where(better, np.minimum(np.maximum(radius, 2 * length), 30.0), np.minimum(length, radius) / 4)
        drift, last_gain = np.where(better, 0.8 * drift + step, drift), gain
        if better.all():
            theta, (value, gradient, curvature, slope) = trial, tried
        else:
            theta = np.where(better[:, None], trial, theta)
            current = (value, gradient, curvature, slope)
            value, gradient, curvature, slope = (
                np.where(better, new, old) for new, old in zip(tried, current, strict=True)
            )
    return result
