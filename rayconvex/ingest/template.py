"""Write design points as a CSV file with empty columns for the results."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

from rayconvex.arrays import Floats
from rayconvex.atomic import write_atomically
from rayconvex.errors import InputError
from rayconvex.ingest.cells import is_missing, is_number
from rayconvex.ingest.points import RESULT_STEM
from rayconvex.ingest.spelling import FORMULA_STARTS, clean, folded


def coordinate_names(given: Sequence[str] | None, dim: int) -> list[str]:
    """The `dim` inputs' names, checked to survive being read back. By default x1, x2, ..."""
    if given is None:
        return [f"x{axis}" for axis in range(1, dim + 1)]
    names = [clean(name) for name in given]
    if len(names) != dim:
        raise InputError(f"There are {len(names)} names for {dim} bounds. Give one for each.")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"The name {name!r} is given twice. Give each input its own.")
        if is_missing(name) or is_number(name) or re.fullmatch(rf"{RESULT_STEM}.*\d", folded(name)):
            raise InputError(
                f"{name!r} would be read back as a value or a column of results. "
                "Give that input another name."
            )
    return names


def write_template(file: TextIO, points: Floats, names: Sequence[str], replications: int) -> None:
    """Write the CSV text, with all the digits that are needed to read each point back exactly."""
    # The apostrophe keeps a spreadsheet from running a name as a formula. `check` removes it.
    header = [f"'{name}" if name.startswith(FORMULA_STARTS) else name for name in names]
    header += [f"{RESULT_STEM}{number}" for number in range(1, replications + 1)]
    if any(re.search("[#`;|]", name) for name in names):  # Neither a comment nor a separator.
        csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL).writerow(header)
    else:
        csv.writer(file, lineterminator="\n").writerow(header)
    csv.writer(file, lineterminator="\n").writerows(_rows(points, replications))


def _rows(points: Floats, replications: int) -> Iterator[list[str]]:
    for point in points.tolist():
        yield [repr(x + 0.0).removesuffix(".0") for x in point] + [""] * replications


def save_template(
    path: Path, points: Floats, names: Sequence[str], replications: int, overwrite: bool
) -> None:
    """Write the template to a file, which is replaced only with `overwrite`."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".parquet", ".tsv"):
        raise InputError(
            f"The design is written as CSV, not as {path.suffix}. End its name in .csv."
        )
    write_template(text := io.StringIO(newline=""), points, names, replications)
    try:
        if overwrite and path.is_file():
            write_atomically(path.resolve(), text.getvalue().encode())
        else:
            with path.open("wb" if overwrite else "xb") as file:
                file.write(text.getvalue().encode())
    except FileExistsError:
        raise InputError(
            f"{path} exists, and may hold results. Choose another name, or replace it with --force."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
