"""Measure rayconvex beside its baselines, on one thread, and check that their answers agree.

    .venv/bin/python -m scripts.benchmark [SECTION ...]

Run it from the project's root on an idle Linux machine. It prints Markdown.
"""

import argparse
import os
import subprocess
import sys
from functools import partial
from pathlib import Path


def main() -> None:
    # Set before NumPy loads, and inherited by every process that a section starts.
    os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"))
    from scripts.benchmark import commands, cone, figure, growth, programs, sweeps

    sections = {
        "cone": cone.cone_section,
        "figure": lambda: figure.figure_section(options.figure),
        "estimate": cone.estimate_section,
        "commands": commands.command_section,
        "growth": growth.growth_section,
        "programs": programs.programs_section,
        "sweeps": sweeps.sweep_section,
        "storing": partial(_run_alone, "storing"),
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; by default all")
    parser.add_argument("--figure", type=Path, default=Path("results/solver-time.png"))
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section is named {unknown.pop()}")
    for name in options.sections or sections:
        sections[name]()


def _run_alone(module: str) -> None:
    """In a process of its own, as `python -m` would run it."""
    subprocess.run([sys.executable, "-m", f"scripts.benchmark.{module}"], check=True)


if __name__ == "__main__":
    main()
