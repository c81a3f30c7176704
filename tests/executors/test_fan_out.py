import pytest

from rayconvex.executors.ray.fan_out import FanOut


@pytest.mark.parametrize(
    ("view", "seconds", "parts", "repeats", "expected"),
    [
        pytest.param(FanOut(width=2), 10, 100, 1, True, id="heavy"),
        pytest.param(FanOut(width=8, warm=True), 0.002, 4, 1000, False, id="cheaper than a task"),
        pytest.param(FanOut(width=1, warm=True), 10, 100, 1, False, id="no idle CPU"),
        pytest.param(FanOut(width=8, warm=True), 10, 1, 1, False, id="one block"),
        pytest.param(FanOut(width=2), 0.2, 8, 1, False, id="cheaper than starting workers"),
        pytest.param(FanOut(width=2), 0.2, 8, 100, True, id="the same, many times"),
        pytest.param(FanOut("always", width=2), 0, 1, 1, True, id="always"),
        pytest.param(FanOut("always"), 10, 100, 1, False, id="always, with one CPU"),
        pytest.param(FanOut("never", width=8), 10, 100, 1, False, id="never"),
    ],
)
def test_work_is_sent_out_only_when_it_pays(view, seconds, parts, repeats, expected):
    assert view.pays(seconds, parts, repeats) is expected
