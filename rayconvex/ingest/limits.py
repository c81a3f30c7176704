"""How much a user's table may hold. Past a limit it is refused before the slow work starts."""

from rayconvex.errors import InputError

#: The square of a larger value could overflow.
LARGEST = 1e140
MAX_BYTES = 500_000_000
#: Workbooks are compressed, and are unpacked whole.
MAX_WORKBOOK_BYTES = 100_000_000
MAX_SHEET_BYTES = 2_000_000_000
#: JSON takes ten times its size in memory.
MAX_JSON_BYTES = 200_000_000
MAX_FILES = 100_000
MAX_COLUMNS = 1_000_000
MAX_GROUPS = 1_000
MAX_ROWS = 10_000_000
MAX_CELLS = 100_000_000
MAX_INPUTS = 1_000
MAX_POINTS_ON_A_LINE = 20_000
MAX_POINTS = 5_000
#: The correlated model holds a matrix with a row and a column for each point.
MAX_CORRELATED_POINTS = 3_000


def check_bytes(size: int, limit: int, source: str) -> None:
    if size > limit:
        raise InputError(
            f"{source} is larger than the limit of {limit // 1_000_000} MB. "
            "Remove unused columns, or save it as Parquet."
        )


def check_table_size(rows: int, columns: int, source: str) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns; the limit is {MAX_COLUMNS:,}. Write a row for each "
            "observation."
        )
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{source} has {rows:,} rows and {columns:,} columns; the limits are {MAX_ROWS:,} rows "
            f"and {MAX_CELLS:,} cells. Remove unused columns, or average batches of replications."
        )


def check_input_count(count: int) -> None:
    if count > MAX_INPUTS:
        raise InputError(f"There are {count:,} inputs; the limit is {MAX_INPUTS:,}. Use fewer.")


def check_point_count(count: int, varying_inputs: int) -> None:
    if count > (MAX_POINTS if varying_inputs > 1 else MAX_POINTS_ON_A_LINE):
        raise InputError(
            f"There are {count:,} distinct points; the limit is {MAX_POINTS_ON_A_LINE:,} for one "
            f"input and {MAX_POINTS:,} for more. Use fewer points, and make sure that no row "
            "number or output is among the inputs."
        )
