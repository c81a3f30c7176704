"""Connect this process to Ray as a driver, and undo Ray's changes to the process."""

import ctypes
import faulthandler
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from rayconvex import system
from rayconvex.errors import RunError

#: For a process that imports Ray after these are set. Under `uv run`, Ray would otherwise upload
#: the working folder and run elsewhere.
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
#: Without the switch, Ray takes the address that leads to a public DNS server, and listens on all.
OFF_THE_NETWORK = QUIET | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_SIGNALS = ("SIGTERM", "SIGSEGV", "SIGILL", "SIGFPE", "SIGABRT", "SIGBUS", "SIGTRAP", "SIGPIPE")


def unsafe_version(version: str) -> RunError:
    """The error for a Ray that lacks the private names which keep it on loopback."""
    return RunError(
        f"rayconvex does not know how to keep Ray {version} off the network, so it starts none. "
        "Install a Ray from 2.44 to 2.61, or start Ray yourself and give cluster.address."
    )


def import_ray() -> Any:
    """Import Ray, and restore what importing it changes."""
    try:
        with _state_restored():
            import ray
    except ImportError as error:
        raise RunError(f"Ray cannot be imported ({error}).") from None
    return ray


@contextmanager
def attached(address: str, token: Mapping[str, str], loopback: bool) -> Iterator[None]:
    """Be a driver of the cluster at `address` for the length of the block."""
    ray = import_ray()
    constants, worker = (sys.modules.get(f"ray._private.{n}") for n in ("ray_constants", "worker"))
    if loopback and not hasattr(constants, "ENABLE_RAY_CLUSTER"):
        raise unsafe_version(ray.__version__)
    with ExitStack() as stack:
        # Ray read its variables on import, which the caller may have done long ago.
        stack.enter_context(_replaced(constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False))
        if loopback:
            stack.enter_context(_replaced(constants, "ENABLE_RAY_CLUSTER", False))
        # Ray prints its own troubles to standard output. Those that matter reach us as errors.
        stack.enter_context(_replaced(worker, "print_to_stdstream", lambda *_, **__: None))
        stack.enter_context(system.open_file_limit_restored())
        stack.enter_context(_silenced(logging.getLogger("ray")))
        stack.callback(_detach, ray)
        with _state_restored():
            os.environ.update({**QUIET, **token})
            _read_token_afresh(ray)
            try:
                ray.init(address=address, log_to_driver=False, logging_level=logging.CRITICAL)
            except Exception as error:
                raise RunError(f"Could not connect to Ray at {address} ({error}).") from None
        yield


def _detach(ray: Any) -> None:
    with _state_restored():
        ray.shutdown()
    _read_token_afresh(ray)


def _read_token_afresh(ray: Any) -> None:
    """Ray would keep the first token that a process reads, for every later cluster."""
    with suppress(AttributeError):  # Ray has tokens from 2.52 on.
        ray._raylet.AuthenticationTokenLoader.instance().reset_cache()
        ray._raylet.Config.initialize("")


@contextmanager
def _replaced(module: object, name: str, value: object) -> Iterator[None]:
    """Set a module's attribute for the length of the block, if this Ray has it."""
    with ExitStack() as stack:
        if hasattr(module, name):
            stack.callback(setattr, module, name, getattr(module, name))
            setattr(module, name, value)
        yield


@contextmanager
def _silenced(logger: logging.Logger) -> Iterator[None]:
    level, propagate, handlers = logger.level, logger.propagate, logger.handlers
    logger.handlers = []
    try:
        yield
    finally:
        logger.propagate, logger.handlers = propagate, handlers
        logger.setLevel(level)


@contextmanager
def _state_restored() -> Iterator[None]:
    """Restore the environment, import path, exception hook and signal handlers after the block."""
    environment, paths = dict(os.environ), set(sys.path)
    hook, factory = sys.excepthook, logging.getLogRecordFactory()
    try:
        with _same_signal_handlers():
            yield
    finally:
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment.items() - os.environ.items())
        sys.path[:] = [path for path in sys.path if path in paths]
        sys.excepthook = hook
        logging.setLogRecordFactory(factory)


@contextmanager
def _same_signal_handlers() -> Iterator[None]:
    """Ray also sets handlers from C++, which `signal` cannot see, or restore from a thread."""
    if system.WINDOWS:  # It has no `sigaction`.
        yield
        return
    sigaction = ctypes.CDLL(None).sigaction
    # Each is a `struct sigaction`, with room to spare on any system.
    actions = {getattr(signal, name).value: ctypes.create_string_buffer(512) for name in _SIGNALS}
    for number, action in actions.items():
        sigaction(number, None, action)
    handler, traces_faults = signal.getsignal(signal.SIGTERM), faulthandler.is_enabled()
    try:
        yield
    finally:
        if not traces_faults:
            faulthandler.disable()
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
        for number, action in actions.items():
            sigaction(number, action, None)
