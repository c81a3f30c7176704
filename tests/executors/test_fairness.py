"""The rules for sharing a cluster, on a clock of our own."""

import pytest

from rayconvex.executors.cluster_settings import ClusterSettings
from rayconvex.executors.ray.fairness import FairShare, turns_had
from rayconvex.executors.ray.resources import Resources


def given_up(others, ages, places):
    turns, ages = FairShare(), [turns_had(seconds, start_seconds=1) for seconds in ages]
    return [turns.to_give_up(now, count, ages, places) for now, count in enumerate(others)]


@pytest.mark.parametrize(
    ("others", "ages", "places", "expected"),
    [
        pytest.param(0, [99] * 8, 8, 0, id="nobody waits"),
        pytest.param(16, [5] * 8, 8, 4, id="down to half at once"),
        pytest.param(1, [5] * 8, 8, 1, id="no more than is wanted"),
        pytest.param(16, [5] * 4, 8, 0, id="half is kept for a turn"),
        pytest.param(16, [5, 5, 30, 30], 8, 2, id="and no longer"),
        pytest.param(1, [5], 1, 0, id="the only CPU is kept for a turn"),
        pytest.param(1, [30], 1, 1, id="and then passed on"),
    ],
)
def test_actors_make_way_for_those_who_wait(others, ages, places, expected):
    assert given_up([others] * 4, ages, places) == [0, 0, 0, expected]


def test_a_turn_is_longer_where_actors_are_slow_to_start():
    assert turns_had(30, start_seconds=1) > 1 > turns_had(30, start_seconds=15)


def test_a_passing_request_costs_no_actor():
    assert not any(given_up([3, 3, 0, 3, 3, 0, 3], [99] * 8, 8))


def test_the_scarcest_resource_bounds_a_node():
    needs = Resources.of(ClusterSettings(resources={"GPU": 0.1, "CPU": 2}, memory="1GB"))
    node = {"CPU": 64, "GPU": 0.3, "memory": 8e9}
    assert needs.fit(node) == 3
    assert needs.fit({**node, "memory": 2.5e9}) == 2
    assert needs.fit({"CPU": 64, "memory": 8e9}) == 0
    assert needs.options == {"num_cpus": 2, "num_gpus": 0.1, "memory": 10**9, "resources": {}}
