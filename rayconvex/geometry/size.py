"""What a huge design will cost, said before the work starts."""

import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError

# Finding the faces holds at least this many copies of the points at once.
_COPIES = 6
# Below this many bytes, the machine is not asked what it has.
_ALWAYS_FITS = 2**28
# Seconds for each pair of points: to find the faces, more for each coordinate, and for one verdict
# on a line. Measured on the machine of docs/performance.md.
_FOR_FACES, _FOR_EACH_COORDINATE, _ON_A_LINE = 4e-7, 3e-9, 1.5e-9
_LONG_WAIT = 10.0


def refuse_too_large(count: int, dim: int) -> None:
    """Raise InputError if the geometry of so many points cannot fit in this process's memory."""
    needed = 8 * _COPIES * count * dim
    if needed > _ALWAYS_FITS and needed > (limit := _memory_limit()):
        raise InputError(
            f"A design of {count:,} points in {dim:,} dimensions needs at least "
            f"{needed / 1e9:,.1f} GB of memory, and this process may use {limit / 1e9:,.1f} GB. "
            "Use fewer points or fewer dimensions."
        )


def check_cost(points: Floats) -> None:
    """Refuse a design that cannot fit in memory, and warn of one that will be slow."""
    count, dim = points.shape
    if count**2 * (_FOR_FACES + _FOR_EACH_COORDINATE * dim) < _LONG_WAIT and (
        8 * _COPIES * points.size <= _ALWAYS_FITS
    ):
        return
    varying = int(np.count_nonzero(np.ptp(points, axis=0)))
    refuse_too_large(count, varying)
    some = points[:: max(count // 64, 1)]
    if np.linalg.matrix_rank(some - some[0], rtol=1e-9) > 1:
        work = "Finding which of them lie between others"
        seconds = count**2 * (_FOR_FACES + _FOR_EACH_COORDINATE * varying)
    else:
        work, seconds = "Each verdict", count**2 * _ON_A_LINE
    if seconds >= _LONG_WAIT:
        warnings.warn(
            f"This design has {count:,} points. {work} will take roughly {_in_words(seconds)}. "
            "Half as many points would take a quarter of that.",
            stacklevel=3,
        )


def _in_words(seconds: float) -> str:
    unit, name = next(
        (unit, name)
        for unit, name in [(86_400, "days"), (3_600, "hours"), (60, "minutes"), (1, "seconds")]
        if seconds >= 2 * unit
    )
    return f"{float(f'{seconds / unit:.1g}'):,.0f} {name}"


def _memory_limit() -> float:
    """The least of the machine's memory with its swap, a container's limit and `ulimit`'s."""
    import psutil

    swap = psutil.swap_memory().total
    limits = [psutil.virtual_memory().total + swap]
    with suppress(OSError, ValueError):  # There is no container, or its limit is "max".
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) + swap)
    if psutil.LINUX:  # Other systems do not enforce these.
        softs = (psutil.Process().rlimit(k)[0] for k in (psutil.RLIMIT_AS, psutil.RLIMIT_DATA))
        limits += [soft for soft in softs if soft != psutil.RLIM_INFINITY]
    return float(min(limits))
