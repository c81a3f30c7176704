"""Each study's rows as arrays by iteration (its trace), and their summary over seeds."""

from collections.abc import Sequence

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.presentation.figures.axes import log10
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord

COLUMNS = ("iteration", "log10_probability", "low", "high", "seconds", "std_error")
# An estimate whose interval reaches this many times higher rests on a few samples.
_COLLAPSED = 3
Trace = dict[str, Floats]
#: By the study's id.
Traces = dict[str, Trace]


def read_traces(results: Results, records: Sequence[StudyRecord]) -> Traces:
    """The columns of each study with a probability. Its "efficiency" is `log10_efficiency`."""
    table = results.estimates([r for r in records if r.estimate], ["study", *COLUMNS])
    columns = {name: np.array(table[name].to_pylist(), float) for name in COLUMNS}
    columns["seconds"][columns["seconds"] <= 0] = np.nan
    columns["efficiency"] = log10_efficiency(columns)
    rows: dict[str, list[int]] = {}
    for row, study in enumerate(table["study"].to_pylist()):
        rows.setdefault(study, []).append(row)
    traces = {}
    for study, members in rows.items():
        ordered = np.array(members)[np.argsort(columns["iteration"][members])]
        if not np.isnan(columns["log10_probability"][ordered]).all():
            traces[study] = {name: column[ordered] for name, column in columns.items()}
    return traces


def log10_efficiency(trace: Trace) -> Floats:
    """log10 of 1 / (seconds × (standard error / estimate)²), or NaN where that would mislead.

    The paper's efficiency has the absolute error, which is tiny for an estimate that has collapsed
    towards 0. Such an estimate does not know its own error, and nor does one whose samples agree.
    """
    estimate, error = 10 ** trace["log10_probability"], trace["std_error"]
    sound = (trace["high"] <= _COLLAPSED * estimate) & (error > 1e-6 * estimate)
    relative_error = np.divide(error, estimate, out=np.full(len(error), np.nan), where=sound)
    return -log10(trace["seconds"] * relative_error**2)


def quartiles(values: Floats, logs: bool = False) -> Floats:
    """The lower quartile, median and upper quartile along axis 0, without the NaNs.

    With `logs`, the values are log10 probabilities, and the median is that of the probabilities.
    """
    ordered = np.sort(values, axis=0)
    last = np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0)
    places = np.array([last // 4, last // 2, last - last // 2, last - last // 4])
    low, below, above, high = np.take_along_axis(ordered, places, axis=0)
    return np.array([low, _log10_mean(below, above) if logs else (below + above) / 2, high])


def _log10_mean(first: Floats, second: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        mean: Floats = np.logaddexp(first * np.log(10), second * np.log(10)) - np.log(2)
    return mean / float(np.log(10))


def over_seeds(traces: Sequence[Trace]) -> dict[str, Floats]:
    """Each quantity's (3, iterations) band and line: quartiles, or one study's own interval."""
    iterations = np.unique(np.concatenate([trace["iteration"] for trace in traces]))
    summary = {"iteration": iterations}
    for name in ("log10_probability", "seconds", "efficiency"):
        table = np.full((len(traces), len(iterations)), np.nan)
        for row, trace in zip(table, traces, strict=True):
            latest = np.searchsorted(trace["iteration"], iterations, side="right") - 1
            # A study that has stopped keeps its probability, or only the undecided would be left.
            keep = (
                latest >= 0
                if name == "log10_probability"
                else trace["iteration"][latest] == iterations
            )
            row[keep] = trace[name][latest[keep]]
        summary[name] = quartiles(table, name == "log10_probability")
    if len(traces) == 1:
        band, (trace,) = summary["log10_probability"], traces
        known = trace["high"] > 0  # Otherwise the interval is below the smallest float.
        band[0, known], band[2, known] = (
            log10(np.maximum(trace["low"], 0)[known]),
            log10(trace["high"][known]),
        )
    return summary
