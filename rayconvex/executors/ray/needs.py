"""What one running simulation reserves of the cluster."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rayconvex.executors.cluster_settings import ClusterSettings


@dataclass(frozen=True)
class Needs:
    #: Amounts by Ray's names for them.
    amounts: Mapping[str, float]

    @classmethod
    def of(cls, settings: ClusterSettings) -> "Needs":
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
        """For an actor or a task."""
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
