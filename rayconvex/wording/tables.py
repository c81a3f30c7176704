"""The notices about how a user's table was read, in the order of `ingest/`'s stages."""

from typing import Any, TypedDict

from rayconvex.phrases import clipped, counted, listed
from rayconvex.wording.registry import TEMPLATES, words

#: Why rows were skipped. Each completes "Skipped 3 rows ...".
SKIP_REASONS = {
    "empty": "with nothing written",
    "repeated_header": "with the header again",
    "units": "of units or names below the header",
    "totals": "of totals",
    "second_table": "of a second table, whose averages are no replications",
    "aggregates": "of means and deviations, which are no replications",
    "other_aggregates": "of other statistics",
    "statistics": "of means, deviations or the like, which are no replications",
    "footnotes": "of notes at the foot",
}
_CAUSES_OF_COPIES = (
    "A seed that was used twice, or rows that were pasted twice, would do this. Copies are not "
    "replications, and make the answer too sure: remove them. It is harmless if the result often "
    "stops at a limit."
)


class RowPlaces(TypedDict):
    """Where some rows of a table stand in their source."""

    count: int
    #: "line", "row" or "record".
    unit: str
    #: The first few of their numbers, and the last.
    lines: list[int]
    #: The first row's file and line, if several files were read as one.
    first: str | None


def _rows(rows: RowPlaces) -> str:
    """Such as "2 rows (lines 4, 9)"."""
    if rows["first"]:
        return f"{counted(rows['count'], 'row')} (the first: {rows['first']})"
    unit = rows["unit"] if len(rows["lines"]) == 1 else f"{rows['unit']}s"
    return f"{counted(rows['count'], 'row')} ({unit} {listed(rows['lines'], 5)})"


# Formats and layouts.


@words
def not_utf8() -> str:
    return (
        "The file is not UTF-8, and was read as Windows-1252. The numbers are safe; "
        "if names look wrong, give --encoding."
    )


@words
def comment_lines(count: int) -> str:
    return f"Skipped {counted(count, 'comment line')}."


@words
def rows_above_header(count: int, unit: str) -> str:
    return f"Skipped {counted(count, unit)} above the header."


@words
def rows_skipped(rows: RowPlaces, reason: str) -> str:
    return f"Skipped {_rows(rows)} {SKIP_REASONS[reason]}."


@words
def failed_runs(rows: RowPlaces, marks: list[str]) -> str:
    return (
        f"Skipped {_rows(rows)} of runs that failed, were skipped or did not finish "
        f"({listed(marks, 4)}). If failing depends on the result, the rest are biased. To keep "
        "them, name that column with --where."
    )


@words
def short_rows(rows: RowPlaces) -> str:
    return f"The last cells of {_rows(rows)} are absent, and were taken as empty."


@words
def stray_cells(cells: list[str]) -> str:
    return f"Skipped {counted(len(cells), 'stray cell')} far from the table ({listed(cells, 5)})."


@words
def last_line_cut(line: int) -> str:
    return f"Skipped the last line ({line}), which is cut short."


@words
def merged_cells(columns: list[str]) -> str:
    return f"Filled the empty cells of {listed(columns)} from above, as for merged cells."


@words
def in_files(source: str, notice: dict[str, Any], more: int) -> str:
    text = f"{source}: {TEMPLATES[notice['code']](**notice['fields'])}"
    return f"{text} The like holds for {more:,} more of the files." if more else text


# The columns' roles.


@words
def steps_reduced(column: str | None, rows: int, runs: int, how: str | None, uneven: bool) -> str:
    order = f"one for each {clipped(column)}" if column else "in the file's order"
    value = "its last" if how in (None, "last") else f"the {how} over its steps"
    text = (
        f"Each run has several rows, {order}. Steps are not replications, so "
        f"the {rows:,} rows count as {runs:,} runs, each as {value}."
    )
    if column and uneven:
        text += " The runs end at different steps."
    if how is None:
        text += " --reduce mean, max or sum takes another value."
    return text


@words
def groups_pooled(names: list[str]) -> str:
    return (
        f"The header suggests several groups ({listed(names)}), but their columns "
        "were pooled as replications. Name one group's columns with --response."
    )


@words
def responses_differ(columns: list[str]) -> str:
    return (
        f"{listed(columns, 4)} were pooled as replications of one result, but look like different "
        "quantities. If they are, the verdict means nothing: name one of them with --response."
    )


@words
def words_among_ids(column: str, found: list[str]) -> str:
    return (
        f"{clipped(column)} holds numbers, but also {listed(found, 4)}. If such rows are "
        "averages or the like, they are no replications: leave them out with --where."
    )


@words
def unused_column_explains(
    column: str, kind: str, share: float, flag: str, numeric: bool, apart: list[str]
) -> str:
    explains = (
        f"The column {column} is not used, but explains {min(share, 0.99):.0%} of the "
        "variation within the points"
    )
    if kind == "slope":
        return (
            f"{explains}. That is harmless if it is another result. If it is a setting or the "
            "time, the values are not replications: add it to --inputs, or name it with --step."
        )
    if kind == "runs":
        return (
            f"{explains}, and each of its values belongs to one point. Rows of one run are not "
            f"replications: give {flag}."
        )
    other = "--inputs or --replicate" if numeric else "--replicate"
    text = (
        f"{explains}, so the values there are not replications of one thing, and the verdict "
        f"is about their mixture. Give {flag} to answer for each of its values, "
        f"--where to pick one, or name it with {other}."
    )
    return f"{text} Taken apart, it is {listed(apart)}." if apart else text


@words
def settings_unused(columns: list[str]) -> str:
    return (
        f"Not used, though they are settings that vary: {listed(columns)}. The verdict mixes their "
        "values. Add them to --inputs or --by, or pick a value with --where."
    )


@words
def witness_mixes_labels(column: str, flag: str) -> str:
    return (
        f"The points that show the violation differ in {column}, which is not used. If "
        f"it names different things, give {flag}."
    )


# The values.


@words
def rows_without_value(rows: RowPlaces, column: str) -> str:
    return f"Skipped {_rows(rows)} with no {clipped(column)}."


@words
def empty_cells(count: int) -> str:
    return f"Skipped {counted(count, 'cell')} with no result."


@words
def ids_link_nothing() -> str:
    return (
        "Most replication ids occur at only one point, as run numbers do, so values "
        "at different points are taken as unrelated."
    )


@words
def repeats_averaged(within: str, before: int, after: int, columns: list[str]) -> str:
    text = f"Averaged repeated values at the same point and {within}: {before:,} became {after:,}."
    if columns:
        text += f" They differ in {listed(columns, 4)}."
    return (
        f"{text} If a column tells different things apart, name it with --inputs or --by; if it "
        "counts a run's steps, with --step."
    )


@words
def possible_averages() -> str:
    return (
        "At every point, one value is the mean of the others. If those are averages, "
        "remove them: they are no replications."
    )


@words
def averages_skipped(count: int, deviations: bool) -> str:
    what = "mean or the deviation" if deviations else "mean"
    return (
        f"Skipped {count:,} values that are the {what} of the others at their "
        "point. Averages are no replications."
    )


@words
def serial_correlation(correlation: float) -> str:
    return (
        "Each value at a point is much like the one before it (a serial correlation of "
        f"{correlation:.2f}), as the steps of a run are. Steps are not replications, and "
        "make the answer too sure: name the columns with --run and --step, or give one value for "
        "each run. It is harmless if the rows were sorted by the result."
    )


@words
def copies_count_once(values: int, times: int) -> str:
    return (
        f"Every value is there {times:,} times, identical. Rows that were pasted again, or runs "
        "that were repeated with the same seeds, would do this. Copies are not replications, so "
        f"{values:,} values count as {values // times:,}."
    )


@words
def all_replications_identical() -> str:
    return (
        "Every replication is the same: the values at each point are identical. Using one seed "
        "for all runs would do this, as would a model with no randomness. Copies are not "
        "replications: unless the model is deterministic, the verdict describes one run only. "
        "Give each replication its own seed."
    )


@words
def identical_values(count: int, values: int) -> str:
    return (
        f"{count:,} of the {values:,} values are identical to another at their point. "
        f"{_CAUSES_OF_COPIES}"
    )


@words
def identical_replications(count: int, replications: int) -> str:
    return (
        f"{count:,} of the {replications:,} replications {'is' if count == 1 else 'are'} "
        f"identical to another at every point. {_CAUSES_OF_COPIES}"
    )


@words
def summaries_copied(rows: int, distinct: int) -> str:
    return (
        f"The {rows:,} summaries count as {distinct:,}, since the others are identical to one at "
        "their point. A setting that changes nothing, or rows pasted twice, would do this."
    )


@words
def summaries_merged(rows: int, points: int) -> str:
    return f"Merged {rows:,} summaries into one for each of {points:,} points."


@words
def coarse_means(step: float, error: float) -> str:
    return (
        f"The means are rounded to {step:.1g}, which is coarse beside their standard "
        f"errors (about {error:.1g}). A departure below {step:.1g} may be rounding "
        "alone: give the means with more digits."
    )


@words
def unequal_variances(ratio: float, least: int) -> str:
    remedy = "Use" if least > 1 else "Give each point 3 values, and use"
    return (
        f"The variances plainly differ between points (by a factor of {ratio:,.0f} or more), "
        "but the pooled model assumes one, so the answer may be too sure. "
        f"{remedy} --noise independent."
    )


@words
def incomplete_dropped(count: int, of: int, share: float) -> str:
    text = (
        f"Dropped {count:,} of {of:,} replications as incomplete: the correlated "
        "model uses only those with a value at every point."
    )
    if share > 0.2:
        text += (
            f" That is {share:.0%} of the values, and those left may not be typical; "
            "--noise pooled uses them all."
        )
    return text


# The points.


@words
def repeated_points(count: int) -> str:
    return f"Merged {counted(count, 'row')} with a repeated point."


@words
def not_coordinates(columns: list[str]) -> str:
    return f"Not taken as coordinates: {listed(columns)}."


@words
def rows_outside_bounds(rows: RowPlaces) -> str:
    return f"Of the earlier runs, skipped {_rows(rows)} outside the bounds."


@words
def unknown_columns(columns: list[str], inputs: list[str]) -> str:
    return (
        f"Columns of the earlier runs that are not used: {listed(columns, 20)}. "
        f"The inputs are {listed(inputs)}."
    )


@words
def coordinates_rounded(tolerance: float) -> str:
    return (
        "The coordinates look rounded: some points lie between others only within a "
        f"tolerance of {tolerance:.1g}, half a unit in the last saved digit."
    )


@words
def few_points_tested(tested: int, points: int) -> str:
    return (
        f"Only {tested:,} of the {points:,} points can be tested, so this answer "
        "says little about the others. If more were meant to lie between others, rounding has "
        "moved them: save the coordinates with more digits."
    )


@words
def rounding_hides_departure(size: float) -> str:
    return (
        f"With so few digits in the coordinates, a departure of less than about {size:.1g} "
        "cannot be told from rounding, however many replications there are."
    )


@words
def rounding_explains_witness() -> str:
    return (
        "The verdict takes the coordinates as saved. If the results were made at points with "
        "more digits, rounding alone could explain it: save the points in full."
    )
