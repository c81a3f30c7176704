"""What storing costs as a study and a folder grow: `python -m scripts.benchmark.storing`.

The steps are made up, so that nothing but the store is timed. The costs are CPU time.
"""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np
import psutil

from rayconvex.store.record import StudyRecord
from rayconvex.store.steps import Cells, Progress, StudyRow
from rayconvex.store.writer import ResultsWriter
from rayconvex.study import Study

POINTS = np.linspace(0, 1, 6)[:, None]
SETTINGS = {"problem": "convex", "dim": 1, "design": "grid", "estimator": "auto", "samples": 100}
SETTINGS |= {f"setting{number}": 0.05 for number in range(16)}  # As many as a real study has.


class Steps:
    """Steps that carry a real undecided answer, which is the longest kind."""

    def __init__(self) -> None:
        study = Study(POINTS, assume="normal")
        self._rng = np.random.default_rng(0)
        study.observe(self._rng.normal(size=(10, len(POINTS))))
        self._estimate, self._result = study.estimate(), study.result()
        self._means = study.means()

    def make(self, study: str, first: int, count: int, finished: bool) -> Progress:
        size, last = len(POINTS), first + count
        cells = Cells(
            np.repeat(np.arange(first, last), size),
            np.tile(np.arange(size), count),
            self._rng.normal(size=(count * size, 1)),
        )
        rows = [
            StudyRow(
                first + 1 + place, replace(self._estimate, probability=p), "undecided", "normal"
            )
            for place, p in enumerate(self._rng.random(count).tolist())
        ]
        answers = {"result": self._result, "means": self._means, "finished": finished}
        points = None if first else POINTS
        return Progress(study, last, last, points=points, simulated=[cells], rows=rows, **answers)


def asked(seed: int, iterations: int) -> StudyRecord:
    return StudyRecord(f"{seed:016x}", {**SETTINGS, "seed": seed}, ("x",), "cost", iterations)


def long_study(steps: Steps, folder: str) -> None:
    print("| Rows stored | One more step, written at once |\n|---|---|")
    with ResultsWriter(folder) as writer:
        record, _ = writer.resume(writer.register([asked(0, 10**6)])[0])
        for rows in (1, 20_000, 200_000):
            while record.rows < rows:
                count = min(rows - record.rows, 2_000)
                record = writer.save(record, steps.make(record.id, record.rows, count, False))
            writer.flush()
            start = time.process_time()
            for _ in range(64):
                record = writer.save(record, steps.make(record.id, record.rows, 1, False))
                writer.flush()
            print(f"| {rows:,} | {(time.process_time() - start) / 64 * 1000:.1f} ms |")


def many_studies(steps: Steps, folder: str) -> None:
    print("| Studies stored | Calling thread, each | Writing thread, each | Memory |")
    print("|---|---|---|---|")
    with ResultsWriter(folder) as writer:
        for first in range(0, 10_000, 1_000):
            studies = [asked(seed, 3) for seed in range(first, first + 1_000)]
            made = [steps.make(record.id, 0, 3, True) for record in studies]
            calling, both = time.thread_time(), time.process_time()
            records = writer.register(studies)
            writer.claim({record.id: True for record in records})
            for record, progress in zip(records, made, strict=True):
                writer.log(record.log)
                writer.save(writer.resume(record)[0], progress)
            writer.flush()
            calling, both = time.thread_time() - calling, time.process_time() - both
            if first in (0, 4_000, 9_000):
                memory = psutil.Process().memory_info().rss / 1e6
                costs = f"{calling:.3f} ms | {both - calling:.3f} ms | {memory:.0f} MB"
                print(f"| {first:,} to {first + 1_000:,} | {costs} |")


def reading(folder: str) -> None:
    print("| On 10,000 studies, with start-up | Wall | CPU |\n|---|---|---|")
    load = "import sys, rayconvex as rc; assert len(rc.load(sys.argv[1], last=True)) == 10_000"
    commands = {
        "rayconvex status": ["-m", "rayconvex", "status"],
        "rc.load(last=True)": ["-c", load],
    }
    for name, arguments in commands.items():
        wall, before = time.perf_counter(), psutil.Process().cpu_times()
        subprocess.run([sys.executable, *arguments, folder], check=True, stdout=subprocess.DEVNULL)
        wall, after = time.perf_counter() - wall, psutil.Process().cpu_times()
        print(f"| `{name}` | {wall:.2f} s | {sum(after[2:4]) - sum(before[2:4]):.2f} s |")


def main() -> None:
    steps = Steps()
    with tempfile.TemporaryDirectory() as folder:
        many_studies(steps, f"{folder}/many")
        print()
        reading(f"{folder}/many")
        print()
        long_study(steps, f"{folder}/long")


if __name__ == "__main__":
    main()
