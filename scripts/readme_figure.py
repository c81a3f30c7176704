"""Draw the README's first figure, docs/images/search.png, from a fresh search."""

import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes

from rayconvex.presentation.figures.picture import Panel
from rayconvex.presentation.figures.plot import pictures
from rayconvex.presentation.figures.rendering import file_of
from rayconvex.store.reader import Results

IMAGE = Path(__file__).resolve().parents[1] / "docs/images/search.png"
SEARCH = ("search", "problem=ambulance", "problem.bases=2")


def titled(panel: Panel, title: str, axes: Axes) -> None:
    """The page's panel, under a title for a reader who has not yet met the word "witness"."""
    panel(axes)
    axes.set_title(title)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "rayconvex", *SEARCH, f"output={folder}"], check=True)
        results = Results(folder)
        (record,) = results.studies()
        survey = results.survey(record)
    if not (record.result and record.result.witness and survey):
        sys.exit("The search found no violation, so there is no profile to draw.")
    picture = pictures(record.result, survey)[0]
    titles = "Halfway from A to B, it lies above the straight line", "Where the search looked"
    panels = [partial(titled, *pair) for pair in zip(picture.panels, titles, strict=True)]
    IMAGE.write_bytes(file_of(replace(picture, panels=panels), "png", dpi=170))
    print(IMAGE)


if __name__ == "__main__":
    main()
