import subprocess
import sys

import numpy as np
import pytest

import rayconvex as rc
from rayconvex.geometry.size import refuse_too_large


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((20_000, 3), "20,000 points. Finding which .* roughly 3 minutes"),
        ((3_000, 500), "roughly 20 seconds"),
        ((1_000_000, 1), "Each verdict will take roughly 20 minutes"),
    ],
)
def test_a_slow_design_warns_before_it_starts(shape, message):
    with pytest.raises(UserWarning, match=message):
        rc.Study(np.random.default_rng(0).random(shape), covariance=1.0)


@pytest.mark.filterwarnings("error")
def test_a_long_line_is_quick_in_any_dimension():
    assert len(rc.ConvexCone(np.arange(20_000)[:, None] * [1, 0.3, 0]).tested) == 19_998


def test_a_design_beyond_the_machine_is_refused():
    refuse_too_large(20_000, 300)
    with pytest.raises(rc.InputError, match=r"needs at least 48,000\.0 GB of memory"):
        refuse_too_large(10**6, 10**6)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces this limit.")
def test_a_limit_on_the_process_counts():
    program = """
import resource, numpy, rayconvex
cone, points = rayconvex.ConvexCone, numpy.random.default_rng(0).random((5000, 5000))
resource.setrlimit(resource.RLIMIT_DATA, (1_100_000_000, -1))
cone(points)
"""
    errors = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert (
        "InputError: A design of 5,000 points in 5,000 dimensions needs at least 1.2 GB" in errors
    )
