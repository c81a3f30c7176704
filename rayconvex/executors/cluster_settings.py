"""Where and how a sweep runs. None of this changes a number."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from rayconvex.errors import InputError
from rayconvex.validation import count_of, one_of, real_number

#: How the address of a Ray Client server begins.
CLIENT_PREFIX = "ray://"
_SIZE = re.compile(r"([0-9]*\.?[0-9]+(?:e[0-9]+)?) *(?:([kmgt])(i?))?b?", re.IGNORECASE)
_LEAST_MEMORY = 10**6
# Ray counts resources in these steps.
_LEAST_AMOUNT = 1e-4


@dataclass(frozen=True)
class ClusterSettings:
    """The `cluster.*` keys, checked. docs/sweeps.md describes each."""

    address: str | None = None
    fan_out: str = "auto"
    cpus: int | None = None
    retries: int = 3
    executor: str = "auto"
    #: What one running simulation needs of Ray's resources, such as {"GPU": 1}. None for nothing.
    resources: Mapping[str, float] | None = None
    #: The bytes that one running simulation needs. It may be given as text, such as "2GB".
    memory: int | None = None

    def __post_init__(self) -> None:
        one_of(self.executor, "cluster.executor", ["auto", "ray", "local"])
        one_of(self.fan_out, "cluster.fan_out", ["auto", "always", "never"])
        object.__setattr__(self, "retries", count_of(self.retries, "cluster.retries", 0))
        object.__setattr__(self, "resources", _resources(self.resources))
        if self.cpus is not None:
            object.__setattr__(self, "cpus", count_of(self.cpus, "cluster.cpus", 1))
        if self.memory is not None:
            object.__setattr__(self, "memory", _bytes(self.memory))
        if self.address not in (None, "auto"):
            host_and_port(str(self.address).removeprefix(CLIENT_PREFIX), "cluster.address")
        if self.executor == "local" and (setting := self._asks_for_ray()):
            raise InputError(
                f"cluster.executor=local runs in this process, but {setting} needs Ray. "
                "Leave out one of the two."
            )

    @property
    def needs_ray(self) -> bool:
        """Whether these settings mean Ray from the start, however little work there is."""
        return self.executor == "ray" or self._asks_for_ray() is not None

    def _asks_for_ray(self) -> str | None:
        asked = {
            "cluster.address": self.address is not None,
            "cluster.fan_out=always": self.fan_out == "always",
            "cluster.resources": self.resources is not None,
            "cluster.memory": self.memory is not None,
        }
        return next((setting for setting, given in asked.items() if given), None)


def host_and_port(address: object, source: str) -> tuple[str, int]:
    """Split "host:port", or raise an InputError that names the setting `source`."""
    match = re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})", str(address))
    if not match or not 0 < int(match[2]) < 2**16:
        raise InputError(
            f"{source} is {address!r}. Give the head node's host:port, such as 10.0.0.1:6379, "
            "or auto on a node of the cluster."
        )
    return match[1].strip("[]"), int(match[2])


def _resources(given: object) -> dict[str, float] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name for name in given):
        raise InputError(
            f"cluster.resources is {given!r}. Give names and amounts, such as "
            "'cluster.resources={GPU:1,licence:1}'."
        )
    amounts = {}
    for name, value in given.items():
        if name.lower() in ("memory", "object_store_memory"):
            raise InputError(f"cluster.resources names {name}. Use cluster.memory for that.")
        amount = real_number(value, f"cluster.resources.{name}")
        if 0 < amount < _LEAST_AMOUNT or (amount > 1 and not amount.is_integer()):
            raise InputError(
                f"cluster.resources.{name} is {value!r}. Give a whole number, or a share "
                f"between {_LEAST_AMOUNT:g} and 1."
            )
        if amount:
            amounts[name.upper() if name.lower() in ("cpu", "gpu") else name] = amount
    if amounts.get("CPU", 1) < 1:
        raise InputError("cluster.resources.CPU is below 1. A simulation takes at least one CPU.")
    return amounts or None


def _bytes(given: object) -> int:
    size = math.nan
    if isinstance(given, Real) and not isinstance(given, bool):
        size = float(given)
    elif isinstance(given, str) and (match := _SIZE.fullmatch(given.strip())):
        power = "kmgt".index(match[2].lower()) + 1 if match[2] else 0
        size = float(match[1]) * (1024 if match[3] else 1000) ** power
    if not _LEAST_MEMORY <= size < 2**63:
        raise InputError(
            f"cluster.memory is {given!r}. Give a size of at least 1MB with its unit, such as "
            "500MB or 4GiB, or a number of bytes."
        )
    return round(size)
