"""Ray nodes in network, mount and process namespaces of their own, with no route outwards."""

import itertools
import secrets
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from tests.executors.driver import clean_environment, wait_until

HEAD = "10.77.0.1"
ADDRESS = f"{HEAD}:6379"
_ISOLATE = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
_AS_ROOT = ["--user", "--map-root-user"]
_SETTINGS = {
    "RAY_AUTH_MODE": "token",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_health_check_initial_delay_ms": "0",
    "RAY_health_check_period_ms": "500",
    "RAY_health_check_timeout_ms": "2000",
    "RAY_health_check_failure_threshold": "3",
    "RAY_grpc_client_keepalive_time_ms": "3000",
    "RAY_grpc_client_keepalive_timeout_ms": "5000",
}
# `ray start`, less its look-ups of cloud metadata and of the way to a public DNS server.
_START = """
import sys
import ray._private.node, ray._private.services, ray.scripts.scripts
own = sys.argv.pop(1)
ray._private.node.Node.start_api_server = lambda *a, **k: None
ray._private.services.node_ip_address_from_perspective = lambda *a, **k: own
ray.scripts.scripts.main()
"""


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

    def __init__(self, creator, environment):
        self.environment = environment
        self._holder = subprocess.Popen([*creator, "sleep", "infinity"], stderr=subprocess.DEVNULL)

        def sleeper():
            assert self._holder.poll() is None
            children = psutil.Process(self._holder.pid).children()
            return next((child for child in children if child.name() == "sleep"), None)

        self._first = wait_until(sleeper)
        self.pid = self._first.pid
        self._ray = None

    def enter(self, *kinds, folder="/"):
        kinds = kinds or ("--net", "--mount", "--pid", f"--wd={folder}")
        return ["nsenter", f"--target={self.pid}", "--user", "--preserve-credentials", *kinds]

    def shell(self, script, *kinds):
        return subprocess.check_output([*self.enter(*kinds), "sh", "-ec", script], text=True)

    def start_ray(self, ip, log, *options):
        command = [sys.executable, "-u", "-c", _START, ip, "start", "--block", *options]
        command += [f"--node-ip-address={ip}", "--num-cpus=1", "--num-gpus=0"]
        command += ["--object-store-memory=100000000"]
        with log.open("w") as file:
            self._ray = subprocess.Popen(
                [*self.enter(), *command], env=self.environment, stdout=file, stderr=file
            )

        def started():
            assert self._ray.poll() is None, log.read_text()
            return "Ray runtime started" in log.read_text()

        wait_until(started)

    def kill(self):
        if self._holder.poll() is None:
            self._first.kill()
        for process in filter(None, (self._ray, self._holder)):
            process.wait()


class Cluster:
    def __init__(self, probe_folder):
        self._folder = tempfile.TemporaryDirectory(prefix="n", dir="/tmp")
        self._logs = Path(self._folder.name)
        self._numbers = itertools.count(2)
        self._nodes = []
        self.probe_folder = probe_folder
        self.settings = {
            **_SETTINGS,
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_TMPDIR": str(self._logs / "t"),
            "PROBE_FOLDER": str(probe_folder),
        }
        (self._logs / "t").mkdir()

    def start_head(self):
        self.head = self._node([*_ISOLATE, *_AS_ROOT], PROBE_NODE="head")
        self.head.shell(
            f"ip link add hub type bridge; ip addr add {HEAD}/24 dev hub; ip link set hub up"
        )
        options = ["--head", "--port=6379", "--include-dashboard=false"]
        self.head.start_ray(HEAD, self._logs / "head", *options)

    def add_worker(self, hidden, **environment):
        """Start a node that sees nothing of the folder `hidden`."""
        number = next(self._numbers)
        creator = [*self.head.enter("--"), *_ISOLATE]
        worker = self._node(creator, PROBE_NODE="worker", **environment)
        link, ip = f"link{number}", f"10.77.0.{number}"
        self.head.shell(
            f"ip link add {link} type veth peer name wire netns {worker.pid}; "
            f"ip link set {link} master hub up",
            "--net",
        )
        worker.shell(f"ip addr add {ip}/24 dev wire; ip link set wire up")
        worker.shell(f"mount -t tmpfs none '{hidden}'")
        worker.start_ray(ip, self._logs / link, f"--address={ADDRESS}")
        return worker

    def kill_workers(self):
        while len(self._nodes) > 1:
            self._nodes.pop().kill()

    def close(self):
        for node in reversed(self._nodes):
            node.kill()
        self._folder.cleanup()

    def _node(self, creator, **environment):
        self._nodes.append(node := Node(creator, clean_environment(**self.settings, **environment)))
        node.shell(f"ip link set lo up; mount -t tmpfs none {self.settings['RAY_TMPDIR']}")
        return node
