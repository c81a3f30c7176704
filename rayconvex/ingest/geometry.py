"""The cone of points that came from a file, and so may have been rounded."""

from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.geometry.cone import ConvexCone
from rayconvex.ingest.rounding import (
    coarse_tolerance,
    coordinate_tolerance,
    look_chosen,
    rounding_error,
)
from rayconvex.verdict.result import Verdict


@dataclass(frozen=True)
class Geometry:
    cone: ConvexCone
    #: (d,): the rounding allowed in each coordinate.
    tolerance: Floats
    warnings: tuple[str, ...]


def build_cone(points: Floats) -> Geometry:
    """Allow for the digits that were saved, and say if rounding may have cost tested points.

    Short numbers are exact, unless that leaves fewer tested points than the third that a design
    of lines has, and taking them as rounded brings most of that third back.
    """
    tolerance = coordinate_tolerance(points)
    cone = _try_cone(points, tolerance)
    coarse = np.maximum(tolerance, coarse_tolerance(points))
    if _tested(cone) < len(points) / 3 and (coarse > tolerance).any():
        restored = _try_cone(points, coarse)
        if _tested(restored) > _tested(cone) and _tested(restored) >= len(points) / 6:
            cone, tolerance = restored, coarse
    if isinstance(cone, InputError):
        raise InputError(
            f"{cone} If the points came from there, they have lost too many digits: "
            "save them in full."
        )
    warnings = []
    if cone.needed_tolerance:
        warnings.append(
            "The coordinates look rounded: some points lie between others only within a "
            f"tolerance of {tolerance.max():.1g}, half a unit in the last saved digit."
        )
    lines_cut = cone.needed_tolerance and _tested(cone) < len(points) / 3
    if _tested(cone) <= len(points) / 6 or lines_cut:
        warnings.append(
            f"Only {_tested(cone):,} of the {len(points):,} points can be tested, so this answer "
            "says little about the others. If more were meant to lie between others, rounding has "
            "moved them: save the coordinates with more digits."
        )
    return Geometry(cone, tolerance, tuple(warnings))


def rounding_caveats(cone: ConvexCone, means: Floats, verdict: Verdict) -> list[str]:
    """Say if the coordinates' last digits are coarse enough to matter to this verdict."""
    spread = np.ptp(means)
    hidden = cone.tolerance(means, 0.0)
    if not verdict.witness and hidden > spread / 1000 > 0:
        return [
            f"With so few digits in the coordinates, a departure of less than about {hidden:.1g} "
            "cannot be told from rounding, however many replications there are."
        ]
    shares = [
        rounding_error(levels, trust_short=False) / np.ptp(levels)
        for levels in map(np.unique, cone.points.T)
        if not look_chosen(levels)
    ]
    if verdict.witness and verdict.witness.low < 2 * spread * max(shares, default=0):
        return [
            "The verdict takes the coordinates as saved. If the results were made at points with "
            "more digits, rounding alone could explain it: save the points in full."
        ]
    return []


def _try_cone(points: Floats, tolerance: Floats) -> ConvexCone | InputError:
    try:
        return ConvexCone(points, tolerance=tolerance)
    except InputError as error:
        return error


def _tested(cone: ConvexCone | InputError) -> int:
    return 0 if isinstance(cone, InputError) else len(cone.tested)
