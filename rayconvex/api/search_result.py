"""A search's result, with the views that a notebook needs: a table, plain data and a picture."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from rayconvex.comparison import Comparison
from rayconvex.policies.finding import free_name
from rayconvex.policies.search_result import SearchAnswer
from rayconvex.presentation.strict_json import strict
from rayconvex.results import BestPoint
from rayconvex.wording.answers import flattened

if TYPE_CHECKING:
    import pandas as pd

_IN_DICT = (
    *("label", "shape", "along", "log_scale", "names", "response", "bounds", "alpha"),
    *("indifference", "assumes", "calls", "budget", "witness", "suspect", "suspect_calls", "best"),
    *("bound", "share", "around", "basin", "basin_calls", "basin_bound", "basin_indifference"),
    *("explanation", "warnings"),
)


class SearchResult(SearchAnswer):
    """The answer of a search of a whole box. Print it to read that answer in sentences.

    Attributes:
        survey: The points and comparisons that were tried, and the witness's line.

    Example:
        >>> import rayconvex as rc
        >>> found = rc.search(lambda x, rng: -x[0] ** 2 + rng.normal(0, 0.1), [[-1, 1]])
        >>> found.label, found.witness.points.shape, list(found.observations)
        ('not convex', (3, 1), ['x', 'replication', 'value'])
    """

    @property
    def observations(self) -> "pd.DataFrame":
        """Every call: a column for each input, `replication`, and `value` (NaN if it failed)."""
        import pandas as pd

        assert self.made is not None
        names, whole = self.result.question.names, self.result.integer
        frame = pd.DataFrame(self.made.points, columns=list(names))
        frame = frame.astype(
            {name: np.int64 for name, flag in zip(names, whole, strict=True) if flag}
        )
        frame[free_name("replication", names)] = self.made.replications
        frame[free_name("value", names)] = self.made.values
        return frame

    def to_dict(self) -> dict[str, Any]:
        """The answer as plain data.

        Returns:
            Strict JSON data, in which a number that is not finite is None. A point is a list in
            the order of `names`.
        """
        flat = flattened(self.result)
        return {name: as_json(flat.get(name, ())) for name in _IN_DICT}

    def plot(self) -> Any:
        """Draw the witness or the suspect, the comparisons that were tried, and any basin.

        Returns:
            A matplotlib Figure.
        """
        from rayconvex.presentation.figures import plot

        return plot.figure(self.result, self.survey)

    def _repr_html_(self) -> str:
        from rayconvex.presentation.figures import plot

        return super()._repr_html_() + plot.inline_html(self.result, self.survey)


def as_json(value: Any) -> Any:
    """One of a result's fields in JSON's types."""
    if isinstance(value, Comparison):
        shown = ("points", "contrasts", "excess", "low", "high", "text")
        return {name: as_json(getattr(value, name)) for name in shown}
    if isinstance(value, BestPoint):
        fields = asdict(value)
        return {"point": list(fields.pop("coordinates")), **fields}
    if isinstance(value, np.ndarray | tuple | list):
        return [as_json(item) for item in value]
    return strict(value)
