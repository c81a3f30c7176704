import dataclasses
import json
import subprocess
import sys
import typing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rayconvex.estimators.result import Estimate
from rayconvex.notices import Notice
from rayconvex.policies.finding import Survey
from rayconvex.question import Question
from rayconvex.results import Result
from rayconvex.store import schema
from rayconvex.store.log_table import cells_table, table_cells
from rayconvex.store.steps import Cells

ROOT = Path(__file__).parents[2]
OBJECTS = [value for value in vars(schema).values() if isinstance(value, schema.JsonObject)]


def fields(kind):
    return {field.name for field in dataclasses.fields(kind)}


def example_fields(kind):
    return {name: example(part) for name, part in typing.get_type_hints(kind).items()}


def example(hint):
    """A value of this type, with every optional part filled."""
    parts = typing.get_args(hint)
    if hint is Notice:
        return Notice("text", text="größe")
    if hint is Question:
        return Question.checked("concave", 0.01, 2.0, "normal", (0, 1), ["größe", "b"], "cost")
    if hint is Result:
        return Result(**{**example_fields(Result), "assumes": "range", "explanation": ()})
    if dataclasses.is_dataclass(hint):
        return hint(**example_fields(hint))
    if typing.get_origin(hint) is tuple:
        return tuple(example(parts[0] if part is ... else part) for part in parts)
    if typing.get_origin(hint) is list:
        return [example(parts[0])]
    if typing.get_origin(hint) is dict:
        return {"key": [1, 2]}
    return (
        example(parts[0]) if parts else {str: "größe\n", int: 7, float: -np.inf, bool: True}[hint]
    )


@pytest.mark.parametrize("keys", OBJECTS, ids=lambda keys: keys.kind.__name__)
def test_every_field_is_in_the_schema_and_comes_back_as_it_was(keys, monkeypatch):
    # The example makes no sense as an answer, so it cannot be put into words.
    monkeypatch.setattr("rayconvex.wording.answers.explain", lambda result: [])
    assert set(keys.names) == fields(keys.kind)
    value = example(keys.kind)
    assert vars(keys.read(json.loads(schema.ENCODER.encode(keys.write(value))))) == vars(value)


def test_every_field_of_an_estimate_or_survey_is_stored():
    assert fields(Estimate) - {"notices"} <= set(schema.ESTIMATE_COLUMNS)
    assert fields(Survey) == set(schema.SURVEY_ARRAYS)


def test_the_manual_names_every_column_and_key():
    page = (ROOT / "docs/format.md").read_text()
    tables = schema.ESTIMATE_COLUMNS, schema.OBSERVATION_COLUMNS, schema.MEAN_COLUMNS
    names = {
        *(set(schema.RECORD.names) - {"result"}),
        *(name for table in tables for name in table),
    }
    assert {name for name in names if f"`{name}`" not in page} == set()


@st.composite
def pieces(draw, dim):
    outputs = draw(st.sampled_from([(), ("a",), ("a", "é"), ("é", "a"), ("a", "", "c")]))
    rng, size = np.random.default_rng(draw(st.integers(0, 99))), draw(st.integers(1, 11))
    values = rng.normal(size=(size, len(outputs) or 1))
    values[failed := rng.random(size) < 0.3] = np.nan
    points = rng.normal(size=(size, dim)) if dim else rng.integers(9, size=size)
    failures = {int(place): f"no luck {place}" for place in np.flatnonzero(failed)}
    drew = draw(st.sampled_from([None, rng.random(size) < 0.5]))
    return Cells(rng.integers(2**40, size=size), points, values, outputs, failures, drew)


def calls(log):
    return [
        (c.replications[n], c.points[n].tolist(), str(c.values[n].tolist()), c.outputs, *extras)
        for c in log
        for n in range(len(c))
        for extras in [(c.failures.get(n), c.drew is None or c.drew[n])]
    ]


@settings(max_examples=40)
@given(st.lists(pieces(0), min_size=1, max_size=4), st.lists(pieces(2), min_size=1, max_size=4))
def test_calls_of_any_kind_share_a_table_and_come_back(design, search):
    table, first = cells_table({"design": design, "search": search}), sum(map(len, design))
    assert calls(table_cells(table.slice(0, first))) == calls(design)
    assert calls(table_cells(table.slice(first))) == calls(search)


def test_workers_need_no_arrow_and_a_writer_no_pandas(tmp_path):
    code = """if True:
        import shutil, sys
        from tests.store import made
        import rayconvex.store.identity
        assert "pyarrow" not in sys.modules
        from rayconvex.store.writer import ResultsWriter
        shutil.copytree("tests/store/released/format1", sys.argv[1])
        for iterations in (10, 11):
            with ResultsWriter(sys.argv[1]) as writer:
                (record,) = made.store(writer, [made.asked(0, iterations)], 1, flush=True)
                assert writer.log(record.log).cells
        assert not {"pandas", "obstore"} & {*sys.modules}
    """
    subprocess.run([sys.executable, "-c", code, tmp_path / "out"], check=True, cwd=ROOT)
