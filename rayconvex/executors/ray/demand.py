"""What is free on the cluster and what is waited for, as its autoscaler sees them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import ray

from rayconvex.executors.ray.resources import Resources


@dataclass(frozen=True)
class Demand:
    """A snapshot of the free resources and the pending requests."""

    #: What is free on each node, by its id.
    free: Mapping[str, Mapping[str, float]]
    #: What the actors and tasks of all jobs wait for, each with how many of them do.
    requests: list[tuple[Resources, int]]

    def places(self, needs: Resources) -> int:
        """How many times over the free resources meet `needs`."""
        return sum(map(needs.fit, self.free.values()))

    def kept_waiting(self, needs: Resources, held: Mapping[str, int]) -> int:
        """How many requests some node could meet, but for `held` times `needs` on each."""
        nodes = []
        for node, count in held.items():
            nodes.append(free := dict(self.free.get(node, {})))
            for name, amount in needs.amounts.items():
                free[name] = free.get(name, 0) + count * amount
        return sum(count for request, count in self.requests if any(map(request.fit, nodes)))


def read_demand() -> Demand | None:
    """None if this Ray does not tell, for it has no stable interface for that."""
    try:
        from ray.autoscaler.v2.sdk import get_cluster_resource_state

        worker: Any = ray._private.worker.global_worker
        state = get_cluster_resource_state(worker.gcs_client)
        waiting = [(entry.request, entry.count) for entry in state.pending_resource_requests]
        # A placement group asks for its parts all at once.
        waiting += [(r, 1) for gang in state.pending_gang_resource_requests for r in gang.requests]
        free = {node.node_id.hex(): dict(node.available_resources) for node in state.node_states}
    except (ImportError, AttributeError, TypeError, ray.exceptions.RayError):
        return None
    requests = [({k: v for k, v in r.resources_bundle.items() if v}, n) for r, n in waiting]
    return Demand(free, [(Resources(amounts), count) for amounts, count in requests if amounts])
