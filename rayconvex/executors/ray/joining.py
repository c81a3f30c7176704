"""Join an existing cluster, or say quickly why that cannot be done."""

import logging
import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rayconvex.errors import InputError
from rayconvex.executors.ray.embedded import LOOPBACK_SWITCH, NO_USAGE_REPORTS, own_sigterm_handler
from rayconvex.executors.settings import host_and_port

_CONNECT_SECONDS = 5
_TRIAL_SECONDS = 18
_MARK = "cannot join: "
# ray.init retries for minutes and cannot be interrupted, so another process tries it first.
_TRIAL = f"""
import os, sys, ray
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
    os.environ.update(NO_USAGE_REPORTS)
    if address == "auto" and os.environ.get("RAY_ADDRESS"):
        address = os.environ["RAY_ADDRESS"]
        host_and_port(address, "cluster.address is auto, and the variable RAY_ADDRESS")
    if address != "auto":
        _knock(address)
    _try_elsewhere(address)
    import ray

    try:
        with own_sigterm_handler():
            ray.init(address=address, log_to_driver=False, logging_level=logging.CRITICAL)
        yield
    finally:
        ray.shutdown()


def _knock(address: str) -> None:
    host, port = host_and_port(address, "cluster.address")
    try:
        socket.create_connection((host, port), _CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"No Ray cluster answers at {address} ({reason}). {_REMEDY}") from None
    if host in ("localhost", "127.0.0.1", "::1"):
        # Otherwise Ray swaps this address for the one that leads towards a public DNS server.
        os.environ.setdefault(LOOPBACK_SWITCH, "0")


def _try_elsewhere(address: str) -> None:
    where = "on this machine" if address == "auto" else f"at {address}"
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL, address],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TRIAL_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"Could not join a Ray cluster {where} within {_TRIAL_SECONDS} seconds. {_REMEDY}"
        ) from None
    if trial.returncode == 0:
        return
    reason = trial.stdout.partition(_MARK)[2].strip() or f"exit status {trial.returncode}"
    if "token" in reason.lower() or "authenticat" in reason.lower():
        raise InputError(
            f"The Ray cluster {where} did not accept this machine's token, or found none. Set "
            "RAY_AUTH_MODE=token, and RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH as on the head node."
        )
    if "version mismatch" in reason.lower():
        raise InputError(f"Cannot join the Ray cluster {where}: {reason} Install the same here.")
    raise InputError(f"Cannot join a Ray cluster {where} ({reason.rstrip('.')}). {_REMEDY}")
