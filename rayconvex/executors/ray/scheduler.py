"""The driver's loop: give studies to actors, store their steps, and retry those that die."""

import time
from functools import cache
from typing import Any

import ray

from rayconvex.errors import RunError
from rayconvex.executors.ray.pool import Pool, Seat
from rayconvex.executors.ray.worker import Shared
from rayconvex.runner.sweep import Sweep
from rayconvex.runner.worker import Assignment, Step

_POLL_SECONDS = 0.2


class Scheduler:
    def __init__(self, pool: Pool, sweep: Sweep) -> None:
        self._pool, self._sweep = pool, sweep
        self._running: dict[Any, tuple[Assignment, Seat]] = {}
        self._recipe = cache(lambda key: Shared.put(sweep.recipes[key]))
        self._told_of_no_cpus = False

    def run(self) -> None:
        try:
            while not self._sweep.done:
                self._watch_nodes()
                self._begin_studies()
                self._hear_from_one()
        finally:
            for _, seat in self._running.values():
                self._pool.discard(seat)

    @property
    def _share(self) -> float:
        cpus = self._pool.cpus
        return max(1.0, cpus / (len(self._running) + self._sweep.startable(cpus) + 1))

    def _begin_studies(self) -> None:
        while self._sweep.startable(1) and (seat := self._pool.take()):
            assignment = self._sweep.take(self._pool.cpus)
            assert assignment is not None
            recipes = {key: self._recipe(key) for key in assignment.problems}
            mode = self._pool.settings.fan_out
            call = seat.actor.begin.remote(assignment, recipes, mode, self._share)
            self._running[call] = assignment, seat

    def _hear_from_one(self) -> None:
        if not self._running:
            time.sleep(_POLL_SECONDS / 4)
            return
        # Ray returns the first ready call in the list, and that is the oldest.
        ready, _ = ray.wait(list(self._running), timeout=_POLL_SECONDS)
        for call in ready:
            assignment, seat = self._running.pop(call)
            try:
                step: Step = ray.get(call)
            except ray.exceptions.RayError as error:
                self._pool.discard(seat)
                self._sweep.give_back(assignment, _cause(error))
                continue
            if step.ongoing:
                self._running[seat.actor.step.remote(self._share)] = assignment, seat
            elif step.interrupted:
                self._pool.discard(seat)
            else:
                self._pool.release(seat)
            self._sweep.commit(assignment, step)

    def _watch_nodes(self) -> None:
        nodes = self._pool.nodes
        nodes.refresh()
        for call, (assignment, seat) in list(self._running.items()):
            # Over a cut link, a call can hang long after its node has been given up.
            if seat.node not in nodes.alive:
                del self._running[call]
                self._pool.discard(seat)
                self._sweep.give_back(assignment, "its node was lost")
        no_cpus = not nodes.alive
        if no_cpus and self._pool.settings.address is None:
            raise RunError("The embedded Ray has died. Repeat the command to continue.")
        if no_cpus and not self._told_of_no_cpus:
            self._sweep.listener.warn("The cluster has no CPUs. Waiting for a node to join.")
        self._told_of_no_cpus = no_cpus


def _cause(error: ray.exceptions.RayError) -> str:
    if isinstance(error, ray.exceptions.OutOfMemoryError):
        return "its node ran out of memory"
    if isinstance(error, ray.exceptions.RayTaskError):
        return f"{type(error.cause).__name__}: {error.cause}".rstrip(".")
    return "its process died"
