"""The driver's book-keeping: which studies may run next, and the storing of what they did.

An executor calls `take`, has a `Worker` run the assignment, and passes each step to `commit`. Only
one assignment at a time may add to a log, so no call is made twice: studies that could need more
than the log holds wait for their turn, and those that it already covers run side by side.

The same rule holds between commands that write to one folder. Each claims a few seconds' worth of
studies at a time, and waits in the end for those that the others hold.
"""

import logging
import random
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, takewhile

from rayconvex.isolation.inputs.names import UsedInput
from rayconvex.notices import Notice
from rayconvex.phrases import counted
from rayconvex.problems.base import Recipe
from rayconvex.runner.plan import FixedMethod, StudyPlan
from rayconvex.runner.worker import Assignment, Step
from rayconvex.store.lease import pauses
from rayconvex.store.record import StudyRecord
from rayconvex.store.steps import Progress
from rayconvex.store.writer import ResultsWriter
from rayconvex.wording.sentences import sentence

logger = logging.getLogger(__name__)

# Small studies travel together, up to about this much work.
_ASSIGNMENT_SECONDS = 0.3
_MOST_TOGETHER = 256
# Studies are claimed for some seconds ahead, and given up if they wait four times as long. Within
# these bounds, the time ahead is chosen so that claiming takes a twentieth of it.
_SHORTEST_CLAIM, _LONGEST_CLAIM, _CLAIMING_SHARE = 1.0, 30.0, 1 / 20
_MOST_CLAIMED = 4096


@dataclass(eq=False)
class _LogQueue:
    """The waiting studies of one log by their ids, the one that needs most first."""

    waiting: OrderedDict[str, StudyPlan] = field(default_factory=OrderedDict)
    #: How many calls at the log's start are known to be stored.
    covered: int = 0
    #: The assignment that may add to the log.
    holder: Assignment | None = None

    def covers(self, plan: StudyPlan) -> bool:
        """Whether a study can run without adding to the log."""
        return isinstance(plan.method, FixedMethod) and plan.most_calls <= self.covered

    def in_turn(self, assignment: Assignment | None = None) -> Iterator[StudyPlan]:
        """The studies that an assignment could take now, in the order in which it would."""
        if self.holder in (None, assignment):
            return iter(self.waiting.values())
        return takewhile(self.covers, reversed(self.waiting.values()))

    def put_back(self, plan: StudyPlan) -> None:
        self.waiting[plan.id] = plan
        self.waiting.move_to_end(plan.id, last=self.covers(plan))


class Sweep:
    """The state of one command's studies, from their registering until all have ended.

    Args:
        plans: The studies.
        recipes: How to make each of their problems, by its key.
        records: Their states, from `writer.register`.
        writer: The open results folder.
        on_change: Called with a record whenever it changes, and the calls made since last time.
        retries: How often in a row a study may lose its worker without progress.
    """

    def __init__(
        self,
        plans: Sequence[StudyPlan],
        recipes: Mapping[str, Recipe],
        records: Iterable[StudyRecord],
        writer: ResultsWriter,
        on_change: Callable[[StudyRecord, int], None] = lambda record, calls: None,
        retries: int = 3,
    ) -> None:
        self.recipes = recipes
        #: Every study's latest record, by its id.
        self.records = {record.id: record for record in records}
        #: The simulator calls made so far, and those of them that repeated a stored one.
        self.calls = self.repeated_calls = 0
        #: Whether a simulator has printed anything.
        self.printed = False
        #: How many studies are with a worker.
        self.running = 0
        #: By a problem's key: raises RunError if an input was edited, before its calls are stored.
        self.input_checks: dict[str, Callable[[frozenset[UsedInput]], None]] = {}
        self._writer, self._on_change, self._retries = writer, on_change, retries
        self._held: dict[Assignment, dict[str, StudyPlan]] = {}
        self._losses: Counter[str] = Counter()
        # Studies that were with others when their worker died. Alone, each shows if it is to blame.
        self._suspects: set[str] = set()
        # The seconds that one study of a method took lately, and that each running one has taken.
        self._costs: dict[object, float] = {}
        self._spent: dict[str, float] = {}

        # A waiting study is in the queue of its log, unless another command is in its way.
        self._waiting = {plan.id: plan for plan in plans if not self._has_ended(plan.id)}
        self._elsewhere: dict[str, StudyPlan] = {}
        self._queues = {plan.log: _LogQueue() for plan in self._waiting.values()}
        for plan in sorted(self._waiting.values(), key=lambda plan: -plan.most_calls):
            self._queues[plan.log].waiting[plan.id] = plan
        # The queues from which a study can be taken now.
        self._ready: OrderedDict[_LogQueue, None] = OrderedDict.fromkeys(self._queues.values())
        for plan in plans:
            self._cover(plan, self.records[plan.id])

        # The waiting studies that are claimed, and how many to claim next time.
        self._claimed: set[str] = set()
        self._claim_size, self._claimed_at = 1, 0.0
        self._claim_seconds = _SHORTEST_CLAIM
        self._pauses, self._next_poll = pauses(), 0.0
        self._shuffled = self._told_of_waiting = False

    @property
    def waiting(self) -> int:
        """How many studies wait for a worker, or for another command."""
        return len(self._waiting)

    @property
    def done(self) -> bool:
        return not (self._waiting or self.running)

    def startable(self, most: int) -> int:
        """How many more workers could be given something now, counted up to `most`."""
        self._poll()
        count = 0
        for queue in self._ready:
            covered = sum(map(queue.covers, islice(reversed(queue.waiting.values()), most)))
            count += covered
            if queue.holder is None and covered < len(queue.waiting):
                count += 1
            if count >= most:
                break
        return min(count, most)

    def take(self, workers: int = 1) -> Assignment | None:
        """The next studies for one of about `workers` workers, or None if there are none now.

        While no study runs here, it waits for those that other commands hold.
        """
        while True:
            self._poll()
            assignment = self._assemble(min(max(self.waiting // (2 * workers), 1), _MOST_TOGETHER))
            if assignment or self.running or self.done:
                return assignment
            time.sleep(max(self._next_poll - time.monotonic(), 0))

    def commit(self, assignment: Assignment, step: Step) -> None:
        """Store a step. Unless it is `ongoing`, that is the end of the assignment."""
        held = self._held[assignment]
        for progress, seconds in zip(step.progress, step.seconds, strict=False):
            self._spent[progress.study] = self._spent.get(progress.study, 0.0) + seconds
        for progress in step.progress:
            if progress.simulated or progress.rows:
                self._losses.pop(progress.study, None)
            self._save(held, progress)
        begun = {progress.study for progress in step.progress}
        for study in [study for study in held if study not in begun][::-1]:
            self._postpone(held, study)
        if self._claimed and time.monotonic() - self._claimed_at > 4 * self._claim_seconds:
            self._writer.release(self._claimed)
            self._claimed, self._claim_size = set(), 1
        if not step.ongoing:
            self.give_back(assignment, step.interrupted)
            return
        logs = {plan.log for plan in held.values()}
        for log in logs:
            self._queues[log].covered = max(self._queues[log].covered, step.whole)
        self._let_go(assignment, [log for log in assignment.logs if log not in logs])
        self._review(logs)
        self._writer.catch_up()

    def give_back(self, assignment: Assignment, loss: str | None = None) -> None:
        """End an assignment, whose unfinished studies go on later from their stored states.

        `loss` says what died, if anything did. A study fails after too many losses in a row.
        """
        held = self._held.pop(assignment)
        if loss and len(held) > 1:
            self._suspects.update(held)
            logger.warning(sentence(Notice("studies_resumed", count=len(held), cause=loss)))
        elif loss and held:
            self._count_loss(held, next(iter(held)), loss)
        for study in list(held)[::-1]:
            self._postpone(held, study)
        self._let_go(assignment, assignment.logs)

    def seconds_left(self) -> float:
        """The work that is left for one CPU, going by what has been measured."""
        costs, left = dict(self._costs), 0.0
        for held in self._held.values():
            for study, plan in held.items():
                if self._spent.get(study) and (done := self.records[study].iteration):
                    costs[plan.method] = self._spent[study] * plan.iterations / done
                    left += costs[plan.method] - self._spent[study]
        usual = sum(costs.values()) / len(costs) if costs else 0.0
        waiting = (plan for study, plan in self._waiting.items() if study not in self._elsewhere)
        return left + sum(costs.get(plan.method, usual) for plan in waiting)

    def parts(self) -> int:
        """Into about how many parts that work splits: its studies, or else their estimates."""
        running = (plan for held in self._held.values() for plan in held.values())
        return self.waiting - len(self._elsewhere) + sum(plan.method.parts for plan in running)

    def _assemble(self, most: int) -> Assignment | None:
        """An assignment of up to `most` studies, as far as they are small and can be claimed."""
        assignment = Assignment([], {})
        held: dict[str, StudyPlan] = {}
        seconds = 0.0
        while self._ready and len(held) < most:
            queue = next(iter(self._ready))
            if (plan := next(queue.in_turn(assignment), None)) is None:
                del self._ready[queue]
                continue
            alone = plan.id in self._suspects or plan.method not in self._costs
            cost = _ASSIGNMENT_SECONDS if alone else self._costs[plan.method]
            if held and seconds + cost > _ASSIGNMENT_SECONDS:
                break
            if plan.log in assignment.logs and plan.log != assignment.studies[-1][0].log:
                break  # A worker needs the studies of one log together.
            if plan.id not in self._claimed:
                self._claim_ahead(assignment)
                continue
            seconds += cost
            held[plan.id] = self._withdraw(plan)
            self.running += 1
            if not queue.covers(plan):
                queue.holder = assignment
            record, checkpoint = self._writer.resume(self.records[plan.id])
            assignment.studies.append((plan, checkpoint))
            if plan.log not in assignment.logs:
                assignment.logs[plan.log] = self._writer.log(plan.log)
            self._note(record)
        if not held:
            return None
        self._review(assignment.logs)
        self._held[assignment] = held
        return assignment

    def _claim_ahead(self, assignment: Assignment) -> None:
        """Claim the next studies. Those that another command holds are put aside."""
        if time.monotonic() - self._claimed_at < self._claim_seconds:
            self._claim_size = min(2 * self._claim_size, _MOST_CLAIMED)
        else:
            self._claim_size = max(self._claim_size * 3 // 4, 1)
        in_turn = (plan for queue in self._ready for plan in queue.in_turn(assignment))
        plans = list(islice((p for p in in_turn if p.id not in self._claimed), self._claim_size))
        free = {plan.id: self._needs_log(plan) for plan in plans if not self._is_taken(plan)}
        won = self._claim(free) if free else []
        if len(won) < len(plans):
            self._claim_size = max(self._claim_size // 2, 1)
        for plan in plans:
            if plan.id not in self._claimed:
                self._elsewhere[plan.id] = self._queues[plan.log].waiting.pop(plan.id)
        self._take_in([*self._writer.news(), *map(self._writer.state, won)])
        if won:
            self._pauses = pauses()
        if self._writer.has_company and not self._shuffled:
            # Commands that went through the logs in one order would keep claiming the same ones.
            self._shuffled, queues = True, list(self._ready)
            random.SystemRandom().shuffle(queues)
            queues.sort(key=lambda queue: self._claimed.isdisjoint(queue.waiting))
            self._ready = OrderedDict.fromkeys(queues)

    def _claim(self, studies: Mapping[str, bool]) -> list[str]:
        began = time.monotonic()
        won = self._writer.claim(studies)
        self._claimed.update(won)
        self._claimed_at = time.monotonic()
        seconds = (self._claimed_at - began) / _CLAIMING_SHARE
        self._claim_seconds = min(max(seconds, _SHORTEST_CLAIM), _LONGEST_CLAIM)
        return won

    def _poll(self) -> None:
        """When there is nothing else to start, see what has become of the studies put aside."""
        if self._ready or not self._elsewhere or time.monotonic() < self._next_poll:
            return
        began = time.monotonic()
        self._take_in(self._writer.news(look=True))
        for plan in [plan for plan in self._elsewhere.values() if not self._is_taken(plan)]:
            self._queues[plan.log].put_back(self._elsewhere.pop(plan.id))
            self._review([plan.log])
        now = time.monotonic()
        self._next_poll = now + next(self._pauses) + min(2 * (now - began), _LONGEST_CLAIM)
        if self._elsewhere and not (self._ready or self.running or self._told_of_waiting):
            self._told_of_waiting = True
            logger.info(sentence(Notice("studies_elsewhere", count=len(self._elsewhere))))

    def _take_in(self, records: Iterable[StudyRecord]) -> None:
        """Learn what other commands have done with the waiting studies."""
        for record in records:
            if (plan := self._waiting.get(record.id)) is None:
                continue
            if record is not self.records[plan.id]:
                self._note(record)
                self._cover(plan, record)
            if self._has_ended(plan.id):
                self._withdraw(plan)
                self._review([plan.log])

    def _has_ended(self, study: str) -> bool:
        return self.records[study].status == "finished" and self._writer.is_up_to_date(study)

    def _needs_log(self, plan: StudyPlan) -> bool:
        return not self._queues[plan.log].covers(plan)

    def _is_taken(self, plan: StudyPlan) -> bool:
        return self._writer.is_taken(plan.id, self._needs_log(plan))

    def _withdraw(self, plan: StudyPlan) -> StudyPlan:
        """Take a study from among the waiting ones."""
        self._queues[plan.log].waiting.pop(plan.id, None)
        self._elsewhere.pop(plan.id, None)
        self._claimed.discard(plan.id)
        return self._waiting.pop(plan.id)

    def _count_loss(self, held: dict[str, StudyPlan], study: str, loss: str) -> None:
        self._losses[study] += 1
        if (tries := self._losses[study]) <= self._retries:
            logger.warning(sentence(Notice("study_resumed", study=study, cause=loss)))
            return
        error = (
            f"Given up after {counted(tries, 'try', 'tries')} without progress: {loss}. Too little "
            "memory, or a node that keeps dying, can do that. Mend the cause, or raise "
            "cluster.retries."
        )
        self._save(held, Progress(study, error=error))

    def _save(self, held: dict[str, StudyPlan], progress: Progress) -> None:
        plan, calls = held[progress.study], sum(map(len, progress.simulated))
        if calls and (check := self.input_checks.get(plan.problem)):
            check(progress.inputs)
        record = self._writer.save(self.records[plan.id], progress)
        repeated = sum(repeat.calls for repeat in progress.repeats)
        self.calls += calls + repeated
        self.repeated_calls += repeated
        self.printed |= bool(progress.printed)
        self._cover(plan, record)
        if progress.finished or progress.error:
            self.running -= 1
            del held[plan.id]
            if (seconds := self._spent.pop(plan.id, None)) is not None:
                self._costs[plan.method] = seconds
        self._note(record, calls)

    def _postpone(self, held: dict[str, StudyPlan], study: str) -> None:
        plan = self._waiting[study] = held.pop(study)
        self._queues[plan.log].put_back(plan)
        self._claimed.add(study)
        self.running -= 1
        self._note(self._writer.postpone(self.records[study]))

    def _cover(self, plan: StudyPlan, record: StudyRecord) -> None:
        if (queue := self._queues.get(plan.log)) and not record.skipped:
            queue.covered = max(queue.covered, plan.calls_used(record.replications))

    def _let_go(self, assignment: Assignment, logs: Iterable[str]) -> None:
        for log in (logs := list(logs)):
            if self._queues[log].holder is assignment:
                self._queues[log].holder = None
        self._review(logs)

    def _review(self, logs: Iterable[str]) -> None:
        """Note whether a study can now be taken from the queues of these logs."""
        for queue in map(self._queues.__getitem__, logs):
            if next(queue.in_turn(), None):
                self._ready[queue] = None
            else:
                self._ready.pop(queue, None)

    def _note(self, record: StudyRecord, calls: int = 0) -> None:
        self.records[record.id] = record
        self._on_change(record, calls)
