"""Clear away an embedded Ray whose driver was killed. Its agents would linger for a minute."""

import json
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def janitor(processes: Iterable[psutil.Process], folder: str) -> Iterator[None]:
    """If this process dies within the block, end `processes` and remove `folder`."""
    births = {}
    for process in processes:
        with suppress(psutil.Error):
            births[process.pid] = process.create_time()
    command = [sys.executable, "-P", __file__, json.dumps(births), folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as watcher:
        try:
            yield
        finally:
            watcher.kill()


def _clear_away(births: dict[str, float], folder: str) -> None:
    sys.stdin.read()  # Nothing is ever sent: the pipe closes when the driver dies.
    for number, birth in births.items():
        with suppress(psutil.Error):
            # By now the number may be another process's.
            if (process := psutil.Process(int(number))).create_time() == birth:
                process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _clear_away(json.loads(sys.argv[1]), sys.argv[2])
