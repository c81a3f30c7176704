import shutil
import subprocess
import sys
from dataclasses import replace

import matplotlib
import pytest

import rayconvex as rc
from rayconvex.cli.main import main
from rayconvex.presentation.page.page import Page
from rayconvex.store.reader import Results
from tests.presentation.folders import stored


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    stored("run -m problem=convex,concave iterations=200 estimate_every=50", folder)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "results")


@pytest.fixture
def records(folder):
    """The convex one, and then the concave one."""
    return sorted(Results(folder).studies(), key=lambda r: r.settings["problem"], reverse=True)


def page(folder, *options, name="report.html"):
    assert main(["report", str(folder), *options]) == 0
    return (folder / name).read_text("utf-8")


@pytest.mark.slow
def test_a_copied_folder_gives_the_same_page_without_ray(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "elsewhere/results")
    script = (
        "import sys; sys.modules.update(ray=None, hydra=None); "
        "from rayconvex.cli.main import main; sys.exit(main(sys.argv[1:]))"
    )
    subprocess.run([sys.executable, "-c", script, "report", copy], check=True)
    assert (copy / "report.html").read_text("utf-8") == page(folder)


def test_figures_are_written_beside_the_page(folder, records, capsys):
    start = records[1].id[:6]
    options = ["--study", start, "--figures", "png", "--figures", "pdf"]
    text = page(folder, *options, name=f"report-{start}.html")
    assert records[1].result.witness.text in text
    assert records[0].id[:8] not in text
    figures = sorted((folder / "figures").iterdir())
    assert sorted(capsys.readouterr().out.splitlines()[1:]) == list(map(str, figures))
    assert [path.read_bytes()[:4] for path in figures] == [b"%PDF", b"\x89PNG"] * 2


@pytest.mark.slow
def test_the_function_returns_the_page_and_leaves_matplotlib_as_it_was(folder, tmp_path, capsys):
    assert rc.report(folder) == folder / "report.html"
    with matplotlib.rc_context({"font.size": 31, "text.usetex": True}):
        before = dict(dict.items(matplotlib.rcParams))
        path = rc.report(str(folder), tmp_path / "new/page.html", figures="png")
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert path.read_text("utf-8") == (folder / "report.html").read_text("utf-8")
    assert (tmp_path / "new/figures/sweep.png").exists()
    assert capsys.readouterr() == ("", "")
    with pytest.raises(rc.InputError, match="figures is 'jpg'"):
        rc.report(folder, figures=["jpg"])


def test_an_experiments_name_cannot_lead_a_figure_out_of_the_folder(folder, records):
    made = Page(Results(folder), [])
    made.render([records[0], replace(records[1], experiments=("../../up",))], "results")
    assert len(made.pictures) == 4
    assert not any({"/", "."} & set(stem) for stem in made.pictures)


def test_an_unfinished_sweep_shows_what_it_has(folder, records):
    failed = replace(records[0], status="failed", error="It broke.\n  <paste>", iterations=900)
    waiting = replace(records[1], status="waiting", estimate=None, result=None, rows=0)
    text = Page(Results(folder), []).render([failed, waiting], "results")
    for part in ("1 failed", "It broke.\n  &lt;paste&gt;", "iteration 200 of 900", ">no answer<"):
        assert part in text
    assert "No answer is stored yet." in Page(Results(folder), []).render([waiting], "results")


def test_any_file_cut_in_half_leaves_a_page_and_is_named_if_it_is_missed(
    original, tmp_path, capsys, monkeypatch
):
    # Rendering takes most of the time, and reads no file.
    monkeypatch.setattr("rayconvex.presentation.figures.html.svgs_of", lambda picture: ([], {}))
    whole = page(shutil.copytree(original, tmp_path / "whole/results"))
    names = [path.relative_to(original) for path in original.rglob("*.parquet")]
    named = 0
    for number, name in enumerate(names):
        folder = shutil.copytree(original, tmp_path / f"{number}/results")
        path = folder / name
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        if (text := page(folder)) != whole:
            assert str(path) in text
            assert capsys.readouterr().err.count(str(path)) == 1
            named += 1
    assert named >= 2


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent"], "not a results folder"),
        (["results", "--study", "xyz"], "Give an id"),
        (["results", "-o", "results/rayconvex.json"], "ends in .html"),
        (["results", "-o", "results/rayconvex.json/page.html"], "Cannot write"),
        (["results", "-o", "s3://bucket/page.html"], "a file on this machine"),
    ],
)
def test_bad_input_is_refused(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["report", *arguments]) == 2
    assert message in capsys.readouterr().err
