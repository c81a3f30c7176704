"""One group of a table's rows, from its observations to its verdict and its answer."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.errors import InputError
from rayconvex.ingest.geometry import Geometry, build_cone, rounding_caveats
from rayconvex.ingest.log.measurements import Measurements
from rayconvex.ingest.log.noise import CHOICES, Data, NoiseChoice, choose_noise
from rayconvex.ingest.log.observations import Observations
from rayconvex.ingest.roles.column_roles import ColumnRoles
from rayconvex.phrases import counted, listed
from rayconvex.presentation.answer import Answer
from rayconvex.question import checked_range
from rayconvex.study import Study
from rayconvex.validation import one_of
from rayconvex.verdict.result import Verdict
from rayconvex.wording.sentences import sentences

if TYPE_CHECKING:
    from rayconvex.api.history import History


@dataclass(frozen=True)
class Question:
    """What is asked of every group. All but `noise` go to `Study` as they are."""

    noise: str = "auto"
    shape: str = "convex"
    alpha: float = 0.05
    indifference: float = 0.0
    estimator: str = "auto"
    samples: int = 10_000
    seed: int = 0
    assume: str = "auto"
    response_range: Sequence[float] | None = None

    def __post_init__(self) -> None:
        one_of(self.noise, "noise", CHOICES)
        object.__setattr__(self, "response_range", checked_range(self.response_range))
        # Study checks the rest, and a tiny one does so before a large file is read.
        Study(np.arange(3.0), **{**asdict(self), "noise": "independent"})

    def given(self) -> dict[str, Any]:
        """What differs from the defaults."""
        return {
            name: value for name, value in vars(self).items() if value != getattr(Question, name)
        }


@dataclass
class Cones:
    """Remembers the last cone, since groups mostly share their points."""

    _last: dict[bytes, Geometry] = field(default_factory=dict)

    def of(self, points: Floats) -> Geometry:
        key = str(points.shape).encode() + points.tobytes()
        if key not in self._last:
            self._last = {key: build_cone(points)}
        return self._last[key]


@dataclass(frozen=True)
class Case:
    """One group, with its geometry and noise model settled."""

    numbers: Measurements
    rows: Ints
    question: Question
    geometry: Geometry
    noise: NoiseChoice

    @classmethod
    def prepare(cls, numbers: Measurements, rows: Ints, question: Question, cones: Cones) -> "Case":
        numbers = numbers.within(rows)
        data = numbers.observations(rows)
        names = [str(column) for column in numbers.roles.inputs]
        if len(data.points) < 3:
            raise InputError(
                f"The data have {counted(len(data.points), 'distinct point')} in {listed(names)}. "
                "Give at least 3, with one between the others."
            )
        if data.counts.max() < 2 and numbers.roles.had_steps:
            raise InputError(
                "Each point has only one run, whose steps are not replications, so the noise "
                "cannot be measured. Give at least 2 runs, or --step '' if the rows are unrelated."
            )
        noise = choose_noise(data, question.noise, names)
        return cls(numbers, rows, question, cones.of(data.points), noise)

    @property
    def roles(self) -> ColumnRoles:
        return self.numbers.roles

    @property
    def data(self) -> Data:
        return self.noise.observations

    @property
    def response(self) -> str:
        return "result" if self.roles.wide else str(self.roles.responses[0])

    def empty_study(self, samples: int | None = None) -> Study:
        is_a_mean = self.response.lower().startswith(("mean", "average", "avg"))
        question = replace(self.question, samples=samples or self.question.samples)
        return Study(
            self.geometry.cone,
            **{**vars(question), "noise": self.noise.model},
            paired=self.data.paired,
            names=[str(column) for column in self.roles.inputs],
            response=f"the {'mean ' * (not is_a_mean)}{self.response}",
            resolution=self.data.resolution,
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
    def verdict(self) -> Verdict:
        return self._study.verdict(sequential=False)

    def witness_place(self) -> str:
        point = self.data.points[self.verdict.witness.point] if self.verdict.witness else []
        return listed([f"{c} = {x:g}" for c, x in zip(self.roles.inputs, point, strict=False)], 4)

    def warnings(self) -> tuple[str, ...]:
        """Those of this group alone, apart from the estimator's."""
        witness = self.verdict.witness
        compared = [witness.point, *witness.others] if witness else []
        return (
            *sentences(self.data.notices),
            *(sentences(self.numbers.mixed_labels(self.rows, compared)) if witness else []),
            *sentences(self.geometry.notices),
            *sentences(rounding_caveats(self.geometry.cone, self._study.means()[0], self.verdict)),
            *sentences(self.noise.notices),
            *self.verdict.warnings,
        )

    def answer(self, shared_warnings: Sequence[str]) -> Answer:
        """The verdict with the probability, which takes far longer."""
        data, roles, estimate = self.data, self.roles, self._study.estimate()
        warnings = dict.fromkeys([*shared_warnings, *self.warnings(), *estimate.warnings])
        return Answer(
            **{**vars(estimate), "warnings": tuple(warnings)},
            verdict=self.verdict,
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
        assert isinstance(self.data, Observations)
        paths = self.roles.table.paths
        asked = asdict(replace(self.question, noise=self.noise.model))
        given = self.question.given()
        settings = {
            "problem": Path(paths[0]).name if paths else "DataFrame",
            **{
                k: v
                for k, v in asked.items()
                if k in given or k not in ("assume", "response_range")
            },
            "paired": self.data.paired,
            **{f"by.{name}": label for name, label in labels.items()},
        }
        if self.question.response_range:
            settings["response_range"] = list(self.question.response_range)
        history.store(
            self.empty_study,
            self.data,
            answer,
            settings,
            names=answer.inputs,
            response=self.response,
            tolerance=self.geometry.tolerance,
        )
