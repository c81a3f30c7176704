"""Real studies, stored as a run stores them but without Ray."""

from dataclasses import replace

import numpy as np

from rayconvex.store.finished import store_finished
from rayconvex.store.progress import Row
from rayconvex.store.record import write_record
from rayconvex.store.writer import ResultsWriter
from rayconvex.study import Study

LINE = np.linspace(-1, 1, 5)[:, None]
GRID = np.array([[x, y] for x in (-1.0, 0.0, 1.0) for y in (-1.0, 0.0, 1.0)])


def answered(points=LINE, curvature=1.0, noise=0.05, seed=0, iterations=3, **options):
    """The arguments of `store_finished` for curvature × ‖x‖² with independent noise."""
    size, dim = points.shape
    options = {"names": [f"x{axis + 1}" for axis in range(dim)], "response": "cost", **options}
    values = np.random.default_rng(seed).normal(0, noise, (size + 10 + iterations, size))
    values += curvature * (points**2).sum(axis=1)
    study = Study(points, seed=seed, **options)
    study.observe(values[:-iterations])
    rows = []
    for replication in values[-iterations:]:
        study.observe(replication)
        rows.append(Row(study.iteration, study.estimate(), study.verdict().label))
    return {
        "names": options["names"],
        "response": options["response"],
        "points": points,
        "tolerance": 0.0,
        "observations": values,
        "rows": rows,
        "verdict": study.verdict(),
        "means": study.means(),
    }


def store(folder, *studies):
    """Store (settings, answer) pairs, and return their records."""
    common = {"problem": "bowl", "estimator": "auto", "seed": 0, "samples": 100}
    with ResultsWriter(folder, warn=print) as writer:
        return [store_finished(writer, common | given, **answer) for given, answer in studies]


def rewrite(folder, record, **changes):
    with ResultsWriter(folder, warn=print) as writer:
        write_record(writer.layout, replace(record, **changes))
