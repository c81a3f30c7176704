"""Run the examples of the README and the manual, each page in an empty folder.

Blocks marked `sh` or `python` are run in order, a page's Python blocks building on each other.
A block with title="name" is saved as that file. A `text` block straight after one that is run
is its output, in which `...` stands for anything. Others, such as `console`, are only shown.
"""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rayconvex as rc
from rayconvex.cli.main import COMMANDS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
QUICK = ("README.md", "architecture.md")
MARK = "-- next block --"
RUNNABLE = [
    page for page in PAGES if re.search(r"^```(sh|python)$", page.read_text("utf-8"), re.MULTILINE)
]


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        command, cwd=folder, env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    assert result.returncode == 0, f"{command[-1]}\n{result.stdout}\n{result.stderr}"
    return result.stdout


def shows(shown, printed):
    """Whether the manual's text is what was printed, however its lines are wrapped."""
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(shown, printed, flags)


def test_shown_output_must_be_the_real_one():
    assert shows("convex\n...\nafter 20 ...\n", "convex\nand so\non\nafter 20 calls\n")
    assert not shows("convex\n...\n", "not convex\n")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, id=p.name, marks=[pytest.mark.slow] * (p.name not in QUICK))
        for p in RUNNABLE
    ],
)
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    text, program, printed, end = page.read_text("utf-8"), "", None, 0
    if sys.platform == "win32" and "```sh" in text:
        pytest.skip("needs Linux")
    for block in BLOCK.finditer(text):
        language, title, code = block.groups()
        if language == "text" and printed is not None and not text[end : block.start()].strip():
            assert shows(code, printed), f"The page shows:\n{code}\nThe output is:\n{printed}"
        printed, end = None, block.end()
        if title:
            (tmp_path / title).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / title).write_text(code)
        elif language == "sh":
            printed = run(["bash", "-euc", code], tmp_path)
        elif language == "python":
            program += f"print({MARK!r})\n{code}"
            printed = run([sys.executable, "-c", program], tmp_path).rpartition(f"{MARK}\n")[2]


@pytest.mark.needs_ray
def test_the_readmes_first_command_shows_ray(tmp_path):
    script = ROOT / "scripts" / "run"
    result = subprocess.run([script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "on Ray" in result.stderr
    assert "not convex" in result.stdout
    assert rc.load(tmp_path / "results" / "demo").study.nunique() == 6


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    targets = re.findall(r"\]\((?!https:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_loads_nothing_heavy(command, tmp_path):
    code = (
        "import atexit, sys; from rayconvex.cli.main import main;"
        "atexit.register(lambda: print('numpy' in sys.modules));"
        f"sys.exit(main([{command!r}, '--help']))"
    )
    text = run([sys.executable, "-c", code], tmp_path)
    assert f"rayconvex {command} " in text.lower().partition("example")[2]
    assert text.endswith("False\n")
