"""A Ray of our own, which listens on loopback only, needs a token and contacts nothing."""

import logging
import os
import secrets
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from unittest.mock import patch

import psutil

from rayconvex.errors import RunError
from rayconvex.executors.ray.janitor import janitor

# Beyond this, the paths of Ray's sockets are too long (on macOS; Linux allows four more).
_LONGEST_FOLDER = 35
_PREFIX = "ray-"
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Ray keeps the first token that a process reads, so a second start must use the same.
_TOKEN = secrets.token_hex(32)
LOOPBACK_SWITCH = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
NO_USAGE_REPORTS = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "disabled"}


@contextmanager
def embedded_ray(cpus: int | None) -> Iterator[None]:
    """Run Ray for the length of the block, and leave no process or file behind."""
    if "ray" in sys.modules and os.environ.get(LOOPBACK_SWITCH) != "0":
        raise RunError(
            f"Ray was imported without {LOOPBACK_SWITCH}=0, and would listen on every interface. "
            "Set that variable first."
        )
    os.environ.update({LOOPBACK_SWITCH: "0", "RAY_AUTH_MODE": "token", **NO_USAGE_REPORTS})
    os.environ["RAY_AUTH_TOKEN"] = _TOKEN
    earlier = _descendants()
    with tempfile.TemporaryDirectory(
        prefix=_PREFIX, dir=_short_temporary_root(), ignore_cleanup_errors=True
    ) as folder:
        try:
            _start(cpus, folder)
            with janitor(_descendants() - earlier, folder):
                yield
        finally:
            _stop(earlier)


@contextmanager
def own_sigterm_handler() -> Iterator[None]:
    """Keep `ray.init` from making SIGTERM a silent exit, or one with a native stack trace."""
    handler = signal.getsignal(signal.SIGTERM)
    with patch("ray._private.utils.set_sigterm_handler"):
        yield
    signal.signal(signal.SIGTERM, handler)


def _start(cpus: int | None, folder: str) -> None:
    import ray

    with (
        own_sigterm_handler(),
        patch.dict(os.environ, dict.fromkeys(_THREAD_COUNTS, "1")),
        # No setting stops this server from asking cloud metadata addresses where it is.
        patch("ray._private.node.Node.start_api_server"),
    ):
        os.environ.pop("RAY_REDIS_ADDRESS", None)
        try:
            ray.init(
                address="local",
                num_cpus=cpus or _allowed_cpus(),
                num_gpus=0,
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.CRITICAL,
                _temp_dir=folder,
            )
        except Exception as error:
            raise RunError(
                f"Ray did not start ({error}). Check the free memory and the temporary folder."
            ) from None


def _stop(earlier: set[psutil.Process]) -> None:
    import ray

    # Listed first: a worker or a simulator's own child cannot be traced once its parent is gone.
    ours = _descendants() - earlier
    try:
        ray.shutdown()
    finally:
        for process in ours:
            with suppress(psutil.Error):
                process.kill()


def _descendants() -> set[psutil.Process]:
    return set(psutil.Process().children(recursive=True))


def _allowed_cpus() -> int | None:
    """Ray heeds a container's limit, but not the cores that taskset or Slurm allow."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    return allowed if allowed != os.cpu_count() else None


def _short_temporary_root() -> str:
    root = tempfile.gettempdir()
    fits = len(os.fsencode(root)) + len(f"/{_PREFIX}12345678") <= _LONGEST_FOLDER
    return root if fits else "/tmp"
