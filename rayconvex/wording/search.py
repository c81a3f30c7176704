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
