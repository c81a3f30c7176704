"""Build the cone of points from a file, allowing for the rounding of their coordinates."""

from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.geometry.cone import Cone
from rayconvex.ingest.limits import check_point_count
from rayconvex.ingest.rounding import (
    coarse_tolerance,
    coordinate_tolerance,
    look_chosen,
    rounding_error,
)
from rayconvex.notices import Notice
from rayconvex.question import Question
from rayconvex.results import Result


@dataclass(frozen=True)
class Geometry:
    """A cone, the rounding that it allows for, and what the user should know about that."""

    cone: Cone
    #: (d,): the rounding allowed in each coordinate.
    tolerance: Floats
    notices: tuple[Notice, ...]


def build_cone(points: Floats, question: Question | None = None) -> Geometry:
    """The question's cone, by default the convex one, on (r, d) points that may be rounded.

    Numbers with few digits count as exact. The exception is when fewer than a third of the points
    can then be tested (a design of lines has a third), and taking them as rounded makes at least a
    sixth testable.
    """
    check_point_count(len(points), int((np.ptp(points, axis=0) > 0).sum()))
    question = (question or Question.checked()).for_inputs(points.shape[1])
    tolerance = coordinate_tolerance(points)
    cone = _try_cone(question, points, tolerance)
    coarse = np.maximum(tolerance, coarse_tolerance(points))
    if _tested(cone) < len(points) / 3 and (coarse > tolerance).any():
        restored = _try_cone(question, points, coarse)
        if _tested(restored) > _tested(cone) and _tested(restored) >= len(points) / 6:
            cone, tolerance = restored, coarse
    plain = question.cone_key(points.shape[1]) is None  # Convexity in all inputs, as they are.
    if isinstance(cone, InputError):
        if not plain:
            raise cone
        raise InputError(
            f"{cone} If the points came from there, they have lost too many digits: "
            "save them in full. With a simulator, `rayconvex search` needs no design."
        )
    notices = []
    if cone.needed_tolerance:
        notices.append(Notice("coordinates_rounded", tolerance=tolerance.max()))
    lines_cut = cone.needed_tolerance and _tested(cone) < len(points) / 3
    if plain and (_tested(cone) <= len(points) / 6 or lines_cut):
        notices.append(Notice("few_points_tested", tested=_tested(cone), points=len(points)))
    return Geometry(cone, tolerance, tuple(notices))


def geometry_notices(geometry: Geometry, scattered: bool) -> tuple[Notice, ...]:
    """The geometry's notices. If few `scattered` points are tested, rounding is not to blame."""
    cone = geometry.cone
    (count, inputs), tested = cone.points.shape, len(cone.tested)
    if not scattered or tested >= count / 3:
        return geometry.notices
    others = (notice for notice in geometry.notices if notice.code != "few_points_tested")
    return *others, Notice("mostly_corners", tested=tested, points=count, inputs=inputs)


def rounding_caveats(cone: Cone, means: Floats, result: Result) -> list[Notice]:
    """A notice if rounded coordinates could hide a violation, or explain the one that was found."""
    spread = np.ptp(means)
    hidden = cone.tolerance(means, 0.0)
    if not result.witness and hidden > spread / 1000 > 0:
        return [Notice("rounding_hides_departure", size=hidden)]
    shares = [
        rounding_error(levels, trust_short=False) / np.ptp(levels)
        for levels in map(np.unique, cone.points.T)
        if not look_chosen(levels)
    ]
    if result.witness and result.witness.low < 2 * spread * max(shares, default=0):
        return [Notice("rounding_explains_witness")]
    return []


def _try_cone(question: Question, points: Floats, tolerance: Floats) -> Cone | InputError:
    try:
        return question.cone(points, tolerance=tolerance)
    except InputError as error:
        return error


def _tested(cone: Cone | InputError) -> int:
    return 0 if isinstance(cone, InputError) else len(cone.tested)
