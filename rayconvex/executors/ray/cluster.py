"""Run a sweep on Ray: the way into this package. It imports Ray only when it is called."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from rayconvex.errors import InputError, RunError
from rayconvex.executors.cluster_settings import ClusterSettings
from rayconvex.executors.ray.connection import connected
from rayconvex.runner.dispatch import Sweep

if TYPE_CHECKING:
    from rayconvex.executors.ray.pool import ActorPool

# How long the start waits for the nodes to tell their version, which is slow on a loaded one.
_CHECK_SECONDS = 20


@contextmanager
def start_cluster(settings: ClusterSettings) -> Iterator["ActorPool"]:
    """Start or join Ray. Idle actors of the pool last from sweep to sweep, until the block ends."""
    with connected(settings) as connection:
        from rayconvex.executors.ray.pool import ActorPool
        from rayconvex.executors.ray.wait_messages import unmet_reason

        with closing(ActorPool(settings, connection)) as pool:
            deadline = time.monotonic() + _CHECK_SECONDS
            try:
                pool.nodes.refresh()
                while pool.nodes.checking and time.monotonic() < deadline:
                    time.sleep(0.05)
                    pool.nodes.refresh()
            except RunError as error:
                raise InputError(str(error)) from None  # No work has started.
            if connection.embedded and (reason := unmet_reason(pool.needs, pool.nodes)):
                raise InputError(
                    f"{reason} This machine is the only node. Ask for less, or give the "
                    "cluster.address of a cluster that has it."
                )
            yield pool


def finish(pool: "ActorPool", sweep: Sweep) -> None:
    """Run the sweep until each study has finished or failed."""
    from rayconvex.executors.ray.scheduler import Scheduler

    Scheduler(pool, sweep).run()
