"""The settings of one study, checked when they are made. docs/sweeps.md describes each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rayconvex.arrays import Floats, as_finite
from rayconvex.errors import InputError
from rayconvex.estimators import ESTIMATORS
from rayconvex.geometry.cone import SOLVERS
from rayconvex.posterior import NOISE_MODELS
from rayconvex.problems.base import Problem
from rayconvex.question import ASSUMPTIONS, Question
from rayconvex.runner.plan import Design
from rayconvex.shapes import SHAPES
from rayconvex.study import sample_count
from rayconvex.validation import count_of, one_of, real_number

#: The settings that only a search reads, and those that only a study of a fixed design does.
SEARCH_KEYS = ("budget", "around", "start", "search_version")
FIXED_DESIGN_KEYS = (
    *("estimator", "samples", "iterations", "noise", "covariance", "prior_mean"),
    *("prior_covariance", "initial", "stop", "estimate_every", "fresh_iterations"),
    *("refresh_every", "solver", "sampling_seed"),
)
#: The settings that are arrays with an entry for each design point.
ARRAY_KEYS = ("covariance", "prior_mean", "prior_covariance")

_LEAST = {
    "iterations": 1,
    "seed": 0,
    "sampling_seed": 0,
    "initial": 1,
    "batch": 1,
    "estimate_every": 1,
    "fresh_iterations": 0,
    "refresh_every": 1,
    "budget": 1,
    "search_version": 1,
}
_OPTIONAL = ("initial", "sampling_seed", "search_version")
# What the stored columns can hold.
_MOST_REPLICATIONS = 10**9


@dataclass(frozen=True, eq=False)
class StudySettings:
    """One field for each config key of a study, with equal values spelt in one way."""

    #: What `make_problem` takes, and `log_scale`, which belongs to the question.
    problem: Mapping[str, Any] = field(default_factory=lambda: {"kind": "convex"})
    design: Design = field(default_factory=Design)
    estimator: str = "auto"
    samples: int = 100
    iterations: int = 100
    seed: int = 0
    sampling_seed: int | None = None
    noise: str = "auto"
    covariance: Floats | None = None
    prior_mean: Floats | None = None
    prior_covariance: Floats | None = None
    initial: int | None = None
    batch: int = 1
    shape: str = "auto"
    along: Any = None
    stop: str = "iterations"
    alpha: float = 0.05
    indifference: float = 0.0
    estimate_every: int = 1
    fresh_iterations: int = 30
    refresh_every: int = 5
    solver: str = "auto"
    assume: str = "auto"
    response_range: Any = None
    budget: int = 10_000
    around: Any = None
    start: Any = None
    search_version: int | None = None
    #: Labels, which change no number.
    experiments: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        one_of(self.estimator, "estimator", ESTIMATORS)
        one_of(self.noise, "noise", ["auto", *NOISE_MODELS])
        one_of(self.shape, "shape", ["auto", *SHAPES])
        one_of(self.stop, "stop", ["iterations", "verdict"])
        one_of(self.assume, "assume", ASSUMPTIONS)
        one_of(self.solver, "solver", SOLVERS)
        # Equal values get one spelling (1e4 and 10000, 0 and 0.0), so that they name one study.
        for key, least in _LEAST.items():
            if key not in _OPTIONAL or getattr(self, key) is not None:
                object.__setattr__(self, key, count_of(getattr(self, key), key, least))
        object.__setattr__(self, "samples", sample_count(count_of(self.samples, "samples", 2)))
        for key in ("alpha", "indifference"):
            object.__setattr__(self, key, real_number(getattr(self, key), key))
        for key in ARRAY_KEYS:
            if getattr(self, key) is not None:
                object.__setattr__(self, key, as_finite(getattr(self, key), key))
        for key in ("response_range", "around"):
            value = getattr(self, key)
            # `around` may be a word, which the search checks.
            if value is not None and not (key == "around" and isinstance(value, str)):
                object.__setattr__(self, key, (as_finite(value, key) + 0.0).tolist())
        if (self.initial or 0) + self.iterations * self.batch > _MOST_REPLICATIONS:
            raise InputError(
                f"These settings ask for more than {_MOST_REPLICATIONS:,} replications. "
                "Lower iterations, batch or initial."
            )

    @property
    def assume_is_auto(self) -> bool:
        """Whether the user has left open what the verdict assumes of the noise."""
        return self.assume == "auto" and self.response_range is None

    def question(self, problem: Problem) -> Question:
        """What is asked of this problem, which fills in what the settings leave at `auto`."""
        return Question.checked(
            shape=problem.shape if self.shape == "auto" else self.shape,
            alpha=self.alpha,
            indifference=self.indifference,
            assume="normal" if self.assume_is_auto and problem.normal else self.assume,
            response_range=self.response_range,
            names=self.design.names,
            response=problem.response,
            along=self.along,
            log_scale=self.problem.get("log_scale"),
        ).for_inputs(len(self.design.names or ()))

    def arrays(self) -> dict[str, Floats]:
        """The covariance and the prior, as far as they are given."""
        return {key: getattr(self, key) for key in ARRAY_KEYS if getattr(self, key) is not None}
