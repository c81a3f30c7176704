"""Write one HTML page from a results folder."""

import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

from rayconvex.atomic import write_atomically
from rayconvex.errors import InputError
from rayconvex.phrases import counted
from rayconvex.presentation.figures.rendering import file_of
from rayconvex.presentation.page.page import Page
from rayconvex.store.folder import is_url
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord
from rayconvex.validation import one_of

Place = str | os.PathLike[str]


def report(
    folder: Place,
    output: Place | None = None,
    *,
    figures: str | Iterable[str] = (),
    study: str | None = None,
) -> Path | str:
    """Write a page with the answers and figures of a results folder. It opens offline.

    This is `rayconvex report`. It simulates nothing, and also works while a run goes on.

    Args:
        folder: The `output` of `run`, `search` or `check`: a path, or a URL such as `s3://...`.
        output: The file on this machine to write, whose name ends in `.html`. By default it is
            `report.html` in the folder, or `report-ID.html` for one study.
        figures: "png", "pdf" or both, to write each figure as a file too. They go to a folder
            `figures` beside the page.
        study: The start of one study's id, to report on that study alone and in full.

    Returns:
        The page's path, or its URL as a string if it was written to one.

    Raises:
        InputError: If the folder holds no results, `study` does not pick exactly one, or the page
            cannot be written. A damaged file only gets a warning, and is named on the page.

    Example:
        >>> import tempfile
        >>> import rayconvex as rc
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     rows = rc.run({"problem": "concave", "iterations": 5}, output=folder)
        ...     rc.report(folder).name
        'report.html'
    """
    faults: list[str] = []
    page, *_ = write_report(folder, output, figures, study, faults.append)
    for fault in faults:
        warnings.warn(fault, stacklevel=2)
    return page


def write_report(
    folder: Place,
    output: Place | None,
    figures: str | Iterable[str],
    study: str | None,
    warn: Callable[[str], None],
) -> list[Path | str]:
    """Write the page and then its figures, and return where each of them is."""
    asked = figures if isinstance(figures, Iterable) and not isinstance(figures, str) else [figures]
    formats = dict.fromkeys(one_of(ending, "figures", ("png", "pdf")) for ending in asked)
    target = None if output is None else _checked_output(output)
    faults: dict[str, None] = {}
    results = Results(folder, warn=faults.setdefault)
    results.warn_of_foreign_files()
    records = _chosen(results, study, faults)
    remote = is_url(results.location)
    title = results.location.rstrip("/").rpartition("/")[2]
    page = Page(results, faults)
    html = page.render(records, title if remote else Path(results.location).resolve().name)
    for fault in faults:
        warn(fault)

    def write(name: str, content: bytes) -> Path | str:
        if target is None and remote:
            return results.write_file(name, content)
        return _write((target.parent if target else Path(results.location)) / name, content)

    name = target.name if target else f"report-{study}.html" if study else "report.html"
    written = [write(name, html.encode())]
    for stem, picture in page.pictures.items():
        written += [write(f"figures/{stem}.{each}", file_of(picture, each)) for each in formats]
    return written


def _checked_output(output: Place) -> Path:
    if not isinstance(output, str | os.PathLike) or is_url(output):
        raise InputError(
            f"output is {output!r}. Give a file on this machine, or leave it out to write the page "
            "into the results folder."
        )
    path = Path(output).expanduser()
    if path.suffix.lower() not in (".html", ".htm") or os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"output is {path}. Give a file name that ends in .html.")
    return path


def _chosen(results: Results, study: str | None, faults: dict[str, None]) -> list[StudyRecord]:
    if not (records := results.studies()):
        cause = next(iter(faults), "Run one first.")
        raise InputError(f"{results.location} holds no study that can be read. {cause}")
    if study is None:
        return records
    matches = [record for record in records if record.id.startswith(str(study))]
    if len(matches) != 1:
        raise InputError(
            f"{counted(len(matches), 'study', 'studies')} in {results.location} have an id that "
            f"starts with {study!r}. Give an id from `rayconvex status`, such as "
            f"{(matches or records)[0].id}."
        )
    return matches


def _write(path: Path, content: bytes) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose another place with --output."
        ) from None
    return path
