"""How many cores this process may use, which can be far fewer than the machine has."""

import math
from contextlib import suppress
from pathlib import Path

from rayconvex import system

_CONTROL_GROUP = Path("/sys/fs/cgroup")
# Where a container states its share of time and the period of that share, in either version.
_QUOTA_FILES = ("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")


def allowed_cores(control_group: Path = _CONTROL_GROUP) -> int:
    """The fewer of those that taskset or Slurm allow, and those that a container's quota pays."""
    cores = system.usable_cores()
    for names in _QUOTA_FILES:
        with suppress(ValueError):  # With no limit, the quota is "max" or -1.
            text = " ".join(system.kernel_text(control_group / name) for name in names)
            quota, period = map(int, text.split())
            if quota > 0:
                return min(cores, max(math.floor(quota / period), 1))
    return cores
