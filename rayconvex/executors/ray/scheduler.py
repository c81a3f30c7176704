"""The driver's loop: give studies to actors, commit their steps, and share the cluster fairly."""

import pickle
import time
from collections import Counter
from functools import cache
from typing import Any

import ray

from rayconvex.errors import RunError
from rayconvex.executors.ray.demand import Demand, read_demand
from rayconvex.executors.ray.fairness import Turns, turns_had
from rayconvex.executors.ray.pool import Pool, Seat
from rayconvex.executors.ray.process import Shared, packed
from rayconvex.executors.ray.waiting import Waiting
from rayconvex.runner.dispatch import Sweep
from rayconvex.runner.worker import Assignment, Step

_POLL_SECONDS = 0.1
_LOOK_SECONDS = 0.5
# An actor waits this long for studies that are held up by another one on the same log.
_IDLE_SECONDS = 2.0


class Scheduler:
    def __init__(self, pool: Pool, sweep: Sweep) -> None:
        self._pool, self._sweep = pool, sweep
        self._running: dict[Any, tuple[Assignment, Seat]] = {}
        self._recipe = cache(lambda key: Shared.put(sweep.recipes[key]))
        self._turns, self._waiting = Turns(), Waiting(pool.needs)
        self._next_look = 0.0
        # The CPUs beyond its own that each actor has been allowed.
        self._allowed: Counter[Seat] = Counter()

    def run(self) -> None:
        while not self._sweep.done:
            self._check_embedded()
            if (now := time.monotonic()) >= self._next_look:
                start = time.thread_time()
                self._look_around(now)
                # On a large cluster a look takes long, and must not crowd out the rest.
                self._next_look = now + max(_LOOK_SECONDS, 20 * (time.thread_time() - start))
            self._hand_out()
            self._resize()
            self._listen()

    def _check_embedded(self) -> None:
        """Once Ray has died, a call to it would hang for a minute and then end this process."""
        if (lives := self._pool.connection.embedded) and not lives():
            raise RunError("The embedded Ray has died. Repeat the command to continue.")

    def _hand_out(self) -> None:
        pool, sweep = self._pool, self._sweep
        while pool.idle and sweep.startable(1) and (seat := pool.take()):
            assignment = sweep.take(max(min(pool.size, pool.places), 1))
            assert assignment is not None
            recipes = {key: self._recipe(key) for key in assignment.problems}
            mode, width = pool.settings.fan_out, self._width(seat)
            call = seat.actor.begin.remote(packed(assignment), recipes, mode, width)
            self._running[call] = assignment, seat

    def _resize(self) -> None:
        pool, now = self._pool, time.monotonic()
        for seat in list(pool.idle):
            waited = now - seat.idle_since > _IDLE_SECONDS and not self._sweep.startable(1)
            if seat.leaving or waited or (self._running and not self._sweep.waiting):
                pool.retire(seat)
        room = max(pool.most - len(pool.busy), 0)
        wanted = self._sweep.startable(room) if room and self._turns.may_ask(now) else 0
        # One that is starting is kept a while for the same reason as one that is idle.
        if self._sweep.waiting and self._turns.may_ask(now):
            young = sum(now - seat.idle_since < _IDLE_SECONDS for seat in pool.asked.values())
            wanted = max(wanted, min(young + len(pool.idle), room))
        pool.ask_for(wanted - len(pool.idle))

    def _width(self, seat: Seat) -> int:
        """Its own CPU, and an even share of those that no study is there to take."""
        pool = self._pool
        spare = pool.places - len(pool.busy)
        spare -= max(self._sweep.startable(spare), len(pool.idle)) if spare > 0 else 0
        self._allowed.pop(seat, None)
        if spare > 0 and pool.settings.fan_out != "never" and not seat.leaving:
            unallowed = max(spare - self._allowed.total(), 0)
            self._allowed[seat] = min(-(-spare // len(pool.busy)), unallowed)
        return 1 + self._allowed[seat]

    def _listen(self) -> None:
        pool = self._pool
        calls = [*self._running, *pool.asked, *pool.closing]
        if not calls:
            time.sleep(_POLL_SECONDS)
        elif ray.wait(calls, timeout=_POLL_SECONDS)[0]:
            for call in ray.wait(calls, num_returns=len(calls), timeout=0)[0]:
                if call in self._running:
                    self._hear(call)
                else:
                    pool.hear(call)

    def _hear(self, call: Any) -> None:
        try:
            report, waiting_tasks = ray.get(call)
        except ray.exceptions.RayError as error:
            self._lose(call, _cause(error))
            return
        assignment, seat = self._running.pop(call)
        step: Step = pickle.loads(report)
        seat.waiting_tasks = waiting_tasks
        seat.working_since = seat.working_since or time.monotonic()
        # The actor gets its next work first, so that it does not wait for the book-keeping.
        if step.ongoing:
            call = seat.actor.step.remote(self._width(seat), seat.leaving)
            self._running[call] = assignment, seat
        else:
            self._allowed.pop(seat, None)
            (self._pool.discard if step.interrupted else self._pool.release)(seat)
            if seat.leaving and seat in self._pool.idle:
                self._pool.retire(seat)
                self._turns.gave_up(time.monotonic())
            elif self._sweep.waiting > self._pool.size:
                self._hand_out()
        self._sweep.commit(assignment, step)

    def _lose(self, call: Any, cause: str) -> None:
        self._check_embedded()
        assignment, seat = self._running.pop(call)
        self._allowed.pop(seat, None)
        self._pool.discard(seat)
        self._sweep.give_back(assignment, cause)

    def _look_around(self, now: float) -> None:
        pool, connection = self._pool, self._pool.connection
        if connection.embedded and connection.users == 1:
            return  # It has one node, and no other job.
        pool.nodes.refresh()
        for call, (_, seat) in list(self._running.items()):
            # Over a cut link, a call can hang long after its node has been given up.
            if seat.node not in pool.nodes.alive:
                self._lose(call, "its node was lost")
        for seat in list(pool.idle):
            if seat.node not in pool.nodes.alive and now - seat.idle_since > _IDLE_SECONDS:
                pool.retire(seat)
        demand = read_demand()
        self._waiting.note(now, pool.nodes, demand, len(pool.asked), bool(pool.busy or pool.idle))
        if demand:
            self._make_way(now, demand)

    def _make_way(self, now: float, demand: Demand) -> None:
        pool = self._pool
        ours = len(pool.asked) + sum(seat.waiting_tasks for seat in pool.busy)
        others = demand.kept_waiting(pool.needs, Counter(seat.node for seat in pool.busy)) - ours
        if pool.closing or any(seat.leaving for seat in pool.busy):
            others = 0  # They may yet be content with what is being given up.
        ages = {
            seat: turns_had(now - seat.working_since, seat.start_seconds)
            for seat in pool.busy
            if seat.working_since
        }
        places = sum(pool.nodes.places.values())
        count = self._turns.to_give_up(now, others, list(ages.values()), places)
        for seat in sorted(ages, key=ages.__getitem__, reverse=True)[:count]:
            seat.leaving = True


def _cause(error: ray.exceptions.RayError) -> str:
    if isinstance(error, ray.exceptions.OutOfMemoryError) or "low on memory" in str(error):
        return "its node ran out of memory"
    if isinstance(error, ray.exceptions.RayTaskError):
        return f"{type(error.cause).__name__}: {error.cause}".rstrip(".")
    return "its process died"
