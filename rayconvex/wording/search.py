"""The notices of a search."""

from rayconvex.phrases import counted
from rayconvex.wording.registry import words


@words
def calls_failed(count: int) -> str:
    return (
        f"{counted(count, 'call')} failed and {'was' if count == 1 else 'were'} skipped. The "
        "answer is about the calls that succeed, which may not be typical."
    )


@words
def witness_never_varied() -> str:
    return (
        "The witness bent by the same amount in every replication. A rare event that did not "
        "happen in any of them could still change its mean."
    )


@words
def basin_not_searched() -> str:
    return (
        "The budget ended before a basin had been estimated and searched, so none is given. That "
        "takes about 700 calls, and a close one about 4,000."
    )


@words
def stored_calls_outside_bounds(count: int) -> str:
    return f"Left out of start, as outside the bounds: {counted(count, 'stored call')}."


@words
def no_earlier_runs() -> str:
    return "start holds no run within the bounds, so the search began without any."


@words
def search_diverged() -> str:
    return (
        "This search was pickled with other numerical libraries or on another kind of processor, "
        "and here it would choose other points, so it cannot go on. The answer is from the calls "
        "on which both agree. Load it where it was made, or give its result's `observations`, "
        "which are complete, to a new search as `start`."
    )
