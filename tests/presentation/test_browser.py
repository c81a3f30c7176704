"""Reports as a reader sees them: in Chromium, which must ask the network for nothing."""

import base64
import shutil
import subprocess
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from rayconvex.cli.main import main
from rayconvex.store.reader import Results
from tests.presentation.folders import GRID, answered, rewrite, store


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if (program := next(found, None)) is None:
        pytest.skip("no Chromium on PATH")
    with sync_playwright() as playwright:
        # With no name resolving, Chromium's own services stay off the network too.
        options = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=program, args=options)


@pytest.fixture
def opened(browser):
    def opened(path):
        page = browser.new_page(viewport={"width": 1200, "height": 900}, offline=True)
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert not complaints
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        return page

    return opened


@pytest.fixture
def report(opened):
    def report(folder):
        assert main(["report", str(folder)]) == 0
        return opened(folder / "report.html")

    return report


def figure_text(page, title):
    source = page.get_by_alt_text(title).first.get_attribute("src")
    svg = ElementTree.fromstring(base64.b64decode(source.partition(",")[2]))
    return [element.text for element in svg.findall(".//{*}text")]


def test_a_page_that_reaches_outside_its_file_is_caught(opened, tmp_path):
    (tmp_path / "page.html").write_text('<link rel="stylesheet" href="elsewhere.css">')
    with pytest.raises(AssertionError):
        opened(tmp_path / "page.html")


def test_the_papers_script_runs_every_experiment(opened, tmp_path, pytestconfig):
    root = pytestconfig.rootpath
    subprocess.run([root / "scripts/paper", "out", "iterations=3"], cwd=tmp_path, check=True)
    page = opened(tmp_path / "out/report.html")
    experiments = sorted(path.stem for path in (root / "conf/experiment").glob("*.yaml"))
    assert page.locator("h3 a").all_inner_texts() == experiments
    ran = {
        tuple(record.settings[key] for key in ("problem", "dim", "estimator"))
        for record in Results(tmp_path / "out").studies()
        if record.experiments[0].startswith("paper") and record.settings["design"] == "lines"
    }
    four = ("vanilla", "change_of_measure", "acceptance_rejection", "conditional")
    assert ran == {
        *(("convex", dim, estimator) for dim in (1, 30) for estimator in four),
        *(("concave", dim, "acceptance_rejection") for dim in (1, 3, 5, 10)),
        *(("linear", dim, "vanilla") for dim in (1, 5)),
        *(("ambulance", dim, "conditional") for dim in (2, 4, 6)),
    }


def test_users_names_stay_text(report, tmp_path):
    markup, formula = "<img src=x onerror=alert(1)>", r"$\bad{$ 価格"
    folder = tmp_path / "<b>&"
    options = {"names": [markup, formula], "response": "_$x$\x00", "curvature": -1}
    studies = [({markup: value}, answered(GRID, **options)) for value in (formula, "</td><script>")]
    first, _ = store(folder, *studies)
    rewrite(folder, first, experiments=("../../" + markup,), problem_warnings=(markup,))
    page = report(folder)
    assert page.inner_text("h1") == "<b>&"
    assert page.locator("script, img[src=x]").count() == 0
    assert markup in page.inner_text("li")
    assert {markup, formula} <= set(figure_text(page, "Means over the plane"))


def test_a_checked_file_shows_its_witness(report, tmp_path):
    rows = [f"{x},{n},{-(x**2) + (n * x % 3) / 100}" for x in range(4) for n in range(12)]
    (tmp_path / "runs.csv").write_text("\n".join(["dose,replication,growth", *rows]))
    assert main(["check", str(tmp_path / "runs.csv"), "--output", str(tmp_path / "out")]) == 0
    page = report(tmp_path / "out")
    assert page.inner_text("td.verdict").strip() == "not convex"
    assert "above the chord" in page.inner_text("body")
    assert {"dose", "growth", "witness"} <= set(figure_text(page, "Means along"))


def test_a_small_probability_that_is_undecided_never_reads_as_not_convex(report, tmp_path):
    (record,) = store(tmp_path, ({}, answered(np.arange(9.0)[:, None], curvature=0)))
    assert record.estimate.probability < 0.01
    page = report(tmp_path)
    assert "is not a “no”" in page.inner_text(".notice")
    assert "not convex" not in page.inner_text("body").lower()
    assert "verdict: undecided" in figure_text(page, "Iteration by iteration")


def test_two_thousand_studies_make_a_short_small_page(report, tmp_path):
    answers = [answered(curvature=curvature) for curvature in (1, 0, -1)]
    studies = [
        ({"problem.rate": rate, "estimator": estimator, "seed": seed}, answers[rate % 3])
        for rate, estimator, seed in product(range(500), "ab", range(2))
    ]
    store(tmp_path, *studies)
    page = report(tmp_path)
    assert "2,000 studies: 668 convex 668 undecided 664 not convex" in page.inner_text("body")
    assert page.locator("td.verdict").count() == 1000
    assert page.evaluate("document.documentElement.scrollHeight") < 4000
    assert (tmp_path / "report.html").stat().st_size < 1e6
    assert {"problem.rate", "a", "b"} <= set(figure_text(page, "Across the sweep"))
