"""Store a whole study at once, as `rayconvex check --output` does."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Floats
from rayconvex.store.identity import array_digest, study_id
from rayconvex.store.observations import add_observations
from rayconvex.store.progress import Progress, Row
from rayconvex.store.record import StudyRecord
from rayconvex.store.writer import ResultsWriter
from rayconvex.verdict.result import Verdict


def store_finished(
    writer: ResultsWriter,
    settings: Mapping[str, Any],
    *,
    names: Sequence[str],
    response: str,
    points: Floats,
    tolerance: ArrayLike,
    observations: Floats,
    rows: Sequence[Row],
    verdict: Verdict,
    means: tuple[Floats, Floats],
    warnings: Sequence[str] = (),
) -> StudyRecord:
    """Store a study that was worked out elsewhere.

    `settings` holds JSON values, among them problem, estimator, seed and samples.
    `observations` is (n, r), with its missing cells masked or NaN.
    """
    values = np.ma.filled(observations, np.nan)
    settings = {"dim": points.shape[1], "design": "file", **settings}
    settings["data"] = study_id({"x": array_digest(points), "y": array_digest(values)})
    margins = tuple(np.broadcast_to(np.asarray(tolerance, float), points.shape[1]).tolist())
    study = study_id({**settings, "names": [*names, response], "tolerance": margins})
    last = rows[-1].iteration
    record = StudyRecord(study, settings, tuple(names), response, last, margins)
    writer.register(record)
    # The same id means the same content, so writing over a stored copy only mends it.
    progress = Progress(
        iteration=last,
        replications=len(values),
        points=points,
        rows=list(rows),
        verdict=verdict,
        means=means,
        problem_warnings=tuple(w for w in warnings if w not in rows[-1].estimate.warnings),
        finished=True,
    )
    add_observations(writer.layout, study, dict(enumerate(values)), part=0)
    return writer.save(record, progress)
