"""What `rayconvex run` makes of its arguments, up to the point where Ray would start."""

import shlex

import pytest
import yaml

from rayconvex.cli.main import main
from rayconvex.config import composer
from tests.runner.probe import TARGET, Probe
from tests.runner.sweeps import plans_of, request_of, run_here

SIMULATOR = "problem:\n  _target_: probe.cost\n  bounds: [[0, 1]]\n"


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    monkeypatch.chdir(Probe(tmp_path, tmp_path).work)
    return tmp_path


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sed=1", "Did you mean seed?"),
        ("+nothing=1", "nothing is not a key"),
        ("dim=3", "Did you mean problem.dim?"),
        ("problem.dims=3", "Did you mean dim?"),
        ("cluster.adress=auto", "Did you mean address?"),
        ("problem=ambulanc", "Did you mean ambulance?"),
        ("problem=null", "Choose one"),
        ("estimator=vanila", "Did you mean vanilla?"),
        ("experiment=nothing", "paper_linear"),
        ("design.levels=3", "choose design=grid"),
        ("design=file", "design.path="),
        ("design=file design.path=none.csv", "Cannot read none.csv"),
        ("seed=0,1", "Add -m"),
        ("-m seed=0,-1", "seed is -1"),
        ("-m seed=range(3,3)", "has no values"),
        ("-m seed=range(2000) samples=range(2,2000)", "over 1,000,000"),
        ("seed=99999999999999999999", "below 2^63"),
        ("samples=2.5", "whole number"),
        ("iterations=0", "at least 1"),
        ("iterations=true", "whole number"),
        ("alpha=nan", "alpha is nan"),
        ("alpha=0.7", "below 0.5"),
        ("initial=3", "at least 7 replications"),
        ("covariance=[[1,2],[2,1]]", "6 × 6"),
        ("design.segments=1 covariance=[[1,2,0],[2,1,0],[0,0,1]]", "positive semidefinite"),
        ("covariance=nan", "finite"),
        (
            "covariance=none.npy",
            "covariance must be numbers, or a file of them. Cannot read none.npy",
        ),
        ("covariance=1 noise=pooled", "noise=known"),
        ("problem.dim=10 design=uniform design.size=12", "tests nothing"),
        ("problem._target_=probe.cost", "needs bounds"),
        ("problem._target_=nowhere.cost problem.bounds=[[0,1]]", "no nowhere.py"),
        ("seed=[1", "Close every bracket"),
        ("seed=${nope}", "Cannot fill in seed"),
        ("seed", "key=value"),
        ("--sweep", "unrecognized"),
        ("hydra.run.dir=x", "output="),
        ("cluster.address=head", "host:port"),
        ("cluster.executor=local cluster.fan_out=always", "needs Ray"),
        ("-m cluster.fan_out=always,never", "give each once"),
        ("-m seed=0,1 output=out${seed}", "One run writes one folder"),
        ("output=probe.py/out", "Cannot write results"),
        ("assume=skew", "Did you mean skewed?"),
        ("response_range=[1,0]", "response_range"),
        ("problem.dim=1100", "past the limit"),
        ("samples=1e12", "samples"),
        ("budget=500", "`rayconvex search`"),
        ("design=search iterations=5", "no effect on a search"),
        ("design=search budget=2", "budget"),
        ("design=search around=[7]", "around"),
        ("design=search problem._target_=probe.cost", "A search needs bounds"),
        ("--config-dir nowhere", "no folder"),
        ("--config-name nothing", "no nothing.yaml"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(work, capsys, command, message):
    before = set(work.iterdir())
    assert main(["run", *shlex.split(command)]) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert (out, err.count("\n"), set(work.iterdir())) == ("", 1, before)


def test_a_sweep_is_the_product_and_composes_once_for_each_group(monkeypatch):
    composed = []
    real = composer.compose
    monkeypatch.setattr(composer, "compose", lambda *a, **k: composed.append(a) or real(*a, **k))
    studies = request_of("problem=convex,linear problem.dim=1,5 seed=range(500)").studies
    found = [(s.problem["kind"], s.problem["dim"], s.seed) for s in studies]
    assert found == [(k, d, s) for k in ("convex", "linear") for d in (1, 5) for s in range(500)]
    assert len(composed) == 2


@pytest.mark.parametrize("name", ["résultats/n=3", "007", "a b (2)", "1,5", "[x]"])
def test_an_output_folder_is_taken_as_typed(name):
    assert request_of(shlex.quote(f"output={name}")).output == name


def test_names_outside_ascii_need_no_quotes():
    (study,) = request_of(f"{TARGET} problem.names=[größe] problem.response=coût").studies
    assert (study.problem["names"], study.problem["response"]) == (["größe"], "coût")


@pytest.mark.slow
def test_every_way_to_name_a_simulator_gives_the_same_study(work):
    write(work / "conf/mine.yaml", SIMULATOR)
    write(work / "conf/over.yaml", f"defaults: [config, _self_]\n{SIMULATOR}")
    write(work / "conf/experiment/mine.yaml", f"# @package _global_\n{SIMULATOR}")
    write(work / "conf/problem/mine.yaml", "_target_: probe.cost\nbounds: [[0, 1]]\n")
    write(work / "conf/chosen.yaml", "defaults:\n  - problem: mine\n")
    write(work / "other/config.yaml", SIMULATOR)
    ways = [
        plans_of(TARGET),
        plans_of(TARGET.replace("problem.", "+problem.")),
        plans_of(f"problem=custom {TARGET}"),
        plans_of(f"{TARGET} problem=simulator"),
        plans_of("", config_name="conf/mine.yaml"),
        *(plans_of("", config_dir="conf", config_name=n) for n in ("mine", "over", "chosen")),
        *(plans_of(c, config_dir="conf") for c in ("+experiment=mine", "problem=mine")),
        plans_of("", config_dir="other"),
    ]
    assert {(one.plan.id, one.record.settings["problem"]) for (one,) in ways} == {
        (ways[0][0].plan.id, "probe.cost")
    }


def test_a_users_file_outranks_the_packaged_one_of_its_name(work):
    write(work / "conf/problem/convex.yaml", "kind: convex\ndim: 4\n")
    write(work / "conf/experiment/paper_linear.yaml", "# @package _global_\nsamples: 77\n")
    (study,) = request_of("experiment=paper_linear", config_dir="conf").studies
    assert (study.problem["dim"], study.samples) == (4, 77)


@pytest.mark.parametrize(
    ("text", "message"),
    [("seed: [1", "Cannot compose"), ("- 1", "not a config"), ("sed: 1", "Did you mean seed")],
)
def test_a_faulty_config_is_explained(work, capsys, text, message):
    write(work / "mine.yaml", text)
    assert main(["run", "-cn", "mine"]) == 2
    assert message in capsys.readouterr().err


def test_each_experiment_sweeps_its_own_params_unless_they_are_typed(work):
    for name, params in {"a": "{seed: '1,2'}", "b": "{design: 'grid,lines', seed: 5}"}.items():
        text = f"# @package _global_\nsamples: 7\nhydra: {{sweeper: {{params: {params}}}}}\n"
        write(work / f"conf/experiment/{name}.yaml", text)

    def studies(command, multirun=True):
        found = request_of(command, config_dir="conf", multirun=multirun).studies
        return [f"{s.experiments[0]} {s.design.kind} {s.seed} {s.samples}" for s in found]

    both = ["a midpoints 1 7", "a midpoints 2 7", "b grid 5 7", "b lines 5 7"]
    assert studies("experiment=a,b") == studies("experiment=glob([a,b])") == both
    assert studies("experiment=a", multirun=False) == both[:2]
    assert studies("experiment=b design=uniform samples=9") == ["b uniform 5 9"]


def test_flags_stand_anywhere_and_a_finished_sweep_needs_no_cluster(work, capsys):
    run_here("iterations=2 seed=0,1", work / "out")
    assert main(["run", "iterations=2", "output=out", "-m", "seed=0,1"]) == 0
    assert "Already finished: 2 of 2" in capsys.readouterr().err
    assert not {"outputs", "multirun"} & {path.name for path in work.iterdir()}


@pytest.mark.parametrize(
    ("sweep", "seeds"),
    [
        ("sort(range(7,0,-3))", [1, 4, 7]),
        ("sort(range(1,8,3),reverse=true)", [7, 4, 1]),
        ("sort(sweep=range(9,0,-4))", [1, 5, 9]),
        ("int(sort(range(7.0,0,-3)))", [1, 4, 7]),
        ("sort(3,1,2)", [1, 2, 3]),
    ],
)
def test_a_sorted_range_keeps_its_values(sweep, seeds):
    assert [study.seed for study in request_of(f"seed={sweep}").studies] == seeds


def test_a_command_is_taken_as_typed():
    command = """sh -c 'echo "${HOME}, {x1}" ??? [1,2]' {seed}"""
    (study,) = request_of(shlex.quote(f"problem.command={command}") + " seed=${samples}").studies
    assert (study.problem["command"], study.seed) == (command, 100)


def test_cfg_job_prints_each_resolved_config_and_runs_nothing(work, capsys):
    assert (
        main(["run", "--cfg", "job", "-m", "problem=ambulance", "seed=3,4", "batch=${seed}"]) == 0
    )
    configs = list(yaml.safe_load_all(capsys.readouterr().out))
    assert [(c["problem"]["bases"], c["batch"]) for c in configs] == [(1, 3), (1, 4)]
    assert not (work / "results").exists()
