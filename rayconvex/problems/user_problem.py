"""What a user's function and a user's program have in common: their settings, and failed calls."""

import weakref
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.errors import InputError, RunError
from rayconvex.geometry.domain import Domain, integer_flags, names_or_default
from rayconvex.geometry.linear_constraints import parse_constraints
from rayconvex.isolation.processes.bound_function import Call
from rayconvex.isolation.processes.host import Reply
from rayconvex.isolation.processes.messages import Answer, Fault
from rayconvex.isolation.processes.printed import Printed
from rayconvex.problems.base import Problem
from rayconvex.problems.calls import Job, Simulated
from rayconvex.problems.constrained import constraints_identity, refuse_broken
from rayconvex.problems.keys import Keys, plain
from rayconvex.problems.outcomes import design_place, point_text
from rayconvex.validation import one_of

KEYS = (
    *("_target_", "command", "bounds", "names", "response", "integer", "constraints", "arguments"),
    *("vectorized", "common_random_numbers", "runs", "files", "timeout", "retries", "on_error"),
)


@dataclass
class Attempt:
    """The answers to the first few of some calls, and the fault of the next if that failed."""

    reply: Reply
    warnings: Sequence[str] = ()


class UserProblem(Problem):
    concurrent = True

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.keys = keys = Keys(
            settings, KEYS, " The simulator's own arguments go under problem.arguments."
        )
        self.settings = settings
        self.names = keys.texts("names", "[s,S]") or None
        self.response = keys.text("response", "cost", Problem.response)
        self.response_key = keys.get("response")
        self.common = keys.flag("common_random_numbers", True)
        self.on_error = one_of(keys.get("on_error", "fail"), "problem.on_error", ("fail", "skip"))
        self.vectorized = keys.flag("vectorized", False)
        self.splits_by_point = not (self.vectorized and self.common)
        self.timeout = None if keys.get("timeout") is None else keys.amount("timeout", 0, 1e9)
        if self.timeout == 0:
            raise keys.refusal("timeout", "a positive number of seconds, or null for no limit")
        self._retries = keys.count("retries", 0, least=0)
        self._runs = keys.count("runs", 1)
        self._read_region()
        #: What `close` undoes. It is also undone if the problem is dropped, or Python ends.
        self.resources = ExitStack()
        self._closer = weakref.finalize(self, self.resources.close)

    @abstractmethod
    def attempt(self, job: Job, calls: Sequence[Call]) -> Attempt:
        """Make at least the first of these calls."""

    @abstractmethod
    def repetition(self, job: Job, call: Call) -> str:
        """Say how to make this one call by hand."""

    def close(self) -> None:
        self._closer()

    def shared_identity(self, arguments: dict[str, Any], source: dict[str, str]) -> dict[str, Any]:
        box = self.domain and np.column_stack([self.domain.low, self.domain.high]).tolist()
        return {
            "bounds": box,
            "integer": self.integer.tolist(),
            "arguments": arguments,
            "vectorized": self.vectorized,
            "common_random_numbers": self.common,
            "runs": self._runs,
            "source": source,
            **constraints_identity(self.domain),
        }

    def plain_settings(self) -> dict[str, Any]:
        """The settings without those that may hold any Python object."""
        objects = ("_target_", "arguments")
        return {key: plain(value) for key, value in self.settings.items() if key not in objects}

    def check_points(self, points: Floats) -> None:
        self._check_dimension(points.shape[1], "the design")
        faults = self.integer & (points % 1 != 0)
        if self.domain:
            faults |= (points < self.domain.low) | (points > self.domain.high)
        for row in np.flatnonzero(faults.any(axis=1)):
            raise InputError(
                f"The {design_place(points, row, self.names)} breaks problem.bounds or "
                "problem.integer. Move the point, or change those."
            )
        names = names_or_default(self.names, points.shape[1])
        refuse_broken(parse_constraints(self.keys.get("constraints"), names), points, self.names)

    def simulate(self, points: Floats, seed: int, replication: int, rows: range) -> Floats:
        simulated = self.run(Job(points, seed, [(replication, rows)]))
        if simulated.failure is not None:
            raise RunError(simulated.failure)
        column = simulated.outputs.index(self.response) if simulated.outputs else 0
        return simulated.values[:, column]

    def run(self, job: Job) -> Simulated:
        calls = self._calls(job)
        answers: list[Answer] = []
        printed, warnings, seconds = Printed(), dict[str, None](), 0.0
        fault, tries = None, 0
        while len(answers) < len(calls) and tries <= self._retries:
            attempt = self.attempt(job, calls[len(answers) :])
            new = [report for report in attempt.reply.reports if isinstance(report, Answer)]
            answers += new
            fault = attempt.reply.fault
            if not new and fault is None:
                fault = Fault(
                    "its answer was lost", "It must not close files that it did not open."
                )
            tries = (0 if new else tries) + (fault is not None)
            printed.add(attempt.reply.printed.content())
            warnings |= dict.fromkeys(attempt.warnings)
            seconds += attempt.reply.seconds
        for index, answer in enumerate(answers):
            if bool(answer.outputs) != bool(answers[0].outputs):
                what = "it gave a plain number in one call, and named numbers in another"
                answers, fault, tries = answers[:index], Fault(what, "Give the same in each."), 1
                break
        failure = None
        if fault is not None and len(answers) < len(calls):
            failure = self._failure(job, calls[len(answers)], fault, tries)
        outputs, values, drew = _averaged(answers, self._runs)
        return Simulated(outputs, values, failure, printed.text(), tuple(warnings), seconds, drew)

    def _calls(self, job: Job) -> list[Call]:
        calls = []
        for replication, rows in job.entries:
            apart = self.splits_by_point or job.alone
            for start, stop in ((r, r + 1) for r in rows) if apart else [(rows.start, rows.stop)]:
                substream = 0 if self.common else 1 if job.alone else start + 1
                calls += [
                    Call(replication, run, substream, start, stop) for run in range(self._runs)
                ]
        return calls

    def _failure(self, job: Job, call: Call, fault: Fault, tries: int) -> str:
        place = "the whole design"
        if fault.point is not None or call.stop == call.start + 1:
            row = call.start + (fault.point or 0)
            place = design_place(job.points, row, self.names)
            if job.alone:
                place = f"the point {point_text(job.points[row], self.names)}"
        run = f", run {call.run}" * (self._runs > 1)
        again = f", in each of {tries} tries" * (tries > 1)
        headline = (
            f"{self.name} failed at {place} in replication {call.replication}{run}: {fault.what}"
            f"{again}. The study has seed {job.seed}. {fault.remedy}"
        )
        message = "\n".join(
            filter(None, [headline.rstrip(), fault.detail, self.repetition(job, call)])
        )
        return message.encode(errors="backslashreplace").decode()

    def _read_region(self) -> None:
        self.integer = integer_flags(self.keys.get("integer"), self.names, "problem.integer")
        bounds = self.keys.get("bounds")
        self.domain = None if bounds is None else Domain.box(bounds, self.integer)
        if self.domain:
            self._check_dimension(self.domain.dim, "problem.bounds")
            self.integer = self.domain.integer
            names = names_or_default(self.names, self.domain.dim)
            self.domain = self.domain.cut(parse_constraints(self.keys.get("constraints"), names))

    def _check_dimension(self, dim: int, source: str) -> None:
        counts = {
            "names": len(self.names) if self.names else dim,
            "integer": len(self.integer) if self.integer.ndim else dim,
            "bounds": self.domain.dim if self.domain else dim,
        }
        for key, count in counts.items():
            if count != dim:
                raise InputError(
                    f"problem.{key} has {count} entries, but {source} has {dim} coordinates. "
                    "Give one for each coordinate."
                )


def _averaged(answers: Sequence[Answer], runs: int) -> tuple[tuple[str, ...], Floats, Bools]:
    """The outputs' names, and for each cell whose runs are all there, its means and `drew`."""
    answers = answers[: len(answers) - len(answers) % runs]
    outputs = tuple(dict.fromkeys(name for answer in answers for name in answer.outputs))
    width = max(len(outputs), 1)
    if not answers:
        return (), np.empty((0, 1)), np.empty(0, bool)
    places = {name: column for column, name in enumerate(outputs)}
    tables, drew = [], np.False_
    for run in range(runs):
        blocks = []
        for names, alike in groupby(answers[run::runs], lambda a: (a.outputs, len(a.values[0]))):
            found = np.array([answer.values for answer in alike]).transpose(0, 2, 1)
            block = np.full((found.shape[0] * found.shape[1], width), np.nan)
            block[:, [places[name] for name in names[0]] or [0]] = found.reshape(len(block), -1)
            blocks.append(block)
        tables.append(np.concatenate(blocks))
        drew = drew | np.array([a.drew for a in answers[run::runs] for _ in a.values[0]])
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.asarray(sum(tables) / np.float64(runs))
    return outputs, np.where(np.isfinite(values), values, np.nan), np.asarray(drew)
