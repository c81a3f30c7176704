"""Run the examples of the README and the manual, each page in an empty folder.

Blocks marked `sh` or `python` are run in order, a page's Python blocks building on each other.
A block with title="name" is saved as that file. Others, such as `console`, are only shown.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from rayconvex.cli.main import COMMANDS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
RUNNABLE = [
    page for page in PAGES if re.search(r"^```(sh|python)$", page.read_text(), re.MULTILINE)
]


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        command, cwd=folder, env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    assert result.returncode == 0, f"{command[-1]}\n{result.stdout}\n{result.stderr}"
    return result.stdout


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    program = ""
    for language, title, code in BLOCK.findall(page.read_text()):
        if title:
            (tmp_path / title).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / title).write_text(code)
        elif language == "sh":
            run(["bash", "-euc", code], tmp_path)
        elif language == "python":
            program += code
            run([sys.executable, "-c", program], tmp_path)


def test_the_readmes_first_command(tmp_path):
    summary = run([str(ROOT / "scripts" / "run")], tmp_path)
    assert "not convex" in summary
    assert len(list((tmp_path / "results" / "demo" / "estimates").glob("*.parquet"))) == 6


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text())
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
