"""The code gives the numbers that release 73afc36 gave, and the words that were last approved."""

import json
from pathlib import Path

import pytest

from tests.released.cases import CASES

HERE = Path(__file__).resolve().parent


def differences(released, found, path=""):
    """Where `found` departs from `released`. It may have further keys, as for a new column."""
    if isinstance(released, dict) and isinstance(found, dict):
        for key, value in released.items():
            yield from differences(value, found.get(key, "nothing"), f"{path}/{key}")
    elif isinstance(released, list) and isinstance(found, list) and len(released) == len(found):
        for index, pair in enumerate(zip(released, found, strict=True)):
            yield from differences(*pair, f"{path}/{index}")
    else:
        # Another processor or BLAS may round otherwise.
        expected = pytest.approx(released, rel=1e-7) if isinstance(released, float) else released
        if found != expected:
            yield f"{path}: {released!r} became {found!r}"


@pytest.mark.parametrize("name", CASES)
def test_a_case_gives_the_released_numbers_and_its_words(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    numbers, words = CASES[name]()
    released = json.loads((HERE / "numbers" / f"{name}.json").read_text("utf-8"))
    assert list(differences(released, numbers))[:10] == []
    assert words == (HERE / "words" / f"{name}.txt").read_text(encoding="utf-8")


def test_a_changed_number_or_a_lost_key_is_noticed():
    assert not list(differences({"a": [1.0]}, {"a": [1.0], "new": 2}))
    assert len(list(differences({"a": [1.0], "b": None, "c": [1]}, {"a": [1.001], "c": []}))) == 3
