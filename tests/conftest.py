import sys

import pytest
from hypothesis import HealthCheck, settings

from rayconvex.compiled import compile_quietly

compile_quietly()

# Seeded, with no deadline: a first call may wait for numba.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

STARTS_RAY = ("tests/executors/", "tests/test_manual.py::test_the_readmes")


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    """The tests' programs must leave no notes in the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the tests marked slow")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Under `-n`, one process takes all that start Ray, so that only one runs at a time."""
    for item in items:
        if item.nodeid.startswith(STARTS_RAY):
            item.add_marker(pytest.mark.xdist_group("ray"))
        for mark, reason in (("needs_ray", "needs Ray"), ("needs_linux", "needs Linux")):
            if sys.platform == "win32" and item.get_closest_marker(mark):
                item.add_marker(pytest.mark.skip(reason=reason))
    if not config.getoption("--all"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
