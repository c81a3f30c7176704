import textwrap
from contextlib import ExitStack

import pytest

from rayconvex import system
from rayconvex.problems.catalog import make_problem


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, with a temporary folder and a cache of its own beside it."""
    for name in ("work", "tmp"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr("tempfile.tempdir", None)
    return tmp_path / "work"


@pytest.fixture
def write(folder):
    def write(name, text):
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        path.chmod(0o755 if name.endswith(".sh") else 0o644)
        return path

    return write


@pytest.fixture
def make(folder):
    """Makes problems, and closes them after the test."""
    with ExitStack() as problems:
        yield lambda settings, **options: problems.enter_context(make_problem(settings, **options))


@pytest.fixture
def simulator(write, make):
    def simulator(source, **settings):
        write("model.py", "import numpy as np\n" + textwrap.dedent(source))
        return make({"_target_": "model.f", **settings})

    return simulator


@pytest.fixture
def script(write, make):
    """A shell script as a problem. It gets the point as $1 and the seed as $2."""
    if system.WINDOWS:
        pytest.skip("needs Linux")

    def script(source, **settings):
        write("model.sh", "#!/bin/sh\n" + textwrap.dedent(source))
        given = {"command": "./model.sh {x} {seed}", "names": ["x"], "bounds": [[-9, 9]]}
        return make(given | settings)

    return script
