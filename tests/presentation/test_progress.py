import io
import logging
import sys
import threading
import time
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest

import rayconvex as rc
from rayconvex.presentation.displays import (
    LineDisplay,
    NotebookDisplay,
    TerminalDisplay,
    choose_display,
)
from rayconvex.presentation.progress import CallProgress, SweepProgress, duration
from rayconvex.store.record import StudyRecord


def waiting(number=0, **settings):
    return StudyRecord(str(number), {"design": "grid", **settings}, (), "cost", 100)


def test_progress_gives_calls_their_rate_and_the_time_left():
    progress, start = SweepProgress([record := waiting()], 3000), time.monotonic()
    assert progress.state(start) == (0, "0 of 3,000 calls, starting; iteration 0 of 100")
    progress.update(replace(record, status="running", iteration=20), 600)
    share, text = progress.state(start + 20)
    assert share == pytest.approx(0.2)
    assert text == "600 of 3,000 calls, 30 calls a second, about 80 s left; iteration 20 of 100"


def test_a_search_shows_its_calls_only_once_it_proves_long(capsys):
    with CallProgress(1000, lambda: 200) as progress:
        share, text = progress.state(time.monotonic() + 19.9)
    assert (share, text) == (0.2, "200 of at most 1,000 calls, 10 calls a second, up to 80 s left")
    assert capsys.readouterr() == ("", "")


def test_a_slow_start_is_forgotten():
    progress, start = SweepProgress([record := waiting()], 10_000), time.monotonic()
    for second in range(1, 104):
        progress.update(record, 10 * (second > 100))
        _, text = progress.state(start + second)
    assert "10 calls a second, about 17 min left" in text


def test_searches_that_end_early_take_their_calls_with_them():
    records = [waiting(number, design="search") for number in range(4)]
    progress, start = SweepProgress(records, 400), time.monotonic()
    for record in records[:3]:
        progress.update(replace(record, status="finished", iteration=10), 10)
    text = "30 of at most 400 calls, 3 calls a second, up to 33 s left; 3 of 4 studies finished"
    assert progress.state(start + 10)[1] == text


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.1, "1 s"), (600, "10 min"), (7200, "2 h"), (864_000, "10 days")]
)
def test_durations_take_a_fitting_unit(seconds, text):
    assert duration(seconds) == text


def test_a_log_gets_a_plain_line_even_while_nothing_comes_back(monkeypatch):
    written, log = threading.Event(), io.StringIO()
    monkeypatch.setattr(sys, "stderr", log)
    monkeypatch.setattr(log, "flush", written.set)
    before = threading.active_count()
    with SweepProgress([waiting()], 500):
        assert written.wait(60)
    assert log.getvalue() == "0%: 0 of 500 calls, starting; iteration 0 of 100\n"
    assert threading.active_count() == before


def test_quiet_progress_shows_only_warnings(capsys):
    logger = logging.getLogger("rayconvex.runner")
    with SweepProgress([waiting()], 500, quiet=True):
        logger.info("Running.")
        logger.warning("Mind the \x1b[31mgap.")
    assert capsys.readouterr() == ("", "warning: Mind the  [31mgap.\n")


def test_a_terminals_bar_keeps_messages_and_restores_the_cursor(monkeypatch):
    assert type(choose_display()) is LineDisplay
    monkeypatch.setattr(sys, "stderr", terminal := io.StringIO())
    monkeypatch.setattr(terminal, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    bar = choose_display()
    assert type(bar) is TerminalDisplay
    bar.show(0.5, "5 of 10 calls")
    bar.write("[bold]as typed")
    bar.close()
    for part in ("50%", "5 of 10 calls", "[bold]as typed\n", "\x1b[?25h"):
        assert part in terminal.getvalue()


def test_a_notebook_gets_one_output_that_is_replaced(monkeypatch):
    shown = []
    output = SimpleNamespace(update=lambda bundle, raw: shown.append(bundle))
    ipython = SimpleNamespace(
        get_ipython=lambda: SimpleNamespace(kernel=None),
        display=SimpleNamespace(display=lambda *_, **__: output),
    )
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    cell = choose_display()
    assert type(cell) is NotebookDisplay
    cell.show(0.5, "5 of 10 calls")
    assert shown[0]["text/html"] == '<progress value="0.500"></progress> 50%: 5 of 10 calls'


def test_an_answer_shows_in_a_notebook_with_users_names_as_text():
    rows = [(x, 2 * x, x + 1, -(x**2) + 0.01 * n) for x in range(3) for n in range(4)]
    answer = rc.check(pd.DataFrame(rows, columns=["<b>", "b", "c", "y"]), ["<b>", "b", "c"], "y")
    html = answer._repr_html_()
    assert "<b>not convex</b> <small>assuming normal noise</small>" in html
    assert "&lt;b&gt;</th>" in html
    assert str(answer).splitlines()[-1].startswith("Next: ")
    warned = replace(answer, verdict=replace(answer.verdict, warnings=("Heavy tails.",)))
    assert "Warning: Heavy tails." in str(warned)
    assert "Heavy tails." in warned.to_dict()["warnings"]
    assert warned.to_dict()["assumes"] == "normal"
