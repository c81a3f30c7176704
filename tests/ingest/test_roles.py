import numpy as np
import pandas as pd
import pytest

from rayconvex.cli.check import parser
from rayconvex.errors import InputError
from tests.ingest.helpers import as_typed, roles_of, runs, wide

FRAME = runs()
NOISE = np.random.default_rng(0).random(len(FRAME))
BOTH = ["price", "staff"]
REPS = [f"rep{i}" for i in range(1, 13)]


def names(roles):
    replicate = roles.replicate and roles.replicate.name
    return [c.name for c in roles.inputs], [c.name for c in roles.responses], replicate


def renamed(**new):
    return FRAME.rename(columns=new)


@pytest.mark.parametrize(
    ("frame", "given", "expected"),
    [
        (FRAME, {}, (BOTH, ["cost"], "rep")),
        (FRAME.assign(seed=FRAME.rep), {}, (BOTH, ["cost"], "seed")),
        (FRAME.drop(columns="rep"), {}, (BOTH, ["cost"], None)),
        (FRAME.assign(id=FRAME.index, seconds=NOISE), {}, (BOTH, ["cost"], "rep")),
        (FRAME.assign(point=FRAME.index % 9), {}, (BOTH, ["cost"], "rep")),
        (renamed(staff="x", price="y", cost="z"), {}, (["x", "y"], ["z"], "rep")),
        (renamed(price="cost", cost="demand"), {}, (["cost", "staff"], ["demand"], "rep")),
        (FRAME.assign(cost=FRAME.cost // 50), {}, (BOTH, ["cost"], "rep")),
        (renamed(staff="s", price="S"), {"inputs": "s,S"}, (["S", "s"], ["cost"], "rep")),
        (renamed(staff="a, b"), {"inputs": '"a, b",PRICE'}, (["a, b", "price"], ["cost"], "rep")),
        (FRAME, {"inputs": BOTH, "replicate": ""}, (BOTH, ["cost"], None)),
        (FRAME, {"by": "staff"}, (["price"], ["cost"], "rep")),
        (wide(FRAME), {}, (BOTH, REPS, None)),
        (wide(FRAME).assign(mean=1.5, sd=NOISE[:9]), {}, (BOTH, REPS, None)),
        (wide(FRAME).assign(seconds=NOISE[:9]), {"inputs": BOTH}, (BOTH, REPS, None)),
        (wide(FRAME), {"response": "REP*"}, (BOTH, REPS, None)),
        (wide(runs(2), "mouse"), {"inputs": BOTH}, (BOTH, ["mouse1", "mouse2"], None)),
        (
            wide(FRAME).rename(columns={"staff": "y1", "price": "y2"}),
            {},
            (["y1", "y2"], REPS, None),
        ),
    ],
)
def test_obvious_columns(frame, given, expected):
    assert names(roles_of(frame, **given)) == expected


@pytest.mark.parametrize(
    "frame",
    [
        renamed(cost="wait").assign(idle=NOISE),  # Which is the response?
        renamed(rep="tree"),  # An id, or a third input?
        FRAME.drop(columns="rep").assign(seconds=NOISE),  # An output, or an input?
        FRAME.assign(staff=FRAME.staff.map({1000: "few", 2000: "some", 3000: "many"})),
        renamed(staff="x1", price="x2").assign(load=FRAME.staff * FRAME.price),
        wide(FRAME).assign(seconds=NOISE[:9]),
        wide(FRAME, "mouse"),
        pd.DataFrame({"dose": [1, 2, 3], 10: NOISE[:3], 20: NOISE[3:6], 30: NOISE[6:9]}),
        pd.DataFrame({"name": ["a", "b", "c"]}),
    ],
)
def test_what_is_not_obvious_is_listed_and_refused(frame):
    with pytest.raises(InputError, match="not obvious") as refusal:
        roles_of(frame)
    assert all(f"  {column}" in str(refusal.value) for column in frame.columns)


def test_the_suggestion_sees_subjects_and_their_traits():
    with pytest.raises(InputError) as refusal:
        roles_of(renamed(rep="tree").assign(soil=FRAME.rep // 5))
    assert "inputs=['staff', 'price'], response='cost', replicate='tree')" in str(refusal.value)


def test_the_suggested_command_works_whatever_the_names(tmp_path):
    path = tmp_path / "my runs; $(date).csv"
    frame = renamed(staff="-it's, $HOME", cost="`wait`").assign(idle=NOISE.round(2))
    frame.to_csv(path, index=False)
    with pytest.raises(InputError) as refusal:
        roles_of(path)
    words = as_typed(str(refusal.value).splitlines()[-1])
    flags = parser().parse_args(words[1:])
    found = roles_of(flags.files, flags.inputs, flags.response, flags.replicate)
    assert names(found) == (["-it's, $HOME", "price"], ["`wait`"], "rep")


@pytest.mark.parametrize(
    ("frame", "given", "message"),
    [
        (FRAME, {"response": "kost"}, "no column 'kost'. Use one of: staff, price, rep, cost"),
        (FRAME, {"inputs": "cost", "response": "cost"}, "named twice"),
        (FRAME, {"replicate": "rep,staff"}, "Give one column"),
        (renamed(staff="cost"), {"response": "cost"}, "names columns 1, 4"),
        (wide(FRAME), {"response": "rep*", "replicate": "staff"}, "cannot apply"),
        (wide(runs(3)).assign(rep2=np.nan, rep3=np.nan), {}, "results in 1 of the columns"),
        (
            pd.DataFrame(np.eye(3, 1002)).add_prefix("x").rename(columns={"x0": "y"}),
            {"inputs": "x*", "response": "y"},
            "1,001 inputs; the limit is 1,000",
        ),
    ],
)
def test_bad_choices_are_refused(frame, given, message):
    with pytest.raises(InputError, match=message):
        roles_of(frame, **given)
