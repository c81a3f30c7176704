"""The driver's loop: give studies to actors, store their steps, and retry those that die."""

import time
from collections import Counter, deque
from collections.abc import Iterable
from typing import Any

import ray

from rayconvex.errors import RunError
from rayconvex.executors.ray.actor import Step
from rayconvex.executors.ray.listener import Listener
from rayconvex.executors.ray.pool import Pool, Seat
from rayconvex.runner.plan import StudyPlan
from rayconvex.store.progress import Progress
from rayconvex.store.record import StudyRecord
from rayconvex.store.writer import ResultsWriter

_POLL_SECONDS = 0.2


class Scheduler:
    def __init__(
        self, pool: Pool, writer: ResultsWriter, records: dict[str, StudyRecord], listener: Listener
    ) -> None:
        self._pool, self._writer, self._records, self._listener = pool, writer, records, listener
        self._waiting: deque[StudyPlan] = deque()
        self._running: dict[Any, tuple[StudyPlan, Seat]] = {}
        self._losses: Counter[str] = Counter()
        self._told_of_no_cpus = False

    def run(self, plans: Iterable[StudyPlan]) -> None:
        """Run until each study has finished or failed, keeping `records` up to date."""
        self._waiting.extend(plans)
        try:
            while self._waiting or self._running:
                self._watch_nodes()
                self._begin_studies()
                self._hear_from_one()
        finally:
            for _, seat in self._running.values():
                self._pool.discard(seat)

    @property
    def _share(self) -> float:
        return max(1.0, self._pool.cpus / (len(self._running) + len(self._waiting) + 1))

    def _begin_studies(self) -> None:
        while self._waiting and (seat := self._pool.take()):
            plan = self._waiting.popleft()
            record, checkpoint = self._writer.resume(self._records[plan.id])
            call = seat.actor.begin.remote(
                plan, checkpoint, self._pool.settings.fan_out, self._share
            )
            self._running[call] = plan, seat
            self._note(record)

    def _hear_from_one(self) -> None:
        if not self._running:
            time.sleep(_POLL_SECONDS / 4)
            return
        # Ray returns the first ready call in the list, and that is the oldest.
        ready, _ = ray.wait(list(self._running), timeout=_POLL_SECONDS)
        for call in ready:
            plan, seat = self._running.pop(call)
            try:
                step: Step = ray.get(call)
            except ray.exceptions.RayError as error:
                self._retry(plan, seat, _cause(error))
                continue
            progress = step.progress
            # The actor gets its next work first, so that it does not wait for the disk.
            if progress.finished or progress.error:
                self._pool.release(seat)
                self._begin_studies()
            elif not step.lost:
                self._running[seat.actor.step.remote(self._share)] = plan, seat
            if progress.simulated or progress.rows:
                self._losses.pop(plan.id, None)
            self._save(plan, progress)
            if step.lost:
                self._retry(plan, seat, "the process of one of its tasks died")

    def _watch_nodes(self) -> None:
        nodes = self._pool.nodes
        nodes.refresh()
        for call, (plan, seat) in list(self._running.items()):
            # Over a cut link, a call can hang long after its node has been given up.
            if seat.node not in nodes.alive:
                del self._running[call]
                self._retry(plan, seat, "its node was lost")
        no_cpus = not nodes.alive
        if no_cpus and self._pool.settings.address is None:
            raise RunError("The embedded Ray has died. Repeat the command to continue.")
        if no_cpus and not self._told_of_no_cpus:
            self._listener.warn("The cluster has no CPUs. Waiting for a node to join.")
        self._told_of_no_cpus = no_cpus

    def _retry(self, plan: StudyPlan, seat: Seat, cause: str) -> None:
        self._pool.discard(seat)
        self._losses[plan.id] += 1
        tries = self._losses[plan.id]
        if tries <= self._pool.settings.retries:
            self._listener.warn(f"Study {plan.id} goes on from its stored state: {cause}.")
            self._note(self._writer.postpone(self._records[plan.id]))
            self._waiting.appendleft(plan)
            return
        error = (
            f"Given up after {tries} {'try' if tries == 1 else 'tries'} without progress: {cause}. "
            "A simulator that crashes, or too little memory, can do that. Mend the cause, or "
            "raise cluster.retries."
        )
        self._save(plan, Progress(error=error))

    def _save(self, plan: StudyPlan, progress: Progress) -> None:
        self._note(self._writer.save(self._records[plan.id], progress))

    def _note(self, record: StudyRecord) -> None:
        self._records[record.id] = record
        self._listener.changed(record)


def _cause(error: ray.exceptions.RayError) -> str:
    if isinstance(error, ray.exceptions.OutOfMemoryError):
        return "its node ran out of memory"
    if isinstance(error, ray.exceptions.RayTaskError):
        return f"{type(error.cause).__name__}: {error.cause}".rstrip(".")
    return "its process died"
