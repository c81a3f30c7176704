"""Reports as a reader sees them: in Chromium, which must ask the network for nothing."""

import base64
import shutil
import subprocess
from dataclasses import replace
from itertools import product
from xml.etree import ElementTree

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import rayconvex as rc
from rayconvex.cli.main import main
from rayconvex.presentation.page.page import Page
from rayconvex.store.reader import Results
from tests.presentation.folders import bowl, command, record_of, varied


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
        for width in (360, 1200):
            page.set_viewport_size({"width": width, "height": 900})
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
    """The words in a figure's legend and panels."""
    figure = page.locator("figure", has=page.get_by_alt_text(title)).first
    texts = [text.strip() for text in figure.locator(".legend span").all_inner_texts()]
    for image in figure.locator(".panels img").all():
        svg = ElementTree.fromstring(base64.b64decode(image.get_attribute("src").partition(",")[2]))
        texts += [element.text for element in svg.findall(".//{*}text")]
    return set(texts)


def test_a_page_that_reaches_outside_its_file_is_caught(opened, tmp_path):
    (tmp_path / "page.html").write_text('<link rel="stylesheet" href="elsewhere.css">')
    with pytest.raises(AssertionError):
        opened(tmp_path / "page.html")


@pytest.mark.slow
def test_the_papers_script_runs_every_experiment(opened, tmp_path, pytestconfig):
    root = pytestconfig.rootpath
    subprocess.run([root / "scripts/paper", "out", "iterations=3"], cwd=tmp_path, check=True)
    page = opened(tmp_path / "out/report.html")
    experiments = sorted(path.stem for path in (root / "conf/experiment").glob("*.yaml"))
    experiments.remove("estimators")  # It is for `compare`, and takes minutes.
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


def test_users_names_stay_text(opened, tmp_path):
    markup, formula = "<img src=x onerror=alert(1)>", r"$\bad{$ 価格"
    rows = [
        (x, y, group, n / 50 - x * x - y * y)
        for x, y, n, group in product(range(3), range(3), range(4), [formula, "</td><script>"])
    ]
    pd.DataFrame(rows, columns=[markup, formula, "<i>", "_$x$"]).to_csv(tmp_path / "a", index=False)
    flags = ["--inputs", f"{markup},{formula}", "--response", "_$x$", "--by", "<i>"]
    assert main(["check", str(tmp_path / "a"), *flags, "--output", str(tmp_path / "out")]) == 0
    first, second = (results := Results(tmp_path / "out")).studies()
    changes = {"problem_warnings": (markup, f"`{markup}`"), "error": markup, "status": "failed"}
    records = [replace(first, experiments=(markup,), response="\x00", **changes), second]
    (tmp_path / "page.html").write_text(Page(results, []).render(records, "<b>&"), "utf-8")
    page = opened(tmp_path / "page.html")
    assert page.inner_text("h1") == "<b>&"
    assert page.locator("script, img[src=x]").count() == 0
    assert markup in page.inner_text("ul")
    assert page.inner_text("pre") == markup
    assert {markup, formula} <= figure_text(page, "Means over the plane")


@pytest.mark.slow
def test_a_checked_file_shows_its_witness(report, tmp_path):
    rows = [f"{x},{n},{-(x**2) + (n * x % 7) / 100}" for x in range(4) for n in range(12)]
    (tmp_path / "runs.csv").write_text("\n".join(["dose,replication,growth", *rows]))
    options = ["--assume", "normal", "--samples", "100", "--output", str(tmp_path / "out")]
    assert main(["check", str(tmp_path / "runs.csv"), *options]) == 0
    page = report(tmp_path / "out")
    assert page.inner_text("td.verdict").split("\n")[:2] == ["not convex", "assuming normal noise"]
    assert "above the chord" in page.inner_text("body")
    assert {"dose", "mean growth", "witness"} <= figure_text(page, "Means along")


def test_a_small_probability_that_is_undecided_never_reads_as_not_convex(report, tmp_path):
    command("run problem=linear problem.dim=20 iterations=3", tmp_path)
    page = report(tmp_path)
    assert "is not a “no”" in page.inner_text(".notice")
    assert "not convex" not in page.inner_text("body").lower()
    assert "verdict: undecided" in figure_text(page, "Iteration by iteration")


@pytest.mark.slow
def test_a_search_shows_its_witness_as_a_table_and_in_pictures(report, tmp_path):
    command("search problem=ambulance problem.bases=2", tmp_path)
    page = report(tmp_path)
    assert page.inner_text("td.verdict b") == "not convex"
    assert page.locator(".words table tr").first.inner_text().split() == ["A", "P", "B"]
    assert {"A", "P", "B", "witness", "chord tried"} <= figure_text(page, "Where it bends")
    assert {"x1", "y1", "x2", "y2"} <= figure_text(page, "The inputs that it involves")
    assert "around=" in page.inner_text(".next")


@pytest.mark.slow
def test_searches_and_studies_share_a_page_and_green_has_its_scope(opened, tmp_path):
    command("run problem=ambulance stop=verdict", tmp_path)
    command("search -m problem=concave,convex seed=0,1 budget=1500", tmp_path)
    page = opened(rc.report(tmp_path))
    assert page.locator("h3 a").all_inner_texts() == ["Searches", "Studies of a design"]
    scopes = page.locator(".holds small").all_inner_texts()
    assert scopes == ["on the design points, allowing for skewed noise"] * 2
    assert {"no violation found", "simulator calls"} <= figure_text(page, "Across the sweep")
    assert "chord tried" in figure_text(page, "Where the search looked")


@pytest.mark.slow
def test_a_diagnosis_and_a_comparison_of_estimators_fit_a_phone(opened, tmp_path):
    command("diagnose problem=concave problem.dim=2 budget=1500", tmp_path / "one")
    page = opened(rc.report(tmp_path / "one"))
    assert {"x1", "x2", "best point seen"} <= figure_text(page, "Through the best point")
    assert "witness" in figure_text(page, "The witnesses")
    sweep = "problem.dim=1,2 estimator=vanilla,tilted sampling_seed=range(5) iterations=2"
    command(f"run -m problem=concave {sweep}", tmp_path / "grid")
    rc.compare(tmp_path / "grid")
    page = opened(rc.report(tmp_path / "grid"))
    assert {"problem.dim", "relative RMSE", "tilted"} <= figure_text(page, "Estimators against")


@pytest.mark.slow
def test_two_thousand_studies_make_a_short_small_page(opened, tmp_path):
    command("run iterations=1", tmp_path)
    answers = [record_of(bowl(curvature=curvature)) for curvature in (1, 0, -1)]
    records = [
        varied(answers[rate % 3], n, **{"problem.rate": rate}, estimator=estimator, seed=seed)
        for n, (rate, estimator, seed) in enumerate(product(range(500), "ab", range(2)))
    ]
    (path := tmp_path / "page.html").write_text(Page(Results(tmp_path), []).render(records, "many"))
    page = opened(path)
    counts = ["668 convex", "668 undecided", "664 not convex"]
    assert page.locator("body > p > .badge b").all_inner_texts() == counts
    assert page.locator("td.verdict").count() == 1000
    assert page.evaluate("document.documentElement.scrollHeight") < 4000
    assert path.stat().st_size < 1e6
    assert {"problem.rate", "a", "b"} <= figure_text(page, "Across the sweep")
