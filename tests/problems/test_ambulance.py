import numpy as np
import pytest

from rayconvex.errors import InputError
from rayconvex.problems.ambulance import mean_responses
from rayconvex.problems.catalog import make_problem
from tests.problems.helpers import design, replicate


def ambulance(bases):
    return make_problem({"kind": "ambulance", "bases": bases})


def agrees(values, reference, reference_error):
    error = np.hypot(values.std() / np.sqrt(len(values)), reference_error)
    return abs(values.mean() - reference) < 4 * error


# The references and their errors are from an independent implementation of the model.
def test_one_base_has_the_reference_means():
    best, papers, corner = replicate(ambulance(1), [[0.604, 0.604], [0.46, 0.54], [0, 0]], 8000).T
    assert agrees(best, 15.85, 0.03)
    assert agrees(papers - best, 0.0274, 0.0001)
    assert agrees(corner - best, 0.678, 0.001)


@pytest.mark.parametrize(
    ("point", "mean", "error"),
    [([0.35, 0.6, 0.8, 0.6], 1.462, 0.004), ([0.3, 0.4, 0.75, 0.4, 0.6, 0.8], 0.413, 0.001)],
)
@pytest.mark.slow
def test_more_bases_have_the_reference_means(point, mean, error):
    assert agrees(replicate(ambulance(len(point) // 2), [point], 8000), mean, error)


@pytest.mark.parametrize(
    ("homes", "calls", "responses"),
    [
        # Free at minute 12 at (1, 1). By 12.75 it has driven 0.5 km home, along y, to (1, 0.5).
        ([[0, 0]], [(0, 1, 1, 10), (12.75, 1, 0, 10)], [2, 0.5]),
        # After y it turns along x: by 14.25 it is at (0.5, 0).
        ([[0, 0]], [(0, 1, 1, 10), (14.25, 1, 0, 10)], [2, 0.5]),
        # Waiting calls are served in order, each from the scene before.
        ([[0, 0]], [(0, 1, 1, 10), (1, 0, 1, 10), (2, 1, 1, 10)], [2, 12, 22]),
        # The nearer goes; then the only free one; then the first to finish, though farther.
        ([[0, 0], [1, 1]], [(0, 1, 0.5, 10), (1, 1, 1, 20), (2, 1, 1, 5)], [0.5, 2, 9]),
    ],
)
def test_days_worked_out_by_hand(homes, calls, responses):
    calls = np.array(calls, dtype=float)
    arrivals, places, scene_times = calls[:, 0].copy(), calls[:, 1:3].copy(), calls[:, 3].copy()
    mean = mean_responses(np.array([homes], dtype=float), arrivals, places, scene_times)
    assert mean == pytest.approx([np.mean(responses)])


def test_points_share_their_calls_and_seeds_do_not():
    mirrored = [[0.2, 0.3, 0.9, 0.7], [0.9, 0.7, 0.2, 0.3]]
    values = replicate(ambulance(2), mirrored, 3)
    assert (values[:, 0] == values[:, 1]).all()
    assert not np.isin(values, replicate(ambulance(2), mirrored, 3, seed=1)).any()


def test_designs_have_the_papers_size_and_no_other_dimension():
    assert design(ambulance(5), "lines", 0).shape == (63, 10)
    with pytest.raises(InputError, match="an x and a y for each base"):
        ambulance(2).check_points(np.zeros((3, 2)))
