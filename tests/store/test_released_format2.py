"""The sample folder of format 2 must open, whole, in every later version. Never remake it.

It was stored by real runs, but for the cause of a failed call, which was cut to its first line.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.store.reader import Results
from tests.runner.sweeps import run_here

pytestmark = pytest.mark.filterwarnings("error")

# Its text is a part of the ids of the two studies that use it.
SHOP = """\
def simulate(point, rng):
    if rng.random() < 0.05 and point[0] > 0.9:
        raise ZeroDivisionError("no luck")
    noise = rng.normal(0, 0.01 * (1 + point[0]))
    return {"cost": -((point[0] - 0.5) ** 2) + noise, "wait": point[0] + noise}
"""
OWN = (
    "problem._target_=shop.simulate problem.bounds=[[0,1]] problem.names=[price] "
    "problem.response=cost problem.on_error=skip"
)
# The first ended off its schedule, at iteration 30. The second was stopped at iteration 2.
COMMANDS = {
    "aa2c59222b810651": f"{OWN} design=grid design.levels=3 estimate_every=4",
    "77aaab97c69eaf58": "problem=linear estimator=change_of_measure samples=20 fresh_iterations=1",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "shop.py").write_text(SHOP)
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(Path(__file__).parent / "released/format2", tmp_path / "results")


def test_it_loads_whole(folder):
    stored, by = pd.read_parquet(folder / "estimates"), ["study", "iteration"]
    loaded = rc.load(folder)[stored.columns].sort_values(by, ignore_index=True)
    pd.testing.assert_frame_equal(
        loaded, stored.sort_values(by, ignore_index=True), check_exact=True
    )

    results = Results(folder)
    checked, conditional, vanilla, linear, search, shop = records = results.studies()
    assert [record.rows for record in records] == [2, 3, 3, 2, 7, 8]
    assert [record.status == "waiting" for record in records] == [r is linear for r in records]
    assert checked.estimate.probability == 0.9981728720205294
    assert results.observations(checked).mean(axis=0) == pytest.approx(results.means(checked)[0])
    assert conditional.log == vanilla.log
    assert vanilla.result.witness.excess == 0.9545184857859415

    assert (shop.outputs, shop.skipped, shop.result.assumes) == (("cost", "wait"), (19,), "skewed")
    (cause,) = (cause for cells in results.log(shop.log).cells for cause in cells.failures.values())
    assert "replication 19: ZeroDivisionError: no luck" in cause
    assert results.observations(shop).shape == (34, 3)
    assert results.observations(shop).mean(axis=0) == pytest.approx([-0.25, 0, -0.25], abs=0.02)

    assert (search.result.label, search.result.calls) == ("not convex", 152)
    witness, visited = search.result.witness, results.survey(search).points
    assert np.dot(witness.weights, visited[list(witness.others)]) == visited[witness.point]


def test_it_is_reported(folder):
    assert "price" in Path(rc.report(folder)).read_text()


@pytest.mark.parametrize("study", COMMANDS)
def test_it_is_resumed_and_extended(folder, study):
    rows = rc.load(folder, study=study).drop(columns="witness")
    (record,) = run_here(f"{COMMANDS[study]} iterations=36", folder)
    extended, step = rc.load(folder, study=study), record.settings["estimate_every"]
    assert (record.id, extended.iteration.tolist()) == (study, list(range(step, 37, step)))
    rows = rows[rows.iteration % step == 0]
    pd.testing.assert_frame_equal(extended[rows.columns][: len(rows)], rows, check_exact=True)


def test_its_search_is_found(folder):
    (record,) = run_here(f"{OWN} design=search budget=300", folder)
    assert (record.id, record.status, record.rows) == ("9b81bf58044f674c", "finished", 7)
