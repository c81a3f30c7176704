"""What a study needs from the function that it observes."""

from abc import ABC, abstractmethod
from typing import Any

from rayconvex.arrays import Floats
from rayconvex.geometry.domain import Domain


class Problem(ABC):
    """A function observed with noise. Made from plain settings, anew in each process."""

    #: What the `problem` column of the results says.
    name: str
    #: None if the problem has no bounds, so that only a file can give its design.
    domain: Domain | None
    #: The question to ask unless the user says otherwise: "concave" for a maximisation.
    shape: str = "convex"
    #: The coordinates' names, where they have any.
    names: tuple[str, ...] | None = None
    #: What the values are, for the verdict's sentences.
    response: str = "the mean"
    #: What `simulate` has noticed in this process so far, to be shown with the results.
    warnings: tuple[str, ...] = ()
    #: Whether simulating some of the points costs only their share of a replication.
    splits_by_point: bool = False

    def segments(self, dim: int) -> int:
        """How many lines a `lines` or `midpoints` design has by default."""
        return dim + 1

    def covariance(self, points: Floats) -> Floats | None:
        """The true noise covariance, as (r, r) or as (r,) variances, if it is known."""
        return None

    def check_points(self, points: Floats) -> None:  # noqa: B027 - most problems take any point
        """Raise InputError if a design holds a point that cannot be simulated."""

    def source_files(self) -> dict[str, bytes]:
        """The user's own files that another node needs, by path from the working folder."""
        return {}

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """All that decides the simulated numbers, as JSON data with defaults filled in."""

    @abstractmethod
    def simulate(self, points: Floats, seed: int, replication: int, rows: range) -> Floats:
        """Return one replication's values at `points[rows]`, the same however rows are split.

        `rows` is the whole design unless `splits_by_point` is set. A failure, a wrong shape or
        a value that is not finite raises RunError, naming the point and the replication.
        """
