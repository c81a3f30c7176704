import shutil
import subprocess
import sys

import pytest

from rayconvex.cli.main import main
from tests.presentation.folders import answered, rewrite, store


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "results"


@pytest.fixture
def records(folder):
    return store(folder, ({"bend": 1}, answered()), ({"bend": -1}, answered(curvature=-1)))


def page(folder, *options, name="report.html"):
    assert main(["report", str(folder), *options]) == 0
    return (folder / name).read_text()


@pytest.mark.usefixtures("records")
def test_a_copied_folder_gives_the_same_page_without_ray(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "elsewhere/results")
    script = (
        "import sys; sys.modules.update(ray=None, hydra=None); "
        "from rayconvex.cli.main import main; sys.exit(main(sys.argv[1:]))"
    )
    subprocess.run([sys.executable, "-c", script, "report", copy], check=True)
    assert (copy / "report.html").read_text() == page(folder)


def test_figures_are_written_beside_the_page_whatever_their_names(folder, records, capsys):
    rewrite(folder, records[0], experiments=("../../up",))
    page(folder, "--figures", "png", "--figures", "pdf")
    figures = sorted((folder / "figures").iterdir())
    assert sorted(capsys.readouterr().out.splitlines()[1:]) == list(map(str, figures))
    assert [path.read_bytes()[:4] for path in figures] == [b"%PDF", b"\x89PNG"] * 4


def test_one_study_gets_its_own_page(folder, records):
    start = records[1].id[:6]
    text = page(folder, "--study", start, name=f"report-{start}.html")
    assert records[1].verdict.witness.text in text
    assert records[0].id[:8] not in text


def test_an_unfinished_sweep_shows_what_it_has(folder, records):
    rewrite(folder, records[0], status="failed", error="The simulator broke.", iterations=9)
    rewrite(folder, records[1], status="waiting", estimate=None, verdict=None, rows=0)
    text = page(folder)
    for words in ("1 failed", "The simulator broke.", "at iteration 3 of 9", "no estimate yet"):
        assert words in text


def test_a_sweep_with_no_estimate_yet_has_a_page(folder, records):
    for record in records:
        rewrite(folder, record, status="waiting", estimate=None, verdict=None, rows=0)
    assert "No estimate is stored yet." in page(folder)


@pytest.mark.parametrize(
    "pattern", ["estimates/{}.parquet", "studies/{}/study.json", "studies/{}/means.parquet"]
)
def test_a_file_cut_in_half_is_named_and_the_rest_is_shown(folder, records, pattern, capsys):
    path = folder / pattern.format(records[0].id)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    text = page(folder)
    assert str(path) in text
    assert records[1].verdict.witness.text in text
    assert capsys.readouterr().err.count(str(path)) == 1


@pytest.mark.usefixtures("records")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent"], "not a results folder"),
        (["results", "--study", "xyz"], "Give an id"),
        (["results", "-o", "results/rayconvex.json"], "ends in .html"),
        (["results", "-o", "results/rayconvex.json/page.html"], "Cannot write"),
    ],
)
def test_bad_input_is_refused(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["report", *arguments]) == 2
    assert message in capsys.readouterr().err
