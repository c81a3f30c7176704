"""A Ray of our own, which listens on loopback only, contacts nothing and leaves nothing behind."""

import json
import os
import secrets
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil

from rayconvex import system
from rayconvex.errors import RunError
from rayconvex.executors.cores import allowed_cores
from rayconvex.executors.ray import launcher
from rayconvex.executors.ray.attach import OFF_THE_NETWORK, attached, import_ray, unsafe_version

# Beyond this, the paths of Ray's sockets are too long (on macOS; Linux allows four more).
_LONGEST_FOLDER = 35
_PREFIX = "ray-"
_LAUNCHER = (sys.executable, "-P", launcher.__file__)
_ENDING_SECONDS = 5
# Defaults, as for a simulator anywhere. Ray itself sets OMP_NUM_THREADS to the reserved CPUs.
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_DEVICES = {"GPU", "TPU", "NPU", "HPU", "neuron_cores"}
# Ray 2.44 hides all devices from work that reserves none, by emptying these variables.
_DEVICES_VISIBLE = {
    f"RAY_EXPERIMENTAL_NOSET_{variable}": "1"
    for variable in (
        *("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES"),
        *("ONEAPI_DEVICE_SELECTOR", "TPU_VISIBLE_CHIPS", "NEURON_RT_VISIBLE_CORES"),
        *("HABANA_VISIBLE_MODULES", "ASCEND_RT_VISIBLE_DEVICES"),
    )
}
# On one machine, silence means load. A process that has died is noticed without these clocks.
_LONG_TIMEOUTS = {
    "RAY_gcs_server_port_wait_time_s": "300",
    "RAY_py_gcs_connect_timeout_s": "300",
    "RAY_raylet_start_wait_time_s": "300",
    "RAY_worker_register_timeout_seconds": "600",
    "RAY_agent_register_timeout_ms": "600000",
    "RAY_health_check_failure_threshold": "1000",
    # Ray's workers would get a thirtieth of the time that any other busy process does.
    "RAY_worker_niceness": "0",
}
# They would have the new Ray use another one's parts.
_NOT_PASSED_ON = ("RAY_ADDRESS", "RAY_REDIS_ADDRESS", "RAY_JOB_CONFIG_JSON_ENV_VAR")
# Whether each try leaves out the services that we do not use. A later Ray may insist on them.
_TRIES = (True, False, True)


@contextmanager
def embedded_ray(cpus: int | None, needs: Collection[str] = ()) -> Iterator[Callable[[], bool]]:
    """Run Ray for the length of the block, and yield a function that says whether it lives.

    `needs` names the resources that simulations reserve. If that is no device, they see every
    device that this process does.
    """
    if system.WINDOWS:
        raise RunError("rayconvex cannot start Ray on Windows.")
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    options = {"num_cpus": cpus or allowed_cores(), "num_gpus": None if "GPU" in needs else 0}
    variables = token if _DEVICES & set(needs) else token | _DEVICES_VISIBLE
    for lean in _TRIES:
        with _launched({**options, "lean": lean}, variables) as process:
            import_ray()  # While the other process is starting it.
            assert process.stdout is not None
            status = json.loads(process.stdout.readline() or '{"error": "its process died"}')
            if "unsafe" in status:
                raise unsafe_version(status["unsafe"])
            if "address" in status:
                with attached(status["address"], token, loopback=True):
                    yield partial(_all_live, status["vital"])
                return
    raise RunError(
        f"Ray did not start in {len(_TRIES)} tries ({status['error'].rstrip('.')}). "
        "Check the free memory and the temporary folder."
    )


@contextmanager
def _launched(
    options: dict[str, object], variables: dict[str, str]
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run launcher.py with these options, in a temporary folder, for the length of the block."""
    inherited = {name: value for name, value in os.environ.items() if name not in _NOT_PASSED_ON}
    with ExitStack() as stack:
        try:
            folder = stack.enter_context(
                tempfile.TemporaryDirectory(None, _PREFIX, _short_root(), True)
            )
            process = subprocess.Popen(
                [*_LAUNCHER, json.dumps({"folder": folder, **options})],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=_LONG_TIMEOUTS | _ONE_THREAD | inherited | OFF_THE_NETWORK | variables,
                start_new_session=True,  # Ctrl-C is the driver's to handle.
            )
        except OSError as error:
            raise RunError(f"Ray cannot be started ({error}).") from None
        stack.enter_context(process)
        stack.callback(_end, process)
        yield process


def _all_live(processes: list[int]) -> bool:
    try:
        return all(psutil.Process(it).status() != psutil.STATUS_ZOMBIE for it in processes)
    except psutil.NoSuchProcess:
        return False


def _end(process: "subprocess.Popen[bytes]") -> None:
    """Ray holds nothing that is worth an orderly shutdown, which takes over a second."""
    try:
        with suppress(subprocess.TimeoutExpired):
            process.communicate(b"end", _ENDING_SECONDS)
    finally:
        if process.returncode is None:  # Otherwise its number may be another process's by now.
            with suppress(psutil.Error, OSError):
                launcher.end_descendants(psutil.Process(process.pid))
                os.killpg(process.pid, signal.SIGKILL)


def _short_root() -> Path:
    """The temporary folder, or /tmp if Ray's socket paths would be too long there."""
    root = tempfile.gettempdir()
    fits = len(os.fsencode(root)) + len(f"/{_PREFIX}12345678") <= _LONGEST_FOLDER
    return Path(root if fits else "/tmp")
