"""Made-up studies, for the tests of the store that need no runner."""

import numpy as np

from rayconvex.estimators.result import Estimate
from rayconvex.store.record import StudyRecord
from rayconvex.store.steps import Cells, Progress, StudyRow

POINTS = np.array([[0.0], [0.5], [1.0]])


def asked(seed=0, iterations=3):
    settings = {"problem": "made", "dim": 1, "design": "grid", "estimator": "auto", "samples": 9}
    return StudyRecord(f"{seed:016x}", {**settings, "seed": seed}, ("x",), "cost", iterations)


def values(seed, replications):
    """The (replications, 3) observations, each of which tells where it belongs."""
    return 1e6 * seed + np.arange(3.0 * replications).reshape(-1, 3)


def step(record, count=1):
    """The study's next `count` iterations, with one replication and one row each."""
    first, last = record.iteration, min(record.iteration + count, record.iterations)
    seen = values(record.settings["seed"], last)[first:].reshape(-1, 1)
    numbers = np.arange(first, last)
    estimates = (
        Estimate(1 / n, 0.1, 0.0, 1.0, -1.0, "vanilla", 9, 9.0, 0.0, 0.1, 1.0, "known", n, 1, ())
        for n in range(first + 1, last + 1)
    )
    return Progress(
        record.id,
        iteration=last,
        replications=last,
        points=None if first else POINTS,
        simulated=[Cells(np.repeat(numbers, 3), np.tile(np.arange(3), len(numbers)), seen)],
        rows=[StudyRow(e.replications, e, "undecided", "normal") for e in estimates],
        means=(np.full(3, float(last)), np.ones(3)),
        finished=last == record.iterations,
    )


def store(writer, studies, count=1000, flush=False, registered=False):
    """Take each study to its end, in steps of `count` iterations."""
    records = []
    for record in studies if registered else writer.register(studies):
        if record.status != "finished":
            record, _ = writer.resume(record)
        while record.status != "finished":
            record = writer.save(record, step(record, count))
            if flush:
                writer.flush()
        records.append(record)
    return records
