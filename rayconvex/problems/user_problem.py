"""What a user's function and a user's program have in common: their settings, and failed calls."""

import weakref
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.errors import InputError, RunError
from rayconvex.geometry.domain import Domain, integer_flags, names_or_default
from rayconvex.geometry.linear_constraints import parse_constraints
from rayconvex.isolation.inputs.tracker import InputTracker
from rayconvex.isolation.processes.function_calls import SimulatorCall
from rayconvex.isolation.processes.messages import CallFailure, CallResult
from rayconvex.isolation.processes.output_buffer import OutputBuffer
from rayconvex.isolation.processes.process import ProcessReply
from rayconvex.isolation.runtime_dir import RuntimeDir
from rayconvex.notices import Notice
from rayconvex.problems.base import MOST_RUNS, Problem
from rayconvex.problems.calls import Job, Simulated
from rayconvex.problems.constrained import constraints_identity, refuse_broken
from rayconvex.problems.outcomes import design_place, point_text
from rayconvex.problems.settings_reader import SettingsReader, plain
from rayconvex.validation import one_of

KEYS = (
    *("_target_", "command", "bounds", "names", "response", "integer", "constraints", "arguments"),
    *("vectorized", "common_random_numbers", "runs", "files", "timeout", "retries", "on_error"),
    "ignore",
)


class UserProblem(Problem):
    """Cuts a job into calls, has a subclass make them, tries failed ones again, and averages."""

    concurrent = True
    own = True
    #: None for a function that is called in this process.
    tracker: InputTracker | None = None

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.given = given = SettingsReader(
            settings, KEYS, " The simulator's own arguments go under problem.arguments."
        )
        self.settings = settings
        self.names = given.texts("names", "[s,S]") or None
        self.response = given.text("response", "cost", Problem.response)
        self.response_key = given.get("response")
        self.common = given.flag("common_random_numbers", True)
        self.on_error = one_of(given.get("on_error", "fail"), "problem.on_error", ("fail", "skip"))
        self.vectorized = given.flag("vectorized", False)
        self.splits_by_point = not (self.vectorized and self.common)
        self.timeout = None if given.get("timeout") is None else given.amount("timeout", 0, 1e9)
        if self.timeout == 0:
            raise given.refusal("timeout", "a positive number of seconds, or null for no limit")
        self._retries = given.count("retries", 0, least=0)
        self.runs = given.count("runs", 1, MOST_RUNS)
        self.data_files = given.texts("files", "[demand.csv]")
        self.ignore = given.texts("ignore", "[status.txt,LICENCE_HOST]")
        self._read_region()
        #: What `close` undoes. It is also undone if the problem is dropped, or Python ends.
        self.resources = ExitStack()
        self._closer = weakref.finalize(self, self.resources.close)

    @abstractmethod
    def attempt(self, job: Job, calls: Sequence[SimulatorCall]) -> ProcessReply:
        """Make at least the first of these calls, and stop at one that fails."""

    @abstractmethod
    def how_to_reproduce(self, job: Job, call: SimulatorCall) -> str:
        """Say how to make this one call by hand."""

    def close(self) -> None:
        self._closer()

    def runtime_dir(self) -> Path:
        """The folder for shipped files, which stays until the problem is closed."""
        self.resources.callback((runtime_dir := RuntimeDir()).close)
        return runtime_dir.path

    def shared_identity(self, arguments: dict[str, Any], source: dict[str, str]) -> dict[str, Any]:
        """The keys that functions and programs both have. `source` holds the files' digests."""
        box = self.domain and np.column_stack([self.domain.low, self.domain.high]).tolist()
        return {
            "bounds": box,
            "integer": self.integer.tolist(),
            "arguments": arguments,
            "vectorized": self.vectorized,
            "common_random_numbers": self.common,
            "runs": self.runs,
            "source": source,
            **constraints_identity(self.domain),
        }

    def plain_settings(self) -> dict[str, Any]:
        """The settings without those that may hold any Python object."""
        objects = ("_target_", "arguments")
        return {key: plain(value) for key, value in self.settings.items() if key not in objects}

    def check_points(self, points: Floats) -> None:
        self._check_dimension(points.shape[1], "the design")
        broken = self.integer & (points % 1 != 0)
        if self.domain:
            broken |= (points < self.domain.low) | (points > self.domain.high)
        if broken.any():
            row = int(broken.any(axis=1).argmax())
            raise InputError(
                f"The {design_place(points, row, self.names)} breaks problem.bounds or "
                "problem.integer. Move the point, or change those."
            )
        names = names_or_default(self.names, points.shape[1])
        refuse_broken(parse_constraints(self.given.get("constraints"), names), points, self.names)

    def simulate(self, points: Floats, seed: int, replication: int, rows: range) -> Floats:
        simulated = self.run(Job(points, seed, [(replication, rows)]))
        if simulated.failure is not None:
            raise RunError(simulated.failure)
        column = simulated.outputs.index(self.response) if simulated.outputs else 0
        return simulated.values[:, column]

    def run(self, job: Job) -> Simulated:
        calls = self._calls(job)
        results: list[CallResult] = []
        printed, notices, seconds = OutputBuffer(), dict[Notice, None](), 0.0
        failure, tries = None, 0
        while len(results) < len(calls) and tries <= self._retries:
            reply = self.attempt(job, calls[len(results) :])
            new = reply.of_type(CallResult)
            results += new
            failure = reply.failure
            if not new and failure is None:
                failure = CallFailure(
                    "its answer was lost", "It must not close files that it did not open."
                )
            tries = (0 if new else tries) + (failure is not None)
            printed.add(reply.printed.content())
            notices |= dict.fromkeys(reply.notices)
            seconds += reply.seconds
        for index, result in enumerate(results):
            if bool(result.outputs) != bool(results[0].outputs):
                cause = "it gave a plain number in one call, and named numbers in another"
                results, failure, tries = (
                    results[:index],
                    CallFailure(cause, "Give the same in each."),
                    1,
                )
                break
        message = None
        if failure is not None and len(results) < len(calls):
            message = self._explain(job, calls[len(results)], failure, tries)
        outputs, values, drew = _averaged(results, self.runs)
        used = self.tracker.used if self.tracker else frozenset()
        return Simulated(
            outputs, values, message, printed.text(), tuple(notices), seconds, drew, used
        )

    def _calls(self, job: Job) -> list[SimulatorCall]:
        calls = []
        for replication, rows in job.entries:
            apart = self.splits_by_point or job.alone
            for start, stop in ((r, r + 1) for r in rows) if apart else [(rows.start, rows.stop)]:
                substream = 0 if self.common else 1 if job.alone else start + 1
                calls += [
                    SimulatorCall(replication, run, substream, start, stop)
                    for run in range(self.runs)
                ]
        return calls

    def _explain(self, job: Job, call: SimulatorCall, failure: CallFailure, tries: int) -> str:
        place = "the whole design"
        if failure.point is not None or call.stop == call.start + 1:
            row = call.start + (failure.point or 0)
            place = design_place(job.points, row, self.names)
            if job.alone:
                place = f"the point {point_text(job.points[row], self.names)}"
        run = f", run {call.run}" if self.runs > 1 else ""
        again = f", in each of {tries} tries" if tries > 1 else ""
        headline = (
            f"{self.name} failed at {place} in replication {call.replication}{run}: {failure.cause}"
            f"{again}. The study has seed {job.seed}. {failure.remedy}"
        )
        message = "\n".join(
            filter(None, [headline.rstrip(), failure.detail, self.how_to_reproduce(job, call)])
        )
        return message.encode(errors="backslashreplace").decode()

    def _read_region(self) -> None:
        bounds = self._read_bounds()
        names = self.names
        if bounds is not None and not names:
            names = names_or_default(None, Domain.box(bounds).dim)
        self.integer = integer_flags(self.given.get("integer"), names, "problem.integer")
        self.domain = None if bounds is None else Domain.box(bounds, self.integer)
        if self.domain:
            self._check_dimension(self.domain.dim, "problem.bounds")
            self.integer = self.domain.integer
            names = names_or_default(self.names, self.domain.dim)
            self.domain = self.domain.cut(parse_constraints(self.given.get("constraints"), names))

    def _read_bounds(self) -> Any:
        """The bounds as pairs, also from SciPy's `Bounds`, or from a dict, which sets `names`."""
        bounds = self.given.get("bounds")
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            return np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        if not isinstance(bounds, Mapping):
            return bounds
        self.names = self.names or tuple(map(str, bounds))
        if set(self.names) != set(bounds):
            raise self.given.refusal("bounds", f"a pair for each of the names {list(self.names)}")
        return [bounds[name] for name in self.names]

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


def _averaged(results: Sequence[CallResult], runs: int) -> tuple[tuple[str, ...], Floats, Bools]:
    """The outputs' names, and for each cell whose runs are all there, its means and `drew`."""
    results = results[: len(results) - len(results) % runs]
    outputs = tuple(dict.fromkeys(name for result in results for name in result.outputs))
    width = max(len(outputs), 1)
    if not results:
        return (), np.empty((0, 1)), np.empty(0, bool)
    places = {name: column for column, name in enumerate(outputs)}
    tables, drew = [], np.False_
    for run in range(runs):
        blocks = []
        for names, alike in groupby(results[run::runs], lambda a: (a.outputs, len(a.values[0]))):
            found = np.array([result.values for result in alike]).transpose(0, 2, 1)
            block = np.full((found.shape[0] * found.shape[1], width), np.nan)
            block[:, [places[name] for name in names[0]] or [0]] = found.reshape(len(block), -1)
            blocks.append(block)
        tables.append(np.concatenate(blocks))
        drew = drew | np.array([a.drew for a in results[run::runs] for _ in a.values[0]])
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.asarray(sum(tables) / np.float64(runs))
    return outputs, np.where(np.isfinite(values), values, np.nan), np.asarray(drew)
