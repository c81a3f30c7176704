"""Where and how a sweep runs. None of this changes a number."""

import re
from dataclasses import dataclass

from rayconvex.errors import InputError
from rayconvex.validation import count_of, one_of


@dataclass(frozen=True)
class ClusterSettings:
    address: str | None = None
    fan_out: str = "auto"
    cpus: int | None = None
    retries: int = 3

    def __post_init__(self) -> None:
        one_of(self.fan_out, "cluster.fan_out", ["auto", "always", "never"])
        object.__setattr__(self, "retries", count_of(self.retries, "cluster.retries", 0))
        if self.cpus is not None:
            object.__setattr__(self, "cpus", count_of(self.cpus, "cluster.cpus", 1))
        if self.address not in (None, "auto"):
            host_and_port(self.address, "cluster.address")


def host_and_port(address: object, source: str) -> tuple[str, int]:
    match = re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})", str(address))
    if not match or not 0 < int(match[2]) < 2**16:
        raise InputError(
            f"{source} is {address!r}. Give the head node's host:port, such as 10.0.0.1:6379, "
            "or auto on a node of the cluster."
        )
    return match[1].strip("[]"), int(match[2])
