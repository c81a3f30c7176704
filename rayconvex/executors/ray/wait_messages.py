"""Say what a sweep is waiting for, when it has nowhere to run."""

import logging

from rayconvex.executors.ray.demand import Demand
from rayconvex.executors.ray.nodes import ClusterNodes
from rayconvex.executors.ray.resources import Resources
from rayconvex.phrases import counted

logger = logging.getLogger(__name__)

# A place that was free may have gone to our own actor, which takes a while to answer.
_SECONDS, _SECONDS_AFTER_A_FREE_PLACE = 1.0, 7.0
_REPEAT_SECONDS = 600.0


def unmet_reason(needs: Resources, nodes: ClusterNodes) -> str | None:
    """Why no node can run a simulation even when it is idle, if that is so."""
    resources = nodes.alive.values()
    if any(map(needs.fit, resources)):
        return None
    most = {name: max((r.get(name, 0) for r in resources), default=0) for name in needs.amounts}
    if needs.amounts == {"CPU": 1}:
        return "The cluster has no CPUs."
    return (
        f"No node has what a simulation needs by cluster.resources and cluster.memory: {needs}. "
        f"The most that any has of each is {Resources(most)}."
    )


class WaitReporter:
    """Logs a warning, at most every ten minutes, while the sweep has nowhere to run."""

    def __init__(self, needs: Resources) -> None:
        self._needs = needs
        self._since: float | None = None
        self._patience = _SECONDS
        self._warned: dict[str, float] = {}

    def note(
        self, now: float, nodes: ClusterNodes, demand: Demand | None, asked: int, at_work: bool
    ) -> None:
        """Judge the cluster's state: `asked` actors are pending, and any may be `at_work`."""
        if reason := unmet_reason(self._needs, nodes):
            self._warn(now, f"{reason} Waiting for a node to join.")
        if reason or at_work or not asked:
            self._since, self._patience = None, _SECONDS
            return
        self._since = self._since or now
        if demand is None or demand.places(self._needs):
            self._patience = _SECONDS_AFTER_A_FREE_PLACE
            if demand is None and now - self._since > self._patience:
                self._warn(now, f"Waiting for {self._needs} on one node.")
        elif now - self._since > self._patience and (
            sum(count for request, count in demand.requests if request == self._needs) >= asked
        ):
            self._warn(now, self._held_by_others(nodes))

    def _held_by_others(self, nodes: ClusterNodes) -> str:
        if self._needs.amounts == {"CPU": 1}:
            cpus = counted(int(sum(node.get("CPU", 0) for node in nodes.alive.values())), "CPU")
            reason = f"Waiting for a free CPU: other jobs hold the cluster's {cpus}."
        else:
            reason = f"Waiting for {self._needs} to be free on one node: other jobs hold them."
        return f"{reason} The run goes on when they let go."

    def _warn(self, now: float, message: str) -> None:
        if message not in self._warned or now - self._warned[message] > _REPEAT_SECONDS:
            self._warned[message] = now
            logger.warning(message)
