"""The driver's book-keeping: which studies may run next, and the storing of what they did.

An executor calls `take`, has a `Worker` run the assignment, and passes each step to `commit`. Only
one assignment at a time may add to a log, so no call is made twice: studies that could need more
than the log holds wait for their turn, and those that it already covers run side by side.
"""

from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from rayconvex.phrases import counted
from rayconvex.problems.recipe import Recipe
from rayconvex.runner.plan import FixedMethod, StudyPlan
from rayconvex.runner.worker import Assignment, Step
from rayconvex.store.record import StudyRecord
from rayconvex.store.steps import Progress

if TYPE_CHECKING:
    from rayconvex.store.writer import ResultsWriter

# Small studies travel together, up to about this much work.
_ASSIGNMENT_SECONDS = 0.3
_MOST_TOGETHER = 256


@dataclass(frozen=True)
class Listener:
    """How a running sweep tells its caller what happens."""

    #: Called with a study's record whenever it changes, and the calls made since the last time.
    changed: Callable[[StudyRecord, int], None] = lambda record, calls: None
    say: Callable[[str], None] = lambda message: None
    warn: Callable[[str], None] = lambda message: None


@dataclass(eq=False)
class _Line:
    """The waiting studies of one log, the one that needs most first."""

    waiting: deque[StudyPlan] = field(default_factory=deque)
    #: How many calls at the log's start are known to be stored.
    covered: int = 0
    #: The assignment that may add to the log.
    holder: object = None

    def covers(self, plan: StudyPlan) -> bool:
        return isinstance(plan.method, FixedMethod) and plan.most_calls <= self.covered

    @property
    def open(self) -> bool:
        return bool(self.waiting) and (self.holder is None or self.covers(self.waiting[-1]))


class Sweep:
    def __init__(
        self,
        plans: Sequence[StudyPlan],
        recipes: Mapping[str, Recipe],
        records: Iterable[StudyRecord],
        writer: "ResultsWriter",
        listener: Listener,
        retries: int = 3,
    ) -> None:
        self.recipes, self.listener = recipes, listener
        #: Every study's latest record, by its id.
        self.records = {record.id: record for record in records}
        #: The simulator calls made so far.
        self.calls = 0
        #: Whether a simulator has printed anything.
        self.printed = False
        #: How many studies wait for a worker, and how many are with one.
        self.waiting = self.running = 0
        self._writer, self._retries = writer, retries
        self._lines: dict[str, _Line] = {}
        self._open: OrderedDict[_Line, None] = OrderedDict()
        self._held: dict[Assignment, dict[str, StudyPlan]] = {}
        self._losses: Counter[str] = Counter()
        # Studies that were with others when their worker died. Alone, each shows if it is to blame.
        self._suspects: set[str] = set()
        # The seconds that one study of a method took lately, and that each running one has taken.
        self._costs: dict[object, float] = {}
        self._spent: dict[str, float] = {}
        for plan in plans:
            if self.records[plan.id].status != "finished":
                self._lines.setdefault(plan.log, _Line()).waiting.append(plan)
                self.waiting += 1
        for line in self._lines.values():
            line.waiting = deque(sorted(line.waiting, key=lambda plan: -plan.most_calls))
            self._open[line] = None
        for plan in plans:
            self._cover(plan, self.records[plan.id])

    @property
    def done(self) -> bool:
        return not (self.waiting or self.running)

    def startable(self, most: int) -> int:
        """How many more workers could be given something now, counted up to `most`."""
        count = 0
        for line in self._open:
            covered = sum(map(line.covers, list(line.waiting)[-most:])) if line.covered else 0
            count += covered + (line.holder is None and covered < len(line.waiting))
            if count >= most:
                break
        return min(count, most)

    def take(self, workers: int = 1) -> Assignment | None:
        """The next studies for one of about `workers` workers, or None if all must wait."""
        assignment = Assignment([], {})
        most = min(max(self.waiting // (2 * workers), 1), _MOST_TOGETHER)
        held: dict[str, StudyPlan] = {}
        seconds = 0.0
        while self._open and len(held) < most:
            line = next(iter(self._open))
            may_add = line.holder in (None, assignment)
            plan = line.waiting[0 if may_add else -1]
            alone = plan.id in self._suspects or plan.method not in self._costs
            seconds += _ASSIGNMENT_SECONDS if alone else self._costs[plan.method]
            if held and seconds > _ASSIGNMENT_SECONDS:
                break
            held[plan.id] = line.waiting.popleft() if may_add else line.waiting.pop()
            if not line.covers(plan):
                line.holder = assignment
            if not (line.open or (line.waiting and line.holder is assignment)):
                del self._open[line]
            record, checkpoint = self._writer.resume(self.records[plan.id])
            assignment.studies.append((plan, checkpoint))
            if plan.log not in assignment.logs:
                assignment.logs[plan.log] = self._writer.log(plan.log)
            self._note(record)
        if not held:
            return None
        self._review(assignment.logs)
        self._held[assignment] = held
        self.waiting, self.running = self.waiting - len(held), self.running + len(held)
        return assignment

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
        if not step.ongoing:
            self.give_back(assignment, step.interrupted)
            return
        logs = {plan.log for plan in held.values()}
        for log in logs:
            self._lines[log].covered = max(self._lines[log].covered, step.whole)
        self._let_go(assignment, [log for log in assignment.logs if log not in logs])
        self._review(logs)

    def give_back(self, assignment: Assignment, loss: str | None = None) -> None:
        """End an assignment, whose unfinished studies go on later from their stored states.

        `loss` says what died, if anything did. A study fails after too many losses in a row.
        """
        held = self._held.pop(assignment)
        if loss and len(held) > 1:
            self._suspects.update(held)
            self.listener.warn(f"{len(held)} studies go on from their stored states: {loss}.")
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
        waiting = (plan for line in self._lines.values() for plan in line.waiting)
        return left + sum(costs.get(plan.method, usual) for plan in waiting)

    def parts(self) -> int:
        """Into about how many parts that work splits: its studies, or else their estimates."""
        running = (plan for held in self._held.values() for plan in held.values())
        return self.waiting + sum(plan.method.parts for plan in running)

    def _count_loss(self, held: dict[str, StudyPlan], study: str, loss: str) -> None:
        self._losses[study] += 1
        if (tries := self._losses[study]) <= self._retries:
            self.listener.warn(f"Study {study} goes on from its stored state: {loss}.")
            return
        error = (
            f"Given up after {counted(tries, 'try', 'tries')} without progress: {loss}. Too little "
            "memory, or a node that keeps dying, can do that. Mend the cause, or raise "
            "cluster.retries."
        )
        self._save(held, Progress(study, error=error))

    def _save(self, held: dict[str, StudyPlan], progress: Progress) -> None:
        plan, calls = held[progress.study], sum(map(len, progress.simulated))
        record = self._writer.save(self.records[plan.id], progress)
        self.calls += calls
        self.printed |= bool(progress.printed)
        self._cover(plan, record)
        if progress.finished or progress.error:
            self.running -= 1
            del held[plan.id]
            if (seconds := self._spent.pop(plan.id, None)) is not None:
                self._costs[plan.method] = seconds
        self._note(record, calls)

    def _postpone(self, held: dict[str, StudyPlan], study: str) -> None:
        plan = held.pop(study)
        self._lines[plan.log].waiting.appendleft(plan)
        self.waiting, self.running = self.waiting + 1, self.running - 1
        self._note(self._writer.postpone(self.records[study]))

    def _cover(self, plan: StudyPlan, record: StudyRecord) -> None:
        if (line := self._lines.get(plan.log)) and not record.skipped:
            line.covered = max(line.covered, plan.calls_used(record.replications))

    def _let_go(self, assignment: Assignment, logs: Iterable[str]) -> None:
        for log in (logs := list(logs)):
            if self._lines[log].holder is assignment:
                self._lines[log].holder = None
        self._review(logs)

    def _review(self, logs: Iterable[str]) -> None:
        for line in map(self._lines.__getitem__, logs):
            if line.open:
                self._open[line] = None
            else:
                self._open.pop(line, None)

    def _note(self, record: StudyRecord, calls: int = 0) -> None:
        self.records[record.id] = record
        self.listener.changed(record, calls)
