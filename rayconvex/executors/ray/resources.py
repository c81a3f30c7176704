"""Amounts of Ray's resources, such as what one running simulation reserves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rayconvex.executors.cluster_settings import ClusterSettings


@dataclass(frozen=True)
class Resources:
    """Amounts by Ray's names, such as CPU, GPU and memory."""

    amounts: Mapping[str, float]

    @classmethod
    def of(cls, settings: ClusterSettings) -> "Resources":
        """What one simulation needs under these settings: at least one CPU."""
        memory = {"memory": settings.memory} if settings.memory else {}
        return cls({"CPU": 1, **(settings.resources or {}), **memory})

    @property
    def cpus(self) -> int:
        return int(self.amounts["CPU"])

    @property
    def only_cpus(self) -> bool:
        return len(self.amounts) == 1

    @property
    def options(self) -> dict[str, Any]:
        """The same as keyword arguments for an actor or a task."""
        others = dict(self.amounts)
        return {
            "num_cpus": others.pop("CPU"),
            "num_gpus": others.pop("GPU", None),
            "memory": others.pop("memory", None),
            "resources": others,
        }

    def fit(self, resources: Mapping[str, float]) -> int:
        """How many times over one node's `resources` meet them."""
        times = min(resources.get(name, 0) / amount for name, amount in self.amounts.items())
        return max(math.floor(times + 1e-6), 0)

    def __str__(self) -> str:
        return ", ".join(
            f"{amount / 1e9:.3g} GB of memory" if name == "memory" else f"{amount:g} {name}"
            for name, amount in self.amounts.items()
        )
