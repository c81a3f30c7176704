"""A search on the one loop: stored as it goes, resumed, and continued."""

import pytest

import rayconvex as rc
from rayconvex.cli.main import main
from rayconvex.store.reader import Results
from tests.runner.probe import TARGET, cost
from tests.runner.sweeps import assert_same_rows, run_here

SEARCH = f"{TARGET} design=search"


def test_the_command_gives_what_the_function_gives(tmp_path, probe, capsys):
    assert main(["search", *TARGET.split(), "shape=concave", "seed=3", "output=out"]) == 0
    assert "not concave" in capsys.readouterr().out.lower()
    calls = len(probe.calls())
    (record,) = Results("out").studies()
    found = rc.search(cost, [[0, 1]], seed=3, shape="concave", names=["x1"])
    assert (record.result.witness, record.iteration) == (found.witness, found.calls)
    assert calls == found.calls
    assert rc.load("out", last=True).verdict.tolist() == ["not concave"]


@pytest.mark.slow
def test_a_search_resumed_again_and_again_equals_an_unbroken_one(tmp_path, probe):
    (whole,) = run_here(f"{SEARCH} budget=500", tmp_path / "whole")
    probe.forget()
    while (last := run_here(f"{SEARCH} budget=500", tmp_path / "cut", 6)[0]).status == "running":
        pass
    assert_same_rows(tmp_path / "cut", tmp_path / "whole")
    assert last.result == whole.result
    assert len(probe.values()) + 2 == whole.result.calls <= 500


@pytest.mark.parametrize("first", [301, 500])
def test_a_larger_budget_continues_a_search(tmp_path, probe, first):
    (whole,) = run_here(f"{SEARCH} budget=900", tmp_path / "whole")
    probe.forget()
    run_here(f"{SEARCH} budget={first}", tmp_path / "grown")
    (grown,) = run_here(f"{SEARCH} budget=900", tmp_path / "grown")
    assert_same_rows(tmp_path / "grown", tmp_path / "whole")
    assert (grown.id, grown.result) == (whole.id, whole.result)
    assert first < len(probe.values()) + 2 == whole.result.calls


def test_a_search_takes_no_design(capsys):
    assert main(["search", "design=grid"]) == 2
    assert "chooses its own points" in capsys.readouterr().err
