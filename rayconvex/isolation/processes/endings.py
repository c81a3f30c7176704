"""Say why a process ended."""

import re
import signal
from contextlib import suppress
from pathlib import Path

from rayconvex.isolation.processes.messages import Fault

MEND = "Mend it, or keep such points out with problem.bounds or problem.constraints."
SAVE_MEMORY = "Make it need less, or run fewer calls at once with cluster.cpus."
_NO_MEMORY = re.compile(r"bad_alloc|MemoryError|out of memory|cannot allocate|allocation of", re.I)


def memory_kills() -> int:
    """How many processes Linux has ended for lack of memory since it started."""
    with suppress(OSError):
        if found := re.search(r"^oom_kill (\d+)", Path("/proc/vmstat").read_text(), re.M):
            return int(found[1])
    return 0


def ending(status: int, kills_before: int, detail: str) -> Fault:
    """The fault of a process with this exit status, which is negative for a signal."""
    # A shell adds 128 to the signal that ended its program.
    number = -status if status < 0 else status - 128
    what = f"it exited with status {status}"
    if 0 < number < 32:
        cause = f"{signal.Signals(number).name} ({signal.strsignal(number)})"
        what = f"it was ended by {cause}" if status < 0 else f"{what}, which stands for {cause}"
    if number == signal.SIGKILL and memory_kills() > kills_before:
        return Fault("it ran out of memory, and the system killed it", SAVE_MEMORY, detail)
    if _NO_MEMORY.search(detail):
        return Fault(f"it ran out of memory, and {what}", SAVE_MEMORY, detail)
    if number == signal.SIGKILL:
        return Fault(what, f"Lack of memory is the usual cause. If so: {SAVE_MEMORY}", detail)
    return Fault(what, MEND, detail)


def timed_out(seconds: float, detail: str) -> Fault:
    return Fault(
        f"it timed out after problem.timeout={seconds:g} s, and was ended with all that it started",
        "Mend the hang, or raise problem.timeout.",
        detail,
        fatal=True,
    )
