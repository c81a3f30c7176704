"""Ray nodes in network, mount and process namespaces of their own, with no route outwards."""

import itertools
import os
import secrets
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from rayconvex.executors.ray.attach import OFF_THE_NETWORK
from tests.executors.driver import clean_environment, driver, wait_until

HEAD = "10.77.0.1"
_ISOLATE = [
    "unshare",
    "--net",
    "--mount",
    "--uts",
    "--pid",
    "--fork",
    "--kill-child",
    "--mount-proc",
]
_AS_ROOT = ["--user", "--map-root-user"] if sys.platform == "linux" and os.geteuid() else []
_SETTINGS = {
    **OFF_THE_NETWORK,
    "RAY_AUTH_MODE": "token",
    "RAY_worker_niceness": "0",
    "RAY_DASHBOARD_STARTUP_TIMEOUT_S": "120",
    "RAY_DASHBOARD_SUBPROCESS_MODULE_WAIT_READY_TIMEOUT": "120",
    "RAY_health_check_initial_delay_ms": "0",
    "RAY_health_check_period_ms": "500",
    "RAY_health_check_timeout_ms": "3000",
    "RAY_health_check_failure_threshold": "3",
    "RAY_grpc_client_keepalive_time_ms": "3000",
    "RAY_grpc_client_keepalive_timeout_ms": "8000",
}
RAY_COMMAND = [sys.executable, "-P", "-u", str(Path(__file__).with_name("ray_command.py"))]


def obstacle():
    """Why namespaces cannot be made here, or None."""
    script = "ip link add b0 type bridge && ip link add v0 type veth peer name v1 && nsenter -V"
    try:
        trial = subprocess.run(
            [*_ISOLATE, *_AS_ROOT, "sh", "-c", script], capture_output=True, text=True
        )
    except OSError as error:
        return str(error)
    return trial.stderr.strip() or "unshare failed" if trial.returncode else None


class Node:
    """All its processes end when the first one in its process namespace does."""

    def __init__(self, creator, ip, environment):
        self.ip, self.environment = ip, {**environment, "NODE_IP": ip}
        # The first process must collect those that lose their parent, as a shell does.
        first = ["bash", "-c", "sleep infinity & wait"]
        self._holder = subprocess.Popen([*creator, *first], stderr=subprocess.DEVNULL)

        def shell():
            assert self._holder.poll() is None
            children = psutil.Process(self._holder.pid).children()
            return next((child for child in children if child.name() == "bash"), None)

        self._first = wait_until(shell)
        self.pid = self._first.pid
        self._started = []

    def enter(self, *kinds, folder="/"):
        kinds = kinds or ("--net", "--mount", "--uts", "--pid", f"--wd={folder}")
        user = ["--user", "--preserve-credentials"] if _AS_ROOT else []
        return ["nsenter", f"--target={self.pid}", *user, *kinds]

    def shell(self, script, *kinds, folder="/"):
        command = [*self.enter(*kinds, folder=folder), "sh", "-ec", script]
        return subprocess.check_output(command, env=self.environment, text=True)

    def start(self, command, log, folder="/"):
        with log.open("w") as file:
            process = subprocess.Popen(
                [*self.enter(folder=folder), *command],
                env=self.environment,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )
        self._started.append(process)
        return process

    def start_ray(self, log, *options):
        command = ["env", "LEAN_RAY=1", *RAY_COMMAND, "start", "--block", "--num-gpus=0"]
        command += [f"--node-ip-address={self.ip}", "--object-store-memory=100000000", *options]
        process = self.start(command, log)

        def started():
            assert process.poll() is None, log.read_text()
            return "Ray runtime started" in log.read_text()

        wait_until(started)

    def kill(self):
        if self._holder.poll() is None:
            self._first.kill()
        for process in (*self._started, self._holder):
            process.wait()


class Cluster:
    """A head at `ip`, which may be the loopback address if no other machine is to join."""

    def __init__(self, probe_folder, ip=HEAD, **settings):
        self._folder = tempfile.TemporaryDirectory(prefix="n", dir="/tmp")
        self.logs = Path(self._folder.name)
        self._numbers = itertools.count(2)
        self._nodes = []
        self.probe_folder, self.address = probe_folder, f"{ip}:6379"
        self.settings = {
            **_SETTINGS,
            "HOME": str(self.logs),
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_TMPDIR": str(self.logs / "t"),
            "PROBE_FOLDER": str(probe_folder),
            **settings,
        }
        (self.logs / "t").mkdir()
        (self.logs / "ray_bootstrap_config.yaml").write_text("{}")
        self.head = self._node([*_ISOLATE, *_AS_ROOT], ip, PROBE_NODE="head")
        if ip == HEAD:
            self.head.shell(
                f"ip link add hub type bridge; ip addr add {HEAD}/24 dev hub; ip link set hub up"
            )

    def start_head(self, *options, cpus=1):
        options = ["--head", "--port=6379", "--include-dashboard=false", *options]
        self.head.start_ray(self.logs / "head", f"--num-cpus={cpus}", *options)

    def add_machine(self, **environment):
        number = next(self._numbers)
        link, ip = f"link{number}", f"10.77.0.{number}"
        machine = self._node([*self.head.enter("--"), *_ISOLATE], ip, **environment)
        self.head.shell(
            f"ip link add {link} type veth peer name wire netns {machine.pid}; "
            f"ip link set {link} master hub up",
            "--net",
        )
        machine.shell(f"ip addr add {ip}/24 dev wire; ip link set wire up")
        return machine

    def add_worker(self, hidden, *options, **environment):
        """Start a node with one CPU that sees nothing of the folder `hidden`."""
        worker = self.add_machine(**{"PROBE_NODE": "worker", **environment})
        worker.shell(f"mount -t tmpfs none '{hidden}'")
        worker.start_ray(
            self.logs / worker.ip, f"--address={self.address}", "--num-cpus=1", *options
        )
        return worker

    def run(self, command, folder, **environment):
        """`rayconvex run -m` on the head."""
        prefix = self.head.enter(folder=folder)
        return driver(f"-m {command}", folder, prefix, **{**self.settings, **environment})

    def start_job(self, source, name):
        """Run Python on the head as another driver. Return its process and its output's path."""
        start = f"import ray\nray.init({self.address!r}, logging_level='ERROR')\n"
        log = self.logs / name
        return self.head.start([sys.executable, "-u", "-c", start + source], log), log

    def kill_workers(self):
        while len(self._nodes) > 1:
            self._nodes.pop().kill()

    def close(self):
        for node in reversed(self._nodes):
            node.kill()
        self._folder.cleanup()

    def _node(self, creator, ip, **environment):
        own = self.settings["RAY_TMPDIR"]
        node = Node(creator, ip, clean_environment(**self.settings, **environment, TMPDIR=own))
        self._nodes.append(node)
        node.shell(f"ip link set lo up; mount -t tmpfs none {own}")
        return node
