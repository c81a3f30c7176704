"""Join an existing cluster, or say quickly why that cannot be done."""

import os
import re
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rayconvex import system
from rayconvex.errors import InputError
from rayconvex.executors.cluster_settings import CLIENT_PREFIX, host_and_port
from rayconvex.executors.ray.attach import OFF_THE_NETWORK, QUIET, attached, import_ray
from rayconvex.executors.ray.environment import in_a_job

LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_CONNECT_SECONDS = 5
_TRIAL_SECONDS = 20
_MARK = "cannot join: "
# ray.init retries for minutes and cannot be interrupted, so another process tries it first. Its
# clock starts after the import, which is slow on a loaded machine.
_TRIAL = f"""
import faulthandler, os, sys, ray
faulthandler.dump_traceback_later({_TRIAL_SECONDS}, exit=True)
try:
    ray.init(address=sys.argv[1], log_to_driver=False)
except Exception as error:
    cause = error.__cause__ or error
    print({_MARK!r}, type(cause).__name__, ": ", " ".join(str(cause).split()), sep="", flush=True)
    os._exit(1)
ray.shutdown()
"""
_REMEDY = "Check the address, and that this machine is a node of the cluster (`ray start`)."


@contextmanager
def joined_ray(address: str) -> Iterator[None]:
    """Be a driver of the cluster at `address`, which is "host:port" or "auto", in the block."""
    source = "cluster.address"
    if address == "auto" and os.environ.get("RAY_ADDRESS"):
        address = os.environ["RAY_ADDRESS"]
        source = "cluster.address is auto, and the variable RAY_ADDRESS"
    if address.startswith(CLIENT_PREFIX):
        host = address.removeprefix(CLIENT_PREFIX).rsplit(":", 1)[0]
        raise ray_client_error(f"{address} is the address of a Ray Client server", host)
    loopback = False
    if address != "auto":
        host, port = host_and_port(address, source)
        _check_port(address, host, port)
        loopback = host in LOOPBACK_NAMES
    if not (in_a_job() and address == os.environ["RAY_ADDRESS"]):
        _try_in_subprocess(address, OFF_THE_NETWORK if loopback else QUIET)
    with attached(address, {}, loopback):
        yield


def has_tokens() -> bool:
    """Whether the installed Ray can ask for a token, as it can from 2.52 on."""
    return hasattr(import_ray()._raylet, "AuthenticationTokenLoader")


def ray_client_error(reason: str, host: str) -> InputError:
    """The error for Ray Client, with the command that does the same work on the cluster."""
    program = Path(sys.argv[0] if sys.argv else "")
    if program.name == "rayconvex" or program.parts[-2:] == ("rayconvex", "__main__.py"):
        words = [word for word in sys.argv[1:] if not _holds_only_here(word)]
        if not any(word.startswith("output=") for word in words):
            words.append("output=/absolute/path/on/the/head")
        command = system.command_line(["rayconvex", *words])
    else:
        command = "python your_script.py"
    return InputError(
        f"{reason}. A run cannot go through Ray Client: it must be on a node. Submit it as a job, "
        "with no cluster.address and an output that outlasts the job:\n"
        f"  ray job submit --address http://{host}:8265 --working-dir . -- {command}"
    )


def _holds_only_here(word: str) -> bool:
    """Whether an argument would be wrong inside a job: the address, or a relative output."""
    key, _, value = word.partition("=")
    relative = not value.startswith("/") and "://" not in value
    return key == "cluster.address" or (key == "output" and relative)


def _check_port(address: str, host: str, port: int) -> None:
    try:
        socket.create_connection((host, port), _CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"No Ray cluster answers at {address} ({reason}). {_REMEDY}") from None


def _try_in_subprocess(address: str, variables: dict[str, str]) -> None:
    """Join the cluster from another process, and turn a failure into a clear InputError."""
    where = "on this machine" if address == "auto" else f"at {address}"
    trial = subprocess.run(
        [sys.executable, "-P", "-c", _TRIAL, address],
        env={**os.environ, **variables},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if trial.returncode == 0:
        return
    if re.search(r"^Timeout \(", trial.stderr, re.MULTILINE):
        raise InputError(
            f"Could not join a Ray cluster {where} within {_TRIAL_SECONDS} seconds. {_REMEDY}"
        )
    reason = trial.stdout.partition(_MARK)[2].strip() or f"exit status {trial.returncode}"
    if "token" in reason.lower() or "authenticat" in reason.lower():
        if not has_tokens():
            raise InputError(
                f"The Ray cluster {where} asks for a token, so its Ray is newer than this "
                f"machine's {import_ray().__version__}, which has none. Install the same here."
            )
        raise InputError(
            f"The Ray cluster {where} did not accept this machine's token, or found none. Set "
            "RAY_AUTH_MODE, and RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH, as on the head node."
        )
    if "version mismatch" in reason.lower():
        raise InputError(f"Cannot join the Ray cluster {where}: {reason} Install the same here.")
    raise InputError(f"Cannot join a Ray cluster {where} ({reason.rstrip('.')}). {_REMEDY}")
