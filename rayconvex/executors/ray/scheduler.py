"""The driver's loop: give studies to actors, commit their steps, and share the cluster fairly."""

import pickle
import time
from collections import Counter
from functools import cache
from typing import Any

import ray

from rayconvex.errors import RunError
from rayconvex.executors.ray.demand import Demand, read_demand
from rayconvex.executors.ray.fairness import FairShare, turns_had
from rayconvex.executors.ray.pool import ActorPool, PooledActor
from rayconvex.executors.ray.wait_messages import WaitReporter
from rayconvex.executors.ray.worker_state import SharedObject, pickled
from rayconvex.runner.dispatch import Sweep
from rayconvex.runner.worker import Assignment, Step, step_seconds

_POLL_SECONDS = 0.1
_MANY_CALLS = 100
_INSPECTION_SECONDS = 0.5
# An actor waits this long for studies that are held up by another one on the same log.
_IDLE_SECONDS = 2.0


class Scheduler:
    """Runs one sweep on a pool of actors, from a single thread of the driver."""

    def __init__(self, pool: ActorPool, sweep: Sweep) -> None:
        self._pool, self._sweep = pool, sweep
        self._running: dict[Any, tuple[Assignment, PooledActor]] = {}
        self._recipe = cache(lambda key: SharedObject.put(sweep.recipes[key]))
        self._fair_share, self._waits = FairShare(), WaitReporter(pool.needs)
        self._next_inspection = 0.0
        self._spare_count: int | None = None
        # The CPUs beyond its own that each actor has been allowed.
        self._allowed: Counter[PooledActor] = Counter()

    def run(self) -> None:
        while not self._sweep.done:
            self._check_embedded()
            if (now := time.monotonic()) >= self._next_inspection:
                start = time.thread_time()
                self._inspect_cluster(now)
                # On a large cluster an inspection takes long, and must not crowd out the rest.
                spent = time.thread_time() - start
                self._next_inspection = now + max(_INSPECTION_SECONDS, 20 * spent)
            self._spare_count = None
            self._assign()
            self._resize()
            self._poll()

    def _check_embedded(self) -> None:
        """Once Ray has died, a call to it would hang for a minute and then end this process."""
        if (lives := self._pool.connection.embedded) and not lives():
            raise RunError("The embedded Ray has died. Repeat the command to continue.")

    def _assign(self) -> None:
        """Give waiting studies to idle actors."""
        pool, sweep = self._pool, self._sweep
        while pool.idle and sweep.startable(1) and (member := pool.take()):
            workers = max(min(pool.size, pool.places), 1)
            if (assignment := sweep.take(workers)) is None:  # Another command was quicker.
                pool.release(member)
                return
            recipes = {key: self._recipe(key) for key in assignment.problems}
            mode, width = pool.settings.fan_out, self._width(member)
            seconds = step_seconds(workers)
            call = member.actor.begin.remote(pickled(assignment), recipes, mode, width, seconds)
            self._running[call] = assignment, member

    def _resize(self) -> None:
        """End actors that have no work, and ask for one for each study that could start."""
        pool, now = self._pool, time.monotonic()
        for member in list(pool.idle):
            waited = now - member.idle_since > _IDLE_SECONDS and not self._sweep.startable(1)
            if member.leaving or waited or (self._running and not self._sweep.waiting):
                pool.retire(member)
        room = max(pool.most - len(pool.busy), 0)
        wanted = self._sweep.startable(room) if room and self._fair_share.may_ask(now) else 0
        # One that is starting is kept a while for the same reason as one that is idle.
        if self._sweep.waiting and self._fair_share.may_ask(now):
            young = sum(now - member.idle_since < _IDLE_SECONDS for member in pool.asked.values())
            wanted = max(wanted, min(young + len(pool.idle), room))
        pool.ask_for(wanted - len(pool.idle))

    def _width(self, member: PooledActor) -> int:
        """Its own CPU, and an even share of those that no study is there to take."""
        pool = self._pool
        self._allowed.pop(member, None)
        if pool.settings.fan_out != "never" and not member.leaving and (spare := self._spare()):
            unallowed = max(spare - self._allowed.total(), 0)
            self._allowed[member] = min(-(-spare // len(pool.busy)), unallowed)
        return 1 + self._allowed[member]

    def _spare(self) -> int:
        """The CPUs that no study is there to take. They are counted once in each round."""
        if self._spare_count is None:
            free = max(self._pool.places - len(self._pool.busy), 0)
            taken = max(self._sweep.startable(free), len(self._pool.idle)) if free else 0
            self._spare_count = max(free - taken, 0)
        return self._spare_count

    def _poll(self) -> None:
        """Wait briefly for answers from actors, and handle all that have come."""
        pool = self._pool
        calls = [*self._running, *pool.asked, *pool.closing]
        if not calls:
            time.sleep(_POLL_SECONDS)
            return
        if len(calls) > _MANY_CALLS:  # Each look costs in proportion, so let answers gather.
            time.sleep(_POLL_SECONDS * len(calls) / 2000)
        elif not ray.wait(calls, timeout=_POLL_SECONDS)[0]:
            return
        for call in ray.wait(calls, num_returns=len(calls), timeout=0)[0]:
            if call in self._running:
                self._receive(call)
            else:
                pool.receive(call)

    def _receive(self, call: Any) -> None:
        """Commit an actor's step, and have it take the next one or return it to the pool."""
        try:
            report, waiting_tasks = ray.get(call)
        except ray.exceptions.RayError as error:
            self._lose(call, _cause(error))
            return
        assignment, member = self._running.pop(call)
        step: Step = pickle.loads(report)
        member.waiting_tasks = waiting_tasks
        member.working_since = member.working_since or time.monotonic()
        # The actor gets its next work first, so that it does not wait for the book-keeping.
        if step.ongoing:
            seconds = step_seconds(len(self._pool.busy))
            call = member.actor.step.remote(self._width(member), seconds, member.leaving)
            self._running[call] = assignment, member
        else:
            self._allowed.pop(member, None)
            (self._pool.discard if step.interrupted else self._pool.release)(member)
            if member.leaving and member in self._pool.idle:
                self._pool.retire(member)
                self._fair_share.gave_up(time.monotonic())
            elif self._sweep.waiting > self._pool.size:
                self._assign()
        self._sweep.commit(assignment, step)

    def _lose(self, call: Any, cause: str) -> None:
        """Give back the studies of an actor that has died."""
        self._check_embedded()
        assignment, member = self._running.pop(call)
        self._allowed.pop(member, None)
        self._pool.discard(member)
        self._sweep.give_back(assignment, cause)

    def _inspect_cluster(self, now: float) -> None:
        """Notice lost nodes, say what the sweep waits for, and yield CPUs to other jobs."""
        pool, connection = self._pool, self._pool.connection
        if connection.embedded and connection.users == 1:
            return  # It has one node, and no other job.
        pool.nodes.refresh()
        for call, (_, member) in list(self._running.items()):
            # Over a cut link, a call can hang long after its node has been given up.
            if member.node not in pool.nodes.alive:
                self._lose(call, "its node was lost")
        for member in list(pool.idle):
            if member.node not in pool.nodes.alive and now - member.idle_since > _IDLE_SECONDS:
                pool.retire(member)
        demand = read_demand()
        self._waits.note(now, pool.nodes, demand, len(pool.asked), bool(pool.busy or pool.idle))
        if demand:
            self._yield_to_other_jobs(now, demand)

    def _yield_to_other_jobs(self, now: float, demand: Demand) -> None:
        pool = self._pool
        ours = len(pool.asked) + sum(member.waiting_tasks for member in pool.busy)
        others = (
            demand.kept_waiting(pool.needs, Counter(member.node for member in pool.busy)) - ours
        )
        if pool.closing or any(member.leaving for member in pool.busy):
            others = 0  # They may yet be content with what is being given up.
        ages = {
            member: turns_had(now - member.working_since, member.start_seconds)
            for member in pool.busy
            if member.working_since
        }
        places = sum(pool.nodes.places.values())
        count = self._fair_share.to_give_up(now, others, list(ages.values()), places)
        for member in sorted(ages, key=ages.__getitem__, reverse=True)[:count]:
            member.leaving = True


def _cause(error: ray.exceptions.RayError) -> str:
    if isinstance(error, ray.exceptions.OutOfMemoryError) or "low on memory" in str(error):
        return "its node ran out of memory"
    if isinstance(error, ray.exceptions.RayTaskError):
        return f"{type(error.cause).__name__}: {error.cause}".rstrip(".")
    return "its process died"
