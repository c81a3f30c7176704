"""The notices of a running sweep and of its executors."""

from rayconvex.phrases import counted
from rayconvex.wording.registry import words


@words
def calls_skipped(count: int, tried: int, unit: str, places: str, first_cause: str) -> str:
    return (
        f"Skipped {count:,} of {counted(tried, unit)} because the simulator failed: {places}. If "
        "it fails on runs that would have been unusual, the answer is biased and its guarantee "
        f"does not hold. The first failure: {first_cause}"
    )


@words
def stored_verdict_lags(label: str) -> str:
    return (
        f'`check` said "{label}" for one look at the data. The stored verdicts hold '
        "however often you look, which takes more evidence."
    )


@words
def estimate_failed(iteration: int, cause: str) -> str:
    return (
        f"The probability could not be estimated, last in iteration {iteration:,} "
        f"({cause.rstrip('.')}). The verdict does not depend on it. Another `estimator` may work, "
        "and needs no new calls."
    )


@words
def repeated_call_differs(place: str, values: list[float]) -> str:
    digits = next(n for n in range(4, 18) if len({f"{value:.{n}g}" for value in values}) == 2)
    first, second = (f"{value:.{digits}g}" for value in values)
    return (
        f"A repeated call gave another value: {first} and then {second} at {place}, with the same "
        "random numbers. If the simulator keeps state between calls (a queue that is not emptied, "
        "a global, a cache, a file), the verdict may be wrong: start each call afresh. If it only "
        "has randomness of its own (another generator, a timing), the verdict holds, but a later "
        "change of the model cannot be noticed."
    )
