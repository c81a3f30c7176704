"""Run sweeps in this process, with no Ray, as the reference for those that are disturbed."""

import shlex

import pandas as pd
from rayconvex.runner.building import Cones
from rayconvex.runner.stepping import StudyRun
from threadpoolctl import threadpool_limits

from rayconvex.config.configs import Configs
from rayconvex.config.jobs import expand
from rayconvex.config.request import make_request
from rayconvex.executors.ray.sweep import register
from rayconvex.problems.catalog import make_problem
from rayconvex.runner.plan import plan_studies
from rayconvex.store.writer import ResultsWriter


def refuse_warning(message):
    raise AssertionError(f"unexpected warning: {message}")


def request_of(command, config_dir=None, config_name=None, multirun=True):
    jobs = expand(Configs(config_dir, config_name), shlex.split(command), multirun)
    return make_request(jobs, refuse_warning)


def plans_of(command, **options):
    return plan_studies(request_of(command, **options).studies)


def run_here(plans, folder, steps=None, warn=refuse_warning):
    """Each study in one step, or else at most `steps` of the shortest steps."""
    plans = plans_of(plans) if isinstance(plans, str) else plans
    with threadpool_limits(1), ResultsWriter(folder, warn) as writer:
        records = register(writer, plans)
        for plan in plans:
            if records[plan.id].status == "finished":
                continue
            record, checkpoint = writer.resume(records[plan.id])
            run = StudyRun(plan.settings, make_problem(plan.settings.problem), checkpoint, Cones())
            for _ in range(steps or 1):
                progress = run.step(0 if steps else 1e9)
                progress.error = run.failure and str(run.failure)
                records[plan.id] = record = writer.save(record, progress)
                if record.status != "running":
                    break
    return list(records.values())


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
