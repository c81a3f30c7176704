"""Ask what shape a function has, and so which kind of optimiser suits it."""

import inspect
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from rayconvex.api.adaptive import run_adaptive
from rayconvex.api.search import search
from rayconvex.api.search_result import SearchResult, as_json
from rayconvex.comparison import Comparison
from rayconvex.policies.diagnosis.policy import DiagnosisPolicy
from rayconvex.results import DiagnosisRow
from rayconvex.wording.advice import advice
from rayconvex.wording.diagnosis import label_of_row

if TYPE_CHECKING:
    import pandas as pd


class Diagnosis(SearchResult):
    """What `rc.diagnose` found. Print it to read the table, the best point and the advice.

    It is a `SearchResult` for its first question, convexity, so it also has `best`, `calls`,
    `observations`, `warnings` and `plot`.

    Example:
        >>> import rayconvex as rc
        >>> found = rc.diagnose(lambda x, rng: x[0] ** 3 + rng.normal(0, 0.1), [[-1, 1]], 2000)
        >>> found.table.verdict.tolist()[:4]
        ['not convex', 'no violation found', 'no violation found', 'not decreasing']
    """

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each question: `shape`, `along`, `verdict`, and `excess`, `low` and `high`."""
        import pandas as pd

        return pd.DataFrame([self._cells(row) for row in self.result.diagnosis])

    @property
    def witnesses(self) -> dict[tuple[str, str], Comparison]:
        """Each refuted row's witness, by its `shape` and `along`. One may refute several rows."""
        rows = self.result.diagnosis
        return {(row.shape, self._along(row)): row.witness for row in rows if row.witness}

    @property
    def spread(self) -> float | None:
        """From the function's 10th to its 90th percentile over the box. None if noise hides it."""
        return self.result.spread

    @property
    def advice(self) -> str:
        """The kind of optimiser that the table allows, and what is unproven."""
        return advice(self.result)

    def to_dict(self) -> dict[str, Any]:
        """The diagnosis as plain data.

        Returns:
            What `SearchResult.to_dict` gives, with `spread`, `advice` and the rows of the `table`.
        """
        table = [
            {
                key: as_json(value)
                for key, value in {**self._cells(row), "witness": row.witness}.items()
            }
            for row in self.result.diagnosis
        ]
        return {**super().to_dict(), "table": table, "spread": self.spread, "advice": self.advice}

    def __repr__(self) -> str:
        questions = len(self.result.diagnosis)
        return f"Diagnosis({len(self.witnesses)} of {questions} refuted, calls={self.calls})"

    def _cells(self, row: DiagnosisRow) -> dict[str, Any]:
        sizes = {key: getattr(row.witness, key, math.nan) for key in ("excess", "low", "high")}
        return {
            "shape": row.shape,
            "along": self._along(row),
            "verdict": label_of_row(row),
            **sizes,
        }

    def _along(self, row: DiagnosisRow) -> str:
        return ",".join(row.along or self.result.question.along)


def diagnose(
    function: Callable[..., Any] | str,
    bounds: ArrayLike,
    budget: int = 10_000,
    seed: int = 0,
    **options: Any,
) -> Diagnosis:
    """Find out what shape a noisy function has in a box, and so which optimiser suits it.

    It asks whether the function is convex and quasi-convex; increasing, decreasing and convex in
    each input; submodular and supermodular; and L-natural convex if all inputs are whole numbers.
    The questions share one budget, and `alpha` bounds the chance of any false alarm among them.

    Args:
        function, bounds, budget, seed: As for `search`.
        options: The other arguments of `search`. With `shape="concave"` the function is to be
            maximised, and the opposite shapes are asked about.

    Returns:
        A `Diagnosis`, with a `table`, the `best` point and `advice`. Print it.

    Raises:
        InputError, RunError: As for `search`.

    Example:
        >>> def cost(x, rng):
        ...     return (x[0] ** 2 - 1) ** 2 + x[1] + rng.normal(0, 0.1)
        >>> found = diagnose(cost, [[-1.5, 1.5], [0, 1]], budget=3000)
        >>> found.witnesses["quasiconvex", ""].contrasts.shape
        (2, 3)
    """
    given = inspect.signature(search).bind(function, bounds, budget, seed, **options)
    given.apply_defaults()
    return Diagnosis(**vars(run_adaptive(DiagnosisPolicy, "diagnose", given.arguments)))
