"""Write one HTML page from a results folder."""

import logging
import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from rayconvex.atomic import write_atomically
from rayconvex.diagnostics import collected_warnings
from rayconvex.errors import InputError
from rayconvex.phrases import counted
from rayconvex.presentation.figures import plot
from rayconvex.presentation.figures.picture import Picture
from rayconvex.presentation.figures.rendering import file_of
from rayconvex.presentation.page.page import Page, result_page
from rayconvex.results import Result
from rayconvex.store.folder import is_url
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord
from rayconvex.validation import one_of

logger = logging.getLogger(__name__)

Place = str | os.PathLike[str]


def report(
    folder: Place | Any,
    output: Place | None = None,
    *,
    figures: str | Iterable[str] = (),
    study: str | None = None,
) -> Path | str:
    """Write a page with the answers and figures of a results folder or a result. It opens offline.

    This is `rayconvex report`. It simulates nothing, and also works while a run goes on.

    Args:
        folder: The `output` of `run`, `search`, `diagnose` or `check`: a path, or a URL such as
            `s3://...`. Or what `search`, `diagnose` or `check` returned.
        output: The file on this machine to write, whose name ends in `.html`. By default it is
            `report.html` in the folder, or `report-ID.html` for one study. For a result it is
            `report.html` in the working folder.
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
    return write_report(folder, output, figures, study)[0]


def write_report(
    source: Place | Any, output: Place | None, figures: str | Iterable[str], study: str | None
) -> list[Path | str]:
    """Write the page and then its figures, and return where each of them is."""
    asked = figures if isinstance(figures, Iterable) and not isinstance(figures, str) else [figures]
    formats = dict.fromkeys(one_of(ending, "figures", ("png", "pdf")) for ending in asked)
    target = None if output is None else _checked_output(output)
    write: Callable[[str, bytes], Path | str]
    if isinstance(source, str | os.PathLike):
        results, html, pictures = _folder_page(source, study)
        write = results.write_file if is_url(source) else partial(_write, Path(results.location))
    else:
        html, pictures = _result_page(source, study)
        write = partial(_write, Path())
    name = f"report-{study}.html" if study else "report.html"
    if target:
        name, write = target.name, partial(_write, target.parent)
    written = [write(name, html.encode())]
    for stem, picture in pictures.items():
        written += [write(f"figures/{stem}.{each}", file_of(picture, each)) for each in formats]
    return written


def _folder_page(folder: Place, study: str | None) -> tuple[Results, str, dict[str, Picture]]:
    """The folder's page, which names every damaged file, and its pictures by their files' stems."""
    with collected_warnings() as faults:
        results = Results(folder)
        results.warn_of_foreign_files()
        records = _chosen(results, study, faults)
        if is_url(results.location):
            title = results.location.rstrip("/").rpartition("/")[2]
        else:
            title = Path(results.location).resolve().name
        page = Page(results, faults)
        html = page.render(records, title)
    for fault in dict.fromkeys(faults):
        logger.warning(fault)
    return results, html, page.pictures


def _result_page(found: Any, study: str | None) -> tuple[str, dict[str, Picture]]:
    """The page and the pictures of a search, a diagnosis or a check that is in memory."""
    result = getattr(found, "result", None)
    if not isinstance(result, Result):
        raise InputError(
            f"A {type(found).__name__} has no report. Give a results folder, or one result of "
            "`search`, `diagnose` or `check`. For a sweep or a table's groups, store them with "
            "`output=` and give that folder."
        )
    if study is not None:
        raise InputError("study picks from a results folder. Leave it out for a result.")
    data = getattr(found, "survey" if result.searched else "point_means", None)
    pictures = plot.pictures(result, data)
    further = [] if result.diagnosis else pictures[1:]  # Its own HTML has the main picture.
    html = result_page(result, found._repr_html_(), further)
    return html, {picture.name: picture for picture in pictures}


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


def _chosen(results: Results, study: str | None, faults: list[str]) -> list[StudyRecord]:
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


def _write(folder: Path, name: str, content: bytes) -> Path:
    path = folder / name
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose another place with --output."
        ) from None
    return path
