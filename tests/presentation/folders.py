"""Real results folders, made by the commands in this process, and records varied from them."""

import io
import shlex
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace

import numpy as np

from rayconvex.cli.main import main
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord
from rayconvex.study import Study

LINE = np.linspace(-1, 1, 5)[:, None]
GRID = np.array([[x, y] for x in (-1.0, 0.0, 1.0) for y in (-1.0, 0.0, 1.0)])


def command(text, folder, status=0):
    """Run `rayconvex TEXT` without Ray, and return what it printed."""
    arguments = [*shlex.split(text), "cluster.executor=local", f"output={folder}"]
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        assert main(arguments) == status, err.getvalue()
    return out.getvalue()


def stored(text, folder):
    command(text, folder)
    return Results(folder).studies()


def bowl(points=LINE, curvature=1.0, noise=0.05, **options):
    """A study of curvature × ‖x‖² with independent noise."""
    options = {"response": "cost", "assume": "normal", **options}
    values = np.random.default_rng(0).normal(0, noise, (len(points) + 12, len(points)))
    study = Study(points, **options)
    study.observe(values + curvature * (points**2).sum(axis=1))
    return study


def record_of(study, number=0, **settings):
    """The finished record of a study, as a run would have it."""
    common = {"problem": "bowl", "dim": 1, "design": "file", "estimator": "auto", "samples": 100}
    settings = common | {"seed": 0, "assume": study.assumes} | settings
    answers = {"estimate": study.estimate(), "result": study.result(), "status": "finished"}
    return StudyRecord(f"{number:08x}" * 2, settings, (), "cost", 10, iteration=10, **answers)


def varied(record, number, **settings):
    return replace(record, id=f"{number:08x}" * 2, settings=record.settings | settings)


def with_probability(record, log10):
    p = 10.0**log10
    changes = {"probability": p, "low": p / 2, "high": p * 2, "log10_probability": log10}
    return replace(record, estimate=replace(record.estimate, **changes))


def words(text):
    return " ".join(text.split())
