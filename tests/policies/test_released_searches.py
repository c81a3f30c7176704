"""Searches begun by release 73afc36 go on to the points and answers that it gave.

Never remake the files in `released/`.
"""

import json
import pickle
import shutil
from pathlib import Path

import pytest

from tests.policies.released_searches import RELEASED, SHOP, STORED, stored_answers
from tests.runner.sweeps import run_here

FOLDER = Path(__file__).parent / "released"
ANSWERS = json.loads((FOLDER / "answers.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RELEASED)
def test_a_pickled_search_goes_on_as_it_would_have(name):
    search = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    search = pickle.loads(pickle.dumps(search))  # It stays the search that it was.
    expected = ANSWERS[name] | {"numbers": pytest.approx(ANSWERS[name]["numbers"])}
    assert RELEASED[name].finish(search) == expected


def test_a_stored_search_goes_on_as_it_would_have(tmp_path, monkeypatch):
    (tmp_path / "old_shop.py").write_text(SHOP)
    monkeypatch.chdir(tmp_path)
    folder = shutil.copytree(FOLDER / "stored", tmp_path / "results")
    assert stored_answers(folder) != ANSWERS["stored"]
    run_here(STORED, folder)
    assert stored_answers(folder) == ANSWERS["stored"]
