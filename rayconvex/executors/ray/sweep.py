"""Run a sweep on Ray: the way into this package.

Ray is imported late here, because it reads the variables that keep it off the network on import.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rayconvex.errors import InputError, RunError
from rayconvex.executors.ray.embedded import embedded_ray
from rayconvex.executors.ray.joining import joined_ray
from rayconvex.executors.settings import ClusterSettings
from rayconvex.runner.sweep import Sweep

if TYPE_CHECKING:
    from rayconvex.executors.ray.pool import Pool

_CHECK_SECONDS = 10


@contextmanager
def start_cluster(settings: ClusterSettings) -> Iterator["Pool"]:
    """Start or join Ray. The pool's actors last, from sweep to sweep, until the block ends."""
    with embedded_ray(settings.cpus) if settings.address is None else joined_ray(settings.address):
        from rayconvex.executors.ray.pool import Pool

        pool = Pool(settings)
        deadline = time.monotonic() + _CHECK_SECONDS
        try:
            pool.nodes.refresh()
            while pool.nodes.checking and time.monotonic() < deadline:
                time.sleep(0.05)
                pool.nodes.refresh()
        except RunError as error:
            raise InputError(str(error)) from None  # No work has started.
        yield pool


def finish(pool: "Pool", sweep: Sweep) -> None:
    """Run the sweep until each study has finished or failed."""
    from rayconvex.executors.ray.scheduler import Scheduler

    Scheduler(pool, sweep).run()
