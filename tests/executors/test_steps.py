"""The length of a step bounds both the driver's load and what a kill can lose."""

from rayconvex.runner.worker import step_seconds


def test_steps_grow_with_the_load_up_to_the_stated_bound():
    assert [step_seconds(n) for n in (1, 50, 500, 1_500, 100_000)] == [1, 1, 10, 30, 30]
