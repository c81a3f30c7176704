"""Small tables with known contents, and ways to read them back."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.cli.check import parser
from rayconvex.ingest.log.measurements import Measurements
from rayconvex.ingest.reading import read_results
from rayconvex.ingest.roles.asking import UnclearColumns
from rayconvex.ingest.roles.assignment import assign_roles
from rayconvex.ingest.roles.choices import ColumnChoices
from rayconvex.system import command_line, split_words
from rayconvex.wording.sentences import sentences

SHARED = Path(__file__).resolve().parents[3] / "shared" / "tables"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the outside data sets are absent")


def runs(replications=12, curvature=1.0, seed=0):
    """A bowl on a 3 × 3 grid in long form, with common random numbers."""
    rng = np.random.default_rng(seed)
    rows = []
    for rep in range(1, replications + 1):
        level = 1500 + rng.normal(0, 20)
        for staff in (1000, 2000, 3000):
            for price in (-0.5, 1.25, 3.0):
                bowl = 30 * (staff / 1000 - 2) ** 2 + 10 * price**2
                cost = round(level + curvature * bowl + rng.normal(0, 9), 2)
                rows.append((staff, price, rep, cost))
    return pd.DataFrame(rows, columns=["staff", "price", "rep", "cost"])


def wide(frame, stem="rep"):
    table = frame.pivot(index=["staff", "price"], columns="rep", values="cost")
    return table.add_prefix(stem).reset_index()


def saved(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def roles_of(data, inputs=None, response=None, replicate=None, by=None):
    choices = ColumnChoices(inputs, response, replicate, by)
    return assign_roles(read_results(data, choices.named_columns()), choices)


def observed(data, inputs=None, response=None, replicate=None, noise_sd=None, **reading):
    """The table's observations, and every warning on the way to them."""
    choices = ColumnChoices(inputs, response, replicate, noise_sd=noise_sd)
    roles = assign_roles(read_results(data, choices.named_columns(), **reading), choices)
    found = Measurements.read(roles).observations(np.arange(len(roles.table)))
    return found, " ".join(sentences([*roles.table.notices, *found.notices]))


def assert_holds(found, frame):
    """Compare with pandas' own pivot of the clean frame. Inputs come in order of name."""
    expected = frame.pivot(index="rep", columns=["price", "staff"], values="cost").sort_index(
        axis=1
    )
    np.testing.assert_array_equal(found.points, list(expected.columns))
    values = np.ma.filled(found.rows(0, found.replications), np.nan)
    np.testing.assert_array_equal(values, expected.to_numpy())


def outline(found):
    """The verdict, points and values of an answer, or of each in a dict."""
    if isinstance(found, dict):
        return {label: outline(answer) for label, answer in found.items()}
    return found.verdict.label, len(found.design), found.observations


def as_typed(command):
    """The arguments that the user's own shell makes of a printed `rayconvex` command."""
    echo = command_line([sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))"])
    line = command.strip().replace("rayconvex", echo, 1)
    return json.loads(subprocess.run(line, shell=True, capture_output=True, check=True).stdout)


def followed(data, **options):
    """The answer, after following the command that a refusal suggests, if there is one."""
    try:
        return rc.check(data, **options, samples=20, estimator="vanilla")
    except UnclearColumns as refusal:
        if not refusal.options:
            raise
        flags = vars(parser().parse_args(split_words(str(refusal).splitlines()[-1])[2:]))
    del flags["json"], flags["details"]
    return rc.check(flags.pop("files"), **flags)
