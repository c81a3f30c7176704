"""Measure `check` on tables with few or no replicates: power, false alarms, the fit, and time.

    python scripts/pooling_benchmark power --tables 20 --release OLD/.venv/bin/python
    python scripts/pooling_benchmark alarms --tables 100 --inputs 1 --repeats 2
    python scripts/pooling_benchmark tuner     # needs Optuna
    python scripts/pooling_benchmark fit       # needs cvxpy and Clarabel
    python scripts/pooling_benchmark time

Verdicts come from the command itself, with one group for each table.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cases
import numpy as np
import pandas as pd
from scipy import sparse, stats

from rayconvex.ingest.limits import MAX_GROUPS
from rayconvex.pooling.fit import least_squares_fit
from rayconvex.question import Question

CONVEX = Question.checked()


def frame_of(x, values):
    return pd.DataFrame(
        {**{f"x{axis + 1}": column for axis, column in enumerate(x.T)}, "y": values}
    )


def run_check(python, frame, *flags):
    """The command's output for a table, and the resources that it used."""
    inputs = ",".join(name for name in frame if name.startswith("x"))
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "table.csv"), index=False)
        command = [python, "-m", "rayconvex", "check", "table.csv", "--inputs", inputs, *flags]
        with Path(folder, "out").open("w+") as out:
            process = subprocess.Popen(
                [*command, "--response", "y"], stdout=out, stderr=out, cwd=folder
            )
            _, process.returncode, usage = os.wait4(process.pid, 0)
            out.seek(0)
            text = out.read()
    if process.returncode:
        raise SystemExit(text)
    return text, usage


def refuted(tables, python=sys.executable):
    """For each (points, values), whether `check` says "not convex"."""
    if len(tables) > MAX_GROUPS:
        return refuted(tables[:MAX_GROUPS], python) + refuted(tables[MAX_GROUPS:], python)
    frame = pd.concat(frame_of(x, y).assign(table=f"t{k:06}") for k, (x, y) in enumerate(tables))
    text, _ = run_check(python, frame, "--by", "table", "--replicate", "")
    labels = dict(re.findall(r"^\s*t(\d{6})\s+(not convex|undecided|convex)", text, re.MULTILINE))
    return [labels[f"{k:06}"] == "not convex" for k in range(len(tables))]


def designs(rng, options, dim, skewed=False, repeats=1):
    """Each design's points, a row for each value, and how many tables it has."""
    for share in np.array_split(np.arange(options.tables), options.designs):
        x = cases.inputs(rng, cases.ROWS[dim] // repeats, dim, skewed)
        yield x, len(share)


def power_of(options, dim, distance, repeats, python):
    """The share of tables in which each violation is found, at this distance from the cone."""
    rng, names, tables = np.random.default_rng([options.seed, dim, distance]), [], []
    for x, count in designs(rng, options, dim, repeats=repeats):
        cone = CONVEX.cone(x)
        for table in range(count):
            if table % 5 == 0:
                truths = {
                    name: f * distance / np.linalg.norm(f - fit) / repeats**0.5
                    for name, f in cases.violations(rng, x).items()
                    for fit in [least_squares_fit(CONVEX, cone, f, np.ones(len(f)))]
                }
            for name, f in truths.items():
                names.append(name)
                noise = rng.normal(size=len(f) * repeats)
                tables.append((x.repeat(repeats, axis=0), f.repeat(repeats) + noise))
    found = pd.Series(refuted(tables, python), names).groupby(level=0, sort=False).mean()
    tuned = found.index.isin(cases.TUNED)
    return {**found, "TUNED ON": found[tuned].mean(), "HELD OUT": found[~tuned].mean()}


def power(options):
    columns = {}
    for dim in options.inputs:
        for distance in options.distances:
            column = power_of(options, dim, distance, options.repeats, sys.executable)
            column["the limit"] = stats.norm.cdf(distance - stats.norm.isf(0.05))
            if options.release:  # It needs replicates, so it gets as many values, two at a point.
                old = power_of(options, dim, distance, 2, options.release)
                column["the release"] = (old["TUNED ON"] + old["HELD OUT"]) / 2
            columns[f"d={dim} δ={distance}"] = column
    print(f"Violations found (%), in {options.tables} tables of each")
    print((100 * pd.DataFrame(columns)).round(0).to_string())


def alarms(options):
    keys, found = [], []
    for dim in options.inputs:
        rng, tables = np.random.default_rng([options.seed, dim]), []
        for spread in "even", "skewed":
            for x, count in designs(rng, options, dim, spread == "skewed", options.repeats):
                rows = x.repeat(options.repeats, axis=0)
                for function in options.functions:
                    f = cases.convex_functions(rows)[function]
                    for _ in range(count):
                        for noise, values in cases.noisy_values(rng, rows, f).items():
                            keys.append((noise, noise not in cases.TUNED, function, spread))
                            tables.append((rows, values))
        found += refuted(tables)
    frame = pd.DataFrame(keys, columns=["noise", "held out", "function", "inputs"]).assign(n=found)
    shares = frame.pivot_table("n", ["held out", "noise"], ["function", "inputs"], margins=True)
    print(f"False alarms (%), in {options.tables * len(options.inputs)} tables of each")
    print((100 * shares).round(1).to_string())


def tuner(options):
    """Trials of Optuna's TPE, which chooses each point from the values so far."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    losses = {
        "flat": lambda x: 0.0,
        "linear": lambda x: x.mean(),
        "kinked": lambda x: np.abs(x - 0.2).mean(),
    }
    for dim in options.inputs:
        for name, loss in losses.items():
            tables = [tuned(optuna, loss, dim, options.seed + k) for k in range(options.tables)]
            print(f"d={dim} {name}: {sum(refuted(tables))} false alarms in {len(tables)} tables")


def tuned(optuna, loss, dim, seed):
    """The points and values of 100 trials, with normal noise for even seeds and else skewed."""
    rng = np.random.default_rng(seed)

    def objective(trial):
        x = np.array([trial.suggest_float(f"x{axis}", -1, 1) for axis in range(dim)])
        return loss(x) + 0.3 * (rng.exponential() if seed % 2 else rng.normal())

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, n_trials=100)
    points = np.array([list(trial.params.values()) for trial in study.trials])
    return points, np.array([trial.value for trial in study.trials])


def fit(options):
    """The fit against the literal QP, with a height and a slope at each of 300 points."""
    import cvxpy as cp

    rng = np.random.default_rng(options.seed)
    x = cases.inputs(rng, 300, 3)
    y, ones = (x**2).sum(axis=1) + rng.normal(0, 0.3, len(x)), np.ones(len(x))
    least_squares_fit(CONVEX, CONVEX.cone(x), -y, ones)  # Loads the compiled code.
    started = time.process_time()
    cone = CONVEX.cone(x)
    built = time.process_time()
    ours = least_squares_fit(CONVEX, cone, y, ones)
    seconds = built - started, time.process_time() - built

    i, j = np.nonzero(~np.eye(len(x), dtype=bool))
    rows = sparse.eye_array(len(x), format="csr")
    heights, slopes = cp.Variable(len(x)), cp.Variable(x.shape)
    planes = rows[i] @ heights + cp.sum(cp.multiply(rows[i] @ slopes, x[j] - x[i]), axis=1)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(heights - y)), [planes <= rows[j] @ heights])
    started = time.process_time()
    problem.solve(cp.CLARABEL)
    print(f"Ours: {seconds[0]:.2f} s of CPU for the cone, and {seconds[1]:.2f} s for the fit.")
    print(f"Clarabel: {time.process_time() - started:.1f} s.")
    print(f"The fits differ by at most {np.abs(ours - heights.value).max():.1g}.")


def timing(options):
    rng = np.random.default_rng(options.seed)
    small = np.arange(5.0).repeat(12)[:, None]
    sizes = (200, 3), (2_000, 3), (20_000, 1)
    for x in small, *(cases.inputs(rng, rows, dim) for rows, dim in sizes):
        frame = frame_of(x, np.sin(2 * x).sum(axis=1) + rng.normal(0, 0.3, len(x)))
        _, usage = run_check(sys.executable, frame)
        seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
        print(f"{len(x):,} rows, d={x.shape[1]}: {seconds:.1f} s of CPU, {megabytes:.0f} MB")


if __name__ == "__main__":
    parts = {"power": power, "alarms": alarms, "tuner": tuner, "fit": fit, "time": timing}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--tables", type=int, default=20, help="for each case")
    parser.add_argument("--designs", type=int, default=2, help="that share those tables")
    parser.add_argument("--inputs", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--distances", type=int, nargs="+", default=[5, 7])
    parser.add_argument("--functions", nargs="+", default=["linear", "kinked", "curved"])
    parser.add_argument("--repeats", type=int, default=1, help="values at each point")
    parser.add_argument("--release", help="the Python of an earlier release, to compare with")
    parser.add_argument("--seed", type=int, default=100)
    options = parser.parse_args()
    parts[options.part](options)
