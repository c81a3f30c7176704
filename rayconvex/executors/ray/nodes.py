"""The cluster's live nodes, each checked for our version before it gets a study."""

import time
from collections.abc import Callable
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rayconvex.errors import RunError
from rayconvex.version import __version__

_LOOK_SECONDS = 0.5


def on_node(node: str) -> dict[str, Any]:
    """Options for work that runs on this node or not at all, and reserves none of its CPUs."""
    return {"num_cpus": 0, "scheduling_strategy": NodeAffinitySchedulingStrategy(node, soft=False)}


class Nodes:
    def __init__(self, check_versions: bool) -> None:
        #: The CPUs of each node that is alive and checked, by its id.
        self.cpus: dict[str, int] = {}
        self.alive: set[str] = set()
        self._check_versions = check_versions
        self._checks: dict[str, Any] = {}
        self._checked: set[str] = set()
        self._looked = -_LOOK_SECONDS

    @property
    def checking(self) -> bool:
        return bool(self._checks)

    def doubt(self, node: str) -> None:
        """Use a node again only once it has answered: Ray is slow to notice that one has died."""
        if self._check_versions:
            self._checked.discard(node)
            self.cpus.pop(node, None)

    def refresh(self) -> None:
        if time.monotonic() - self._looked < _LOOK_SECONDS and not self._checks:
            return
        self._looked = time.monotonic()
        alive = {
            node["NodeID"]: node
            for node in ray.nodes()  # type: ignore[no-untyped-call]
            if node["Alive"] and node["Resources"].get("CPU", 0) >= 1
        }
        self.alive = set(alive)
        self._checks = {node: check for node, check in self._checks.items() if node in alive}
        for node in alive.keys() - self._checked:
            if not self._check_versions or self._passes(node, alive[node]["NodeManagerAddress"]):
                self._checked.add(node)
        self.cpus = {n: int(alive[n]["Resources"]["CPU"]) for n in alive if n in self._checked}

    def _passes(self, node: str, address: str) -> bool:
        if node not in self._checks:
            self._checks[node] = ray.remote(_version_reader()).options(**on_node(node)).remote()
        if not ray.wait([self._checks[node]], timeout=0)[0]:
            return False
        try:
            found = ray.get(self._checks.pop(node))
        except ray.exceptions.RayError:
            return False  # It is dying. If it lives after all, it is asked again.
        if found != __version__:
            raise RunError(
                f"The node {address} has {f'rayconvex {found}' if found else 'no rayconvex'}, and "
                f"this machine has {__version__}. Install the same version on every node, restart "
                "Ray there, and repeat the command."
            )
        return True


def _version_reader() -> Callable[[], str | None]:
    # A nested function is sent whole, so it also runs where this module is missing or different.
    def read_version() -> str | None:
        try:
            package = __import__("rayconvex")
        except ImportError:
            return None
        return getattr(package, "__version__", None)

    return read_version
