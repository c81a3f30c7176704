"""Run sweeps in this process, with no Ray, as the reference for those that are disturbed."""

import math
import shlex
from contextlib import contextmanager

import pandas as pd
from threadpoolctl import threadpool_limits

from rayconvex.api.sweeping import GivenSettings, register
from rayconvex.config.planning import plan_studies
from rayconvex.estimators.blocks import in_process
from rayconvex.runner.dispatch import Sweep
from rayconvex.runner.problem_cache import ProblemCache
from rayconvex.runner.worker import Worker
from rayconvex.store.writer import ResultsWriter


def request_of(command, config_dir=None, config_name=None, multirun=True):
    return GivenSettings(shlex.split(command), multirun, config_dir, config_name).request()


def plans_of(command, **options):
    with ProblemCache() as problem_cache:
        return plan_studies(request_of(command, **options).studies, problem_cache)


@contextmanager
def opened(command, folder, retries=3):
    """A sweep that is entered in its folder and has not begun, with its problems."""
    with ProblemCache() as problem_cache:
        studies = plan_studies(request_of(command).studies, problem_cache)
        with ResultsWriter(folder) as writer:
            plans, records = register(writer, studies)
            yield (
                Sweep(plans, problem_cache.recipes, records, writer, retries=retries),
                problem_cache,
            )


class OneAtATime:
    """The means of a worker that does everything in place."""

    def __init__(self, problem_cache):
        self.problem = problem_cache.get

    def job_executor(self, key):
        return None

    def block_map(self, estimates_left):
        return in_process

    def interruption(self, error):
        return None


def run_here(command, folder, steps=None):
    """Run to the end, or else break off after `steps` of the shortest steps that do something."""
    with threadpool_limits(1), opened(command, folder) as (sweep, problem_cache):
        worker, left = Worker(OneAtATime(problem_cache)), steps or math.inf
        while left and (assignment := sweep.take()):
            worker.begin(assignment)
            while left:
                sweep.commit(assignment, step := worker.step(0 if steps else 1e9))
                left -= any(progress.rows or progress.simulated for progress in step.progress)
                if not step.ongoing:
                    break
    return list(sweep.records.values())


def rows(folder):
    """What plain pandas reads, timings aside."""
    frame = pd.read_parquet(folder / "estimates").drop(columns=["seconds", "efficiency"])
    return frame.sort_values(["study", "iteration"], ignore_index=True)


def assert_same_rows(folder, reference):
    expected = rows(reference)
    assert len(expected) > 0
    pd.testing.assert_frame_equal(rows(folder), expected, check_exact=True)


def cut_in_half(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
