import numpy as np
import pytest

from rayconvex.errors import InputError
from tests.runner.probe import TARGET, Probe
from tests.runner.sweeps import plans_of


def id_of(command):
    (plan,) = plans_of(command)
    return plan.plan.id


def test_every_scientific_setting_makes_a_new_study():
    changes = [
        "seed=0",
        "seed=1",
        "sampling_seed=1",
        "samples=99",
        "estimator=vanilla",
        "problem.dim=2",
        "problem=linear",
        "design=lines",
        "design.segments=5",
        "noise=pooled",
        "noise=known",
        "covariance=0.1",
        "covariance=0.2",
        "initial=9",
        "batch=2",
        "shape=concave",
        "stop=verdict",
        "alpha=0.01",
        "indifference=0.1",
        "estimate_every=2",
        "fresh_iterations=2",
        "refresh_every=2",
        "solver=highs",
        "assume=skewed",
        "response_range=[-9,9]",
        "response_range=[-9,10]",
    ]
    changes += [f"noise=known prior_mean={m} prior_covariance=1" for m in (0, 1)]
    assert len({id_of(change) for change in changes}) == len(changes)


def test_spelling_defaults_and_placement_make_no_new_study():
    same = (
        "iterations=7 output=elsewhere cluster.fan_out=always cluster.cpus=1 samples=1e2 "
        "noise=correlated initial=7 shape=convex design.segments=2 indifference=0 problem.radius=1 "
        "sampling_seed=0 assume=normal cluster.executor=ray"
    )
    assert id_of(same) == id_of("")


def test_repeats_in_a_sweep_are_one_study_with_the_most_iterations():
    (plan,) = plans_of("iterations=5,9,7 seed=1,1")
    assert plan.plan.iterations == 9


def test_a_design_file_is_known_by_its_content(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "a": "x\n0\n.5\n1\n",
        "é b": "x\r\n0\r\n0.5\r\n1\r\n",
        "c": "x\n0\n.25\n1",
    }.items():
        (tmp_path / f"{name}.csv").write_text(text)
    a, b, c = (id_of(f"design=file 'design.path={name}.csv'") for name in ("a", "é b", "c"))
    assert a == b != c
    assert [plan.plan.id for plan in plans_of("design=file design.path=a.csv,c.csv")] == [a, c]


def test_a_files_columns_are_matched_to_the_simulators_names(tmp_path, monkeypatch):
    monkeypatch.chdir(Probe(tmp_path, tmp_path).work)
    (tmp_path / "p.csv").write_text("b,a\n10,0\n20,0.5\n30,1\n")
    (plan,) = plans_of(
        "problem._target_=probe.cost problem.names=[a,b] design=file design.path=p.csv"
    )
    assert plan.plan.method.design.points.tolist() == [[0, 10], [0.5, 20], [1, 30]]


def test_an_edited_simulator_makes_a_new_study(tmp_path, monkeypatch):
    monkeypatch.chdir(Probe(tmp_path, tmp_path).work)
    before = id_of(TARGET)
    source = tmp_path / "probe.py"
    source.write_text(source.read_text().replace("0.3 *", "-0.3 *"))
    assert id_of(TARGET) != before


def test_a_covariance_is_the_same_typed_or_from_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matrix = np.array([[2, 1, 0], [1, 2, 0], [0, 0, 0.5]])
    np.save("g.npy", matrix)
    np.savetxt("g.csv", matrix, delimiter=",")
    np.savetxt("g.txt", matrix)
    (tmp_path / "excel.txt").write_text('2;1;0;\r\n1;2;0;\r\n0;0;"0,5";\r\n', "utf-16")
    forms = "g.npy,g.csv,g.txt,excel.txt,[[2,1,0],[1,2,0],[0,0,0.5]]"
    (plan,) = plans_of(f"design.segments=1 covariance={forms}")
    assert plan.record.settings["noise"] == "known"
    np.testing.assert_array_equal(plan.given["covariance"], matrix)


@pytest.mark.parametrize(
    ("text", "expected"), [("0.5", 0.5), ("1 2 3", [1, 2, 3]), ("1\n2\n3\n", [1, 2, 3])]
)
def test_variances_are_read_from_a_file_of_any_name(tmp_path, text, expected):
    (path := tmp_path / "noise (1).csv").write_text(text)
    (plan,) = plans_of(f"design.segments=1 'covariance={path}'")
    assert plan.given["covariance"].tolist() == expected


@pytest.mark.parametrize("cell", ["#DIV/0!", "", "about 1"])
def test_a_bad_entry_of_a_covariance_is_named(tmp_path, cell):
    (tmp_path / "g.csv").write_text(f"1,0,0\n{cell},1,0\n0,0,1\n")
    with pytest.raises(InputError, match=r"line 2.*column 1"):
        plans_of(f"design.segments=1 covariance={tmp_path / 'g.csv'}")


def test_a_simulators_covariance_is_not_known_unless_given(tmp_path, monkeypatch):
    monkeypatch.chdir(Probe(tmp_path, tmp_path).work)
    with pytest.raises(InputError, match="covariance=VALUE"):
        plans_of(f"{TARGET} noise=known")
