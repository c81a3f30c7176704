import pytest
from hypothesis import HealthCheck, settings

# Seeded, with no deadline: a first call may wait for numba.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

STARTS_RAY = ("tests/cluster/", "tests/test_manual.py", "tests/report/test_browser.py")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under `-n`, one process takes all that start Ray, so that only one runs at a time."""
    for item in items:
        if item.nodeid.startswith(STARTS_RAY):
            item.add_marker(pytest.mark.xdist_group("ray"))
