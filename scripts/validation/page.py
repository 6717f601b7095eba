"""Markdown for figures that stand beside each other."""

import inspect
from collections.abc import Iterable, Sequence
from typing import Any

from tests.support.server import Api

Result = dict[str, Any]


def prose(text: str) -> str:
    return inspect.cleandoc(text)


def figure(value: float | None, digits: int = 3) -> str:
    if value is None:
        return "none"
    mantissa, _, power = f"{float(f'{value:.{digits}g}'):g}".partition("e")
    return (f"{mantissa}e{int(power)}" if power else mantissa).replace("-", "−")


def beside(printed: float, found: float | None, digits: int = 3) -> str:
    return f"{figure(printed, digits)} / **{figure(found, digits)}**"


def spans(printed: Sequence[float], found: Result) -> str:
    low, high, lower, upper = map(figure, (*printed, found["lower"], found["upper"]))
    return f"{low} to {high} / **{lower} to {upper}**"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows])


def numbers(text: str) -> list[list[float]]:
    """A printed table, a row to a line."""
    return [[float(cell) for cell in line.split()] for line in text.strip().splitlines()]


def failures(times: Iterable[float]) -> list[Result]:
    return [{"time": time, "status": "failed"} for time in times]


def simulate(api: Api, request: Result) -> Result:
    job = api.make("/v1/simulations", {"seed": 1, "quantiles": [], **request})
    while job["status"] in ("queued", "running"):
        job = api.wait(job)
    assert job["status"] == "succeeded", job
    return job["result"]


def lost(result: Result) -> str:
    return f"{result['share_without_estimate']:.1%}"
