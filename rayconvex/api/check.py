"""`rayconvex.check`: answer for a table of results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rayconvex.api.check_settings import CheckSettings
from rayconvex.api.examination import Location, examine
from rayconvex.ingest.roles.choices import ColumnChoices, Names, Where
from rayconvex.presentation.answer import Answer
from rayconvex.presentation.group_table import Answers

if TYPE_CHECKING:
    import pandas as pd


def check(
    data: "pd.DataFrame | Location | Sequence[Location]",
    inputs: Names | None = None,
    response: Names | None = None,
    replicate: str | None = None,
    *,
    by: Names | None = None,
    where: Where | None = None,
    run: str | None = None,
    step: str | None = None,
    reduce: str | None = None,
    mean: str | None = None,
    sd: str | None = None,
    se: str | None = None,
    count: str | int | None = None,
    noise: str = "auto",
    shape: str = "convex",
    alpha: float = 0.05,
    indifference: float = 0.0,
    assume: str = "auto",
    response_range: Sequence[float] | None = None,
    estimator: str = "auto",
    samples: int = 10_000,
    seed: int = 0,
    output: Location | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    points_in_header: bool = False,
    kilo: int | None = None,
    noise_sd: str | float | None = None,
    along: Names | None = None,
    log_scale: Names | None = None,
) -> Answer | Any:
    """Ask whether the mean response in a table is convex, or has another shape.

    This is `rayconvex check`, and the arguments are its flags. Columns that are obvious need not
    be named. The verdict is for one look: do not add replications until it is decided.

    Args:
        data: A DataFrame, a file, a pattern such as "runs/*.csv", or a list of files. Several
            files are read as one table.
        inputs: The columns that give a point's coordinates: a list, or names with commas between.
        response: The column of results. Several columns, or a pattern such as "rep*", are one
            replication each.
        replicate: The column whose equal values share random numbers or a subject, across the
            points. "" says that there is none.
        by: Columns that name groups. Each group gets an answer of its own.
        where: The rows to use, as in `{"method": "fast"}`, "method=fast" or a list of such texts.
        run, step: The columns that tell the runs apart and count each run's steps, where a run
            has several rows. "" says that there is none.
        reduce: Which value stands for such a run: "last" (the default), "mean", "max", "min" or
            "sum".
        mean, sd, se, count: For a table of summaries, the columns of each point's mean, its
            standard deviation or standard error, and its number of values. `count` may be a number.
        noise: "correlated", "pooled", "independent", or "residual", which needs no replicates. By
            default, what the data support.
        noise_sd: The noise's standard deviation, if it is known: a number or a column. 0 says that
            the values are exact.
        shape, along, log_scale: The question to ask, as for `Study`.
        alpha: The bound on the chance of a wrong verdict, given what the verdict assumes.
        indifference: Accept a function this close to one with the shape, in the response's units.
        assume: "normal" or "skewed" noise. By default normal, unless the data speak against it.
        response_range: (low, high), between which every value is certain to lie. The verdict then
            holds for any noise.
        estimator, samples, seed: How the probability is estimated, as for `Study`.
        output: A results folder, in which to store the values and the answer.
        sheet: The sheet of a workbook.
        decimal: "." or ",", where the numbers leave it open.
        encoding: The code page of a file that is not Unicode, such as "cp1251".
        points_in_header: Whether each column is a point, with the input's value as its name.
        kilo: Whether 1 kB is 1000 or 1024 bytes, in a column that mixes such prefixes.

    Returns:
        An `Answer`: go by its `verdict`, and read its `warnings`. With `by`, or if the layout
        itself holds several groups, a dict of answers by each group's label as text (a tuple for
        several columns), which prints as a line for each.

    Raises:
        InputError: If the table cannot be read or tested. Where it can be read in two ways, the
            message says so, and ends with the command or call to try.

    >>> import pandas as pd
    >>> runs = pd.DataFrame({"x": [0, 1, 2] * 3, "y": [41, 9, 39, 40, 11, 42, 38, 10, 40]})
    >>> check(runs).verdict.label
    'convex'
    >>> summaries = pd.DataFrame({"x": [0, 1, 2], "mean": [4.0, 6.1, 4.2], "sd": [0.3, 0.2, 0.3]})
    >>> check(summaries, count=10).verdict.label
    'not convex'
    """
    settings = CheckSettings.checked(
        noise, estimator, samples, seed, shape=shape, alpha=alpha, indifference=indifference,
        assume=assume, response_range=response_range, along=along, log_scale=log_scale,
    )  # fmt: skip
    choices = ColumnChoices(
        inputs, response, replicate, by, where, run, step, reduce, mean, sd, se, count,
        points_in_header, kilo, noise_sd,
    )  # fmt: skip
    found = examine(
        data, choices, settings, output, sheet=sheet, decimal=decimal, encoding=encoding
    )
    return Answers(found) if found.grouped else found.groups[0].answer
