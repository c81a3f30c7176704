"""Each public name is explained for a newcomer, with an example that runs."""

import doctest
import inspect

import pytest

import rayconvex as rc
from scripts import reference

DOCUMENTED = {
    **{name: getattr(rc, name) for name in reference.PUBLIC},
    **{
        f"{name}.{member}": getattr(getattr(rc, name), member)
        for name, members in reference.PUBLIC.items()
        for member in members
    },
}


def test_the_reference_has_every_public_name_and_is_current():
    assert {*reference.PUBLIC, "__version__"} == set(rc.__all__)
    assert reference.PAGE.read_text("utf-8") == reference.page(), "Run: python -m scripts.reference"


@pytest.mark.parametrize("name", [n for n, f in DOCUMENTED.items() if inspect.isfunction(f)])
def test_a_function_explains_each_argument_and_what_it_returns(name):
    function = DOCUMENTED[name]
    text, signature = inspect.getdoc(function), inspect.signature(function)
    arguments = text.partition("Args:")[2]
    assert [name for name in signature.parameters if name not in f"self {arguments}"] == []
    assert signature.return_annotation is None or "Returns:" in text
    assert "." in name or "Raises:" in text


@pytest.mark.parametrize("name", reference.PUBLIC)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(DOCUMENTED[name], name):
        runner.run(example)
    assert (runner.tries > 0, runner.failures) == (True, 0)
