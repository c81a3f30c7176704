"""Studies on real Ray: two cores against one, the fan-out modes, and how far a sweep scales."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import rayconvex as rc
from rayconvex.cluster.settings import ClusterSettings
from rayconvex.cluster.sweep import run_studies, start_cluster
from rayconvex.experiment.settings import DesignSettings, StudySettings
from scripts.benchmark.common import against, duration, table, timed

_MODES = ("auto", "always", "never")
_GRID = StudySettings(
    {"kind": "convex", "dim": 2}, DesignSettings("grid", 10), "conditional", noise="known"
)
_LINES = StudySettings({"kind": "convex", "dim": 30}, DesignSettings("lines"), "conditional")
WORK = {
    "heavy": [replace(_GRID, samples=200_000, iterations=10)],
    "light": [replace(_GRID, iterations=1_000)],
    "paper": [_LINES],
    "sweep": [StudySettings({"kind": "convex", "dim": 5}, seed=seed) for seed in range(200)],
}


@dataclass(frozen=True)
class Timing:
    seconds: float
    driver_seconds: float
    probabilities: list[float]


def _time_all(cpus: int, runs: list[tuple[str, str]], rounds: int) -> dict[object, Timing]:
    """The median run of each (work, mode), with the whole of Ray held to `cpus` cores."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cpus])
    timings: dict[object, list[Timing]] = {run: [] for run in runs}
    with start_cluster(ClusterSettings(cpus=cpus)) as pool:
        warm_up = [replace(_GRID, samples=20_000, iterations=2, seed=seed) for seed in range(2)]
        for name, mode in [("warm up", "always"), *runs * rounds]:
            pool.settings = replace(pool.settings, fan_out=mode)
            with tempfile.TemporaryDirectory() as folder:
                started, used = time.perf_counter(), time.process_time()
                run_studies(pool, WORK.get(name, warm_up), folder)
                seconds, used = time.perf_counter() - started, time.process_time() - used
                rows = rc.load(folder).sort_values(["study", "iteration"])
            timings.setdefault((name, mode), []).append(Timing(seconds, used, [*rows.probability]))
        medians = {
            run: sorted(each, key=lambda timing: timing.seconds)[len(each) // 2]
            for run, each in timings.items()
        }
        return medians | _ray_costs()


def _ray_costs() -> dict[object, Timing]:
    import ray

    class Idle:
        def call(self) -> None:
            pass

    task, actor = ray.remote(lambda: None), ray.remote(Idle).remote()
    costs = {}
    for name, call in ("task", task.remote), ("actor", actor.call.remote):
        ray.get(call())
        costs[name] = Timing(timed(lambda call=call: ray.get(call()), 300)[0], 0.0, [])
    return costs


def sweep_section() -> None:
    scaling = [("heavy", "auto"), ("sweep", "auto")]
    modes = [(name, mode) for name in ("light", "heavy") for mode in _MODES]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as processes:
        one = processes.submit(_time_all, 1, scaling, 3).result()
        two = processes.submit(_time_all, 2, [*modes, scaling[1], ("paper", "auto")], 3).result()
    for name, mode in scaling + modes:
        expected = one.get((name, "auto"), two[name, "never" if name == "light" else "auto"])
        np.testing.assert_array_equal(two[name, mode].probabilities, expected.probabilities)

    names = "One study: grid 10 × 10, m = 200,000, 10 iterations", "200 studies: d = 5, defaults"
    rows = [
        [
            name,
            duration(a := one[run].seconds),
            duration(b := two[run].seconds),
            against(a / b, 1.7),
        ]
        for name, run in zip(names, scaling, strict=True)
    ]
    table("Two cores against one, after Ray's start", ["Work", "One", "Two", "Gain"], rows)
    rows = []
    for label, name in (
        ("m = 100, 1,000 iterations", "light"),
        ("m = 200,000, 10 iterations", "heavy"),
    ):
        auto, *others = (two[name, mode].seconds for mode in _MODES)
        ratio = against(auto / min(others), 1.1, at_most=True)
        rows.append([label, *map(duration, (auto, *others)), ratio])
    table("`cluster.fan_out` on the grid", ["Study", *_MODES, "auto over the better"], rows)
    print(
        f"\nThe paper's 30-dimensional conditional study: {duration(two['paper', 'auto'].seconds)}."
    )
    _scaling_estimate(one["sweep", "auto"], two)


def _scaling_estimate(sweep: Timing, costs: dict[object, Timing]) -> None:
    """One driver plans and stores every study, so its time for each bounds the whole cluster."""
    count = len(WORK["sweep"])
    driver, study = sweep.driver_seconds / count, (sweep.seconds - sweep.driver_seconds) / count
    print(
        f"\nAn empty task takes {duration(costs['task'].seconds)} and an actor call "
        f"{duration(costs['actor'].seconds)}. A small study takes {duration(study)} of an actor "
        f"and {duration(driver)} of the driver."
    )
    rows = []
    # A long study reports once a second, and each report costs at most what a whole study does.
    for label, between_reports in ("Small studies", study), ("Studies of a second or more", 1.0):
        most = between_reports / driver
        busy = [f"{min(1, most / (16 * nodes)):.1%}" for nodes in (1, 10, 100, 1000)]
        rows.append([label, f"{most:.0f}", *busy])
    header = ["Work", "Cores one driver feeds", "1 node", "10 nodes", "100 nodes", "1,000 nodes"]
    table("An estimate of the share of cores kept busy, at 16 cores a node", header, rows)


def command_section() -> None:
    command = shutil.which("rayconvex", path=Path(sys.executable).parent)
    with tempfile.TemporaryDirectory() as folder:
        noise = np.random.default_rng(0).standard_normal((20, 9))
        lines = [f"{x},{n},{x * x + noise[n, x]}" for n in range(20) for x in range(9)]
        Path(folder, "runs.csv").write_text("\n".join(["x,replication,y", *lines]))
        rows = []
        for arguments, target in (["--help"], 0.3), (["check", "runs.csv"], 2.0):
            options = {"cwd": folder, "check": True, "capture_output": True}
            seconds, _ = timed(lambda a=arguments, o=options: subprocess.run([command, *a], **o), 5)
            missed = f" (misses {target} s)" if seconds > target else ""
            rows.append([f"`rayconvex {' '.join(arguments)}`", duration(seconds) + missed])
    table("Commands, once compiled", ["Command", "Time"], rows)
