"""The cluster's live nodes, each checked for our version before it gets a study."""

from collections.abc import Callable, Mapping
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rayconvex.errors import RunError
from rayconvex.executors.ray.resources import Resources
from rayconvex.version import __version__


class ClusterNodes:
    """Tracks the live nodes, and how many simulations that need `needs` fit on each."""

    def __init__(self, needs: Resources, check_versions: bool) -> None:
        #: The resources of each live node, by its id.
        self.alive: dict[str, Mapping[str, float]] = {}
        #: How many simulations each node that has been checked can run at once.
        self.places: dict[str, int] = {}
        self._needs, self._check_versions = needs, check_versions
        self._checks: dict[str, Any] = {}

    @property
    def checking(self) -> bool:
        return bool(self._checks)

    def refresh(self) -> None:
        """Ask Ray for its nodes. Raises RunError for one with another version of rayconvex."""
        alive = {n["NodeID"]: n for n in ray.nodes() if n["Alive"]}  # type: ignore[no-untyped-call]
        self.alive = {node: alive[node]["Resources"] for node in alive}
        self._checks = {node: check for node, check in self._checks.items() if node in alive}
        self.places = {
            node: places
            for node, resources in self.alive.items()
            if (places := self._needs.fit(resources))
            and (node in self.places or self._passes(node, alive[node]["NodeManagerAddress"]))
        }

    def _passes(self, node: str, address: str) -> bool:
        """Whether the node is known to have our version. The first call starts the check."""
        if not self._check_versions:
            return True
        if node not in self._checks:
            there = NodeAffinitySchedulingStrategy(node, soft=False)
            check = ray.remote(_version_reader()).options(num_cpus=0, scheduling_strategy=there)
            self._checks[node] = check.remote()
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
