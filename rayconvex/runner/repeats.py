"""Check that a user's simulator gives the same value for the same point and random numbers.

The guarantee needs calls that do not depend on each other, and a log needs one model. So a command
that adds to a log repeats one of its calls: a stored one before it adds anything, or else an early
one of its own. One more is repeated, once for each log, before a witness is reported. The outcomes
are stored with the log, so that all its studies share them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import RunError
from rayconvex.notices import Notice
from rayconvex.problems.base import Problem
from rayconvex.problems.calls import Job, Simulated
from rayconvex.problems.outcomes import point_text
from rayconvex.results import Result
from rayconvex.runner.log import Log
from rayconvex.store.steps import RepeatedCall

# Another processor or NumPy may round a long calculation otherwise.
_RELATIVE_TOLERANCE = 1e-9

Differences = dict[str, list[float | None]]


@dataclass(frozen=True)
class LoggedCall:
    """A call that was made, and the job that makes it again, in which it comes at `index`."""

    replication: int
    point: Floats
    #: By the output's name, which is "" for a plain number.
    values: dict[str, float]
    job: Job
    index: int


class RepeatCheck:
    """One study's share in the repeated calls of its log.

    `command` is a token that the studies of one command have in common.
    """

    def __init__(self, log: Log[Any], problem: Problem, command: str, wanted: bool = True) -> None:
        self._wanted = wanted and problem.own
        self._log, self._problem, self._command = log, problem, command
        #: The repeats that are not yet handed over to be stored.
        self.new: list[RepeatedCall] = []

    def before_adding(self) -> None:
        """Raise RunError if the calls that an earlier command stored are another model's."""
        if self._is_due() and (call := self._choose(_general_position)):
            first = self._problem.run(call.job)
            if first.failure and self._problem.on_error != "skip":
                raise RunError(first.failure)
            kind, tries = "start", 1
            if self._response(_differences(call.values, _values(call, first))):
                # Only a second try tells a new model from one with randomness of its own.
                second, tries = _values(call, self._problem.run(call.job)), 2
                if second and not self._response(_differences(_values(call, first), second)):
                    kind = "changed"
            self.record(call, first, kind, tries)
        for repeat in self._log.repeats:
            if (repeat.command, repeat.kind) == (self._command, "changed"):
                raise RunError(self._refusal(repeat))

    def due(self) -> LoggedCall | None:
        """A call to repeat, unless this command has repeated one of this log."""
        return self._choose(_extreme_value) if self._is_due() else None

    def at_the_end(self, result: Result) -> None:
        """Make the early repeat if it is overdue, and one where the result's witness is.

        A search sets two calls of its budget aside, so it makes the second without a witness too.
        """
        if call := self.due():
            self.record(call, self._problem.run(call.job))
        witnesses = result.witness, *(row.witness for row in result.diagnosis)
        kinds = [repeat.kind for repeat in self._log.repeats]
        if (witness := next(filter(None, witnesses), None)) and "witness" not in kinds:
            place = witness.points[np.abs(witness.contrasts).sum(axis=0).argmax()]
            if call := self._choose(lambda points, values: _distance(points, place)):
                self.record(call, self._problem.run(call.job), "witness")
        elif result.searched and len(kinds) < 2 and (call := self._choose(_extreme_value)):
            self.record(call, self._problem.run(call.job))

    def record(
        self, call: LoggedCall, simulated: Simulated, kind: str = "start", tries: int = 1
    ) -> None:
        """Note what the repeat of `call` gave."""
        repeat = RepeatedCall(
            command=self._command,
            kind=kind,
            calls=tries * call.job.size,
            replication=call.replication,
            point=call.point.tolist(),
            differences=_differences(call.values, _values(call, simulated)),
        )
        self._log.repeats.append(repeat)
        self.new.append(repeat)

    def notices(self) -> list[Notice]:
        """A warning if a repeated call of this log has given another value."""
        for repeat in self._log.repeats:
            if repeat.kind != "changed" and (values := self._response(repeat.differences)):
                place = point_text(np.array(repeat.point), self._problem.names)
                return [Notice("repeated_call_differs", place=place, values=values)]
        return []

    def _is_due(self) -> bool:
        """A simulator that is known to vary has nothing more to show."""
        commands = [repeat.command for repeat in self._log.repeats]
        return self._wanted and self._command not in commands and not self.notices()

    def _choose(self, rank: Callable[[Floats, Floats], Floats]) -> LoggedCall | None:
        """The recent call that comes first by `rank(points, values)`, if one should be repeated.

        Among equals it takes the most unusual value, as that is the likeliest to come from kept
        state. Our own problems need no check.
        """
        log, name = self._log, self._output()
        if not self._wanted:
            return None
        pieces = [cells for cells in log.recent if name in (cells.outputs or ("",))]
        columns = [cells.values[:, (cells.outputs or ("",)).index(name)] for cells in pieces]
        values = np.concatenate([np.empty(0), *columns])
        if not len(usable := np.flatnonzero(np.isfinite(values))):
            return None
        points = np.vstack([log.coordinates(cells.points) for cells in pieces])
        ranks = rank(points[usable], values[usable])
        best = usable[ranks == ranks.min()]
        chosen = int(best[_extreme_value(points[best], values[best]).argmin()])
        point = points[chosen]
        for cells in pieces:
            if chosen < len(cells):
                break
            chosen -= len(cells)
        replication = int(cells.replications[chosen])
        outputs = dict(zip(cells.outputs or ("",), cells.values[chosen].tolist(), strict=True))
        job, index = log.job_for(replication, cells.points[chosen])
        return LoggedCall(replication, point, outputs, job, index)

    def _output(self) -> str:
        """The output that is asked about. Others, such as a timing, may vary."""
        outputs = self._log.outputs or ("",)
        return outputs[0] if len(outputs) == 1 else str(self._problem.response_key)

    def _response(self, differences: Differences) -> list[float | None] | None:
        return differences.get(self._output())

    def _refusal(self, repeat: RepeatedCall) -> str:
        stored, new = self._response(repeat.differences) or next(iter(repeat.differences.values()))
        place = point_text(np.array(repeat.point), self._problem.names)
        return (
            f"The simulator is no longer the one whose results are stored: at {place} in "
            f"replication {repeat.replication} it gave {stored!r}, and now gives {new!r}, twice "
            "over. Nothing was added. Restore the model, with any library, database or server "
            "that it uses; or list the changed file under problem.files, which makes a new study; "
            "or use another output folder."
        )


def _distance(points: Floats, target: Floats) -> Floats:
    """Each point's distance from `target`, with every input measured by its own range."""
    width = np.ptp(points, axis=0)
    return np.asarray(np.abs((points - target) / np.where(width > 0, width, 1)).mean(axis=1))


def _general_position(points: Floats, values: Floats) -> Floats:
    """Ranks first where a change of the model is least likely to vanish: off 0, centre and edge."""
    target = points.min(axis=0) + 0.7 * np.ptp(points, axis=0)
    return np.asarray((points == 0).sum(axis=1) + _distance(points, target))


def _extreme_value(points: Floats, values: Floats) -> Floats:
    """Ranks first the value that is furthest from the median."""
    return np.asarray(-np.abs(values - np.median(values)))


def _values(call: LoggedCall, simulated: Simulated) -> dict[str, float]:
    """What the repeat gave, by output. A plain number has the name "". Empty if it failed."""
    if simulated.failure:
        return {}
    values = simulated.values[call.index].tolist()
    return dict(zip(simulated.outputs or ("",), values, strict=True))


def _differences(old: dict[str, float], new: dict[str, float]) -> Differences:
    """The old and the new value of each output that has two, which differ."""
    pairs = {name: [old[name], new[name]] for name in old if name in new}
    return {
        name: [*pair]
        for name, pair in pairs.items()
        if all(map(math.isfinite, pair)) and not math.isclose(*pair, rel_tol=_RELATIVE_TOLERANCE)
    }
