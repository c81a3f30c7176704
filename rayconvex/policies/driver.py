"""Run a tree of generators from outside, by asking for calls and telling their values."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cache, partial
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from rayconvex.arrays import Floats, as_floats
from rayconvex.errors import InputError
from rayconvex.policies.batch import Batch
from rayconvex.policies.finding import Calls
from rayconvex.policies.history import CallHistory, Steps
from rayconvex.policies.settings import LARGEST_VALUE, SearchSettings, checked_budget, named_point
from rayconvex.verdict.assumptions import outside_range


class Controller(Protocol):
    """The root of the generators, and the history that they share."""

    history: CallHistory

    def steps(self) -> Steps[None]: ...


Root = TypeVar("Root", bound=Controller)


class AdaptivePolicy(ABC, Generic[Root]):
    """Keeps a controller to a budget, checks the values that it is told, and can be pickled."""

    #: Internal: whether its runner repeats calls, for which the budget must then leave room.
    runner_repeats = False
    _wanted: Batch | None

    def __init__(self, settings: SearchSettings, budget: int) -> None:
        self._settings, self._budget = settings, checked_budget(budget)
        self._begin()

    @abstractmethod
    def _new_controller(self) -> Root:
        """A controller for the settings, before any call."""

    @property
    def calls(self) -> int:
        """The number of values told so far."""
        told = self._controller.history.calls
        return told + self.repeated_calls if told else 0

    @property
    def repeated_calls(self) -> int:
        """Internal: those of `calls` that a runner makes by itself, to check the simulator."""
        return self._settings.version.repeated_calls if self.runner_repeats else 0

    @property
    def done(self) -> bool:
        """Whether the search has its answer, or has used its budget."""
        return self._wanted is None or self.calls >= self._budget

    @property
    def settled(self) -> bool:
        """Whether the search has ended by itself, so that a larger budget would change nothing."""
        return self._wanted is None and not (self._cut_short or self._diverged)

    @property
    def assumes(self) -> str:
        """What the guarantee rests on: "normal" noise, "skewed" noise, or a declared "range"."""
        return self._settings.question.assumes()

    def ask(self) -> Batch:
        """The calls to make next. It gives the same ones until they are told.

        Returns:
            A batch with (k, d) `points` and (k,) `replications`. Calls with equal replication
            numbers may share their random numbers; those with different ones must be independent.

        Raises:
            InputError: If the search is done.
        """
        if self._wanted is None or self.done:
            raise InputError(
                "The search is done, so there is nothing to ask or tell. Call result()."
            )
        room = self._budget - self.repeated_calls - self._controller.history.calls
        return Batch(self._wanted.points[:room].copy(), self._wanted.replications[:room].copy())

    def tell(self, values: ArrayLike, drew: ArrayLike = True) -> None:
        """Give the values of the batch that `ask` gave.

        Args:
            values: One number for each call, in order. Mask a call that failed (`numpy.ma`).
            drew: False if the calls drew no random numbers, as one flag or one for each call. While
                none has, and values repeat, the function counts as deterministic and a few calls
                prove a violation. Values alone cannot show that: a rare event may be yet to come.

        Raises:
            InputError: If a value is missing, not finite or outside `response_range`. The search
                is then as it was, and can be told again.
        """
        batch = self.ask()
        told = self._checked(values, batch)
        flags = np.asarray(drew)
        if flags.dtype != bool or flags.shape not in ((), told.shape):
            raise InputError(
                "Give drew as True or False, or as one of those for each of the calls."
            )
        self._take(told, bool((flags & ~np.isnan(told)).any()))

    def restart(self, budget: int, version: int) -> None:
        """Forget all the values, and begin again with this budget and version of the search."""
        self._settings, self._budget = replace(self._settings, version_number=version), budget
        self._begin()

    def __getstate__(self) -> tuple[Any, ...]:
        return self._settings, self._budget, self._told

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        # A generator cannot be pickled, but it can be told the same values again.
        settings, self._budget, told = state
        if not isinstance(settings, SearchSettings):
            settings = SearchSettings.from_first_release(settings)
        self._settings = settings
        self._begin()
        for index, (calls, drew) in enumerate(told):
            if not isinstance(calls, Calls):  # Release 73afc36 kept only the values.
                self._take(calls, drew)
            elif not self.done and _same_calls(calls, self.ask()):
                self._take(calls.values, drew)
            else:
                self._told += told[index:]
                self._wanted, self._diverged = None, True
                break

    def _all_calls(self) -> Calls:
        """Every call that was told, in order."""
        none = Calls(np.empty((0, self._settings.domain.dim)), np.empty(0, np.int64), np.empty(0))
        parts = (vars(calls).values() for calls in (none, *(calls for calls, _ in self._told)))
        return Calls(*map(np.concatenate, zip(*parts, strict=True)))

    def _begin(self) -> None:
        self._told: list[tuple[Calls, bool]] = []
        self._cut_short = False
        # Whether it was unpickled where other arithmetic led it to other points.
        self._diverged = False
        with _one_thread()():
            self._controller = self._new_controller()
            self._steps = self._controller.steps()
            self._wanted = next(self._steps)

    def _take(self, values: Floats, drew: bool) -> None:
        assert self._wanted is not None
        made = slice(len(values))
        calls = Calls(self._wanted.points[made], self._wanted.replications[made], values)
        self._told.append((calls, drew))
        values = self._settings.sign * values
        self._controller.history.record(calls.points, values, drew)
        # The calls that the budget cut off count as having no value.
        missing = len(self._wanted) - len(values)
        self._cut_short = missing > 0
        try:
            with _one_thread()():
                self._wanted = self._steps.send(np.append(values, np.full(missing, np.nan)))
        except StopIteration:
            self._wanted = None

    def _checked(self, values: ArrayLike, batch: Batch) -> Floats:
        """The values as floats, with NaN for those that are masked."""
        told = as_floats(values, "The values").copy()
        if told.shape not in ((len(batch),), (len(batch), 1)) and (told.size, len(batch)) != (1, 1):
            raise InputError(
                f"The batch has {len(batch)} calls, but the values have shape {told.shape}. "
                "Give one number for each call, in order."
            )
        told = told.ravel()
        skipped = np.zeros(len(told), bool)
        if isinstance(values, np.ma.MaskedArray):
            skipped |= np.ravel(values.mask)
        declared = self._settings.question.response_range
        low, high = declared or (-LARGEST_VALUE, LARGEST_VALUE)
        if (wrong := ~(skipped | ((low <= told) & (told <= high)))).any():
            row = wrong.argmax()
            place = named_point(batch.points[row], self._settings.question.names)
            what = f"The value at {place} in replication {batch.replications[row]}"
            if not np.isfinite(told[row]):
                raise InputError(
                    f"{what} is {told[row]}. Give a finite number, or mask the call with numpy.ma "
                    "to skip it."
                )
            if declared:
                raise outside_range(what, told[row], declared)
            raise InputError(f"{what} is {told[row]:g}, which is too large. Use larger units.")
        told[skipped] = np.nan
        return told


def _same_calls(calls: Calls, batch: Batch) -> bool:
    same_replications = np.array_equal(calls.replications, batch.replications)
    return same_replications and np.allclose(calls.points, batch.points, rtol=1e-12, atol=0)


@cache
def _one_thread() -> Any:
    """With more threads, sums are taken in another order, and a resumed search could differ."""
    return partial(ThreadpoolController().limit, limits=1, user_api="blas")
