"""From settings to a design, and from a design to a Study."""

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.estimators.blocks import BlockMap, in_process
from rayconvex.geometry import designs
from rayconvex.geometry.cone import ConvexCone
from rayconvex.problems.base import Problem
from rayconvex.runner.settings import StudySettings
from rayconvex.streams import Purpose, stream
from rayconvex.study import Study

_DRAWN = {"midpoints": designs.midpoints, "lines": designs.lines, "uniform": designs.uniform}


def make_points(settings: StudySettings, problem: Problem) -> Floats:
    """The design. Here and below, `settings` are a plan's: every default is filled in."""
    design = settings.design
    if design.points is not None:
        points = design.points
    else:
        assert problem.domain is not None
        assert design.count is not None
        if design.kind == "grid":
            points = designs.grid(problem.domain, design.count)
        else:
            rng = stream(settings.seed, Purpose.DESIGN)
            points = _DRAWN[design.kind](problem.domain, rng, design.count)
    problem.check_points(points)
    return points


class Cones:
    """Builds cones, and keeps the last: neighbours in a sweep often share their design."""

    def __init__(self) -> None:
        self._last: tuple[object, ConvexCone] | None = None

    def get(self, settings: StudySettings, points: Floats) -> ConvexCone:
        tolerance = settings.design.tolerance or 0.0
        key = points.shape, points.tobytes(), settings.solver, tolerance
        if self._last is None or self._last[0] != key:
            self._last = key, ConvexCone(points, settings.solver, tolerance)
        return self._last[1]


def make_study(
    settings: StudySettings, problem: Problem, cone: ConvexCone, block_map: BlockMap = in_process
) -> Study:
    covariance = settings.covariance
    if settings.noise == "known" and covariance is None:
        covariance = problem.covariance(cone.points)
        if covariance is None:
            raise InputError(
                f"noise is known, but the covariance of {problem.name} is not. Give it with "
                "covariance=VALUE or covariance=FILE, or leave noise at auto."
            )
    return Study(
        cone,
        covariance,
        settings.estimator,
        settings.samples,
        settings.seed,
        noise=settings.noise,
        shape=settings.shape,
        alpha=settings.alpha,
        indifference=settings.indifference,
        prior_mean=settings.prior_mean,
        prior_covariance=settings.prior_covariance,
        names=settings.design.names,
        response=problem.response,
        fresh_iterations=settings.fresh_iterations,
        refresh_every=settings.refresh_every,
        block_map=block_map,
    )
