"""The `ray` command for nodes in tests: it looks up no outside address, and starts less.

With LEAN_RAY set, nodes go without the services that only jobs need, and start in half the time.
"""

import os
import runpy
import sys
from pathlib import Path

import ray._private.node
import ray.scripts.scripts
from ray._private import ray_constants, services

Node, start_process = ray._private.node.Node, services.start_ray_process


def start_less(command, *others, **named):
    names = [Path(word).name for word in command]
    if "dashboard.py" in names:  # The module that would ask for cloud metadata is not among them.
        command = [*command, "--modules-to-load=JobHead,NodeHead"]
    elif "monitor.py" in names:  # The autoscaler starts nodes too, so it goes through this file.
        command = [sys.executable, "-P", __file__, *command[names.index("monitor.py") :]]
    return start_process(command, *others, **named)


services.start_ray_process = start_less
services.node_ip_address_from_perspective = lambda *_, **__: os.environ["NODE_IP"]
ray_constants.ENABLE_RAY_CLUSTER = True
if "--include-dashboard=true" not in sys.argv:
    Node.start_api_server = lambda *_, **__: None
    if "LEAN_RAY" in os.environ:
        start_monitor = Node.start_monitor
        launcher = Path(__file__).parents[2] / "rayconvex/executors/ray/launcher.py"
        runpy.run_path(str(launcher))["_leave_out_services"](Node)
        if any(word.startswith("--autoscaling-config") for word in sys.argv):
            Node.start_monitor = start_monitor

if sys.argv[1].endswith("monitor.py"):
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")
else:
    ray.scripts.scripts.main()
