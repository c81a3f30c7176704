"""Sweeps on Ray: two cores against one, fan-out, the driver's cost, and how far that scales."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import psutil

import rayconvex as rc
from rayconvex.arrays import Floats
from rayconvex.executors.cluster_settings import ClusterSettings
from rayconvex.executors.ray.cluster import finish, start_cluster
from scripts.benchmark.common import duration, table, times
from scripts.benchmark.driver import measure
from tests.runner.sweeps import opened

if TYPE_CHECKING:
    from rayconvex.executors.ray.pool import ActorPool

_ROUNDS = 5
_MODES = ("auto", "always", "never")
# With this noise, p rises from near 0 to near 1 within ten iterations, so the LPs are at work.
_GRID = (
    "problem=convex problem.dim=2 problem.variance=12 design=grid design.levels=10 noise=known "
    "estimator=conditional"
)
_HEAVY = f"{_GRID} samples=100000 iterations=10"
_LIGHT = f"{_GRID} iterations=400"
_PAPER = "problem=convex problem.dim=30 design=lines estimator=conditional"
_SWEEP = "problem=convex problem.dim=5 iterations=30 seed=range(200)"
_TINY = "problem=convex problem.dim=1 iterations=1 seed=range({})"


@dataclass(frozen=True)
class Timings:
    """An entry for each round."""

    seconds: Floats
    #: The CPU time of the driver's loop, and of all its threads: those of Ray and the writer too.
    loop_seconds: Floats
    driver_seconds: Floats
    #: Core-seconds for which a virtual machine's host ran something else.
    stolen: Floats

    @property
    def stolen_share(self) -> str:
        return f"{np.median(self.stolen / self.seconds) / psutil.cpu_count():.0%}"

    def __str__(self) -> str:
        return duration(float(np.median(self.seconds)))


def _clocks() -> Floats:
    steal = psutil.cpu_times().steal
    return np.array([time.perf_counter(), time.thread_time(), time.process_time(), steal])


def _hold_to(cores: list[int]) -> None:
    """Confine every thread of the driver and of Ray."""
    for process in psutil.Process(), *psutil.Process().children(recursive=True):
        with suppress(psutil.Error, ProcessLookupError):
            for thread in process.threads():
                os.sched_setaffinity(thread.id, cores)


def _compare(
    pool: "ActorPool", work: str, *ways: tuple[int, str], rounds: int = _ROUNDS
) -> list[Timings]:
    """Run `work` in each way (cores, fan-out) by turns, since a machine's speed drifts."""
    cores, answers = sorted(os.sched_getaffinity(0)), []
    costs = np.empty((len(ways), 4, rounds))
    for turn in range(rounds):
        for way, (count, mode) in enumerate(ways):
            _hold_to(cores[:count])
            pool.settings = replace(pool.settings, cpus=count, fan_out=mode)
            while len(pool.idle) > count:
                pool.retire(pool.idle[0])
            with tempfile.TemporaryDirectory() as folder:
                with opened(work, folder) as (sweep, _):
                    started = _clocks()
                    finish(pool, sweep)
                costs[way, :, turn] = _clocks() - started
                answers.append(rc.load(folder).sort_values(["study", "iteration"]).probability)
            np.testing.assert_array_equal(answers[-1], answers[0])
    _hold_to(cores)
    return [Timings(*way) for way in costs]


def _two_cores(pool: "ActorPool") -> None:
    both = [(2, mode) for mode in _MODES]
    # Starts the workers, and loads their code.
    _compare(pool, f"{_GRID} samples=50000 iterations=3", (2, "always"), rounds=1)
    *heavy, heavy_alone = _compare(pool, _HEAVY, *both, (1, "auto"))
    light = _compare(pool, _LIGHT, *both)
    sweep_alone, sweep = _compare(pool, _SWEEP, (1, "auto"), (2, "auto"))
    rows = [
        [
            name,
            one,
            two,
            times(float(np.median(one.seconds / two.seconds))),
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
        rows.append([name, auto, *others, times(ratio)])
    table("`cluster.fan_out` on the grid", ["Study", *_MODES, "auto over the better"], rows)
    (paper,) = _compare(pool, _PAPER, (2, "auto"))
    print(f"\nThe paper's 30-dimensional conditional study takes {paper}.")


def _drivers_cost(pool: "ActorPool") -> None:
    """One driver hands out and stores every study, so its time for each bounds the cluster."""
    count = 2000
    (tiny,) = _compare(pool, _TINY.format(count), (2, "auto"), rounds=1)
    loop, driver = tiny.loop_seconds[0] / count, tiny.driver_seconds[0] / count
    print(
        f"\nA tiny study takes {duration(loop)} of the driver's loop, and {duration(driver)} with "
        "its writer and Ray's threads."
    )


def _whole_command(count: int) -> tuple[float, float]:
    """The seconds, and the driver's largest memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        words = ["run", "-m", *_TINY.format(count).split(), "cluster.executor=ray"]
        started, most = time.perf_counter(), 0
        process = psutil.Popen(
            [sys.executable, "-m", "rayconvex", *words, f"output={folder}"],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        while process.poll() is None:
            most = max(most, process.memory_info().rss)
            time.sleep(0.05)
        seconds = time.perf_counter() - started
        assert len(rc.load(folder, last=True)) == count
    return seconds, most / 1e6


def _many_studies() -> None:
    costs = {count: _whole_command(count) for count in (1, 1000, 10_000)}
    rows = [[f"{count:,}", duration(s), f"{mb:.0f} MB"] for count, (s, mb) in costs.items()]
    table("Tiny studies on Ray, with its start", ["Studies", "Time", "The driver's memory"], rows)
    ratio = times(costs[10_000][0] / costs[1000][0])
    print(f"\n10,000 studies take {ratio} as long as 1,000.")


def sweep_section() -> None:
    with start_cluster(ClusterSettings(cpus=2)) as pool:
        _two_cores(pool)
        _drivers_cost(pool)
    measure(500, 20)
    _many_studies()
