"""Measure the table in docs/paper.md: the paper's problems over many seeds, on both designs."""

import argparse
import subprocess
import sys
from collections.abc import Sequence

from rayconvex.presentation.badges import tally_text
from rayconvex.presentation.groups import sweeps
from rayconvex.presentation.overview import table
from rayconvex.store.reader import Results

PROBLEMS = {
    "convex": "problem.dim=1,30",
    "concave": "problem.dim=1,3,5,10",
    "linear": "problem.dim=1,5",
    "ambulance": "problem.bases=1,2,3",
}
SETTINGS = ("design=lines,midpoints", "samples=2000", "iterations=100", "estimate_every=100")


def markdown(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", default="results/paper_seeds")
    parser.add_argument("--seeds", type=int, default=20, help="run seeds 0 to SEEDS - 1")
    options = parser.parse_args()
    print(markdown(["Problem", "Size", "Design", "Median p", "Range", "Verdicts"]))
    print(markdown(["---"] * 6))
    for problem, sizes in PROBLEMS.items():
        folder = f"{options.folder}/{problem}"
        sweep = [f"problem={problem}", sizes, f"seed=range({options.seeds})", *SETTINGS]
        command = [sys.executable, "-m", "rayconvex", "run", "-m", *sweep, f"output={folder}"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        for row in table(sweeps(Results(folder).studies())[0]).rows:
            verdicts = tally_text(row.badges)
            print(markdown([*row.values, *row.numbers[:2], verdicts]), flush=True)


if __name__ == "__main__":
    main()
