"""A study from format 1 keeps its rule until the user asks for another."""

import shutil
from pathlib import Path

import rayconvex as rc
from rayconvex.cli.main import main

RELEASED = Path(__file__).parents[1] / "store" / "released" / "format1"


def test_format_1_keeps_its_rule_and_says_how_to_ask_again(tmp_path, capsys):
    folder = shutil.copytree(RELEASED, tmp_path / "results")
    command = ["run", "problem=ambulance", "design.segments=1", "iterations=5", f"output={folder}"]

    def studies():
        rows = rc.load(folder, problem="ambulance", last=True)
        return dict(zip(rows.assumes, rows.study, strict=True))

    for same in [], ["assume=normal"]:
        assert main(command + same) == 0
        assert "assume=skewed" in capsys.readouterr().out
        assert studies() == {"normal": "1b5a94066a473638"}

    assert main([*command, "assume=skewed"]) == 0
    assert "0 made, 27 reused" in capsys.readouterr().out
    assert studies().keys() == {"normal", "skewed"}


def test_a_new_study_under_normal_noise_does_not_become_the_default(tmp_path):
    settings = {"problem": "ambulance", "iterations": 1, "output": tmp_path}
    chosen, default = rc.run({**settings, "assume": "normal"}), rc.run(settings)
    assert (chosen.assumes.item(), default.assumes.item()) == ("normal", "skewed")
