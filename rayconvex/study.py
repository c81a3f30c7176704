"""The paper's Algorithm 1: observe, update the posterior, estimate the probability of convexity."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Floats, as_floats
from rayconvex.compiled import work_clock
from rayconvex.errors import InputError
from rayconvex.estimators import ESTIMATORS
from rayconvex.estimators.blocks import BlockMap, in_process
from rayconvex.estimators.dispatch import as_estimate, estimator_for, run_estimator
from rayconvex.estimators.request import Memory, Request
from rayconvex.estimators.result import Estimate
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.stencils import ALL_PAIRS_UP_TO
from rayconvex.notices import Notice
from rayconvex.posterior import initial_replications, make_model
from rayconvex.posterior.input_checks import checked_cells, checked_rows, checked_summaries
from rayconvex.question import Question
from rayconvex.results import UNDECIDED, Result
from rayconvex.validation import one_of, real_number, whole_number
from rayconvex.verdict.assumptions import first_outside, outside_range
from rayconvex.verdict.caveats import NORMALITY_LEVEL
from rayconvex.verdict.decision import Decision
from rayconvex.verdict.design_rule import DesignRule
from rayconvex.verdict.result import Verdict
from rayconvex.verdict.stored_values import StoredValues
from rayconvex.wording.answers import view
from rayconvex.wording.comparisons import ComparisonWriter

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
    """Gathers noisy values of a function at some points, and says if it has a shape there.

    Give it replications with `observe`: a replication is one noisy value at every point. At any
    time, `verdict` gives a decision with a bound on being wrong, and `estimate` the probability of
    Jian and Henderson, *Estimating the Probability that a Function Observed with Noise is Convex*
    (arXiv 1703.04185).

    Args:
        points: The design: r points in d dimensions, as (r, d) or (r,). Or a `ConvexCone` made
            from them, which several studies can share.
        covariance: The noise covariance if it is known: (r, r), (r,) variances, or one variance.
        estimator: How the probability is computed: "auto", "vanilla", "change_of_measure",
            "acceptance_rejection", "conditional" or "tilted".
        samples: The Monte Carlo samples for each estimate, the paper's m.
        seed: Fixes those samples.
        noise: "known" (the default with a covariance); "correlated" (the default without: any
            covariance, from r + 1 replications or more); "pooled" (one variance for all points);
            or "independent" (a variance for each).
        shape: The question to ask: "convex", "quasiconvex", "increasing", "submodular",
            "lnatural_convex", or an opposite: "concave", "quasiconcave", "decreasing",
            "supermodular", "lnatural_concave". docs/shapes.md says which designs each needs.
        alpha: The largest chance of a wrong verdict, if what it assumes is true.
        indifference: Makes the verdict ask whether the function is within this distance of one
            with the shape, at every point. The probability does not use it.
        prior_mean, prior_covariance: A normal prior on the true values, for known noise. Flat by
            default. The verdict does not use it.
        paired: Whether pooled noise removes each replication's own level. Use False if the values
            in a replication have nothing in common.
        names, response: What the verdict calls the coordinates and the function.
        resolution: How far rounding may have moved a value.
        fresh_iterations, refresh_every: The schedule of the two estimators that reuse samples.
        block_map: Internal: how `rayconvex run` sends blocks of samples to Ray.
        assume: "skewed" makes the verdict allow for skewed noise, such as that of waits, losses
            and counts. "normal" answers sooner, but is often wrong on those. "auto" is "skewed",
            except with a covariance, or in one look at residuals that look normal.
        response_range: (low, high), if every value is certain to lie between them. The verdict is
            then proven for any noise, whatever `assume` says, and takes more replications.
        deterministic: Whether the simulator is known to have drawn no random numbers. Values that
            repeat themselves are then taken as exact, without the usual wait for a rare event.
        along: The names of the only inputs that may differ within a comparison. The others are
            held, at each of the values that the design has.
        log_scale: The names of the inputs to compare on a log scale, where midpoints are geometric.

    Raises:
        InputError: If a setting is not valid, or the design cannot test the shape.

    >>> study = Study([0, 1, 2], covariance=0.01)
    >>> study.observe([[1.1, 0.0, 0.9], [0.9, 0.1, 1.0]])
    >>> round(study.estimate().probability, 3), study.verdict().label
    (1.0, 'convex')
    """

    def __init__(
        self,
        points: ArrayLike | Cone,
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
        along: Sequence[str] | None = None,
        log_scale: Sequence[str] | None = None,
    ) -> None:
        one_of(estimator, "estimator", ESTIMATORS)
        question = Question.checked(
            shape, alpha, indifference, assume, response_range, names, response, along, log_scale
        )
        resolution = real_number(resolution, "resolution")
        self._range = question.response_range
        self._block_map = block_map
        self._samples = sample_count(samples)
        self._seed = whole_number(seed, "seed", 0)
        self._fresh_iterations = whole_number(fresh_iterations, "fresh_iterations", 0)
        self._refresh_every = whole_number(refresh_every, "refresh_every", 1)

        #: The design's geometry: its `points`, and which of them are `tested`.
        self.cone = _cone_for(question, points)
        self._estimator = estimator_for(self.cone, estimator, shape)
        size = len(self.cone.points)
        #: Internal: what is asked.
        self.question = question = question.for_inputs(self.cone.points.shape[1])
        self._writer = ComparisonWriter(self.cone.points, question)
        self._sign = question.shape.sign
        if prior_mean is not None:
            prior_mean = self._sign * as_floats(prior_mean, "prior_mean")
        prior = prior_mean, prior_covariance
        self._model = make_model(
            noise, size, covariance=covariance, prior=prior, paired=paired, resolution=resolution
        )
        self._values = StoredValues(self.cone, not self._model.allows_cells, resolution)
        self._rule = DesignRule(self.cone, self._model, self._values, question)
        #: As the argument. A runner may change it as its calls come in.
        self.deterministic = deterministic
        self._updates = 0
        self._estimate: Estimate | None = None
        self._decisions: dict[bool, Decision] = {}
        #: The samples that the estimator may reuse. Replaced by `estimate`, never changed.
        self.memory: Memory = {}

    @property
    def noise(self) -> str:
        """The noise model: "known", "correlated", "pooled" or "independent"."""
        return self._model.name

    @property
    def assumes(self) -> str:
        """What the sequential verdict rests on: "normal" or "skewed" noise, or a "range"."""
        return self._rule.assumes

    @property
    def replications(self) -> int:
        """How many have been observed. For single values, the most at any one point."""
        return self._model.replications

    @property
    def ready(self) -> bool:
        """Whether there are enough observations for an estimate."""
        return self._updates > 0

    @property
    def iteration(self) -> int:
        """The calls of `observe` since the one that made the study ready."""
        return max(self._updates - 1, 0)

    def observe(self, values: ArrayLike) -> None:
        """Add replications. The verdict does not depend on how they are split between calls.

        Args:
            values: One replication, of shape (r,), or several, of shape (s, r). Under pooled or
                independent noise, the masked cells of a `numpy.ma` array are missing.

        Raises:
            InputError: If the shape is wrong, or a value is not finite or lies outside
                `response_range`. The study then stays as it was.

        >>> study = Study([0, 1, 2])
        >>> study.observe([[4.1, 1.0, 3.9], [4.0, 0.8, 4.2]])
        >>> study.replications, study.ready
        (2, False)
        """
        rows, present = checked_rows(self._model, values)
        whole = bool(present.all())
        if self._range is not None:
            at = first_outside(rows if whole else np.where(present, rows, np.nan), self._range)
            if at is not None:
                row, point = divmod(at, rows.shape[1])
                place = f"replication {self.replications + row} at design point {point}"
                what = f"The value of {place} (both count from 0)"
                raise outside_range(what, rows[row, point], self._range)
        rows = self._sign * rows
        self._model.observe(rows, present)
        self._values.add_rows(rows, None if whole else present)
        self._count_update()

    def observe_cells(self, points: ArrayLike, values: ArrayLike) -> None:
        """Add single values that belong to no replication, any number at each point.

        Args:
            points: For each value, the row of the design at which it was observed.
            values: The values.

        Raises:
            InputError: As for `observe`; or unless noise is "independent", or "pooled" with
                `paired=False`.

        >>> study = Study([0, 1, 2], noise="pooled", paired=False)
        >>> study.observe_cells([0, 1, 1, 2], [4.1, 1.0, 0.8, 3.9])
        >>> study.means()[0]
        array([4.1, 0.9, 3.9])
        """
        places, numbers = checked_cells(self._model, points, values)
        if self._range and (at := first_outside(numbers, self._range)) is not None:
            raise outside_range(f"A value at design point {places[at]}", numbers[at], self._range)
        self._model.observe_cells(places, self._sign * numbers)
        self._values.add_cells(places, self._sign * numbers)
        self._count_update()

    def observe_summaries(self, means: ArrayLike, deviations: ArrayLike, counts: ArrayLike) -> None:
        """Add values of which only summaries are left. Their skew cannot be checked.

        Args:
            means: Each point's mean, of shape (r,).
            deviations: The standard deviations of single values, with the divisor count − 1.
            counts: How many values each mean holds: (r,), or one number for all.

        Raises:
            InputError: As for `observe_cells`.

        >>> study = Study([0, 1, 2], noise="independent")
        >>> study.observe_summaries([4.0, 1.0, 4.0], [0.5, 0.4, 0.6], 10)
        >>> study.verdict(sequential=False).label
        'convex'
        """
        centres, spreads, sizes = checked_summaries(self._model, means, deviations, counts)
        if self._range and (at := first_outside(centres, self._range)) is not None:
            raise outside_range(f"The mean at design point {at}", centres[at], self._range)
        self._model.observe_summaries(self._sign * centres, spreads, sizes)
        self._values.summarised = True
        self._count_update()

    def _count_update(self) -> None:
        self._estimate, self._decisions = None, {}
        if self.ready or self._model.why_not_ready() is None:
            self._updates += 1

    def estimate(self) -> Estimate:
        """The posterior probability that the function has the shape, if the noise is normal.

        Noise alone makes it small, so a value near 0 is no "no". Use `verdict` to decide.

        Returns:
            The probability, with its Monte Carlo error and its warnings.

        Raises:
            InputError: If the study is not `ready`. The message says how much is missing.

        >>> study = Study([0, 1, 2], covariance=1.0)
        >>> study.observe([0.0, 0.0, 0.0])
        >>> round(study.estimate().probability, 3)
        0.5
        """
        self._require_posterior()
        if self._estimate is None:
            started = work_clock()
            request = Request(
                self.cone, self._model.belief(), self._samples, self._seed, self.iteration,
                self._block_map, self.memory, self._fresh_iterations, self._refresh_every,
            )  # fmt: skip
            outcome = run_estimator(self._estimator, request)
            seconds, notices = work_clock() - started, []
            if self._values.noise(sequential=True).rejects_normality(NORMALITY_LEVEL):
                notices.append(Notice("probability_needs_normality"))
            self._estimate = as_estimate(outcome, request, self._model, seconds, notices)
            self.memory = outcome.memory
        return self._estimate

    def verdict(self, sequential: bool = True) -> Verdict:
        """Decide whether the function has the shape on the design points.

        Args:
            sequential: If true, the chance of ever being wrong is at most `alpha` under the
                verdict's `assumes`, however often it is asked for. False is sharper, but holds
                only for one look, after a number of replications that was fixed in advance.

        Returns:
            The label with its evidence and warnings. It is "undecided" until the study is `ready`.

        >>> study = Study([0, 1, 2])
        >>> study.observe([4, 1, 4] + np.random.default_rng(0).exponential(size=(20, 3)))
        >>> study.verdict().label, study.verdict().assumes
        ('convex', 'skewed')
        """
        return view(Verdict, self.result(sequential))

    def result(self, sequential: bool = True, refuting_share: float = 1.0) -> Result:
        """Internal: the record of which `verdict` gives a view.

        In one look, a witness may spend only `refuting_share` of alpha.
        """
        if not self.ready:
            needed = initial_replications(self.noise, len(self.cone.points))
            return Result(
                question=self.question,
                label=UNDECIDED,
                assumes=self.assumes,
                sequential=sequential,
                more_replications=max(needed - self.replications, 1),
            )
        if sequential:
            result = self._rule.sequential(self._decision())
        else:
            result = self._rule.one_look(self.deterministic, refuting_share)
        witness = result.witness and self._writer.worded(result.witness)
        return replace(
            result, witness=witness, doubts=tuple(map(self._writer.worded, result.doubts))
        )

    def p_value(self) -> float:
        """Internal: the least alpha at which one look refutes the shape, or else 1."""
        return self._rule.p_value(self.deterministic) if self.ready else 1.0

    def label(self) -> str:
        """The sequential verdict's label alone, which is quick enough to ask after every row.

        Returns:
            The same as `verdict().label`.

        >>> Study([0, 1, 2]).label()
        'undecided'
        """
        if not self.ready or self._rule.too_early(self.deterministic):
            return UNDECIDED
        return self._decision().label

    def _decision(self) -> Decision:
        exact = bool(self.deterministic)
        if exact not in self._decisions:
            self._decisions[exact] = self._rule.decision(exact)
        return self._decisions[exact]

    def means(self) -> tuple[Floats, Floats]:
        """Estimate the function at each design point.

        Returns:
            The posterior means and their standard errors, both of shape (r,).

        Raises:
            InputError: If the study is not `ready`.

        >>> study = Study([0, 1, 2], covariance=4.0)
        >>> study.observe([[4, 1, 4]] * 4)
        >>> study.means()
        (array([4., 1., 4.]), array([1., 1., 1.]))
        """
        self._require_posterior()
        belief = self._model.belief()
        errors = belief.scales if self.noise == "known" else self._model.evidence().means.scales
        return self._sign * belief.location, errors

    def _require_posterior(self) -> None:
        if not self.ready:
            raise InputError(self._model.why_not_ready())


def _cone_for(question: Question, points: ArrayLike | Cone) -> Cone:
    """The question's cone on a design. One that is given serves if it was made for the like."""
    if not isinstance(points, Cone):
        cone = question.cone(points)
    elif points.key != question.cone_key(points.points.shape[1]):
        cone = question.cone(points.points)
    else:
        cone = points
    if question.indifference and not cone.complete:
        raise InputError(
            f"indifference needs every comparison of shape={question.shape.name}, and "
            f"{len(cone.points):,} points have too many to list. Leave it out, or use at most "
            f"{ALL_PAIRS_UP_TO:,} points."
        )
    return cone


def estimate(
    points: ArrayLike | Cone,
    observations: ArrayLike,
    covariance: ArrayLike | None = None,
    estimator: str = "auto",
    samples: int = 10_000,
    seed: int = 0,
    **options: Any,
) -> Estimate:
    """The posterior probability of a shape from one table of values, without a `Study`.

    Args:
        points: The design, as (r, d) or (r,).
        observations: A row for each replication, of shape (n, r).
        covariance, estimator, samples, seed, options: As for `Study`.

    Returns:
        The probability, with its Monte Carlo error and its warnings.

    Raises:
        InputError: If a setting or value is not valid, or there are too few replications.

    >>> result = estimate([0, 1, 2], [[0.0, 0.0, 0.0]], covariance=1.0)
    >>> round(result.probability, 3), result.tested_points
    (0.5, 1)
    """
    study = Study(points, covariance, estimator, samples, seed, **options)
    study.observe(observations)
    return study.estimate()
