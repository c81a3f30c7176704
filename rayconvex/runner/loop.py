"""The loop itself. `run` and `search` differ only in the analysis that they give it."""

import time
from typing import Generic, Protocol, TypeVar

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import RunError
from rayconvex.problems.outcomes import point_text
from rayconvex.runner.evaluator import Evaluator
from rayconvex.runner.log import Failure, Query, Reading
from rayconvex.store.steps import Progress
from rayconvex.validation import suggestion

Requested = TypeVar("Requested", covariant=True)


class Analysis(Protocol[Requested]):
    """A policy that asks for simulations, together with what is made of them."""

    @property
    def done(self) -> bool: ...

    def ask(self) -> Requested:
        """What to simulate next. It is the same until `tell` is called."""

    def tell(self, values: Floats, failures: list[Failure], drew: bool) -> None:
        """Take the values that were asked for. Those that `failures` spoil mean nothing."""

    def hand_over(self, progress: Progress) -> None:
        """Put all that is new since the last time into `progress`."""


class Loop(Generic[Query]):
    """Runs one study in steps, each of which can be stored and resumed from."""

    def __init__(
        self,
        study: str,
        analysis: Analysis[Query],
        evaluator: Evaluator[Query],
        response: str | None = None,
    ) -> None:
        self._study, self._analysis, self._evaluator = study, analysis, evaluator
        self.log = evaluator.log
        self._response = response
        #: What ended the study early, if anything did.
        self.error: Exception | None = None
        self.ended = False

    def step(self, seconds: float) -> Progress:
        """Work for about `seconds`, and return what is to be committed, also after an error."""
        deadline = time.monotonic() + seconds
        analysis = self._analysis
        try:
            while not (analysis.done or self.error):
                request = analysis.ask()
                if (reading := self._evaluator.take(request, deadline)) is None:
                    break
                analysis.tell(self._chosen(request, reading), reading.failures, reading.drew)
                if time.monotonic() >= deadline:
                    break
        except Exception as error:
            self.error = error
        if analysis.done or self.error:
            try:
                self.ended = self._evaluator.wind_down(deadline)
            except Exception as error:  # Only calls that were made ahead of need are lost.
                self.ended, self.error = True, self.error or (None if analysis.done else error)
        progress = Progress(self._study)
        try:
            analysis.hand_over(progress)
            if self.ended and progress.result and not self.error:
                self._evaluator.finish(progress.result)
        except Exception as error:  # The observations are kept all the same.
            self.ended, self.error = True, self.error or error
            progress.rows, progress.iteration, progress.replications = [], 0, 0
            progress.memory = progress.skipped = None
        self._evaluator.hand_over(progress)
        progress.finished = self.ended and not self.error
        return progress

    def run(self) -> Progress:
        """Go to the end in one step, and raise what stopped it, if anything did."""
        progress = self.step(np.inf)
        if self.error:
            raise self.error
        return progress

    def simulated(self) -> Progress:
        """The new observations alone, which are safe to commit at any instant."""
        progress = Progress(self._study)
        self._evaluator.hand_over(progress)
        return progress

    def _chosen(self, request: Query, reading: Reading) -> Floats:
        """The values of the output that is asked about. One that is missing is a failed call."""
        log = self.log
        values = reading.values[..., _column(log.outputs or (), self._response)]
        if np.isfinite(values).all():
            return values
        known = {failure.index: failure for failure in reading.failures}
        for index, row in np.argwhere(~np.isfinite(values.reshape(len(values), -1))).tolist():
            if index not in known or row < known[index].row:
                name = self._response if log.outputs else None
                place = log.locate(request, index, row, "")
                cause = (
                    f"The simulator gave no finite {name or 'number'} at "
                    f"{point_text(place.point, None)} in replication {place.replication}. "
                    "Mend it, or leave such replications out with problem.on_error=skip."
                )
                if not self._evaluator.skips:
                    raise RunError(cause)
                known[index] = log.locate(request, index, row, cause)
        reading.failures = [known[index] for index in sorted(known)]
        return values


def _column(outputs: tuple[str, ...], response: str | None) -> int:
    """Which of the simulator's `outputs` the user's `response` names. Raises RunError if none."""
    if response in outputs:
        return outputs.index(response)
    if not outputs or (len(outputs) == 1 and response is None):
        return 0
    fault = (
        "is not set." if response is None else f"is {response!r}.{suggestion(response, outputs)}"
    )
    shown = ", ".join(outputs if len(outputs) <= 20 else [*outputs[:20], "..."])
    raise RunError(
        f"The simulator returns several numbers, and problem.response {fault} "
        f"Set it to one of: {shown}."
    )
