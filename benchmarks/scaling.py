"""How time and memory grow with the rows of a fit, and memory with the replicates of a simulation."""

import tempfile
import time
import tracemalloc

import numpy as np
import psutil

from app.datasets.schemas import ImportOptions
from app.datasets.service import import_dataset
from app.engine.clock import computing
from app.fits.schemas import FitRequest
from app.fits.service import make_fit
from benchmarks.common import medians, start
from benchmarks.speed import TEST
from tests.support.server import Server

MEGABYTE = 1e6


def import_and_fit(rows: int) -> tuple[float, float]:
    life = 2000 * np.random.default_rng(1).weibull(1.8, rows)
    times = np.where(life > 1049, 1049 + (life - 1049) / 6, life)
    content = "\n".join(["time,status", *(f"{min(t, 1500):.9f},{'F' if t <= 1500 else 'S'}" for t in times)]).encode()

    def action() -> None:
        observations = import_dataset(content, ImportOptions()).result.observations
        make_fit(FitRequest(distribution="weibull", change_times=[1049], observations=observations))

    taken = medians(3, fit=(action, 1))["fit"]
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"import and fit of {rows:,} rows: {taken:.2f} s, {peak / MEGABYTE:.1f} MB")
    return taken, peak


def simulation_memory(replicates: int) -> np.ndarray:
    """The peak resident memory of a fresh server, and of its largest worker."""
    with tempfile.TemporaryDirectory() as folder, Server(f"sqlite:///{folder}/tauplan.db") as server:
        job = server.api.make("/v1/simulations", {**TEST, "change_times": [3], "replicates": replicates})
        process, peaks, workers = psutil.Process(server.process.pid), np.zeros(2), []
        while job["status"] in ("queued", "running"):
            workers = server.workers
            for _ in range(40):
                used = [process.memory_info().rss, max((worker.memory_info().rss for worker in workers), default=0)]
                peaks = np.maximum(peaks, used)
                time.sleep(0.005)
            job = server.api.get(job["links"]["resource"]).json()
    assert job["status"] == "succeeded"
    print(f"{replicates:,} replicates: server {peaks[0] / MEGABYTE:.0f} MB, worker {peaks[1] / MEGABYTE:.0f} MB")
    return peaks


if __name__ == "__main__":
    start()
    with computing():
        growth = np.divide(import_and_fit(100_000), import_and_fit(10_000))
    print(f"ten times the rows: {growth[0]:.1f} times the time, {growth[1]:.1f} times the memory")
    growth = simulation_memory(1_000_000) - simulation_memory(100_000)
    # Three parameters, three quantiles and the duration.
    kept = 900_000 * 7 * 8
    print(
        f"900,000 more replicates: the server grows by {growth[0] / kept:.2f} times the {kept / MEGABYTE:.0f} MB kept"
    )
