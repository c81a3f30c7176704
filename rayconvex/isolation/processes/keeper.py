"""The start of a host, and the process that sees to its end.

A host is three processes. The *server* makes the calls. Its parent, the *keeper*, runs none of the
user's code, so it can always act: when the server dies, or the owner asks or dies, it ends all that
the server started. The keeper's parent only stands between it and the owner, because Ray kills the
direct children of a worker that it ends.
"""

import os
import select
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

from rayconvex.isolation.scratch.meeting import remove_if_unused

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


def main(meeting: str, lifeline: int, *channels: int) -> None:
    """`lifeline` is a socket. The owner writes to it to stop the host, and reads the status."""
    owner = os.getppid()
    for descriptor in (lifeline, *channels):
        os.set_inheritable(descriptor, False)
    if keeper := os.fork():
        for descriptor in (lifeline, *channels):
            os.close(descriptor)
        os.waitpid(keeper, 0)
        os._exit(0)
    _linux_option(_PR_SET_CHILD_SUBREAPER, 1)  # Orphans come to us, even from another session.
    if server := os.fork():
        try:
            for descriptor in channels:
                os.close(descriptor)
            _keep(server, owner, lifeline, Path(meeting))
        finally:
            os._exit(0)
    os.close(lifeline)
    os.setpgid(0, 0)
    _linux_option(_PR_SET_PDEATHSIG, signal.SIGKILL)
    with suppress(OSError):  # If memory runs out, the simulator should die, and not the study.
        Path("/proc/self/oom_score_adj").write_text("1000")

    from rayconvex.isolation.processes.server import serve

    serve(Path(meeting), *channels)


def _keep(server: int, owner: int, lifeline: int, meeting: Path) -> None:
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    poll = select.poll()
    poll.register(lifeline, select.POLLIN)
    poll.register(woken, select.POLLIN)
    statuses: dict[int, int] = {}
    # The socket does not close at the owner's death if a fork of the owner lives on.
    while _reap(statuses, server) and server not in statuses and _is_alive(owner):
        ready = dict(poll.poll(500))
        if woken in ready and set(os.read(woken, 4096)) != {signal.SIGCHLD}:
            break
        if lifeline in ready:
            request = b""
            with suppress(OSError):
                request = os.read(lifeline, 1)
            if request != b"?":
                break
            os.kill(server, signal.SIGUSR2)  # It writes down where it hangs.
    _end_all(statuses, server)
    try:
        os.write(lifeline, str(statuses.get(server, -signal.SIGKILL)).encode())
    finally:
        remove_if_unused(meeting)


def _reap(statuses: dict[int, int], server: int) -> bool:
    """Collect the children that have ended, and return whether any is left."""
    try:
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == server:
                statuses[server] = os.waitstatus_to_exitcode(ended[1])
    except ChildProcessError:
        return False
    return True


def _end_all(statuses: dict[int, int], server: int) -> None:
    deadline = time.monotonic() + 5  # Some processes cannot be killed.
    while True:
        family = []
        if _reap(statuses, server):
            import psutil

            family = psutil.Process().children(recursive=True)
        with suppress(OSError):
            os.killpg(server, signal.SIGKILL)
        for process in family:
            with suppress(psutil.Error):
                process.kill()
        if not family or time.monotonic() > deadline:
            return
        time.sleep(0.002)


def _is_alive(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError:
        return False
    return True


def _linux_option(option: int, value: int) -> None:
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))
