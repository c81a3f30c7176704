"""Which Ray a run uses: the caller's, a job's, the one that is named, or else one of our own."""

import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field

from rayconvex.errors import InputError
from rayconvex.executors.cluster_settings import CLIENT_PREFIX, ClusterSettings, host_and_port
from rayconvex.executors.ray.attach import import_ray
from rayconvex.executors.ray.embedded import embedded_ray
from rayconvex.executors.ray.environment import in_a_job, ray_is_started
from rayconvex.executors.ray.joining import LOOPBACK_NAMES, has_tokens, joined_ray, ray_client_error

logger = logging.getLogger(__name__)


@dataclass
class Connection:
    """This process's connection to Ray. Runs in several threads share it; the last closes it."""

    #: For an embedded Ray, says whether it still lives. None for any other.
    embedded: Callable[[], bool] | None = None
    users: int = 0
    closing: ExitStack = field(default_factory=ExitStack)


_connection = Connection()
_lock = threading.Lock()


@contextmanager
def connected(settings: ClusterSettings) -> Iterator[Connection]:
    """Have a Ray for the length of the block. One that the caller started is left running."""
    with _lock:
        if ray_is_started():
            _check_present_ray(settings.address)
        elif settings.address or in_a_job():
            if os.environ.get("RAY_AUTH_MODE") == "token" and not has_tokens():
                logger.warning(
                    f"RAY_AUTH_MODE is set, but Ray {import_ray().__version__} has no tokens: "
                    "whoever can reach this cluster can run code on it. Ray has them from 2.52 on."
                )
            _connection.closing.enter_context(joined_ray(settings.address or "auto"))
        else:
            own = embedded_ray(settings.cpus, settings.resources or ())
            _connection.embedded = _connection.closing.enter_context(own)
        _connection.users += 1
    try:
        yield _connection
    finally:
        with _lock:
            _connection.users -= 1
            if not _connection.users:
                _connection.embedded = None
                _connection.closing.close()


def _check_present_ray(address: str | None) -> None:
    """Refuse the caller's own Ray if it is a Ray Client, or is not the one at `address`."""
    ray = import_ray()
    if ray.util.client.ray.is_connected():
        raise ray_client_error("This process is connected to Ray through a ray:// address", "HEAD")
    present = ray.get_runtime_context().gcs_address
    if address not in (None, "auto") and not _same_place(str(address), present):
        raise InputError(
            f"cluster.address is {address}, but this process is already connected to the Ray at "
            f"{present}. Leave out cluster.address to use that one, or call ray.shutdown() first."
        )


def _same_place(address: str, present: str) -> bool:
    host, port = host_and_port(address.removeprefix(CLIENT_PREFIX), "cluster.address")
    present_host, present_port = host_and_port(present, "Ray's address")
    if host not in (present_host, *LOOPBACK_NAMES):
        with suppress(OSError, UnicodeError):
            host = socket.gethostbyname(host)
    return port == present_port and host in (present_host, *LOOPBACK_NAMES)
