"""End a simulator process with all its descendants, as a job object does on Windows.

The process that is started forks twice. The *server* makes the calls. Its parent, the *supervisor*,
runs none of the user's code, so it can always act: when the server dies, or the owner asks or dies,
it kills all that the server started. The first process only stands between the supervisor and the
owner, because Ray kills the direct children of a worker that it ends.
"""

import faulthandler
import os
import signal
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from rayconvex import system
from rayconvex.isolation.runtime_dir import remove_if_unused

_KILL, _TRACE = b"!", b"?"


class SupervisedTree:
    """The owner's side. It starts `words`, which must pass its last argument to `fork`."""

    def __init__(self, words: list[str], **options: Any) -> None:
        self._control, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [*words, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the owner, which then ends its children.
                **options,
            )

    def request_traceback(self) -> bool:
        """Ask the server to write down where it is, and return whether it was asked."""
        with suppress(OSError):
            return bool(self._control.send(_TRACE))
        return False

    def kill(self) -> None:
        with suppress(OSError):
            self._control.send(_KILL)

    def exit_status(self) -> int:
        """Wait until all the processes are gone, and return the server's exit status."""
        with suppress(OSError, ValueError):
            self._control.settimeout(10)
            return int(self._control.recv(32))
        return -signal.SIGKILL

    def close(self) -> None:
        self._control.close()


def fork(control: int, runtime_dir: Path, trace: int) -> None:
    """Fork twice, and return only in the server, which writes tracebacks to the file `trace`."""
    owner = os.getppid()
    if supervisor := os.fork():
        for descriptor in (0, 1, control):
            os.close(descriptor)
        os.waitpid(supervisor, 0)
        os._exit(0)
    system.prctl(system.CHILD_SUBREAPER, 1)  # Orphans come to us, even from another session.
    if server := os.fork():
        try:
            os.closerange(0, 2)
            os.write(control, str(_supervise(server, owner, control)).encode())
        finally:
            remove_if_unused(runtime_dir)
            os._exit(0)
    os.close(control)
    os.setpgid(0, 0)
    system.prctl(system.PARENT_DEATH_SIGNAL, signal.SIGKILL)
    faulthandler.register(signal.SIGUSR2, trace, all_threads=False)
    if system.has_linux_extras():
        with suppress(OSError):  # If memory runs out, the simulator should die, and not the study.
            Path("/proc/self/oom_score_adj").write_text("1000")


def _supervise(server: int, owner: int, control: int) -> int:
    """Wait for a reason to stop, kill every descendant, and return the server's exit status."""
    signals, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    statuses: dict[int, int] = {}
    # The socket does not close at the owner's death if a fork of the owner lives on.
    while _reap(statuses, server) and server not in statuses and _is_alive(owner):
        ready = system.readable([control, signals], 0.5)
        if signals in ready and set(os.read(signals, 4096)) != {signal.SIGCHLD}:
            break
        if control in ready:
            request = _KILL
            with suppress(OSError):
                request = os.read(control, 1)
            if request != _TRACE:
                break
            os.kill(server, signal.SIGUSR2)
    _kill_descendants(statuses, server)
    return statuses.get(server, -signal.SIGKILL)


def _reap(statuses: dict[int, int], server: int) -> bool:
    """Collect the children that have ended, and return whether any is left."""
    try:
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == server:
                statuses[server] = os.waitstatus_to_exitcode(ended[1])
    except ChildProcessError:
        return False
    return True


def _kill_descendants(statuses: dict[int, int], server: int) -> None:
    deadline = time.monotonic() + 5  # Some processes cannot be killed.
    while True:
        descendants = []
        if _reap(statuses, server):
            import psutil

            descendants = psutil.Process().children(recursive=True)
        with suppress(OSError):
            os.killpg(server, signal.SIGKILL)
        for process in descendants:
            with suppress(psutil.Error):
                process.kill()
        if not descendants or time.monotonic() > deadline:
            return
        time.sleep(0.002)


def _is_alive(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError:
        return False
    return True
