"""What `check` asks of every group of a table, and how it is to answer."""

from dataclasses import dataclass, fields
from typing import Any

from rayconvex.estimators import ESTIMATORS
from rayconvex.ingest.log.noise import CHOICES
from rayconvex.question import Question
from rayconvex.study import sample_count
from rayconvex.validation import one_of, whole_number

# These come from the table's columns, and are no arguments.
_FROM_THE_TABLE = ("names", "response")


@dataclass(frozen=True)
class CheckSettings:
    """The question, with the noise model and the estimator's settings. Make one with `checked`."""

    question: Question
    noise: str
    estimator: str
    samples: int
    seed: int

    @classmethod
    def checked(
        cls,
        noise: str = "auto",
        estimator: str = "auto",
        samples: int = 10_000,
        seed: int = 0,
        **asked: Any,
    ) -> "CheckSettings":
        """The settings for `rc.check`'s arguments of these names and those of a `Question`."""
        for key in "along", "log_scale":
            if isinstance(names := asked.get(key), str):
                asked[key] = [name.strip() for name in names.split(",") if name.strip()]
        return cls(
            question=Question.checked(**asked),
            noise=one_of(noise, "noise", CHOICES),
            estimator=one_of(estimator, "estimator", ESTIMATORS),
            samples=sample_count(samples),
            seed=whole_number(seed, "seed", 0),
        )

    def arguments(self) -> dict[str, Any]:
        """Undo `checked`."""
        asked = {"along": None, "log_scale": None, **self.question.arguments()}
        asked = {name: value for name, value in asked.items() if name not in _FROM_THE_TABLE}
        rest = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return {"noise": self.noise, **asked, **rest}

    def given(self) -> dict[str, Any]:
        """The arguments that differ from their defaults."""
        defaults = self.checked().arguments()
        return {name: value for name, value in self.arguments().items() if value != defaults[name]}
