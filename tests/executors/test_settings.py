import pytest

from rayconvex.errors import InputError
from rayconvex.executors.cluster_settings import ClusterSettings


@pytest.mark.parametrize(
    ("given", "size"),
    [("500MB", 5 * 10**8), ("4GiB", 2**32), ("1.5 g", 15 * 10**8), (2e9, 2 * 10**9), ("2e6", 2e6)],
)
def test_memory_is_read_with_its_unit(given, size):
    assert ClusterSettings(memory=given).memory == size


def test_resources_take_rays_spelling_and_drop_zeros():
    given = {"gpu": 0.5, "licence": 2, "disk": 0}
    assert ClusterSettings(resources=given).resources == {"GPU": 0.5, "licence": 2}
    assert ClusterSettings(resources={}) == ClusterSettings()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"memory": 4}, "with its unit"),
        ({"memory": "lots"}, "with its unit"),
        ({"memory": True}, "with its unit"),
        ({"resources": ["GPU"]}, "names and amounts"),
        ({"resources": {"GPU": -1}}, "cluster.resources.GPU"),
        ({"resources": {"GPU": 1.5}}, "whole number"),
        ({"resources": {"CPU": 0.5}}, "at least one CPU"),
        ({"resources": {"memory": 1}}, "cluster.memory"),
        ({"executor": "Ray"}, "Did you mean ray"),
        ({"executor": "local", "address": "auto"}, "cluster.address needs Ray"),
        ({"address": "head"}, "host:port"),
    ],
)
def test_a_bad_setting_is_named(given, words):
    with pytest.raises(InputError, match=words):
        ClusterSettings(**given)


def test_what_only_ray_can_do_means_ray():
    assert not ClusterSettings(cpus=8, fan_out="never").needs_ray
    for given in {"executor": "ray"}, {"address": "auto"}, {"fan_out": "always"}, {"memory": "1GB"}:
        assert ClusterSettings(**given).needs_ray
