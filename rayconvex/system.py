"""What differs between Linux, macOS and Windows.

Linux has extras that the others lack: /proc, inotify and prctl. With RAYCONVEX_PORTABLE=1 in the
environment they are not used, so that tests on Linux run the code that macOS runs.
"""

import ctypes
import os
import re
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

if sys.platform == "win32":
    import _winapi
    import msvcrt
else:
    import fcntl
    import resource
    import select

WINDOWS = sys.platform == "win32"
#: Whether an ordinary user may make symbolic links.
CAN_LINK = not WINDOWS
#: What may follow a program's name in the name of its file.
PROGRAM_SUFFIXES = (".exe", ".com", ".bat", ".cmd") if WINDOWS else ("",)
#: Options of `prctl`: the signal to get when the parent dies, and to inherit orphaned descendants.
PARENT_DEATH_SIGNAL, CHILD_SUBREAPER = 1, 36
# Windows bars the reading of locked bytes, so a whole file's lock is on a byte beyond its end.
_WHOLE_FILE = 1 << 30
_BUSY_SECONDS = 5.0


# Linux's extras.


def has_linux_extras() -> bool:
    return sys.platform == "linux" and os.environ.get("RAYCONVEX_PORTABLE") != "1"


def kernel_text(path: str | Path) -> str:
    """The content of a file under /proc or /sys, or "" where there is no such file."""
    if has_linux_extras():
        with suppress(OSError):
            return Path(path).read_text()
    return ""


def prctl(option: int, value: int) -> None:
    """Set an option of this process on Linux, and do nothing elsewhere."""
    if has_linux_extras():
        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def usable_cores() -> int:
    """How many cores this process may be scheduled on."""
    if has_linux_extras():
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


# Command lines.


def quote(word: str) -> str:
    """The word as the user must type it: in a POSIX shell, or in Windows's Command Prompt."""
    if not WINDOWS:
        return shlex.quote(word)
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # %NAME% is expanded even within quotation marks, unless some are put into the name.
    parts = word.split("%") if word.count("%") > 1 else [word]
    escaped = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", part).replace('"', '""') for part in parts)
    return "%".join(f'"{part}"' for part in escaped)


def command_line(
    words: Iterable[str], folder: Path | None = None, variables: Mapping[str, str] | None = None
) -> str:
    """A line for the user's shell that runs `words`, in `folder` and with `variables` if given."""
    line = " ".join(map(quote, words))
    for name, value in (variables or {}).items():
        line = f'set "{name}={value}" && {line}' if WINDOWS else f"{name}={quote(value)} {line}"
    if folder is None:
        return line
    return f"{'cd /d' if WINDOWS else 'cd'} {quote(str(folder))} && {line}"


def split_words(line: str) -> list[str]:
    """Split a line as a POSIX shell does. On Windows, a backslash is an ordinary character.

    Raises:
        ValueError: A quotation mark is not closed, or the line ends in an escape.
    """
    reader = shlex.shlex(line, posix=True)
    reader.whitespace_split, reader.commenters = True, ""
    if WINDOWS:
        reader.escape = ""
    return list(reader)


# Files.


def replace(source: str | Path, target: str | Path) -> None:
    """`os.replace`. Windows refuses while a reader has either file open, so there it waits."""
    when_not_busy(lambda: Path(source).replace(target))


def remove(path: str | Path) -> None:
    """Delete a file if it is there, waiting on Windows for its readers to close it."""
    when_not_busy(lambda: Path(path).unlink(missing_ok=True))


def when_not_busy(action: Callable[[], Any]) -> Any:
    """Return what `action` returns. On Windows, try again while another process holds its file."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while WINDOWS and time.monotonic() < deadline:
        with suppress(PermissionError):
            return action()
        time.sleep(0.005)
    return action()


def sync_folder(folder: str | Path) -> None:
    """Write a folder's entries to the disk, where the system and the file system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def is_program(path: Path) -> bool:
    """Whether the system can start this file without being told its interpreter."""
    return path.suffix.lower() in PROGRAM_SUFFIXES if WINDOWS else os.access(path, os.X_OK)


def user_id() -> int:
    """The id that `os.stat` gives as the owner of this user's files."""
    return 0 if WINDOWS else os.getuid()


def is_private(status: os.stat_result) -> bool:
    """Whether only this user can write in a temporary folder. On Windows each has their own."""
    return WINDOWS or (status.st_uid == user_id() and not status.st_mode & 0o022)


def try_lock(descriptor: int, *, shared: bool = False) -> bool:
    """Lock an open file without waiting, in place of any lock that this descriptor holds."""
    if sys.platform == "win32":
        unlock(descriptor)
        return _windows_lock("LockFileEx", descriptor, _WHOLE_FILE, 1 if shared else 3)
    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def unlock(descriptor: int) -> None:
    if sys.platform == "win32":
        _windows_lock("UnlockFileEx", descriptor, _WHOLE_FILE)
    else:
        fcntl.flock(descriptor, fcntl.LOCK_UN)


def lock_byte(descriptor: int, offset: int, *, wait: bool) -> bool:
    """Lock one byte of an open file. Except on Windows, a wait that would deadlock gives False."""
    if sys.platform == "win32":
        return _windows_lock("LockFileEx", descriptor, offset, 2 if wait else 3)
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB), 1, offset)
    except OSError:
        return False
    return True


def unlock_byte(descriptor: int, offset: int) -> None:
    if sys.platform == "win32":
        _windows_lock("UnlockFileEx", descriptor, offset)
    else:
        fcntl.lockf(descriptor, fcntl.LOCK_UN, 1, offset)


# Processes.


@contextmanager
def open_file_limit_restored() -> Iterator[None]:
    """Put this process's limit on open files back after the block. Windows has none."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            limit = resource.RLIMIT_NOFILE
            stack.callback(resource.setrlimit, limit, resource.getrlimit(limit))
        yield


def readable(pipes: Collection[int], seconds: float) -> list[int]:
    """Wait up to `seconds` for data or the end of any of these pipes, and return those ready."""
    if sys.platform == "win32":
        start = time.monotonic()
        while not (ready := list(filter(_has_data, pipes))):
            if (waited := time.monotonic() - start) >= seconds:
                break
            time.sleep(min(0.0005 + waited / 10, 0.005))
        return ready
    poll = select.poll()
    for pipe in pipes:
        poll.register(pipe, select.POLLIN)
    return [pipe for pipe, _ in poll.poll(1000 * seconds)]


if sys.platform == "win32":
    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateJobObjectW.restype = ctypes.c_void_p

    class JobObject:
        """A process with all its descendants. Windows ends them if this process dies."""

        def __init__(self, words: list[str], **options: Any) -> None:
            self._job = ctypes.c_void_p(_kernel.CreateJobObjectW(None, None))
            limits = (ctypes.c_uint32 * 36)()  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION
            limits[4] = 0x2000 | 0x400  # Kill on close, and show no dialog after a crash.
            _kernel.SetInformationJobObject(self._job, 9, limits, ctypes.sizeof(limits))
            # It starts suspended, so that it can start nothing before it is in the job.
            flags = 0x4 | subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
            self.process = subprocess.Popen(words, creationflags=flags, **options)
            handle = ctypes.c_void_p(int(self.process._handle))
            if not _kernel.AssignProcessToJobObject(self._job, handle):
                self.process.kill()
                raise ctypes.WinError(ctypes.get_last_error())
            ctypes.WinDLL("ntdll").NtResumeProcess(handle)

        def request_traceback(self) -> bool:
            return False

        def kill(self) -> None:
            _kernel.TerminateJobObject(self._job, 1)

        def exit_status(self) -> int:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(1)
            self.kill()
            return self.process.wait()

        def close(self) -> None:
            job, self._job = self._job, ctypes.c_void_p()
            _kernel.CloseHandle(job)

    def _windows_lock(function: str, descriptor: int, offset: int, *flags: int) -> bool:
        """Call LockFileEx (flag 1 is not to wait, 2 is exclusive) or UnlockFileEx on one byte."""
        place = (ctypes.c_uint64 * 4)(0, 0, offset, 0)  # An OVERLAPPED.
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
        return bool(getattr(_kernel, function)(handle, *flags, 0, 1, 0, place))

    def _has_data(pipe: int) -> bool:
        try:
            return bool(_winapi.PeekNamedPipe(msvcrt.get_osfhandle(pipe))[0])
        except OSError:  # Its other end is closed.
            return True
