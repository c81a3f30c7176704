"""The sweep's actors. Each reserves what one simulation needs, and is reused from study to study.

Those that have been asked for and have no place yet are the demand that an autoscaler sees.
"""

import math
import time
from dataclasses import dataclass, field
from typing import Any

import ray

from rayconvex.errors import RunError
from rayconvex.executors.cluster_settings import ClusterSettings
from rayconvex.executors.ray.actor import StudyActor
from rayconvex.executors.ray.connection import Connection
from rayconvex.executors.ray.nodes import ClusterNodes
from rayconvex.executors.ray.resources import Resources

_RemoteActor: Any = ray.remote(StudyActor)
# Beyond the cluster's size, as many actors again are asked for, and at least this many.
_LEAST_DEMAND = 16
_MOST_FAILED_STARTS = 10
_CLOSING_SECONDS = 3.0


@dataclass(eq=False)
class PooledActor:
    """A `StudyActor`'s handle, with what the driver knows about it."""

    actor: Any
    node: str = ""
    start_seconds: float = 0.0
    #: When it last had no work, and when it first reported some.
    idle_since: float = field(default_factory=time.monotonic)
    working_since: float | None = None
    #: How many of its tasks may be waiting for a CPU.
    waiting_tasks: int = 0
    #: Whether it is to make way for another job.
    leaving: bool = False


class ActorPool:
    """Starts, lends and ends actors. Each is `asked` for, `idle`, `busy` or `closing`."""

    def __init__(self, settings: ClusterSettings, connection: Connection) -> None:
        self.settings, self.connection, self.needs = settings, connection, Resources.of(settings)
        self.nodes = ClusterNodes(self.needs, check_versions=connection.embedded is None)
        self.idle: list[PooledActor] = []
        self.busy: set[PooledActor] = set()
        #: The actors that have not answered yet, and those that are ending, by the call that tells.
        self.asked: dict[Any, PooledActor] = {}
        self.closing: dict[Any, PooledActor] = {}
        self._failed_starts = 0

    @property
    def places(self) -> int:
        """How many actors and tasks the sweep may have at work on the cluster as it is now."""
        return int(min(sum(self.nodes.places.values()), self._limit))

    @property
    def cpus(self) -> int:
        """The same in CPUs, with those of nodes that are still being checked."""
        places = sum(map(self.needs.fit, self.nodes.alive.values()))
        return int(min(places, self._limit)) * self.needs.cpus

    @property
    def most(self) -> int:
        """How many actors it may have, with those that wait for a place."""
        places = self.places
        if self.connection.embedded:
            return places
        return int(min(places + max(places, _LEAST_DEMAND), self._limit))

    @property
    def size(self) -> int:
        return len(self.idle) + len(self.busy) + len(self.asked)

    @property
    def _limit(self) -> float:
        return max(self.settings.cpus // self.needs.cpus, 1) if self.settings.cpus else math.inf

    def ask_for(self, count: int) -> None:
        """Have `count` actors on their way, no more and no fewer."""
        while len(self.asked) < count:
            actor = _RemoteActor.options(max_concurrency=2, **self.needs.options).remote(self.needs)
            self.asked[actor.describe.remote()] = PooledActor(actor)
        while len(self.asked) > max(count, 0):
            ray.kill(self.asked.popitem()[1].actor)

    def receive(self, call: Any) -> None:
        """Take the answer of an actor that has started, or has closed."""
        if member := self.closing.pop(call, None):
            ray.kill(member.actor)
        elif member := self.asked.pop(call, None):
            try:
                member.node, age = ray.get(call)
            except ray.exceptions.RayError as error:
                self._failed_starts += 1
                if self._failed_starts >= _MOST_FAILED_STARTS and not self.busy:
                    cause = str(error).strip().splitlines()[-1]
                    raise RunError(f"Ray cannot start a process for the studies: {cause}") from None
            else:
                # Its process may be older than our asking, or have waited long for a place.
                member.start_seconds = min(age, time.monotonic() - member.idle_since)
                self._failed_starts, member.idle_since = 0, time.monotonic()
                self.idle.append(member)

    def take(self) -> PooledActor | None:
        """An idle actor on a node that has been checked, if there is one."""
        member = next(
            (member for member in self.idle[::-1] if member.node in self.nodes.places), None
        )
        if member:
            self.idle.remove(member)
            self.busy.add(member)
        return member

    def release(self, member: PooledActor) -> None:
        """Take back a busy actor that has finished its assignment."""
        self.busy.remove(member)
        member.idle_since = time.monotonic()
        self.idle.append(member)

    def retire(self, member: PooledActor) -> None:
        """End an idle actor, once it has ended its simulators and removed their folders."""
        self.idle.remove(member)
        self.closing[member.actor.close.remote()] = member

    def discard(self, member: PooledActor) -> None:
        """Kill a busy actor that has failed."""
        self.busy.remove(member)
        ray.kill(member.actor)
        # What killed it may have killed its idle neighbours, each of which would cost a retry.
        for other in [other for other in self.idle if other.node == member.node]:
            self.retire(other)

    def close(self) -> None:
        """Give everything back, as a Ray that the caller started outlives the run."""
        if self.connection.embedded and not self.connection.embedded():
            return
        self.ask_for(0)
        self.closing |= {member.actor.close.remote(): member for member in (*self.idle, *self.busy)}
        self.idle, self.busy = [], set()
        try:
            if calls := list(self.closing):
                ray.wait(calls, num_returns=len(calls), timeout=_CLOSING_SECONDS)
        finally:
            for call in list(self.closing):
                self.receive(call)
