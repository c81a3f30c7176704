"""Small runs, searches and checks whose results release 73afc36 fixed for good.

A case works in the current folder, through the public interface alone, and returns its numbers (as
JSON's types) and the words that it printed.
"""

import io
import json
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import rayconvex as rc
from rayconvex.cli.main import main

MODEL = """\
def cost(point, rng):
    return {"cost": (point[0] - 3) ** 2 - 4 * abs(point[1] - 2) + rng.exponential(), "wait": 1.0}
"""
OWN = (
    "problem._target_=released_model.cost problem.bounds=[[0,6],[0,4]] problem.names=[s,S] "
    "problem.response=cost"
)
RUN = "run cluster.executor=local output=out iterations=4"
SEARCH = "search cluster.executor=local output=out search_version=1"
ESTIMATORS = "auto,vanilla,change_of_measure,acceptance_rejection,conditional,tilted"

COMMANDS = {
    "run_estimators": f"{RUN} -m problem=linear problem.dim=2 estimator={ESTIMATORS}",
    "run_noise": f"{RUN} -m problem=convex problem.dim=2 noise=known,correlated,pooled,independent",
    "run_reuse": f"{RUN} -m problem=convex estimator=change_of_measure,acceptance_rejection "
    "fresh_iterations=1 refresh_every=3",
    "run_not_convex": f"{RUN} problem=concave problem.variance=0.001 batch=10 design=grid",
    "run_concave": f"{RUN} problem=concave problem.variance=0.0001 shape=concave batch=10",
    "run_indifference": f"{RUN} problem=linear indifference=0.05 iterations=60 stop=verdict",
    "run_range": f"{RUN} problem=concave problem.variance=0.01 design=grid design.levels=3 "
    "response_range=[-2,1] batch=25 estimate_every=2",
    "run_ambulance": f"{RUN} problem=ambulance design=lines assume=skewed seed=3",
    "run_own_function": f"{RUN} {OWN} design=grid design.levels=3 batch=5",
    "search_not_convex": f"{SEARCH} problem=concave problem.dim=2 problem.variance=0.01 budget=600",
    "search_no_violation": f"{SEARCH} problem=convex budget=1200 assume=normal around=[0]",
    "search_own_function": f"{SEARCH} {OWN} problem.integer=[S] budget=500 seed=1",
    "check_long": "check long.csv --samples 500",
    "check_wide": "check wide.csv --inputs dose --response rep* --concave --samples 500",
    "check_summaries": "check summaries.csv --count 10 --indifference 0.1 --samples 500",
    "check_groups": "check groups.csv --by site --inputs x --response y --samples 500",
    "check_stored": "check gaps.csv --samples 500 --output out",
}

TIMINGS = ("seconds", "efficiency")
#: Keys whose values are sentences. They are compared as words, and not with the numbers.
SENTENCES = ("warnings", "problem_warnings", "explanation", "text", "headline", "table", "footnote")
COMPARISON = ("point", "others", "weights", "excess", "low", "high")
VERDICT = (
    *("label", "shape", "alpha", "indifference", "sequential", "assumes", "doubt_count"),
    *("more_replications", "survives_skew"),
)


def command(line):
    write_inputs()
    arguments = shlex.split(line)
    words, numbers = printed_by(arguments), {}
    if arguments[0] == "check" and "--output" not in arguments:
        numbers["json"] = numbers_of(json.loads(printed_by([*arguments, "--json"], stderr=False)))
    if Path("out").exists():
        rows = rc.load("out").sort_values(["study", "iteration"])
        numbers["rows"] = numbers_of(rows.drop(columns="witness").to_dict("list"))
        records = [json.loads(path.read_text()) for path in Path("out").glob("**/study.json")]
        numbers["logs"] = {record["id"]: record["log"] for record in records}
        words += "".join(f"row: {text}\n" for text in rows.warnings.dropna().unique() if text)
        words += "".join(f"witness: {text}\n" for text in rows.witness.dropna())
    return numbers, words


def python_search(function, bounds, **arguments):
    found = rc.search(function, bounds, search_version=1, **arguments)
    numbers = attributes(found, ("label", "calls", "bound", "share", "region", "assumes", "points"))
    numbers["witness"] = attributes(found.witness, COMPARISON)
    return numbers_of(numbers), f"{found}\n"


def python_study(curvature, **arguments):
    points = np.linspace(-1, 1, 5)
    study = rc.Study(points, seed=2, **arguments)
    study.observe(curvature * points**2 + np.random.default_rng(5).normal(0, 0.3, (40, 5)))
    verdict = study.verdict()
    numbers = {
        "estimate": attributes(study.estimate(), ("probability", "low", "high", "method", "noise")),
        "verdict": attributes(verdict, VERDICT),
        "witness": attributes(verdict.witness, COMPARISON),
        "doubts": [attributes(doubt, COMPARISON) for doubt in verdict.doubts],
    }
    return numbers_of(numbers), f"{verdict}\n"


def two_wells(x, rng):
    return (x[0] ** 2 - 1) ** 2 + x[1] ** 2 + rng.normal(0, 0.1)


def dome(x, rng):
    return float(np.clip(-(x[0] ** 2) - x[1] + rng.normal(0, 0.05), -3, 1))


CASES = {name: partial(command, line) for name, line in COMMANDS.items()} | {
    "python_search": partial(python_search, two_wells, [[-1.5, 1.5], [-1, 1]], budget=800),
    "python_search_concave": partial(
        python_search,
        dome,
        [[-1, 1], [0, 1]],
        budget=400,
        shape="concave",
        indifference=0.01,
        common_random_numbers=False,
        names=["a", "b"],
        constraints=["a + b <= 1.5"],
    ),
    "python_study_cap": partial(python_study, -1.0),
    "python_study_undecided": partial(python_study, 0.2, noise="pooled", assume="normal"),
}


def write_inputs():
    Path("released_model.py").write_text(MODEL)
    rng = np.random.default_rng(0)
    x, rep = np.tile(np.arange(5.0), 12), np.repeat(np.arange(12), 5)
    long = pd.DataFrame({"x": x, "rep": rep, "y": ((x - 2) ** 2 + rng.normal(0, 0.4, 60)).round(4)})
    long.to_csv("long.csv", index=False)
    long.drop(index=[7, 31]).to_csv("gaps.csv", index=False)
    wide = long.pivot(index="x", columns="rep", values="y").add_prefix("rep")
    wide.rename_axis("dose").to_csv("wide.csv")
    summaries = long.groupby("x").y.agg(mean="mean", sd="std").round(4)
    summaries.to_csv("summaries.csv")
    groups = pd.concat([long.assign(site="north"), long.assign(site="south", y=-long.y)])
    groups.to_csv("groups.csv", index=False)


def printed_by(arguments, stderr=True):
    """What the command prints, less the lines that depend on how long it takes."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main(arguments)
    assert status == 0, err.getvalue()
    if not stderr:
        return out.getvalue()
    return re.sub(r"(?m)^(\d+%: |Compiling ).*\n", "", err.getvalue()) + out.getvalue()


def attributes(thing, names):
    return None if thing is None else {name: getattr(thing, name) for name in names}


def numbers_of(value):
    """The value in JSON's types, without timings and sentences. A missing value is None."""
    if isinstance(value, dict):
        return {k: numbers_of(v) for k, v in value.items() if k not in TIMINGS + SENTENCES}
    if isinstance(value, np.ndarray | np.generic):
        return numbers_of(value.tolist())
    if isinstance(value, list | tuple):
        return [numbers_of(item) for item in value]
    return None if pd.isna(value) else value
