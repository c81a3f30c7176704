"""One group of a table's rows, from its observations to its verdict and its answer."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rayconvex.api.check_settings import CheckSettings
from rayconvex.api.point_data import point_data, thinned
from rayconvex.arrays import Floats, Ints
from rayconvex.errors import InputError
from rayconvex.estimators.result import Estimate, missing_estimate
from rayconvex.ingest.geometry import Geometry, build_cone, geometry_notices, rounding_caveats
from rayconvex.ingest.log.measurements import Measurements
from rayconvex.ingest.log.noise import (
    FEWEST_FOR_RESIDUALS,
    Data,
    NoiseChoice,
    choose_noise,
    few_repeats,
)
from rayconvex.ingest.log.observations import Observations
from rayconvex.ingest.roles.column_roles import ColumnRoles
from rayconvex.notices import Notice
from rayconvex.phrases import counted, listed
from rayconvex.pooling.data import PointData
from rayconvex.pooling.decision import (
    FEWEST_TESTED,
    SINGLE_SHARE,
    JointTest,
    looks_exact,
    without_replicates,
)
from rayconvex.pooling.design import PooledDesign
from rayconvex.pooling.scan import Scan
from rayconvex.presentation.answer import Answer, mean_of
from rayconvex.question import Question
from rayconvex.results import Result
from rayconvex.study import Study
from rayconvex.verdict.result import Verdict
from rayconvex.wording.answers import view
from rayconvex.wording.pooling import region_text
from rayconvex.wording.sentences import sentences

if TYPE_CHECKING:
    from rayconvex.api.history import History

# Other settings are stored only if they are given, so that adding one changes no study's id.
_ALWAYS_STORED = "noise", "shape", "alpha", "indifference", "estimator", "samples", "seed"


@dataclass
class GeometryCache:
    """Remembers the work on the last points, since groups mostly share theirs."""

    _last: dict[bytes, tuple[Geometry, PooledDesign]] = field(default_factory=dict)

    def of(self, points: Floats, question: Question) -> tuple[Geometry, PooledDesign]:
        key = f"{points.shape} {question.names} {question.response}".encode() + points.tobytes()
        if key not in self._last:
            geometry = build_cone(points, question)
            self._last = {
                key: (geometry, PooledDesign(question, geometry.cone, geometry.tolerance))
            }
        return self._last[key]


@dataclass(frozen=True)
class GroupAnalysis:
    """One group, with its geometry and noise model settled."""

    measurements: Measurements
    rows: Ints
    settings: CheckSettings
    geometry: Geometry
    design: PooledDesign
    noise: NoiseChoice

    @classmethod
    def prepare(
        cls, measurements: Measurements, rows: Ints, settings: CheckSettings, cache: GeometryCache
    ) -> "GroupAnalysis":
        """Gather the observations in `rows`, or raise InputError if they cannot be tested."""
        measurements = measurements.within(rows)
        roles, data = measurements.roles, measurements.observations(rows)
        names = tuple(str(column) for column in roles.inputs)
        question = replace(settings.question, names=names, response=mean_of(_response(roles)))
        question = question.for_inputs(len(names))
        _require_enough(data, question, roles)
        if few_repeats(data) and isinstance(data, Observations):
            data = thinned(data, question)
        noise = choose_noise(data, settings.noise, names)
        geometry, design = cache.of(data.points, question)
        if noise.model == "residual":
            noise = _exact_or_residual(noise, design)
        return cls(measurements, rows, settings, geometry, design, noise)

    @property
    def roles(self) -> ColumnRoles:
        return self.measurements.roles

    @property
    def data(self) -> Data:
        return self.noise.observations

    @property
    def question(self) -> Question:
        """The settings' question, in the names of this table's columns."""
        return self.design.question

    def empty_study(self, samples: int | None = None) -> Study:
        """A study of this group that has not yet seen its values."""
        return Study(
            self.geometry.cone,
            self._point_data.known_variances if self.noise.model == "known" else None,
            estimator=self.settings.estimator,
            samples=samples or self.settings.samples,
            seed=self.settings.seed,
            noise=self.noise.model,
            paired=self.data.paired,
            resolution=self.data.resolution,
            **self.question.arguments(),
        )

    @cached_property
    def _study(self) -> Study:
        study = self.empty_study()
        if self.noise.model == "known":
            study.observe(self.question.shape.sign * self._point_data.means)
        else:
            self.data.feed_all(study)
        try:
            study.means()
        except InputError as error:
            if not self.data.paired:
                raise
            raise InputError(f"{error} To ignore the ids, give --replicate ''.") from None
        return study

    @cached_property
    def _point_data(self) -> PointData:
        return point_data(self.data, self.question)

    @cached_property
    def _scan(self) -> Scan:
        return Scan(self.design, self._point_data)

    @cached_property
    def _joint_test(self) -> JointTest:
        question, model = self.question, self.noise.model
        guessed = self.settings.noise == question.assume == "auto" and not question.response_range
        single = self._study.result(sequential=False, refuting_share=SINGLE_SHARE)
        return JointTest(
            self.design, self._point_data, single, guessed and model in ("pooled", "independent")
        )

    @cached_property
    def result(self) -> Result:
        """The verdict for one look at the data, which may lack its p-value."""
        if self.noise.model == "residual":
            result = without_replicates(self.design, self._point_data, self._scan)
        elif self._pools():
            result = self._joint_test.result()
        else:
            result = self._study.result(sequential=False)
        return replace(result, single_values=few_repeats(self.data))

    def _p_value(self) -> float:
        """The least alpha that would refute the shape, which takes many verdicts to find."""
        if self.noise.model == "residual":
            return self._scan.p_value
        single = self._study.p_value()
        return self._joint_test.p_value(single) if self._pools() else single

    def _pools(self) -> bool:
        """Whether the pooled test shares alpha with the single inequalities."""
        cone, data = self.geometry.cone, self.data
        if not cone.polyhedral or len(cone.tested) < FEWEST_TESTED:
            return False
        if isinstance(data, Observations) and data.paired and data.complete.sum() < 2:
            return False
        return self._point_data.has_noise

    @cached_property
    def _means(self) -> tuple[Floats, Floats]:
        """Each point's mean and its standard error."""
        if self.noise.model != "residual":
            return self._study.means()
        data = self._point_data
        errors = np.sqrt(self._scan.smooth.variances / data.counts)
        return self.question.shape.sign * data.means, errors

    def witness_place(self) -> str:
        """The point or region that shows a violation, in words, or "" if there is none."""
        witness = self.result.witness
        if witness is None:
            return ""
        if witness.region:
            return region_text(witness, self.question)
        point = zip(self.question.names, self.data.points[witness.point], strict=True)
        return listed([f"{name} = {value:g}" for name, value in point], 4)

    def notices(self) -> tuple[Notice, ...]:
        """Those of this group alone, apart from the estimator's."""
        witness, cone = self.result.witness, self.geometry.cone
        # Only one comparison's points are looked at, by their numbers among all of the table's.
        whole = all(notice.code != "points_thinned" for notice in self.data.notices)
        compared = list(witness.rows) if witness and whole and not witness.region else []
        return (
            *self.data.notices,
            *(self.measurements.mixed_labels(self.rows, compared) if compared else []),
            *geometry_notices(self.geometry, scattered=few_repeats(self.data)),
            *rounding_caveats(cone, self._means[0], self.result),
            *self.noise.notices,
            *self.result.notices,
        )

    def _estimate(self) -> Estimate:
        """The paper's probability, or NaN where there is no posterior or the estimator fails."""
        notices = []
        try:
            if self.noise.model != "residual":
                return self._study.estimate()
        except InputError:
            raise
        except Exception as error:  # The verdict stands without it.
            notices.append(Notice("probability_failed", cause=f"{type(error).__name__}: {error}"))
        tested = len(self.geometry.cone.tested)
        return missing_estimate(self.noise.model, self.data.replications, tested, notices)

    def answer(self, table_notices: Sequence[Notice]) -> Answer:
        """The verdict with the probability, which takes far longer."""
        data, roles, estimate = self.data, self.roles, self._estimate()
        notices = tuple(dict.fromkeys([*table_notices, *self.notices(), *estimate.notices]))
        result = replace(self.result, p_value=self._p_value())
        return Answer(
            **{**vars(estimate), "notices": notices, "warnings": sentences(notices)},
            values=data,
            observations=int(data.counts.sum()),
            cone=self.geometry.cone,
            means=self._means,
            result=result,
            verdict=view(Verdict, result),
            inputs=tuple(map(str, roles.inputs)),
            response=tuple(map(str, roles.responses)),
            replicate=str(roles.replicate) if roles.replicate and data.paired else None,
            design=tuple(map(tuple, data.points.tolist())),
            notes=(
                *roles.notes(data.replications if data.paired else None),
                f"Noise: {self.noise.text}",
            ),
        )

    def store(self, history: "History", answer: Answer, labels: dict[str, str]) -> None:
        """Store the observations and the answer in a results folder, as one study."""
        from rayconvex.store.identity import array_digest

        assert isinstance(self.data, Observations)
        paths, arguments = self.roles.table.paths, self.settings.arguments()
        asked = {name: arguments[name] for name in _ALWAYS_STORED} | self.settings.given()
        settings = {
            "problem": Path(paths[0]).name if paths else "DataFrame",
            **{k: list(v) if isinstance(v, tuple) else v for k, v in asked.items()},
            "noise": self.noise.model,
            "paired": self.data.paired,
            **{f"by.{name}": label for name, label in labels.items()},
        }
        if self.data.noise_sd is not None:
            settings["noise_sd"] = array_digest(self.data.noise_sd)
        has_history = self.noise.model not in ("known", "residual")
        history.store(
            self.empty_study if has_history else None,
            self.data,
            answer,
            settings,
            names=answer.inputs,
            response=_response(self.roles),
            means=None if has_history else answer.means,
            tolerance=self.geometry.tolerance,
        )


def _response(roles: ColumnRoles) -> str:
    return "result" if roles.wide else str(roles.responses[0])


def _require_enough(data: Data, question: Question, roles: ColumnRoles) -> None:
    """Refuse fewer points than one comparison takes, and one run's steps as the only values."""
    if len(data.points) < (fewest := min(question.shape.contrasts.shape[1], 3)):
        between = ", with one between the others" if fewest == 3 else ""
        raise InputError(
            f"The data have {counted(len(data.points), 'distinct point')} in "
            f"{listed(question.names)}. Give at least {fewest}{between}."
        )
    if (
        data.counts.max() < 2
        and roles.had_steps
        and len(data.points) < FEWEST_FOR_RESIDUALS
        and data.noise_sd is None
    ):
        raise InputError(
            "Each point has only one run, whose steps are not replications, so the noise "
            "cannot be measured. Give at least 2 runs, or --step '' if the rows are unrelated."
        )


def _exact_or_residual(noise: NoiseChoice, design: PooledDesign) -> NoiseChoice:
    """The residual model, unless the values have the shape and plainly no noise."""
    data, question = noise.observations, design.question
    if not design.cone.polyhedral:
        raise InputError(
            f"Without replicates, whether it is {question.shape.title} can be tested only if the "
            "noise is known. Give its deviation with --noise-sd, or 2 values at each point."
        )
    if not isinstance(data, Observations) or not looks_exact(design, point_data(data, question)):
        return noise
    exact = replace(data, noise_sd=np.zeros(len(data.values)))
    return NoiseChoice("known", "none was seen.", exact, (Notice("values_look_exact"),))
