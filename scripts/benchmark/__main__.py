"""Measure rayconvex beside its baselines, on one thread, and check that their answers agree.

    .venv/bin/python -m scripts.benchmark [SECTION ...]

Run it from the project's root on an idle Linux machine. It prints Markdown, and marks any figure
that misses its target.
"""

import argparse
import os
from pathlib import Path


def main() -> None:
    # Set before NumPy loads, and inherited by every process that a section starts.
    os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"))
    from scripts.benchmark import commands, cone, figure, growth, sweeps

    sections = {
        "cone": cone.cone_section,
        "figure": lambda: figure.figure_section(options.figure),
        "estimate": cone.estimate_section,
        "commands": commands.command_section,
        "growth": growth.growth_section,
        "sweeps": sweeps.sweep_section,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; by default all")
    parser.add_argument("--figure", type=Path, default=Path("results/solver-time.png"))
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section is named {unknown.pop()}")
    for name in options.sections or sections:
        sections[name]()


if __name__ == "__main__":
    main()
