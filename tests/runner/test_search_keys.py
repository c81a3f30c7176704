"""The keys of a stored search, and the `diagnose` command."""

from types import SimpleNamespace

import pytest

import rayconvex as rc
from rayconvex.cli.main import main
from rayconvex.policies import versions
from tests.runner.probe import TARGET
from tests.runner.sweeps import plans_of, run_here

SEARCH = f"{TARGET} design=search"


def test_earlier_runs_are_known_by_their_content_and_never_come_from_the_output(tmp_path, probe):
    for name, last in ("a", 1), ("same as a", 1), ("b", 2):
        (probe.work / f"{name}.csv").write_text(f"x1,value\n0,0\n0.5,0.2\n1,{last}\n")
    ids = [
        plans_of(f"{SEARCH} {start}")[0].plan.id
        for start in (
            "start=a.csv",
            "'start=same as a.csv'",
            "start=b.csv",
            "start=null",
            "batch=8",
        )
    ]
    assert ids[0] == ids[1]
    assert len(set(ids)) == 4
    with pytest.raises(rc.InputError, match="start and output are both"):
        plans_of(f"{SEARCH} start=./out output=out")


def test_a_stored_search_keeps_its_version_unless_another_is_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr(versions, "LATEST", SimpleNamespace(number=2))
    search = "problem=concave design=search"
    (first,) = run_here(f"{search} budget=200 search_version=1", tmp_path)
    assert "search_version" not in first.settings
    assert run_here(f"{search} budget=300", tmp_path)[0].id == first.id
    (second,) = run_here(f"{search} budget=300 search_version=2", tmp_path)
    assert second.id != first.id
    assert run_here(f"{search} budget=300", tmp_path)[0].id == second.id


@pytest.mark.slow
def test_the_diagnose_command_stores_its_answer_and_pays_once(tmp_path, capsys):
    words = ["diagnose", "problem=concave", "problem.variance=0.001", "budget=600"]
    for made in True, False:
        assert main([*words, "cluster.executor=local", f"output={tmp_path}"]) == 0
        printed = capsys.readouterr().out
        assert "not convex" in printed.lower()
        assert ("Simulator calls: 0 made" in printed) is not made
    assert rc.load(tmp_path, last=True).design.tolist() == ["diagnose"]
    assert main([*words, "iterations=3"]) == 2
