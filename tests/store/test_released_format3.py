"""The sample folder of format 3 must open, whole, in every later version. Never remake it."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.store.reader import Results
from tests.runner.sweeps import run_here
from tests.store.test_released_format2 import SHOP

pytestmark = pytest.mark.filterwarnings("error")

OWN = (
    "problem._target_=shop.simulate problem.bounds=[[0,0.9]] problem.names=[price] "
    "problem.response=cost"
)
# The first ended off its schedule at iteration 6, and a second writer took it on to 10. The
# second was stopped early.
COMMANDS = {
    "5edea54df0d74753": f"{OWN} design=grid design.levels=3 estimate_every=4",
    "77aaab97c69eaf58": "problem=linear estimator=change_of_measure samples=20 fresh_iterations=1",
}
SEARCH = f"{OWN} design=search budget=200"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "shop.py").write_text(SHOP)
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(Path(__file__).parent / "released/format3", tmp_path / "results")


@pytest.mark.parametrize("source", ["records", "studies/*/study.json"])
def test_it_loads_whole_from_either_copy_of_its_records(folder, source):
    if source == "records":
        for path in folder.glob("studies/*/study.json"):
            path.unlink()
    else:
        shutil.rmtree(folder / "records")
    stored, by = pd.read_parquet(folder / "estimates"), ["study", "iteration"]
    loaded = rc.load(folder)[stored.columns].sort_values(by, ignore_index=True)
    pd.testing.assert_frame_equal(
        loaded, stored.sort_values(by, ignore_index=True), check_exact=True
    )

    results = Results(folder)
    records = {record.id: record for record in results.studies()}
    shop, linear = map(records.pop, COMMANDS)
    (search,) = records.values()
    assert (shop.status, linear.status, search.status) == ("finished", "waiting", "finished")
    assert rc.load(folder, study=shop.id).iteration.tolist() == [4, 8, 10]
    assert (len(shop.writers), shop.dropped, shop.outputs) == (2, (6,), ("cost", "wait"))
    assert results.log(shop.log).repeats
    means = results.observations(shop).mean(axis=0)
    assert means == pytest.approx([-0.25, -0.0025, -0.16], abs=0.02)
    assert results.means(shop)[0] == pytest.approx(means)

    witness = search.result.witness
    assert search.result.label == "not convex"
    assert witness.excess == pytest.approx(witness.contrasts[0] @ -(witness.points[:, 0] ** 2))
    np.testing.assert_array_equal(results.survey(search).points[list(witness.rows)], witness.points)


@pytest.mark.parametrize("study", COMMANDS)
def test_it_is_resumed_and_extended(folder, study):
    columns = ["iteration", "probability", "seconds"]
    rows = rc.load(folder, study=study, columns=columns)
    (record,) = run_here(f"{COMMANDS[study]} iterations=12", folder)
    extended, step = (
        rc.load(folder, study=study, columns=columns),
        record.settings["estimate_every"],
    )
    assert (record.id, extended.iteration.tolist()) == (study, list(range(step, 13, step)))
    rows = rows[rows.iteration % step == 0]
    pd.testing.assert_frame_equal(extended[: len(rows)], rows, check_exact=True)


def test_its_search_is_found(folder):
    before = rc.load(folder)
    (record,) = run_here(SEARCH, folder)
    assert record.status == "finished"
    pd.testing.assert_frame_equal(rc.load(folder), before)
