"""A simulation is paid for once, whichever study or command asks for it."""

import pytest

import rayconvex as rc
from rayconvex.cli.main import main
from rayconvex.runner.worker import Worker
from rayconvex.store.reader import Results
from rayconvex.wording.answers import explain
from tests.runner.probe import TARGET
from tests.runner.sweeps import OneAtATime, assert_same_rows, opened, run_here


def command(text):
    return main(text.split())


def test_only_the_check_is_repeated_across_a_sweep_or_by_other_analyses(tmp_path, probe, capsys):
    common = f"run -m {TARGET} output={tmp_path / 'out'} iterations=5"
    assert command(f"{common} estimator=vanilla,conditional,tilted,auto") == 0
    assert (len(probe.values()), probe.repeats()) == (6 * (7 + 5), 1)
    for other in ("samples=7", "alpha=0.1,0.2", "indifference=1", "stop=verdict", "noise=pooled"):
        assert command(f"{common} {other} assume=normal") == 0
    assert (len(probe.values()), probe.repeats()) == (6 * (7 + 5), 1)
    assert command(f"{common} batch=2,3") == 0
    assert (len(probe.values()), probe.repeats()) == (6 * (7 + 15), 2)


def test_a_study_on_a_shared_log_has_the_rows_that_it_has_alone(tmp_path):
    run_here("problem=ambulance iterations=9 estimator=vanilla batch=2", tmp_path / "shared")
    (record,) = run_here("problem=ambulance iterations=4", tmp_path / "shared")
    run_here("problem=ambulance iterations=4", tmp_path / "alone")
    shared, alone = (
        rc.load(tmp_path / name, study=record.id).drop(columns=["seconds", "efficiency"])
        for name in ("shared", "alone")
    )
    assert shared[alone.columns].equals(alone)


def test_only_one_worker_at_a_time_may_add_to_a_log(tmp_path):
    with opened("iterations=3 samples=10,11,12 seed=0,1", tmp_path) as (sweep, problem_cache):
        assert sweep.startable(9) == 2
        first, second = sweep.take(9), sweep.take(9)
        assert first.logs.keys() != second.logs.keys()
        assert sweep.take(9) is None

        (worker := Worker(OneAtATime(problem_cache))).begin(first)
        sweep.commit(first, worker.step(1e9))
        assert sweep.startable(9) == 2  # Its log now covers the two others.
        for assignment in (sweep.take(9), sweep.take(9)):
            worker.begin(assignment)
            (progress,) = worker.step(1e9).progress
            assert (len(progress.rows), progress.simulated) == (3, [])


def test_studies_that_die_together_are_not_blamed_together(tmp_path):
    with opened("iterations=1 seed=range(9)", tmp_path, retries=0) as (sweep, problem_cache):
        worker = Worker(OneAtATime(problem_cache))

        def work(assignment):
            worker.begin(assignment)
            sweep.commit(assignment, worker.step(1e9))

        work(sweep.take())
        sweep._costs = dict.fromkeys(sweep._costs, 0.0)
        together = sweep.take()
        assert len(together.studies) == 4
        fatal = together.studies[1][0].id
        sweep.give_back(together, "its process died")
        while assignment := sweep.take():
            if fatal in [plan.id for plan, _ in assignment.studies]:
                sweep.give_back(assignment, "its process died")
            else:
                work(assignment)
    assert [r.id for r in sweep.records.values() if r.status != "finished"] == [fatal]
    assert "after 1 try" in sweep.records[fatal].error


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["iterations", "verdict"])
def test_calls_side_by_side_give_the_same_rows_and_are_all_kept(tmp_path, probe, stop):
    settings = f"{TARGET} iterations=12 assume=normal stop={stop} indifference=0.2"
    run_here(settings, tmp_path / "alone")
    probe.forget()
    probe.set("pause", 0.02)
    assert command(f"run {settings} cluster.executor=local cluster.cpus=3 output={tmp_path}/3") == 0
    assert_same_rows(tmp_path / "3", tmp_path / "alone")
    assert len({process for _, process, _ in probe.calls()}) > 1
    probe.clear("pause")
    run_here(f"{TARGET} iterations=20", tmp_path / "3")
    assert (len(probe.values()), probe.repeats()) == (6 * 27, 2)


def test_a_dry_run_counts_the_calls_and_makes_none(tmp_path, probe, capsys):
    settings = {"problem._target_": "probe.cost", "problem.bounds": [[0, 1]], "iterations": 3}
    settings["problem.ignore"] = ["PROBE_*", "pause", "calls"]
    sweep, output = {"batch": [1, 2], "seed": [0, 1]}, tmp_path / "out"
    before = rc.run(settings, sweep, output, dry_run=True)
    assert before.calls_needed.tolist() == [60, 60, 78, 78]
    assert before.attrs == {"calls_needed": 156, "calls_stored": 0}
    assert command(f"run -m {TARGET} iterations=3 batch=1,2 seed=0,1 --dry-run") == 0
    assert "156" in capsys.readouterr().out
    assert (probe.values(), output.exists(), (probe.work / "results").exists()) == (
        [],
        False,
        False,
    )

    rc.run(settings, output=output)
    after = rc.run(settings, sweep, output, dry_run=True)
    assert after.calls_stored.tolist() == [60, 0, 60, 0]
    rc.run(settings, sweep, output)
    assert (len(probe.values()), probe.repeats()) == (156, 3)


def test_new_names_reword_the_same_study_without_simulating(tmp_path, probe):
    settings = f"{TARGET} shape=concave assume=normal iterations=5"
    (first,) = run_here(f"{settings} problem.response=cost", tmp_path)
    probe.forget()
    (second,) = run_here(f"{settings} problem.names=[staff] problem.response=wait", tmp_path)
    assert Results(tmp_path).studies() == [second]
    assert (second.id, second.names, second.response) == (first.id, ("staff",), "wait")
    assert "cost" in str(explain(first.result))
    assert "staff = " in str(explain(second.result))
    assert "wait" in str(explain(second.result))
    assert (probe.values(), len(rc.load(tmp_path))) == ([], 5)


def test_the_calls_made_before_ctrl_c_are_kept(tmp_path, probe, monkeypatch):
    def interrupt(study):
        raise KeyboardInterrupt

    line = f"run {TARGET} iterations=5 cluster.executor=local output={tmp_path / 'out'}"
    with monkeypatch.context() as patch:
        patch.setattr(rc.Study, "estimate", interrupt)
        assert command(line) == 130
    assert len(probe.values()) >= 6 * 8
    assert command(line) == 0
    assert len(probe.values()) == 6 * 12
    assert probe.repeats() <= 2


def test_a_problems_own_warnings_reach_the_user(tmp_path, capsys):
    pytest.importorskip("simopt")
    line = f"run problem=simopt problem.name=CNTNEWS-1 iterations=1 output={tmp_path}"
    for _ in range(2):
        assert command(line) == 0
        assert "CNTNEWS-1 is unbounded" in capsys.readouterr().out


def test_a_dry_run_counts_the_runs_that_a_call_averages(probe, capsys):
    assert (
        command(f"run -m {TARGET} iterations=3 problem.runs=1,1000 alpha=0.05,0.1 --dry-run") == 0
    )
    printed = capsys.readouterr().out
    assert "120 to simulate" in printed
    assert "60,060 runs" in printed
    assert "Up to 3 more" in printed
