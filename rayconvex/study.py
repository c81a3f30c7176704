"""The paper's Algorithm 1: observe, update the posterior, estimate the probability of convexity."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Bools, Floats, Ints, as_floats
from rayconvex.errors import InputError
from rayconvex.estimators import ESTIMATORS
from rayconvex.estimators.blocks import BlockMap, in_process
from rayconvex.estimators.request import Memory, Outcome, Request
from rayconvex.estimators.result import Estimate
from rayconvex.estimators.tally import Tally
from rayconvex.geometry.cone import ConvexCone
from rayconvex.posterior import initial_replications, make_model
from rayconvex.validation import real_number, whole_number
from rayconvex.verdict.assumptions import checked_range, resting_on
from rayconvex.verdict.decision import Decision
from rayconvex.verdict.margins import Margins
from rayconvex.verdict.result import Verdict
from rayconvex.verdict.wording import Wording

SHAPES = ("convex", "concave")
# Variances are squares of the observations, and must neither overflow nor vanish.
_LARGEST, _SMALLEST = 1e140, 1e-130

# The quickest estimator draws some ten million samples a second: this many take it hours.
MOST_SAMPLES = 10**11


def sample_count(samples: object) -> int:
    """Return `samples` if it is a count of Monte Carlo samples that an estimate could finish."""
    count = whole_number(samples, "samples", 2)
    if count > MOST_SAMPLES:
        raise InputError(
            f"samples is {count:,}, which would never finish; the limit is {MOST_SAMPLES:,}. "
            "A million already gives the probability to within 0.001."
        )
    return count


class Study:
    """Sequential evidence on whether a function is convex on some design points.

    Follows Jian and Henderson, *Estimating the Probability that a Function Observed with Noise is
    Convex* (arXiv 1703.04185).

    Args:
        points: The (r, d) design, or a `ConvexCone` made from it.
        covariance: The noise covariance Γ if it is known: (r, r), (r,) variances, or one variance.
        estimator: "auto", "vanilla", "change_of_measure", "acceptance_rejection", "conditional"
            or "tilted".
        samples: Monte Carlo samples for each estimate, the paper's m.
        seed: Fixes those samples.
        noise: "known", "correlated", "pooled" or "independent". By default "known" if there is a
            covariance, and otherwise "correlated", which needs r + 1 replications.
        shape: "convex" or "concave": the question to ask.
        alpha: The largest chance of a wrong verdict.
        indifference: Makes the verdict ask whether the function is within this distance of a
            convex one at every point. The probability does not use it.
        prior_mean, prior_covariance: A normal prior (μ0, Λ0), for known noise. Flat by default.
        paired: Whether pooled noise removes each row's own level. Use False if the values in a
            row have nothing in common.
        names, response: What the verdict calls the coordinates and the function.
        resolution: How far rounding may have moved an observation.
        fresh_iterations, refresh_every: The schedule of the two estimators that reuse samples.
        block_map: Internal: how `rayconvex run` sends blocks of samples to Ray.

    >>> study = Study([0, 1, 2], covariance=0.01)
    >>> study.observe([[1.1, 0.0, 0.9], [0.9, 0.1, 1.0]])
    >>> round(study.estimate().probability, 3), study.verdict().label
    (1.0, 'convex')
    """

    def __init__(
        self,
        points: ArrayLike | ConvexCone,
        covariance: ArrayLike | None = None,
        estimator: str = "auto",
        samples: int = 100,
        seed: int = 0,
        *,
        noise: str | None = None,
        shape: str = "convex",
        alpha: float = 0.05,
        indifference: float = 0.0,
        prior_mean: ArrayLike | None = None,
        prior_covariance: ArrayLike | None = None,
        paired: bool = True,
        names: Sequence[str] | None = None,
        response: str = "the mean",
        resolution: float = 0.0,
        fresh_iterations: int = 30,
        refresh_every: int = 5,
        block_map: BlockMap = in_process,
        assume: str = "auto",
        response_range: ArrayLike | None = None,
        deterministic: bool = False,
    ) -> None:
        for name, value, choices in ("estimator", estimator, ESTIMATORS), ("shape", shape, SHAPES):
            if value not in list(choices):
                raise InputError(f"{name} is {value!r}. Use one of: {', '.join(choices)}.")
        self._alpha = real_number(alpha, "alpha")
        if not 0 < self._alpha < 0.5:
            raise InputError(f"alpha is {alpha!r}. Give an error rate above 0 and below 0.5.")
        self._indifference = real_number(indifference, "indifference")
        self._estimator, self._block_map = estimator, block_map
        self._samples = sample_count(samples)
        self._seed = whole_number(seed, "seed", 0)
        self._fresh_iterations = whole_number(fresh_iterations, "fresh_iterations", 0)
        self._refresh_every = whole_number(refresh_every, "refresh_every", 1)

        self.cone = points if isinstance(points, ConvexCone) else ConvexCone(points)
        self._wording = Wording(self.cone.points, names, response, shape)
        self._sign = 1.0 if shape == "convex" else -1.0  # A concave function is minus a convex one.
        if prior_mean is not None:
            prior_mean = self._sign * as_floats(prior_mean, "prior_mean")
        self._model = make_model(
            noise,
            len(self.cone.points),
            covariance=covariance,
            prior=(prior_mean, prior_covariance),
            paired=paired,
            resolution=real_number(resolution, "resolution"),
        )
        self._range = checked_range(response_range)
        self._assumes = resting_on(assume, self._range, self.noise == "known")
        self.deterministic = deterministic
        self._updates = 0
        self._estimate: Estimate | None = None
        self._decisions: dict[bool, Decision] = {}
        #: The samples that the estimator may reuse. Replaced by `estimate`, never changed.
        self.memory: Memory = {}

    @property
    def noise(self) -> str:
        return self._model.name

    @property
    def assumes(self) -> str:
        return self._assumes

    @property
    def replications(self) -> int:
        return self._model.replications

    @property
    def ready(self) -> bool:
        """Whether there are enough observations for a posterior."""
        return self._updates > 0

    @property
    def iteration(self) -> int:
        """The calls of `observe` since the one that made the study ready."""
        return max(self._updates - 1, 0)

    def observe(self, values: ArrayLike) -> None:
        """Add one replication, of shape (r,), or several, of shape (s, r).

        Under pooled or independent noise, the masked cells of a `numpy.ma` array are missing.
        Values that are refused leave the study as it was.
        """
        rows, present = self._checked(values)
        self._model.observe(self._sign * rows, present)
        self._count_update()

    def observe_cells(self, points: Ints, values: Floats) -> None:
        """`observe` for finite values[k] at points[k], where rows mean nothing."""
        self._refuse_extreme(float(np.abs(values).max()))
        self._model.observe_cells(points, self._sign * values)
        self._count_update()

    _observe_cells = observe_cells

    def observe_summaries(self, means: Floats, deviations: Floats, counts: Floats) -> None:
        """Add each point's mean, standard deviation and count."""
        self._model.observe_summaries(self._sign * np.asarray(means), deviations, counts)
        self._count_update()

    def label(self) -> str:
        """The sequential verdict's label alone."""
        return self._decision().label if self.ready else "undecided"

    def _count_update(self) -> None:
        self._estimate, self._decisions = None, {}
        if self.ready or self._model.shortfall() is None:
            self._updates += 1

    def estimate(self) -> Estimate:
        """The posterior probability of the shape, given the observations so far."""
        self._require_posterior()
        if self._estimate is None:
            started = time.perf_counter()
            outcome = self._run_estimator()
            self._estimate = self._describe(outcome, time.perf_counter() - started)
            self.memory = outcome.memory
        return self._estimate

    def verdict(self, sequential: bool = True) -> Verdict:
        """A decision that is wrong with probability at most alpha, however often it is asked for.

        `sequential=False` is sharper, but valid only for one look after a number of replications
        that was fixed in advance. Neither uses the prior.
        """
        if not self.ready:
            needed = initial_replications(self.noise, len(self.cone.points))
            return Verdict(
                "undecided", self._wording.shape, self._alpha, self._indifference, sequential,
                more_replications=max(needed - self.replications, 1),
            )  # fmt: skip
        return self._decision(sequential).verdict()

    def _decision(self, sequential: bool = True) -> Decision:
        if sequential not in self._decisions:
            margins = Margins(self.cone, self._model.evidence(), self._alpha, sequential)
            self._decisions[sequential] = Decision(margins, self._indifference, self._wording)
        return self._decisions[sequential]

    def means(self) -> tuple[Floats, Floats]:
        """Each point's posterior mean and its standard error, both of shape (r,)."""
        self._require_posterior()
        belief = self._model.belief()
        errors = belief.scales if self.noise == "known" else self._model.evidence().means.scales
        return self._sign * belief.location, errors

    def _require_posterior(self) -> None:
        if not self.ready:
            raise InputError(self._model.shortfall())

    def _checked(self, values: ArrayLike) -> tuple[Floats, Bools]:
        size = len(self.cone.points)
        rows = as_floats(values, "The observations")
        if rows.ndim not in (1, 2) or rows.shape[-1] != size or not rows.size:
            raise InputError(
                f"The observations have shape {rows.shape}. Give a row for each replication, with "
                f"one value for each of the {size} design points."
            )
        rows = rows.reshape(-1, size)
        present = ~(np.zeros(rows.shape, dtype=bool) | np.ma.getmask(values))
        if not (self._model.allows_missing or present.all()):
            raise InputError(
                f"The {self.noise} noise model needs a value at every point in each replication. "
                'Drop the incomplete ones, or use noise="pooled" or noise="independent".'
            )
        rows = np.where(present, rows, 0.0)
        largest = np.abs(rows).max()
        if not np.isfinite(largest):
            row, point = np.argwhere(~np.isfinite(rows))[0]
            raise InputError(
                f"Replication {self.replications + row} is {rows[row, point]} at design point "
                f"{point} (both count from 0). Give a finite value, or leave the replication out."
            )
        self._refuse_extreme(largest)
        return rows, present

    def _refuse_extreme(self, largest: float) -> None:
        largest = max(largest, self._model.moments.magnitudes.max())
        if largest > _LARGEST or 0 < largest < _SMALLEST:
            raise InputError(
                f"The observations are of size {largest:.0e}, whose square cannot be computed. "
                "Change their units, which cannot change convexity."
            )

    def _run_estimator(self) -> Outcome:
        belief = self._model.belief()
        if belief.tie_blur is not None and self.cone.ignores(belief.factor, belief.blur):
            inside = float(self.cone.contains_within(belief.location[None], belief.blur)[0])
            tally = Tally(self._samples, 0.0, inside * self._samples)
            method = "conditional" if self._estimator == "auto" else self._estimator
            warning = "No noise that bears on the shape was seen, so the means are taken as exact."
            return Outcome(method, tally, (inside, inside), self._samples, warnings=(warning,))
        request = Request(
            self.cone, belief, self._samples, self._seed, self.iteration, self._block_map,
            self.memory, self._fresh_iterations, self._refresh_every,
        )  # fmt: skip
        return ESTIMATORS[self._estimator](request)

    def _describe(self, outcome: Outcome, seconds: float) -> Estimate:
        tally, warnings = outcome.tally, [*self._model.warnings(), *outcome.warnings]
        if self.cone.near_misses:
            warnings.append(
                f"{self.cone.near_misses} of the design points almost lie between others, and are "
                "not tested. If the coordinates were rounded, use more digits or give a tolerance."
            )
        cost = seconds * tally.std_error**2
        return Estimate(
            probability=tally.mean,
            std_error=tally.std_error,
            low=outcome.interval[0],
            high=outcome.interval[1],
            log10_probability=tally.log10_mean if outcome.log10 is None else outcome.log10,
            log10_kind=outcome.log10_kind,
            method=outcome.method,
            samples=self._samples,
            effective_samples=float(outcome.effective_samples),
            reused_share=outcome.reused / self._samples,
            seconds=seconds,
            efficiency=1 / cost if cost > 1e-300 else math.nan,
            noise=self.noise,
            replications=self.replications,
            tested_points=len(self.cone.tested),
            warnings=tuple(warnings),
        )


def estimate(
    points: ArrayLike | ConvexCone,
    observations: ArrayLike,
    covariance: ArrayLike | None = None,
    estimator: str = "auto",
    samples: int = 10_000,
    seed: int = 0,
    **options: Any,
) -> Estimate:
    """The posterior probability of convexity, from (n, r) `observations` at (r, d) `points`.

    The other arguments, and any `options`, are those of `Study`.

    >>> result = estimate([0, 1, 2], [[0.0, 0.0, 0.0]], covariance=1.0)
    >>> round(result.probability, 3), result.tested_points
    (0.5, 1)
    """
    study = Study(points, covariance, estimator, samples, seed, **options)
    study.observe(observations)
    return study.estimate()
