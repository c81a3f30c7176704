"""Results stored by a release must open, whole, in every later one. Never remake these files."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.cli.main import main
from rayconvex.store.layout import FORMAT
from rayconvex.store.reader import Results
from tests.runner.sweeps import run_here

pytestmark = pytest.mark.filterwarnings("error")

RELEASED = Path(__file__).parent / "released"
# The fourth study is the `--output` of `check`. The linear one was stopped at iteration 2.
COMMANDS = {
    "1b5a94066a473638": "problem=ambulance design.segments=1",
    "037a82cb6ce2b5a8": "problem=concave design=grid design.levels=3 covariance=[0.01,0.02,0.01] "
    "estimator=change_of_measure samples=20 fresh_iterations=1",
    "af1d365bfa41b4ce": "problem=linear estimator=acceptance_rejection samples=20 "
    "fresh_iterations=1 estimate_every=2",
}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED / "format1", tmp_path / "results")


def test_every_format_has_a_folder():
    assert {path.name for path in RELEASED.iterdir()} == {f"format{n + 1}" for n in range(FORMAT)}


def test_format_1_loads_whole(folder):
    stored = pd.read_parquet(folder / "estimates")
    loaded = rc.load(folder).sort_values(["study", "iteration"], ignore_index=True)
    pd.testing.assert_frame_equal(loaded[stored.columns], stored, check_exact=True)

    results = Results(folder)
    concave, checked, ambulance, linear = records = results.studies()
    assert [record.status for record in records] == ["finished"] * 3 + ["waiting"]
    assert [record.result.label for record in records[1:]] == ["convex", "convex", "undecided"]
    assert concave.result.witness.excess == 0.9545184857859415
    assert ambulance.estimate.probability == 0.9999976608121887
    assert (len(linear.result.doubts), linear.result.more_replications) == (3, 70)
    assert results.points(checked).tolist() == [[2], [4], [6]]
    values = [[61.2, 38.5, 36.9], [57.4, 36.1, 33.2], [64.9, 41.0, 39.6]]
    assert results.observations(checked).tolist() == values
    assert results.means(checked)[0] == pytest.approx(np.mean(values, axis=0))


def test_format_1_is_reported(folder):
    assert main(["report", str(folder), "--study", "037a82cb"]) == 0
    assert "0.955 (0.734 to 1.18) above" in (folder / "report-037a82cb.html").read_text()


@pytest.mark.parametrize("study", COMMANDS)
def test_format_1_is_resumed_and_extended(folder, study):
    results = Results(folder)
    (before,) = [record for record in results.studies() if record.id == study]
    rows, values = rc.load(folder, study=study), results.observations(before)

    (after,) = run_here(f"{COMMANDS[study]} iterations=8", folder)
    assert (after.id, after.status, len(results.studies())) == (study, "finished", 4)
    extended, step = rc.load(folder, study=study), before.settings["estimate_every"]
    assert extended.iteration.tolist() == list(range(step, 9, step))
    # The witness moves on to the new last row.
    first = extended[: len(rows)].assign(witness=rows.witness)
    pd.testing.assert_frame_equal(first, rows, check_exact=True)
    np.testing.assert_array_equal(results.observations(after)[: len(values)], values)
    if before.settings["estimator"] == "change_of_measure":  # It reuses all the stored samples.
        assert extended.reused_share[len(rows)] == 1
