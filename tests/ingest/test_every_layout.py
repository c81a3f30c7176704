"""One data set, written in each layout with its columns shuffled and renamed, has one answer."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from tests.ingest.helpers import followed, saved

INPUTS = ["clerks", "[S]", "dose (mg)", "Temp", "λ", "q", "buffer size", "NO", "rate"]
RESULTS = ["delay", "cost", "Signal", "lost", "время", "wait_s", "latency (ms)"]
IDS = ["rep", "Seed", "trial", "repetition", "Run", "iteration", "subject", "k", "Wdh"]


@dataclass
class Data:
    rng: np.random.Generator
    x: str
    y: str
    id: str
    levels: list
    #: A row for each point, and a column for each replication.
    values: np.ndarray

    @property
    def cells(self):
        """Each value's run number, level, replication and value."""
        pairs = np.ndindex(self.values.shape)
        return [(k + 1, self.levels[i], j + 1, self.values[i, j]) for k, (i, j) in enumerate(pairs)]

    def steps(self, value):
        """A run's series, which drifts towards its value."""
        return [*(value + np.arange(4, 0, -1) * self.rng.normal(0, 2)).round(3), value]

    def mixed(self, header, rows):
        """As CSV, with the columns and the rows in any order."""
        order = self.rng.permutation(len(header))
        rows = [header, *(rows[i] for i in self.rng.permutation(len(rows)))]
        return text([[row[i] for i in order] for row in rows])


def draw(seed):
    rng = np.random.default_rng(seed)
    levels = np.sort(rng.choice(np.arange(1, 25), rng.integers(4, 8), replace=False))
    if rng.random() < 0.4:  # An input that looks like a counter.
        levels = np.arange(1, len(levels) + 1)
    bend = rng.choice([-8, 0, 0.5, 8]) * ((levels - levels.mean()) / np.ptp(levels)) ** 2
    noise = rng.normal(0, 0.3, (len(levels), rng.integers(3, 7)))
    noise += rng.choice([0, 0.5]) * rng.normal(size=noise.shape[1])
    values = (50 + (4 * bend + levels)[:, None] + noise).round(3)
    names = (str(rng.choice(names)) for names in (INPUTS, RESULTS, IDS))
    return Data(rng, *names, levels.tolist(), values)


def text(rows):
    return "".join(",".join(f'"{c}"' if "," in str(c) else str(c) for c in r) + "\n" for r in rows)


PREAMBLE = [["BehaviorSpace results (NetLogo 6.4.0)"], ["m.nlogo"], ["e"], ["03/04/2025 09:00"]]
PREAMBLE += [["min-pxcor", "max-pxcor", "min-pycor", "max-pycor"], [-8, 8, -8, 8]]


def behaviorspace_table(d):
    rows = [[k, x, t, v] for k, x, _, y in d.cells for t, v in enumerate(d.steps(y))]
    return text(PREAMBLE) + d.mixed(["[run number]", d.x, "[step]", d.y], rows)


def behaviorspace_spreadsheet(d):
    series = [d.steps(y) for *_, y in d.cells]
    rows = [
        ["[run number]", *(k for k, *_ in d.cells for _ in range(3))],
        [d.x, *(cell for _, x, *_ in d.cells for cell in (x, "", ""))],
        ["[reporter]", *["[step]", d.y, "count turtles"] * len(series)],
        ["[final]", *(cell for run in series for cell in (4, run[-1], 9))],
        ["[total steps]", *[4] * 3 * len(series)],
        [],
        ["[all run data]", *["[step]", d.y, "count turtles"] * len(series)],
        *(["", *(cell for run in series for cell in (t, run[t], 9))] for t in range(5)),
    ]
    return text(PREAMBLE + rows)


def mesa(d):
    rows = [[k, j - 1, t, x, v] for k, x, j, y in d.cells for t, v in enumerate(d.steps(y))]
    return d.mixed(["RunId", "iteration", "Step", d.x, d.y], rows)


def simopt(d):
    rows = [[d.levels.index(x), x, 0.5, j - 1, y] for _, x, j, y in d.cells]
    return d.mixed(["DesignPt#", d.x, "price", "MacroRep#", d.y], rows)


def omnetpp(d):
    rows = [
        row
        for k, x, j, y in d.cells
        for row in (
            [f"G-{k}", "runattr", "", "", "repetition", j, ""],
            [f"G-{k}", "runattr", "", "", "seedset", j, ""],
            [f"G-{k}", "itervar", "", "", d.x, x, ""],
            [f"G-{k}", "scalar", "Net.sink", d.y, "", "", y],
        )
    ]
    return d.mixed(["run", "type", "module", "name", "attrname", "attrvalue", "value"], rows)


def google_benchmark(d):
    rows = [[f"BM_Pack/{x}", 9000 // x, y, y - 0.1, "ns"] for _, x, _, y in d.cells]
    for x, values in zip(d.levels, d.values, strict=True):
        rows += [[f"BM_Pack/{x}_mean", 3, values.mean(), 1, "ns"]]
        rows += [[f"BM_Pack/{x}_stddev", 3, values.std(), 1, "ns"]]
    return d.mixed(["name", "iterations", "real_time", "cpu_time", "time_unit"], rows)


def designed_experiment(d):
    order = d.rng.permutation(len(d.cells)) + 1
    rows = [[k, order[k - 1], "Axial", x, y] for k, x, _, y in d.cells]
    return d.mixed(["StdOrder", "RunOrder", "Run", d.x, d.y], rows)


def long_form(d):
    return d.mixed([d.x, d.id, d.y], [cell[1:] for cell in d.cells])


def numbered_rows(d):
    return d.mixed(["job", d.x, d.y], [(k, x, y) for k, x, _, y in d.cells])


def quoted_lines(d):
    return "".join(f'"{line}"\n' for line in long_form(d).splitlines())


def json_lines(d):
    lines = ({"config": {d.x: x, d.id: j}, d.y: y} for _, x, j, y in d.cells)
    return "\n".join(map(json.dumps, lines))


def summary_rows(d):
    rows = [list(cell[1:]) for cell in d.cells]
    for x, values in zip(d.levels, d.values, strict=True):
        rows += [[x, "Average", round(values.mean(), 4)], [x, "StdDev", round(values.std(), 4)]]
    return d.mixed([d.x, d.id, d.y], rows)


def averages_below(d):
    means = [[x, values.mean(), values.std()] for x, values in zip(d.levels, d.values, strict=True)]
    return long_form(d) + text([[], [d.x, f"mean {d.y}", "sd"], *means])


def merged_cells(d):
    order = d.rng.permutation(3)
    rows = [[d.x, d.id, d.y], *([x if j == 1 else "", j, y] for _, x, j, y in d.cells)]
    return text([[row[i] for i in order] for row in rows])


def units(d):
    def result(y):
        return f"{y} ms" if d.rng.random() < 0.7 else f"{y * 1000:.0f} us"

    return d.mixed([d.x, d.id, d.y], [[f"{x}MB", j, result(y)] for _, x, j, y in d.cells])


def one_name(d):
    rest = d.rng.choice([d.y, ""])
    header = [d.x, d.y, *[rest] * (d.values.shape[1] - 1)]
    return text([header, *([x, *row] for x, row in zip(d.levels, d.values, strict=True))])


def header_groups(d):
    count = d.values.shape[1]
    upper = ["", "first", *[""] * (count - 1), "second", *[""] * (count - 1)]
    lower = [d.x, *[f"Y{j + 1}" for j in range(count)] * 2]
    return text([upper, lower, *([x, *r, *-r] for x, r in zip(d.levels, d.values, strict=True))])


def column_per_point(d):
    spelled = d.rng.choice(["{}uM", "n={}", "{}"])
    return d.mixed([spelled.format(x) for x in d.levels], d.values.T.tolist())


def summaries(d):
    count, sd = d.values.shape[1], d.values.std(axis=1, ddof=1)
    spread = d.rng.choice([("sd", 1), ("SEM", count**-0.5)], axis=0)
    rows = zip(d.levels, d.values.mean(axis=1), sd * float(spread[1]), strict=True)
    return d.mixed([d.x, "mean", spread[0], "runs"], [[*row, count] for row in rows])


LINKED = [mesa, simopt, omnetpp, long_form, quoted_lines, json_lines, summary_rows]
LINKED += [averages_below, merged_cells, units, one_name, header_groups]
UNLINKED = [behaviorspace_table, behaviorspace_spreadsheet, google_benchmark, designed_experiment]
UNLINKED += [numbered_rows, column_per_point, summaries]


def evidence(answer):
    verdict = answer.verdict
    comparisons = [verdict.witness] if verdict.witness else verdict.doubts
    numbers = [number for c in comparisons for number in (c.excess, c.low, c.high)]
    return verdict.label, len(answer.design), answer.observations, *numbers


def clean_answer(d, linked):
    frame = pd.DataFrame([cell[1:] for cell in d.cells], columns=["x", "rep", "y"])
    replicate = "rep" if linked else ""
    return rc.check(frame, "x", "y", replicate, assume="normal", samples=20, estimator="vanilla")


def compare(folder, write, seeds):
    for seed in seeds:
        d = draw(seed)
        found = followed(saved(folder, write(d)), assume="normal")
        found = found["first"] if write is header_groups else found
        assert evidence(found) == pytest.approx(evidence(clean_answer(d, write in LINKED))), seed


@pytest.mark.parametrize("write", LINKED + UNLINKED, ids=lambda write: write.__name__)
def test_each_layout_gives_the_clean_answer_or_a_command_that_does(tmp_path, write):
    compare(tmp_path, write, range(3))


@pytest.mark.slow
@pytest.mark.parametrize("write", LINKED + UNLINKED, ids=lambda write: write.__name__)
def test_the_same_on_many_more_data_sets(tmp_path, write):
    compare(tmp_path, write, range(3, 20))


def test_the_comparison_rejects_steps_that_are_read_as_replications(tmp_path):
    d = draw(0)
    rows = [[x, v] for _, x, _, y in d.cells for v in d.steps(y)]
    found = followed(saved(tmp_path, text([["x", "y"], *rows])), assume="normal")
    assert evidence(found) != pytest.approx(evidence(clean_answer(d, False)))
