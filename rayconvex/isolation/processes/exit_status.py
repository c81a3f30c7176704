"""Explain why a process ended."""

import re
import signal

from rayconvex import system
from rayconvex.isolation.processes.messages import CallFailure

MEND = "Mend it, or keep such points out with problem.bounds or problem.constraints."
SAVE_MEMORY = "Make it need less, or run fewer calls at once with cluster.cpus."
_NO_MEMORY = re.compile(r"bad_alloc|MemoryError|out of memory|cannot allocate|allocation of", re.I)


def memory_kills() -> int:
    """How many processes Linux has ended for lack of memory since it started."""
    found = re.search(r"^oom_kill (\d+)", system.kernel_text("/proc/vmstat"), re.M)
    return int(found[1]) if found else 0


def exit_failure(status: int, kills_before: int, detail: str) -> CallFailure:
    """Explain an exit status, which is negative for a signal. `kills_before` is `memory_kills`."""
    # A shell adds 128 to the signal that ended its program.
    number = -status if status < 0 else status - 128
    cause, killed = f"it exited with status {status}", False
    if status >= 0xC000_0000:  # Windows's codes for crashes are known by their hexadecimal form.
        cause = f"it crashed with status 0x{status:X}"
    elif 0 < number < 32 and not system.WINDOWS:
        name = f"{signal.Signals(number).name} ({signal.strsignal(number)})"
        cause = f"it was ended by {name}" if status < 0 else f"{cause}, which stands for {name}"
        killed = number == signal.SIGKILL
    if killed and memory_kills() > kills_before:
        return CallFailure("it ran out of memory, and the system killed it", SAVE_MEMORY, detail)
    if _NO_MEMORY.search(detail):
        return CallFailure(f"it ran out of memory, and {cause}", SAVE_MEMORY, detail)
    if killed:
        return CallFailure(
            cause, f"Lack of memory is the usual cause. If so: {SAVE_MEMORY}", detail
        )
    return CallFailure(cause, MEND, detail)


def timeout_failure(seconds: float, detail: str) -> CallFailure:
    return CallFailure(
        f"it timed out after problem.timeout={seconds:g} s, and was ended with all that it started",
        "Mend the hang, or raise problem.timeout.",
        detail,
        fatal=True,
    )
