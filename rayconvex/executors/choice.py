"""Choose where a sweep runs, and move it to Ray once that would pay."""

import logging
from contextlib import ExitStack

from rayconvex.errors import RunError
from rayconvex.executors.cluster_settings import ClusterSettings
from rayconvex.executors.cores import allowed_cores
from rayconvex.executors.local import run_locally
from rayconvex.phrases import counted
from rayconvex.runner.dispatch import Sweep
from rayconvex.runner.problem_cache import ProblemCache

logger = logging.getLogger(__name__)

# What it costs to start Ray and its workers, to load their compiled code, and to stop them.
_RAY_SECONDS = 5.0


def execute(sweep: Sweep, problem_cache: ProblemCache, settings: ClusterSettings) -> None:
    """Run every study until it has finished or failed. The rows do not depend on where."""
    if sweep.done:
        return
    cpus = settings.cpus or allowed_cores()
    if _starts_on_ray(settings):
        _on_ray(sweep, problem_cache, settings, optional=False)
        return

    def worth_moving(seconds: float, parts: float) -> bool:
        if settings.fan_out == "never":
            parts = min(parts, sweep.waiting + sweep.running)
        return seconds * (1 - 1 / min(cpus, max(parts, 1))) > _RAY_SECONDS

    may_move = settings.executor == "auto" and cpus > 1
    logger.info(f"Running {_studies(sweep)} in this process.")
    run_locally(sweep, problem_cache, cpus, worth_moving if may_move else None)
    if not sweep.done and not _on_ray(sweep, problem_cache, settings, optional=True):
        run_locally(sweep, problem_cache, cpus)


def _starts_on_ray(settings: ClusterSettings) -> bool:
    from rayconvex.executors.ray.environment import has_ray_cluster

    return settings.needs_ray or (settings.executor == "auto" and has_ray_cluster())


def _on_ray(
    sweep: Sweep, problem_cache: ProblemCache, settings: ClusterSettings, optional: bool
) -> bool:
    """Run the rest of the sweep on Ray. If that is `optional` and Ray fails, return False."""
    from rayconvex.executors.ray.cluster import finish, start_cluster

    problem_cache.close()
    with ExitStack() as stack:
        try:
            pool = stack.enter_context(start_cluster(settings))
        except RunError as error:
            if not optional:
                raise
            logger.warning(f"{error} The run goes on in this process.")
            return False
        logger.info(f"Running {_studies(sweep)} on Ray, with {counted(pool.cpus, 'CPU')}.")
        finish(pool, sweep)
    return True


def _studies(sweep: Sweep) -> str:
    return counted(sweep.waiting, "study", "studies")
