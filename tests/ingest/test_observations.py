import numpy as np
import pandas as pd
import pytest

from rayconvex.errors import InputError
from rayconvex.ingest.geometry import build_cone
from rayconvex.ingest.log import observations
from tests.ingest.helpers import assert_holds, observed, runs, saved, wide

FRAME = runs()
NAMED = {"inputs": "staff,price", "response": "cost"}


@pytest.mark.parametrize("column", ["cost", "price", "rep"])
@pytest.mark.parametrize("gap", ["", "NA", "n/a", "NaN", "#N/A"])
def test_rows_with_gaps_are_skipped_aloud(tmp_path, column, gap):
    frame = FRAME.astype(object)
    frame.loc[[0, 30], column] = gap
    found, said = observed(saved(tmp_path, frame.to_csv(index=False)))
    assert_holds(found, FRAME.drop([0, 30]))
    assert f"2 rows (lines 2, 32) with no {column}" in said


def test_empty_cells_in_wide_form_are_counted():
    found, said = observed(wide(FRAME.drop([0, 30])))
    assert_holds(found, FRAME.drop([0, 30]))
    assert "Skipped 2 cells" in said


def test_repeats_within_a_replication_are_averaged():
    whole = FRAME.assign(cost=FRAME.cost.round())
    twice = pd.concat([whole.assign(cost=whole.cost + 4), whole.assign(cost=whole.cost - 4)])
    found, said = observed(twice, **NAMED)
    assert_holds(found, whole)
    assert "216 became 108" in said


def test_run_numbers_are_no_replications():
    found, said = observed(FRAME.assign(rep=FRAME.index))
    assert (found.paired, said) == (False, "")
    found, said = observed(FRAME.assign(rep=FRAME.index), replicate="rep")
    assert not found.paired
    assert "taken as unrelated" in said


def test_a_subject_measured_again_at_one_point_counts_once():
    found, _ = observed(FRAME.assign(rep=FRAME.index % 27), **NAMED)
    assert (found.paired, found.counts.tolist()) == (False, [3] * 9)


def test_values_with_no_ids_have_one_order_which_is_not_sorted():
    frame = runs(40).drop(columns="rep")
    first, second = (observed(f)[0].rows(0, 40) for f in (frame, frame[::-1]))
    np.testing.assert_array_equal(first, second)
    expected = frame.groupby(["price", "staff"]).cost.apply(sorted)
    np.testing.assert_array_equal(np.sort(first, axis=0).T, list(expected))
    assert abs(np.corrcoef(first.mean(axis=1), np.arange(40))[0, 1]) < 0.5


def test_one_level_computed_in_two_ways_is_one_point():
    frame = pd.DataFrame({"x": [0.0, -0.0, 0.3, 0.1 + 0.2, 1, 1], "y": np.arange(6.0)})
    assert observed(frame, "x", "y")[0].points.tolist() == [[0], [0.3], [1]]


def test_chunks_are_bounded_and_hold_every_value(monkeypatch):
    monkeypatch.setattr(observations, "_CHUNK_CELLS", 50)
    found = observed(FRAME[3:])[0]
    chunks = list(found.chunks(0, found.replications))
    assert max(chunk.size for chunk in chunks) <= 50
    assert sorted(np.ma.vstack(chunks).compressed()) == sorted(FRAME.cost[3:])


def test_a_response_with_no_values_is_refused():
    with pytest.raises(InputError, match="Fill in the results"):
        observed(FRAME.assign(cost=np.nan), **NAMED)


@pytest.mark.parametrize(("inputs", "count"), [("a", 20_001), ("a,b", 5_001)])
def test_too_many_points_are_refused(inputs, count):
    frame = pd.DataFrame(np.random.default_rng(0).random((count, 3)), columns=list("aby"))
    with pytest.raises(InputError, match=f"{count:,} distinct points; the limit"):
        build_cone(observed(frame, inputs, "y")[0].points)


@pytest.mark.parametrize("noise_sd", ["sd", "SD", 0.5, "0.5"])
def test_each_value_keeps_its_known_deviation_in_any_order_of_rows(noise_sd):
    frame = FRAME.assign(sd=FRAME.cost / 100)
    first, second = (observed(f, **NAMED, noise_sd=noise_sd)[0] for f in (frame, frame[::-1]))
    expected = 0.5 if noise_sd in (0.5, "0.5") else first.values / 100
    np.testing.assert_allclose(first.noise_sd, expected)
    np.testing.assert_array_equal(first.values, second.values)
    assert (first.paired, len(first.values)) == (False, len(frame))


@pytest.mark.parametrize(
    ("noise_sd", "cell", "message"),
    [
        (-1, 1, "at least 0, or a column"),
        (np.nan, 1, "at least 0, or a column"),
        (True, 1, "at least 0, or a column"),
        ("spread", 1, "no column 'spread'"),
        ("cost", 1, "named twice"),
        ("sd", -1, r"row 1, column 5 \(sd\): '-1' is no deviation"),
        ("sd", np.nan, "is no deviation"),
    ],
)
def test_a_bad_known_deviation_is_refused(noise_sd, cell, message):
    with pytest.raises(InputError, match=message):
        observed(FRAME.assign(sd=cell), **NAMED, noise_sd=noise_sd)
