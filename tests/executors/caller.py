"""Programs that call the library, and check what it has done to their process."""

import logging
import os
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from secrets import token_hex
from unittest.mock import patch

import psutil

import rayconvex as rc
from rayconvex.executors.ray.attach import OFF_THE_NETWORK


def run(output, executor="ray"):
    settings = {"iterations": 3, "cluster.executor": executor, "cluster.cpus": 1}
    rows = rc.run(settings, sweep={"seed": [0, 1]}, output=output)
    return rows.sort_values(["study", "iteration"]).probability.tolist()


def state():
    loggers = logging.getLogger(), *([logging.getLogger("ray")] if RAY_CAME_FIRST else [])
    return {
        "environment": dict(os.environ),
        "environment of a child": sorted(subprocess.check_output("env").splitlines()),
        "handlers": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "loggers": [(it.level, it.propagate, list(it.handlers)) for it in loggers],
        "hooks": (sys.excepthook, logging.getLogRecordFactory(), sys.stdout, sys.stderr),
        "path": (list(sys.path), Path.cwd()),
        "open files": resource.getrlimit(resource.RLIMIT_NOFILE),
        "children": psutil.Process().children(recursive=True),
    }


def assert_as_found(call):
    signals = []
    signal.signal(signal.SIGTERM, lambda *_: signals.append(1))
    before = state()
    result = call()
    after = state()
    assert after == before, {
        key: (before[key], it) for key, it in after.items() if it != before[key]
    }
    signal.raise_signal(signal.SIGTERM)
    assert signals == [1]
    return result


def start_own_ray():
    import ray

    with patch("ray._private.node.Node.start_api_server"):
        ray.init(address="local", num_cpus=1, num_gpus=0, include_dashboard=False)


def from_a_thread():
    """It has imported Ray with none of our settings, and starts a process during the call."""
    expected = run("local", "local")

    def call():
        with ThreadPoolExecutor(1) as threads:
            result = threads.submit(run, "out")
            while not (result.done() or psutil.Process().children()):
                time.sleep(0.05)
            with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as own:
                result.result()
                assert own.poll() is None
        return result.result()

    assert assert_as_found(call) == expected


def twice_and_then_its_own_ray():
    assert assert_as_found(lambda: run("first")) == assert_as_found(lambda: run("second"))
    import ray

    assert not ray.is_initialized()
    start_own_ray()
    assert ray.get(ray.remote(lambda: 7).remote()) == 7
    nodes = {node["NodeID"] for node in ray.nodes()}
    assert run("third", "auto") == run("first")
    assert {node["NodeID"] for node in ray.nodes()} == nodes
    # Its only CPU has been given back.
    assert ray.get(ray.remote(lambda: 8).remote()) == 8


if __name__ == "__main__":
    if RAY_CAME_FIRST := sys.argv[1] == "from_a_thread":
        import ray  # noqa: F401
    else:
        os.environ |= {**OFF_THE_NETWORK, "RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token_hex(32)}
    globals()[sys.argv[1]]()
