"""Copying one results folder over another gives their union."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.store.reader import Results
from tests.runner.sweeps import run_here
from tests.store.crowd import assert_plain_readers_agree

pytestmark = pytest.mark.filterwarnings("error")

# The short one ends off its schedule, and both keep samples in a memory file.
STUDY = (
    "problem=linear design.segments=1 estimator=acceptance_rejection samples=20 estimate_every=2"
)
SHORT, LONG = f"{STUDY} seed=0,1 iterations=3", f"{STUDY} seed=1,2 iterations=6"
SEARCH = "problem=convex design=search"
RELEASED = Path(__file__).parent / "released"


def loaded(folder, **options):
    return rc.load(folder, **options).drop(columns=["seconds", "efficiency"])


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    place = tmp_path_factory.mktemp("copies")
    run_here(SHORT, place / "short")
    run_here(LONG, place / "long")
    run_here(LONG, shutil.copytree(place / "short", place / "extended"))
    return place


@pytest.mark.parametrize(
    "order", [("short", "long"), ("long", "short"), ("extended", "short"), ("extended", "long")]
)
def test_the_union_is_read_at_once_and_tidied_by_the_next_run(folders, order, tmp_path):
    for name in order:
        shutil.copytree(folders / name, tmp_path, dirs_exist_ok=True)
    union = folders / "extended"
    for _ in ("at once", "after a run of one of the studies"):
        for last in (False, True):
            pd.testing.assert_frame_equal(loaded(tmp_path, last=last), loaded(union, last=last))
        found, expected = Results(tmp_path), Results(union)
        for ours, theirs in zip(found.studies(), expected.studies(), strict=True):
            assert (ours.iteration, ours.result) == (theirs.iteration, theirs.result)
            np.testing.assert_equal(found.observations(ours), expected.observations(theirs))
            np.testing.assert_equal(found.means(ours), expected.means(theirs))
        run_here(f"{STUDY} seed=2 iterations=6", tmp_path)
    assert_plain_readers_agree(tmp_path, union)
    run_here(LONG, tmp_path)
    stored = (json.loads(path.read_text()) for path in tmp_path.glob("studies/*/study.json"))
    assert sorted(record["iteration"] for record in stored) == [3, 6, 6]


@pytest.mark.slow
def test_a_shorter_search_takes_neither_rows_nor_survey_from_a_longer(tmp_path):
    for budget in (100, 200):
        run_here(f"{SEARCH} budget={budget}", tmp_path / str(budget))
    out = shutil.copytree(tmp_path / "200", tmp_path / "out")
    shutil.copytree(tmp_path / "100", out, dirs_exist_ok=True)
    pd.testing.assert_frame_equal(loaded(out), loaded(tmp_path / "200"))
    found, expected = Results(out), Results(tmp_path / "200")
    surveys = (results.survey(results.studies()[0]).points for results in (found, expected))
    np.testing.assert_array_equal(*surveys)


@pytest.mark.slow
@pytest.mark.parametrize(
    "order", list(itertools.permutations(["format1", "format2", "short"]))[::2]
)
def test_folders_of_every_format_unite(folders, order, tmp_path):
    sources = [folders / name if name == "short" else RELEASED / name for name in order]
    for source in sources:
        shutil.copytree(source, tmp_path, dirs_exist_ok=True)
    columns = ["study", "iteration", "probability"]
    expected = pd.concat(rc.load(source, columns=columns) for source in sources)
    expected = expected.sort_values(columns, ignore_index=True)
    read = [rc.load(tmp_path, columns=columns)]
    run_here(SHORT, tmp_path)
    read += [rc.load(tmp_path, columns=columns), pd.read_parquet(tmp_path / "estimates")[columns]]
    for frame in read:
        pd.testing.assert_frame_equal(frame.sort_values(columns, ignore_index=True), expected)
