import numpy as np
import pytest

import rayconvex as rc
from rayconvex.cli.main import main
from rayconvex.estimators import ESTIMATORS
from rayconvex.geometry.designs import midpoints
from rayconvex.problems.catalog import make_problem
from rayconvex.store.reader import Results
from rayconvex.streams import Purpose, stream
from tests.literal import slowly
from tests.runner.probe import TARGET
from tests.runner.sweeps import assert_same_rows, rows, run_here

REUSING = "problem=linear design.segments=1 fresh_iterations=2 refresh_every=4"


def test_rows_are_those_of_the_library_on_the_same_data(tmp_path):
    run_here("problem=linear problem.dim=2 seed=4 iterations=5 batch=3 initial=12", tmp_path)
    problem = make_problem({"kind": "linear", "dim": 2})
    points = midpoints(problem.domain, stream(4, Purpose.DESIGN), 3)
    data = np.array([problem.simulate(points, 4, n, range(9)) for n in range(27)])
    study = rc.Study(points, seed=4, assume="normal")
    study.observe(data[:12])
    expected = []
    for batch in data[12:].reshape(5, 3, 9):
        study.observe(batch)
        expected.append(study.estimate().probability)

    found = rows(tmp_path)
    assert found.probability.tolist() == pytest.approx(expected, rel=1e-12)
    assert found.iteration.tolist() == [1, 2, 3, 4, 5]
    assert found.replications.tolist() == [15, 18, 21, 24, 27]
    results = Results(tmp_path)
    (record,) = results.studies()
    np.testing.assert_array_equal(results.points(record), points)
    np.testing.assert_array_equal(results.observations(record), data)
    np.testing.assert_allclose(results.means(record)[0], data.mean(axis=0))
    assert record.result == study.result()


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("noise", ["correlated", *slowly("known", "pooled")])
def test_a_study_resumed_again_and_again_equals_an_unbroken_one(tmp_path, estimator, noise):
    command = f"{REUSING} iterations=12 estimator={estimator} noise={noise}"
    run_here(command, tmp_path / "whole")
    while run_here(command, tmp_path / "pieces", steps=3)[0].status == "running":
        pass
    assert_same_rows(tmp_path / "pieces", tmp_path / "whole")
    if estimator in ("change_of_measure", "acceptance_rejection"):
        assert rows(tmp_path / "pieces").reused_share.max() > 0


@pytest.mark.parametrize("estimator", ["change_of_measure", "acceptance_rejection"])
def test_an_extended_study_loses_its_off_schedule_row(tmp_path, estimator):
    command = f"{REUSING} estimator={estimator} estimate_every=3"
    for iterations, expected in (
        (2, [2]),
        (7, [3, 6, 7]),
        (8, [3, 6, 8]),
        (16, [*range(3, 16, 3), 16]),
    ):
        run_here(f"{command} iterations={iterations}", tmp_path / "extended")
        run_here(f"{command} iterations={iterations}", tmp_path / str(iterations))
        assert rows(tmp_path / "extended").iteration.tolist() == expected
        assert_same_rows(tmp_path / "extended", tmp_path / str(iterations))


def test_an_extension_that_is_given_up_gets_its_last_row_back(tmp_path):
    command = f"{REUSING} estimator=acceptance_rejection estimate_every=3"
    run_here(f"{command} iterations=8", tmp_path / "whole")
    run_here(f"{command} iterations=7", tmp_path / "broken")
    run_here(f"{command} iterations=99", tmp_path / "broken", steps=1)
    run_here(f"{command} iterations=7", tmp_path / "broken")
    assert_same_rows(tmp_path / "broken", tmp_path / "whole")


def test_fewer_iterations_leave_a_finished_study_alone(tmp_path):
    run_here("iterations=6", tmp_path)
    (record,) = run_here("iterations=2", tmp_path)
    assert (record.status, record.iteration, len(rows(tmp_path))) == ("finished", 6, 6)


@pytest.mark.parametrize("every", [1, 1000])
def test_stop_verdict_ends_at_the_first_decision_for_good(tmp_path, every):
    run_here("problem=concave iterations=300", tmp_path / "all")
    decided = rows(tmp_path / "all").query("verdict != 'undecided'").iteration.min()
    for iterations in (300, 400):
        command = f"problem=concave stop=verdict estimate_every={every} iterations={iterations}"
        (record,) = run_here(command, tmp_path / "early")
        last = rows(tmp_path / "early").iloc[-1]
        assert (last.iteration, last.verdict) == (decided, "not convex")
        assert record.status == "finished"
        assert record.result.witness.low > 0


def test_studies_that_differ_in_their_estimator_see_the_same_data(tmp_path):
    run_here("iterations=3 estimator=vanilla,tilted seed=0,1", tmp_path)
    results = Results(tmp_path)
    data = {(r.settings["seed"], results.observations(r).tobytes()) for r in results.studies()}
    assert len(data) == len({values for _, values in data}) == 2


@pytest.mark.parametrize("replication", [3, 9], ids=["initial", "later"])
def test_a_failure_loses_no_earlier_replication(tmp_path, probe, replication):
    command = f"{TARGET} iterations=5"
    run_here(command, tmp_path / "whole")
    values = probe.values()
    probe.set(fault := f"raise-{values[6 * replication + 2]!r}")
    (record,) = run_here(command, tmp_path / "broken")
    assert record.status == "failed"
    assert "no luck" in record.error
    assert f"replication {replication}" in record.error.lower()

    probe.clear(fault)
    probe.forget()
    (record,) = run_here(command, tmp_path / "broken")
    assert (record.status, record.error) == ("finished", None)
    assert set(probe.values()[1:]) <= set(values[6 * replication :])  # The first checks the model.
    assert_same_rows(tmp_path / "broken", tmp_path / "whole")


@pytest.mark.slow
def test_no_stored_value_is_simulated_twice_even_within_a_replication(tmp_path, probe):
    command = f"{TARGET} iterations=2"
    run_here(command, tmp_path / "whole")
    values = probe.values()
    probe.forget()
    commands = 1
    while run_here(command, tmp_path / "pieces", steps=2)[0].status == "running":
        commands += 1
    assert probe.values() == values
    assert probe.repeats() <= commands
    assert_same_rows(tmp_path / "pieces", tmp_path / "whole")


def test_a_sampling_seed_repeats_the_estimates_on_the_same_data(tmp_path, probe):
    command = f"{TARGET} seed=4 iterations=3 estimator=conditional"
    (plain,) = run_here(command, tmp_path)
    probe.forget()
    same, *others = run_here(f"{command} sampling_seed=4,0,1", tmp_path)
    assert probe.values() == []
    assert same.id == plain.id
    assert {record.log for record in others} == {plain.log}
    assert len({record.estimate.probability for record in (plain, *others)}) == 3
    assert [record.result for record in others] == [plain.result] * 2

    study = rc.Study(Results(tmp_path).points(plain), estimator="conditional", seed=1)
    for values in np.split(Results(tmp_path).observations(plain), [7, 8, 9]):
        study.observe(values)
    assert others[1].estimate.probability == pytest.approx(study.estimate().probability)


def test_a_failed_estimate_costs_neither_the_verdict_nor_the_other_rows(
    tmp_path, monkeypatch, capsys
):
    def fragile(request):
        if request.iteration % 2 == 0:
            raise ValueError("scale < 0")
        return ESTIMATORS["vanilla"](request)

    monkeypatch.setitem(ESTIMATORS, "fragile", fragile)
    command = "problem=concave problem.variance=0.001 design=grid iterations=4 batch=2"
    run_here(f"{command} estimator=vanilla", tmp_path / "sound")
    more = ["estimator=fragile", "cluster.executor=local", f"output={tmp_path / 'fragile'}"]
    assert main(["run", *command.split(), *more]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "Not convex on the design points" in printed
    assert "could not be estimated, last in iteration 4 (ValueError: scale < 0)" in printed
    found, expected = rows(tmp_path / "fragile"), rows(tmp_path / "sound")
    assert found.probability.isna().tolist() == [False, True, False, True]
    assert found[["verdict", "replications"]].equals(expected[["verdict", "replications"]])
    assert rc.report(tmp_path / "fragile").exists()
