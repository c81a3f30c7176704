"""This checkout beside the first release, by turns, from a process's start to its exit."""

import io
import itertools
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import rayconvex as rc
from scripts.benchmark.common import against, duration, table, timed, times

RELEASE = "b7478ce"
_ROOT = Path(__file__).resolve().parents[2]
_AMBULANCES = "run -m problem=ambulance problem.bases=1,2,3 seed=0,1,2,3"


@dataclass(frozen=True)
class Version:
    source: Path
    #: Its working folder, which holds its results and its compiled code.
    folder: Path
    cache: str = "warm"

    def python(self, *arguments: str) -> str:
        environment = {
            **os.environ,
            "PYTHONPATH": str(self.source),
            "PYTHONDONTWRITEBYTECODE": "",
            "NUMBA_CACHE_DIR": str(self.folder / self.cache),
        }
        command = [sys.executable, "-P", *arguments]
        ended = subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, text=True
        )
        if ended.returncode:
            sys.exit(f"{shlex.join(command)} failed for {self.source}:\n{ended.stderr}")
        return ended.stdout

    def again(self, line: str) -> float:
        """The seconds of a command, with whatever results are there."""
        return timed(lambda: self.python("-m", "rayconvex", *line.split()))[0]

    def afresh(self, line: str) -> float:
        shutil.rmtree(self.folder / "results", ignore_errors=True)
        return self.again(line)

    def finished(self) -> float:
        if not (self.folder / "finished").exists():
            self.again("run output=finished")
        return self.again("run output=finished")

    def paper(self) -> float:
        """The two commands of scripts/paper, which would itself use the checkout's `.venv`."""
        script = (self.source / "scripts/paper").read_text()
        experiments = re.findall(r"^experiments=(.*)", script, re.MULTILINE)[0]
        return self.afresh(f"run -m experiment={experiments}") + self.again("report results")

    def first(self, line: str) -> float:
        shutil.rmtree(self.folder / "cold", ignore_errors=True)
        return replace(self, cache="cold").afresh(line)

    def probe(self, name: str, expected: object) -> float:
        seconds, answer = json.loads(self.python(str(Path(__file__).with_name("probes.py")), name))
        if answer != expected:
            sys.exit(f"{name} gave {answer} for {self.source}, where {expected} is right.")
        return float(seconds)


@dataclass(frozen=True)
class Workload:
    title: str
    seconds: Callable[[Version], float]
    #: The least gain that is wanted, and how many turns each version gets.
    target: float
    rounds: int = 1


WORKLOADS = {
    "run": Workload("`rayconvex run`", lambda v: v.afresh("run"), 4, 3),
    "finished": Workload("The same, on finished results", Version.finished, 1.5, 5),
    "check": Workload("`check` on a small file", lambda v: v.again("check ../small.csv"), 1.5, 5),
    "output": Workload(
        "`check --output`, 25 points × 400, soon plainly convex",
        lambda v: v.afresh("check ../plain.csv --output results"), 4,
    ),
    "doubtful": Workload(
        "The same, in doubt to the end",
        lambda v: v.afresh("check ../doubtful.csv --output results"), 4,
    ),
    "paper": Workload("`scripts/paper`", Version.paper, 3),
    "seeds": Workload(
        "`rayconvex run -m 'seed=range(1000)' iterations=5`",
        lambda v: v.afresh("run -m seed=range(1000) iterations=5"), 3,
    ),
    "estimate": Workload(
        "1,000 points in 5 dimensions: a conditional estimate, m = 10,000",
        lambda v: v.probe("large_estimate", 1.0), 4,
    ),
    "verdict": Workload(
        'The same design: a "convex" verdict', lambda v: v.probe("large_verdict", "convex"), 5
    ),
    "guard": Workload(
        "900 verdicts, which are now guarded against skew",
        lambda v: v.probe("verdicts", ["convex"] * 3), 0.5,
    ),
    "first": Workload("A new install's first `rayconvex run`", lambda v: v.first("run"), 1),
    "compile": Workload(
        "Its first `check` of a 7 × 7 grid, which compiles the LPs",
        lambda v: v.first("check ../grid.csv"), 1,
    ),
}  # fmt: skip
NAMES = (*WORKLOADS, "auto")


def release_section(names: Collection[str], repeats: int) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        versions = _prepare(Path(temporary))
        chosen = [workload for name, workload in WORKLOADS.items() if name in names]
        if chosen:
            rows = (_compare(workload, versions, repeats) for workload in chosen)
            table(f"Against {RELEASE}", ["Workload", RELEASE, "Now", "Gain"], rows)
        if "auto" in names:
            header = ["Version", "conditional", "auto", "Ratio", "auto's median relative error"]
            table("12 ambulance studies", header, _ambulances(versions, repeats))


def _prepare(folder: Path) -> tuple[Version, Version]:
    """Unpack the release, write the tables, and let each version compile all that it will use."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"This section needs a clone that holds commit {RELEASE}: {archive.stderr!r}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "source", filter="data")
    _write_bowl(folder / "small.csv", (9,), 20, 1.0)
    _write_bowl(folder / "plain.csv", (5, 5), 400, 0.5)
    _write_bowl(folder / "doubtful.csv", (5, 5), 400, 5.0)
    _write_bowl(folder / "grid.csv", (7, 7), 60, 2.0)
    versions = Version(folder / "source", folder / "old"), Version(_ROOT, folder / "new")
    for version in versions:
        version.folder.mkdir()
        version.again("check ../grid.csv")
        version.afresh("run -m problem=ambulance problem.bases=1,3 iterations=10")
        version.again("report results")
    return versions


def _write_bowl(path: Path, levels: tuple[int, ...], replications: int, spread: float) -> None:
    points, rng = list(itertools.product(*map(range, levels))), np.random.default_rng(0)
    rows = [
        (*point, replication, np.dot(point, point) + spread * rng.standard_normal())
        for replication in range(replications)
        for point in points
    ]
    header = [*(f"x{axis + 1}" for axis in range(len(levels))), "replication", "y"]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [header, *rows]))


def _compare(workload: Workload, versions: tuple[Version, Version], repeats: int) -> list[str]:
    turns = [list(map(workload.seconds, versions)) for _ in range(workload.rounds * repeats)]
    old, new = np.median(turns, axis=0)
    return [workload.title, duration(old), duration(new), against(old / new, workload.target)]


def _ambulances(versions: tuple[Version, Version], repeats: int) -> Iterator[list[str]]:
    for name, version in zip((RELEASE, "Now"), versions, strict=True):
        lines = [f"{_AMBULANCES} estimator={estimator}" for estimator in ("conditional", "auto")]
        plain, auto = np.median([list(map(version.afresh, lines)) for _ in range(repeats)], axis=0)
        rows = rc.load(version.folder / "results").query("1e-300 < probability < 0.99")
        error = (rows.std_error / rows.probability).median()
        ratio = times(auto / plain) if name == RELEASE else against(auto / plain, 1.1, at_most=True)
        yield [name, duration(plain), duration(auto), ratio, f"{error:.2%}"]
