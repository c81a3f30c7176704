"""Actors, at most one for each CPU of each node, reused from study to study.

They reserve no CPU. If they did, actors that wait for tasks would fill the cluster and leave
the tasks nowhere to run.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import ray

from rayconvex.executors.ray.actor import StudyActor
from rayconvex.executors.ray.nodes import Nodes, on_node
from rayconvex.executors.settings import ClusterSettings

_Actor: Any = ray.remote(StudyActor)


@dataclass(frozen=True, eq=False)
class Seat:
    actor: Any
    node: str


class Pool:
    def __init__(self, settings: ClusterSettings) -> None:
        self.settings = settings
        self.nodes = Nodes(check_versions=settings.address is not None)
        self._busy: Counter[str] = Counter()
        self._idle: dict[str, list[Seat]] = {}

    @property
    def cpus(self) -> int:
        total = sum(self.nodes.cpus.values())
        return min(total, self.settings.cpus or total)

    def take(self) -> Seat | None:
        """An actor on the least busy node, or None if every CPU has one at work."""
        cpus = self.nodes.cpus
        free = [node for node in cpus if self._busy[node] < cpus[node]]
        if not free or self._busy.total() >= (self.settings.cpus or math.inf):
            return None
        node = min(free, key=lambda node: self._busy[node] / cpus[node])
        self._busy[node] += 1
        if self._idle.get(node):
            return self._idle[node].pop()
        return Seat(_Actor.options(**on_node(node)).remote(), node)

    def release(self, seat: Seat) -> None:
        self._busy[seat.node] -= 1
        self._idle.setdefault(seat.node, []).append(seat)

    def discard(self, seat: Seat) -> None:
        self._busy[seat.node] -= 1
        self.nodes.doubt(seat.node)
        # What killed it may have killed its idle neighbours, each of which would cost a retry.
        for other in (seat, *self._idle.pop(seat.node, [])):
            ray.kill(other.actor)
