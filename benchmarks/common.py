"""Timing, and the baseline script that the main ratios are against."""

import argparse
import importlib.util
import os
import platform
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from threadpoolctl import threadpool_limits

from tests.support.server import ROOT

KEY = "benchmark"


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def medians(rounds: int, **actions: tuple[Callable[[], object], int]) -> dict[str, float]:
    """Each (action, repeats) takes its turn in every round, so that all meet the same moods of the machine."""
    times: dict[str, list[float]] = {name: [] for name in actions}
    for action, _ in actions.values():
        action()
    for _ in range(rounds):
        for name, (action, repeats) in actions.items():
            times[name] += [seconds(action) for _ in range(repeats)]
    return {name: statistics.median(found) for name, found in times.items()}


def report(label: str, ours: float, theirs: float, other: str) -> None:
    print(f"{label}: {ours * 1e3:.4g} ms; {other}: {theirs * 1e3:.4g} ms; ratio {theirs / ours:.3g}")


def start() -> None:
    threadpool_limits(1)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")


def load_baseline(description: str | None) -> ModuleType:
    parser = argparse.ArgumentParser(description=description)
    default = ROOT.parent / "shared" / "baseline.py"
    parser.add_argument("--baseline", type=Path, default=default, help="a script with plan() and study(replicates)")
    path = parser.parse_args().baseline
    spec = importlib.util.spec_from_file_location("baseline", path)
    if not (path.is_file() and spec and spec.loader):
        parser.error("name the baseline script with --baseline; docs/performance.md describes it")
    module = importlib.util.module_from_spec(spec)
    # Leave nothing beside a script that is not ours.
    sys.dont_write_bytecode = True
    spec.loader.exec_module(module)
    return module
