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
