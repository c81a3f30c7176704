"""One group of a table's rows, from its observations to its verdict and its answer."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from rayconvex.api.check_settings import CheckSettings
from rayconvex.arrays import Floats, Ints
from rayconvex.errors import InputError
from rayconvex.ingest.geometry import Geometry, build_cone, rounding_caveats
from rayconvex.ingest.log.measurements import Measurements
from rayconvex.ingest.log.noise import Data, NoiseChoice, choose_noise
from rayconvex.ingest.log.observations import Observations
from rayconvex.ingest.roles.column_roles import ColumnRoles
from rayconvex.notices import Notice
from rayconvex.phrases import counted, listed
from rayconvex.presentation.answer import Answer, mean_of
from rayconvex.question import Question
from rayconvex.results import Result
from rayconvex.study import Study
from rayconvex.verdict.result import Verdict
from rayconvex.wording.answers import view
from rayconvex.wording.sentences import sentences

if TYPE_CHECKING:
    from rayconvex.api.history import History

# Other settings are stored only if they are given, so that adding one changes no study's id.
_ALWAYS_STORED = "noise", "shape", "alpha", "indifference", "estimator", "samples", "seed"


@dataclass
class GeometryCache:
    """Remembers the last cone, since groups mostly share their points."""

    _last: dict[bytes, Geometry] = field(default_factory=dict)

    def of(self, points: Floats) -> Geometry:
        key = str(points.shape).encode() + points.tobytes()
        if key not in self._last:
            self._last = {key: build_cone(points)}
        return self._last[key]


@dataclass(frozen=True)
class GroupAnalysis:
    """One group, with its geometry and noise model settled."""

    measurements: Measurements
    rows: Ints
    settings: CheckSettings
    geometry: Geometry
    noise: NoiseChoice

    @classmethod
    def prepare(
        cls,
        measurements: Measurements,
        rows: Ints,
        settings: CheckSettings,
        geometries: GeometryCache,
    ) -> "GroupAnalysis":
        """Gather the observations in `rows`, or raise InputError if they cannot be tested."""
        measurements = measurements.within(rows)
        data = measurements.observations(rows)
        names = [str(column) for column in measurements.roles.inputs]
        if len(data.points) < 3:
            raise InputError(
                f"The data have {counted(len(data.points), 'distinct point')} in {listed(names)}. "
                "Give at least 3, with one between the others."
            )
        if data.counts.max() < 2 and measurements.roles.had_steps:
            raise InputError(
                "Each point has only one run, whose steps are not replications, so the noise "
                "cannot be measured. Give at least 2 runs, or --step '' if the rows are unrelated."
            )
        noise = choose_noise(data, settings.noise, names)
        return cls(measurements, rows, settings, geometries.of(data.points), noise)

    @property
    def roles(self) -> ColumnRoles:
        return self.measurements.roles

    @property
    def data(self) -> Data:
        return self.noise.observations

    @property
    def response(self) -> str:
        return "result" if self.roles.wide else str(self.roles.responses[0])

    @property
    def question(self) -> Question:
        """The settings' question, in the names of this table's columns."""
        names = tuple(str(column) for column in self.roles.inputs)
        return replace(self.settings.question, names=names, response=mean_of(self.response))

    def empty_study(self, samples: int | None = None) -> Study:
        """A study of this group that has not yet seen its values."""
        return Study(
            self.geometry.cone,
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
        self.data.feed_all(study)
        try:
            study.means()
        except InputError as error:
            if not self.data.paired:
                raise
            raise InputError(f"{error} To ignore the ids, give --replicate ''.") from None
        return study

    @cached_property
    def result(self) -> Result:
        """The verdict for one look at the data."""
        return self._study.result(sequential=False)

    def witness_place(self) -> str:
        """The point that shows a violation, in words, or "" if there is none."""
        point = self.data.points[self.result.witness.point] if self.result.witness else []
        return listed([f"{c} = {x:g}" for c, x in zip(self.roles.inputs, point, strict=False)], 4)

    def notices(self) -> tuple[Notice, ...]:
        """Those of this group alone, apart from the estimator's."""
        witness = self.result.witness
        compared = [witness.point, *witness.others] if witness else []
        return (
            *self.data.notices,
            *(self.measurements.mixed_labels(self.rows, compared) if witness else []),
            *self.geometry.notices,
            *rounding_caveats(self.geometry.cone, self._study.means()[0], self.result),
            *self.noise.notices,
            *self.result.notices,
        )

    def answer(self, table_notices: Sequence[Notice]) -> Answer:
        """The verdict with the probability, which takes far longer."""
        data, roles, estimate = self.data, self.roles, self._study.estimate()
        notices = tuple(dict.fromkeys([*table_notices, *self.notices(), *estimate.notices]))
        return Answer(
            **{**vars(estimate), "notices": notices, "warnings": sentences(notices)},
            result=self.result,
            verdict=view(Verdict, self.result),
            inputs=tuple(map(str, roles.inputs)),
            response=tuple(map(str, roles.responses)),
            replicate=str(roles.replicate) if roles.replicate and data.paired else None,
            design=tuple(map(tuple, data.points.tolist())),
            observations=int(data.counts.sum()),
            notes=(
                *roles.notes(data.replications if data.paired else None),
                f"Noise: {self.noise.text}",
            ),
        )

    def store(self, history: "History", answer: Answer, labels: dict[str, str]) -> None:
        """Store the observations and the answer in a results folder, as one study."""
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
        history.store(
            self.empty_study,
            self.data,
            answer,
            settings,
            names=answer.inputs,
            response=self.response,
            tolerance=self.geometry.tolerance,
        )
