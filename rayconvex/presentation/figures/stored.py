"""Read what the pictures of one stored study or search need."""

import numpy as np

from rayconvex.presentation.figures.plot import PlotData, needs_fit
from rayconvex.presentation.figures.point_means import PointMeans
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord


def read_plot_data(results: Results, record: StudyRecord) -> PlotData:
    """A search's survey or a study's latest means, or None if it has stored none."""
    if record.kind == "search":
        return results.survey(record)
    points, means = results.points(record), results.means(record)
    if points is None or means is None:
        return None
    if record.result and needs_fit(record.result):
        from rayconvex.pooling.fit import least_squares_fit  # It loads the solvers.

        (values, errors), question = means, record.result.question
        weights = np.isfinite(results.observations(record)).sum(axis=0).astype(float)
        if record.settings["noise"] == "known" and errors.any():
            weights = np.maximum(errors / errors.max(), 1e-4) ** -2
        cone = question.cone(points, tolerance=record.tolerance or 0.0)
        return PointMeans(points, *means, fit=least_squares_fit(question, cone, values, weights))
    if record.estimate and record.estimate.noise == "correlated":
        table = results.observations(record)
        replications = table[~np.isnan(table).any(axis=1)]
        if len(replications) > 1:
            return PointMeans(points, *means, replications)
    return PointMeans(points, *means)
