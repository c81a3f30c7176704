"""What a call of a user's simulator costs beyond the simulator, and how busy the cores are kept."""

import os
import subprocess
import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import rayconvex as rc
from scripts.benchmark.common import duration, table, timed

# `_STARTING` calls show what starting the second core costs a short study.
_POINTS, _ITERATIONS, _STARTING = 6, 25, 180
_MODEL = """
import time

def instant(point, rng):
    return point[0] ** 2 + rng.normal(0, 1 + point[0])

def sleeper(point, rng):
    start = time.time()
    time.sleep(0.1)
    with open("times.log", "a") as log:
        log.write(f"{start} {time.time()}\\n")
    return instant(point, rng)
"""
_SLEEPER = """#!/usr/bin/env bash
LC_ALL=C
start=$EPOCHREALTIME
{work}
echo $start $EPOCHREALTIME >> times.log
echo $2
"""


def programs_section() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("model.py").write_text(_MODEL)
        scratch = "echo $1 > model.in; sleep 0.1; read x < model.in"
        for name, work in {"sleeper.sh": "sleep 0.1", "scratch.sh": scratch}.items():
            Path(name).write_text(_SLEEPER.format(work=work))
            Path(name).chmod(0o755)
        _overhead()
        _cores_in_use()


def _overhead() -> None:
    def per_call(problem: dict[str, Any], batch: int) -> float:
        """From two lengths of a study, so that starting it drops out."""
        _study(problem, "local", 1, 1)
        short, long = (timed(partial(_study, problem, "local", 1, n))[0] for n in (1, batch))
        return (long - short) / ((batch - 1) * _ITERATIONS * _POINTS)

    program = per_call({"command": "sh -c 'echo $1' {x1} {seed}"}, 12)
    shell = timed(lambda: subprocess.run(["sh", "-c", "echo 1"], stdout=subprocess.DEVNULL), 500)[0]
    function = per_call({"_target_": "model.instant"}, 400)
    beyond = program - shell
    table(
        "One call in a study on one core, with storing",
        ["Simulator", "A call", "The program alone", "Overhead"],
        [
            [
                "A program that prints a number",
                duration(program),
                duration(shell),
                f"{1000 * beyond:.1f} ms",
            ],
            ["A function that draws a number", duration(function), "", ""],
        ],
    )


def _cores_in_use() -> None:
    cores = min(2, len(os.sched_getaffinity(0)))

    def busy(problem: dict[str, Any], executor: str) -> str:
        Path("times.log").write_text("")
        _study(problem, executor, cores, 1, iterations=100)
        calls = np.loadtxt("times.log")
        whole, early = (np.diff(it).sum() / np.ptp(it) / cores for it in (calls, calls[:_STARTING]))
        return f"{whole:.0%} ({early:.0%})"

    simulators = {
        "A function": {"_target_": "model.sleeper"},
        "A program": {"command": "./sleeper.sh {x1} {seed}"},
        "A program with a scratch file": {"command": "./scratch.sh {x1} {seed}"},
    }
    table(
        f"Share of {cores} cores in use over 630 calls of 100 ms (and over the first {_STARTING})",
        ["Simulator", "local", "ray"],
        ([name, busy(it, "local"), busy(it, "ray")] for name, it in simulators.items()),
    )


def _study(
    problem: dict[str, Any], executor: str, cores: int, batch: int, iterations: int = _ITERATIONS
) -> None:
    settings = {
        "problem": {**problem, "bounds": [[0, 1]]},
        "cluster": {"executor": executor, "cpus": cores},
        "noise": "independent",
        "initial": 5,
        "batch": batch,
        "iterations": iterations,
    }
    with tempfile.TemporaryDirectory() as output:
        rc.run(settings, output=output, progress=False)
