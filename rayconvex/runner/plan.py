"""All that another process needs to run a study."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.estimators.blocks import BlockMap, in_process
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.designs import make_design
from rayconvex.policies.fixed import Schedule
from rayconvex.problems.base import Problem
from rayconvex.question import Question
from rayconvex.study import Study

if TYPE_CHECKING:
    from rayconvex.policies.search import SearchPolicy

#: The values of `design` that choose their own points.
SEARCH_KINDS = ("search", "diagnose")


@dataclass(frozen=True, eq=False)
class Design:
    """Where a study's points come from: a rule that draws them, or the user."""

    kind: str = "midpoints"
    #: Its segments, levels or size. None takes the default.
    count: int | None = None
    #: For "file": the user's points, their columns' names and the rounding of each column.
    points: Floats | None = None
    names: tuple[str, ...] | None = None
    tolerance: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class FixedMethod:
    """How to run a study of a fixed design. Studies that differ only in their seed share one."""

    design: Design
    #: How many points the design has.
    size: int
    schedule: Schedule
    solver: str
    question: Question
    #: The other keyword arguments of `Study`.
    options: dict[str, Any]

    @property
    def parts(self) -> int:
        """About how many CPUs one estimate could keep busy."""
        return 1 + int(self.options["samples"]) // 2048

    def points(self, problem: Problem, seed: int) -> Floats:
        return design_points(self.design, problem, self.question, seed)

    def study(
        self, problem: Problem, cone: Cone, block_map: BlockMap = in_process, **more: Any
    ) -> Study:
        """A new `Study`. Known noise without a covariance takes the problem's own."""
        options = {**self.question.arguments(), **self.options, **more}
        if options["noise"] == "known" and options["covariance"] is None:
            options["covariance"] = problem.covariance(cone.points)
            if options["covariance"] is None:
                raise InputError(
                    f"noise is known, but the covariance of {problem.name} is not. Give it with "
                    "covariance=VALUE or covariance=FILE, or leave noise at auto."
                )
        return Study(cone, block_map=block_map, **options)


@dataclass(frozen=True, eq=False)
class SearchMethod:
    """How to run a search."""

    question: Question
    #: The other keyword arguments of `Search`.
    options: dict[str, Any]
    #: Whether it asks about all the shapes at once.
    diagnoses: bool = False

    parts = 1

    def search(self, problem: Problem, budget: int, seed: int) -> "SearchPolicy":
        from rayconvex.policies.diagnosis.policy import DiagnosisPolicy
        from rayconvex.policies.search import SearchPolicy

        policy = DiagnosisPolicy if self.diagnoses else SearchPolicy
        assert problem.domain is not None
        options = {**self.question.arguments(), **self.options}
        search = policy(
            problem.domain, budget, seed, common_random_numbers=problem.common, **options
        )
        search.runner_repeats = problem.own
        return search


@dataclass(frozen=True, eq=False)
class StudyPlan:
    """A study of a fixed design, or a search."""

    id: str
    #: The id of the log that it reads, and the key of its problem's recipe.
    log: str
    problem: str
    #: What fixes the design and the simulations, and what fixes the posterior samples.
    seed: int
    sampling_seed: int
    method: FixedMethod | SearchMethod
    #: How far it is to go: in iterations or, for a search, in simulator calls.
    iterations: int
    #: How many runs of the simulator one call averages.
    runs: int = 1
    #: A random token, which the studies of one command have in common.
    command: str = ""

    @property
    def most_calls(self) -> int:
        """The simulator calls that it needs at most, if none fails."""
        if isinstance(self.method, SearchMethod):
            return self.iterations
        return self.method.size * self.method.schedule.used_by(self.iterations)

    def calls_used(self, replications: int) -> int:
        """The calls behind the `replications` of its record."""
        return replications * (self.method.size if isinstance(self.method, FixedMethod) else 1)


def design_points(design: Design, problem: Problem, question: Question, seed: int) -> Floats:
    """Make the (r, d) points of a design whose defaults are filled in."""
    points = design.points
    if points is None:
        assert problem.domain is not None
        assert design.count is not None
        points = make_design(
            design.kind, problem.domain.with_scale(question.scale), design.count, seed
        )
    problem.check_points(points)
    return points


@dataclass
class LastCone:
    """Builds cones, and keeps the last: neighbours in a sweep often share their design."""

    _last: tuple[object, Cone] | None = field(default=None, repr=False)

    def get(self, points: Floats, method: FixedMethod) -> Cone:
        question, solver, tolerance = method.question, method.solver, method.design.tolerance
        key = points.shape, points.tobytes(), question.cone_key(points.shape[1]), solver, tolerance
        if self._last is None or self._last[0] != key:
            self._last = key, question.cone(points, solver, tolerance or 0.0)
        return self._last[1]
