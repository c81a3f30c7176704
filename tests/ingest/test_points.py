import numpy as np
import pytest

from rayconvex.errors import InputError
from rayconvex.ingest.points import read_points
from rayconvex.wording.sentences import sentences
from tests.ingest.helpers import saved

POINTS = [[3.5, 1], [0.123456, 2], [2, 0]]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("s,S\n3.5,1\n0.123456,2\n2,0\n", ("s", "S")),
        ("3.5,1\n0.123456,2\n2,0\n", ("x1", "x2")),
        (" 3.5e+00  1\n0.123456\t2\n2 0", ("x1", "x2")),
        ("3,5;1\n0,123456;2\n2;0\n", ("x1", "x2")),
        (",a,b,label\n0,3.5,1,p\n1,0.123456,2,q\n2,2,0,r\n", ("a", "b")),
        ("seed,'=b,rep1,rep2\n3.5,1,,\n0.123456,2,,\n2,0,,\n", ("seed", "=b")),
        ("a,b,rep1,rep2\n3.5,1,7,8\n0.123456,2,7,8\n2,0,7,8\n", ("a", "b")),
        ("rep2,rep1,a,b\n,,3.5,1\n,,0.123456,2\n,,2,0\n", ("a", "b")),
        ("y1,y2\n3.5,1\n0.123456,2\n3.5,1\n2,0\n", ("y1", "y2")),
    ],
)
def test_points_keep_the_order_of_the_file(tmp_path, content, names):
    found = read_points(saved(tmp_path, content))
    assert found.points.tolist() == POINTS
    assert found.names == names
    np.testing.assert_allclose(found.tolerance, [5e-7, 0])


@pytest.mark.parametrize("top", ["", "x\n", "My design\n\nx\n"])
def test_one_column(tmp_path, top):
    assert read_points(saved(tmp_path, top + "0.5\n1\n2\n")).points.tolist() == [[0.5], [1], [2]]


def test_what_is_left_out_is_said(tmp_path):
    found = read_points(saved(tmp_path, "id,x,b\n1,5,\n2,5,\n3,6,\n"))
    assert sentences(found.notices) == (
        "Merged 1 row with a repeated point.",
        "Not taken as coordinates: id, b.",
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n3,\n5,6\n", "line 3: b has no value"),
        ("1,2x\n3,4\n5,6\n7,8\n", "mixes numbers and text"),
        ("x\n0,5\n1,5\n2,5\n", "header names only 1 column"),
        ("a,b\nc,d\ne,f\n", "no column of numbers"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_points(saved(tmp_path, content))
