"""The process that starts an embedded Ray, and clears it away when its driver has gone.

It is run as a script. What Ray must be told, and what must be changed inside it, then touches
neither the caller's environment nor the caller's own use of Ray, and every process below this one
is known to be ours.
"""

import ctypes
import importlib.util
import ipaddress
import json
import os
import shutil
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import psutil

_PR_SET_CHILD_SUBREAPER = 36
_TIDYING_SECONDS = 2.0
# Ray's agents serve its dashboard and runtime environments, and take most of its time to start.
# A stand-in lives until its input, which comes from the raylet, is closed.
_WITHOUT_AGENTS = {
    "--dashboard_agent_command": 'sh -c "exec cat"',
    "--runtime_env_agent_command": 'sh -c "exec cat"',
    "--metrics-agent-port": "-1",
    "--metrics_export_port": "-1",
    "--runtime_env_agent_port": "-1",
    "--dashboard_agent_listen_port": "-1",
    "--undefok": "dashboard_agent_listen_port",
}


class _Unsafe(Exception):
    """This version of Ray cannot be kept off the network."""


def end_descendants(process: psutil.Process) -> None:
    """Kill all below `process`, also what those start in the meantime."""
    ended: set[psutil.Process] = set()
    with suppress(psutil.Error):
        while found := set(process.children(recursive=True)) - ended:
            ended |= found
            for child in found:
                with suppress(psutil.Error):
                    child.kill()


def _run(folder: str, lean: bool, **options: Any) -> None:
    """Start Ray, print its address or the error as JSON, and stay until a vital process ends."""
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # What Ray prints must not mix with the answer.
    threading.Thread(target=_watch_driver, args=[folder], daemon=True).start()
    if sys.platform == "linux":  # A process whose parent has died then stays below this one.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        _put_package_on_path()
        try:
            status = {"address": _start(folder, lean, options)}
        except Exception as error:
            status = {
                "unsafe" if isinstance(error, _Unsafe) else "error": str(error) or repr(error)
            }
        vital = [c.pid for c in psutil.Process().children() if c.name() in ("gcs_server", "raylet")]
        print(json.dumps({**status, "vital": [os.getpid(), *vital]}), file=answer, flush=True)
        while "address" in status and os.wait()[0] not in vital:
            pass
    finally:
        _clean_up(folder)


def _start(folder: str, lean: bool, options: dict[str, Any]) -> str:
    """Start Ray on loopback and return its address, or raise `_Unsafe`."""
    import ray

    with suppress(ImportError):
        importlib.import_module("ray._private.accelerators.tpu")
    node = getattr(sys.modules.get("ray._private.node"), "Node", None)
    constants = sys.modules.get("ray._private.ray_constants")
    if not hasattr(node, "start_api_server") or getattr(constants, "ENABLE_RAY_CLUSTER", True):
        raise _Unsafe(ray.__version__)
    # Ray takes any /dev/accel* for a TPU, and then asks a cloud metadata address which it is.
    tpu = sys.modules.get("ray._private.accelerators.tpu")
    if not hasattr(tpu, "_get_tpu_metadata"):
        raise _Unsafe(ray.__version__)
    setattr(tpu, "_get_tpu_metadata", lambda *_, **__: None)  # noqa: B010
    # No setting stops this server from asking cloud metadata addresses where it is.
    skipped = []
    setattr(node, "start_api_server", lambda *_, **__: skipped.append(True))  # noqa: B010
    if lean:
        _leave_out_services(node)
    ray.init(address="local", include_dashboard=False, _temp_dir=folder, **options)
    if not skipped or not _only_on_loopback():
        raise _Unsafe(ray.__version__)
    return str(ray.get_runtime_context().gcs_address)


def _leave_out_services(node: Any) -> None:
    """Start none of the agents and monitors that a sweep on one machine has no use for.

    This patches private names, but cuts Ray's start to under half its time and about half its
    memory.
    """
    from ray._private import services

    start = services.start_ray_process

    def start_without_agents(command: list[str], *others: Any, **named: Any) -> Any:
        if Path(command[0]).name == "raylet":
            command = [word for word in command if word.partition("=")[0] not in _WITHOUT_AGENTS]
            command += map("=".join, _WITHOUT_AGENTS.items())
        return start(command, *others, **named)

    setattr(services, "start_ray_process", start_without_agents)  # noqa: B010
    node.start_monitor = node.start_log_monitor = lambda *_, **__: None
    os.environ["RAY_enable_metrics_collection"] = "0"  # noqa: SIM112 - Ray spells it so


def _only_on_loopback() -> bool:
    hosts = set()
    for process in psutil.Process(), *psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            hosts |= {s.laddr.ip for s in process.net_connections("tcp") if s.status == "LISTEN"}
    return all(ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback for host in hosts)


def _put_package_on_path() -> None:
    """The caller may have found rayconvex through a change to its own `sys.path`."""
    package, found = Path(__file__).parents[2], importlib.util.find_spec("rayconvex")
    if not found or not found.origin or not package.samefile(Path(found.origin).parent):
        paths = [str(package.parent), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


def _watch_driver(folder: str) -> None:
    os.read(0, 1)  # The driver writes when it has finished, and the pipe closes if it dies.
    _clean_up(folder)


def _clean_up(folder: str) -> NoReturn:
    """End all of Ray's processes, remove its folder, and exit."""
    # A simulator has a session of its own, and removes its folders once it sees Ray's end.
    deadline, spared = time.monotonic() + _TIDYING_SECONDS, True
    while spared and time.monotonic() < deadline:
        spared = False
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error, OSError):
                if os.getsid(process.pid) == os.getsid(0):
                    process.kill()
                elif process.status() != psutil.STATUS_ZOMBIE:
                    spared = True
        if spared:
            time.sleep(0.02)
    end_descendants(psutil.Process())
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    _run(**json.loads(sys.argv[1]))
