"""Studies on real Ray: two cores against one, the fan-out modes, and how far a sweep scales."""

import os
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import psutil
from rayconvex.runner.settings import DesignSettings, StudySettings

import rayconvex as rc
from rayconvex.arrays import Floats
from rayconvex.executors.ray.sweep import run_studies, start_cluster
from rayconvex.executors.settings import ClusterSettings
from scripts.benchmark.common import against, duration, table, timed

if TYPE_CHECKING:
    from rayconvex.executors.ray.pool import Pool

_ROUNDS = 5
_MODES = ("auto", "always", "never")
# With this noise, p rises from near 0 to near 1 within ten iterations, so the LPs are at work.
_BOWL = {"kind": "convex", "dim": 2, "variance": 12.0}
_GRID = StudySettings(_BOWL, DesignSettings("grid", 10), "conditional", noise="known")
_HEAVY = [replace(_GRID, samples=100_000, iterations=10)]
_LIGHT = [replace(_GRID, iterations=400)]
_PAPER = [StudySettings({"kind": "convex", "dim": 30}, DesignSettings("lines"), "conditional")]
_SWEEP = [StudySettings({"kind": "convex", "dim": 5}, iterations=30, seed=n) for n in range(200)]


@dataclass(frozen=True)
class Timings:
    """An entry for each round."""

    seconds: Floats
    driver_seconds: Floats
    #: Core-seconds for which a virtual machine's host ran something else.
    stolen: Floats

    @property
    def stolen_share(self) -> str:
        return f"{np.median(self.stolen / self.seconds) / psutil.cpu_count():.0%}"

    def __str__(self) -> str:
        return duration(float(np.median(self.seconds)))


def _clocks() -> Floats:
    return np.array([time.perf_counter(), time.process_time(), psutil.cpu_times().steal])


def _hold_to(cores: list[int]) -> None:
    """Confine every thread of the driver and of Ray."""
    for process in psutil.Process(), *psutil.Process().children(recursive=True):
        with suppress(psutil.Error, ProcessLookupError):
            for thread in process.threads():
                os.sched_setaffinity(thread.id, cores)


def _compare(pool: "Pool", work: list[StudySettings], *ways: tuple[int, str]) -> list[Timings]:
    """Run `work` in each way (cores, fan-out) by turns, since a machine's speed drifts."""
    cores, answers = sorted(os.sched_getaffinity(0)), []
    costs = np.empty((len(ways), 3, _ROUNDS))
    for turn in range(_ROUNDS):
        for way, (count, mode) in enumerate(ways):
            _hold_to(cores[:count])
            pool.settings = replace(pool.settings, cpus=count, fan_out=mode)
            with tempfile.TemporaryDirectory() as folder:
                started = _clocks()
                run_studies(pool, work, folder)
                costs[way, :, turn] = _clocks() - started
                answers.append(rc.load(folder).sort_values(["study", "iteration"]).probability)
            np.testing.assert_array_equal(answers[-1], answers[0])
    _hold_to(cores)
    return [Timings(*way) for way in costs]


def _call_seconds() -> tuple[float, float]:
    """An empty task and an empty actor call."""
    import ray

    class Idle:
        def call(self) -> None:
            pass

    task, actor = ray.remote(lambda: None), ray.remote(Idle).remote()
    ray.get([task.remote(), actor.call.remote()])
    return (
        timed(lambda: ray.get(task.remote()), 300)[0],
        timed(lambda: ray.get(actor.call.remote()), 300)[0],
    )


def sweep_section() -> None:
    both = [(2, mode) for mode in _MODES]
    with start_cluster(ClusterSettings(cpus=2, fan_out="always")) as pool:
        with tempfile.TemporaryDirectory() as folder:  # Starts the workers, and loads their code.
            run_studies(pool, [replace(_GRID, samples=20_000, iterations=2), _SWEEP[0]], folder)
        heavy_alone, *heavy = _compare(pool, _HEAVY, (1, "auto"), *both)
        light = _compare(pool, _LIGHT, *both)
        sweep_alone, sweep = _compare(pool, _SWEEP, (1, "auto"), (2, "auto"))
        (paper,) = _compare(pool, _PAPER, (2, "auto"))
        task, actor = _call_seconds()

    rows = [
        [
            name,
            one,
            two,
            against(float(np.median(one.seconds / two.seconds)), 1.7),
            two.stolen_share,
        ]
        for name, one, two in [
            ("One study: grid 10 × 10, m = 100,000, 10 iterations", heavy_alone, heavy[0]),
            ("200 studies: d = 5, 30 iterations", sweep_alone, sweep),
        ]
    ]
    header = ["Work", "One", "Two", "Gain", "Of the two, taken by the host"]
    table("Two cores against one, after Ray's start", header, rows)
    rows = []
    for name, (auto, *others) in [
        ("m = 100, 400 iterations", light),
        ("m = 100,000, 10 iterations", heavy),
    ]:
        ratio = max(float(np.median(auto.seconds / other.seconds)) for other in others)
        rows.append([name, auto, *others, against(ratio, 1.1, at_most=True)])
    table("`cluster.fan_out` on the grid", ["Study", *_MODES, "auto over the better"], rows)
    print(f"\nThe paper's 30-dimensional conditional study: {paper}.")
    print(f"An empty task takes {duration(task)}, and an actor call {duration(actor)}.")
    _scaling_estimate(sweep_alone)


def _scaling_estimate(sweep: Timings) -> None:
    """One driver plans and stores every study, so its time for each bounds the whole cluster."""
    driver = float(np.median(sweep.driver_seconds)) / len(_SWEEP)
    study = float(np.median(sweep.seconds - sweep.driver_seconds)) / len(_SWEEP)
    print(f"A small study takes {duration(study)} of an actor, {duration(driver)} of the driver.")
    rows = []
    # A long study reports once a second, and each report costs at most what a whole study does.
    for label, between_reports in ("Small studies", study), ("Studies of a second or more", 1.0):
        most = between_reports / driver
        busy = [f"{min(1, most / (16 * nodes)):.1%}" for nodes in (1, 10, 100, 1000)]
        rows.append([label, f"{most:.0f}", *busy])
    header = ["Work", "Cores one driver feeds", "1 node", "10 nodes", "100 nodes", "1,000 nodes"]
    table("An estimate of the share of cores kept busy, at 16 cores a node", header, rows)
