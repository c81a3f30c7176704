"""The means at fixed points, as the pictures of a study or a table need them."""

import math
from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class PointMeans:
    """(r, d) points, with the (r,) means there and their standard errors, or NaN if unknown."""

    points: Floats
    means: Floats
    errors: Floats
    #: (n, r), if its rows are whole replications, whose noise the points may share.
    replications: Floats | None = None
    #: (r,): for a table, the least-squares fit that has the shape.
    fit: Floats | None = None

    def errors_without(self, rows: Ints, trends: Floats) -> Floats:
        """The standard errors at `rows`, less the shared noise along the columns of `trends`.

        Under common random numbers most of the noise only lifts or tilts a whole line, which
        cannot bend it.
        """
        if self.replications is None:
            return self.errors[rows]
        noise = self.replications[:, rows] - self.replications[:, rows].mean(axis=0)
        basis, _ = np.linalg.qr(trends)
        rest: Floats = (noise - noise @ basis @ basis.T).std(axis=0, ddof=1)
        return rest / math.sqrt(len(noise))

    def errors_above(self, rows: Ints, weights: Floats) -> Floats:
        """Standard errors of the heights above a weighted mean, in which shared noise cancels."""
        if self.replications is None:
            return self.errors[rows]
        heights = self.replications[:, rows] - (self.replications[:, rows] @ weights)[:, None]
        spreads: Floats = heights.std(axis=0, ddof=1)
        return spreads / math.sqrt(len(heights))
