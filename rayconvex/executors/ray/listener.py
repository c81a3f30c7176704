"""How a running sweep tells its caller what happens."""

from collections.abc import Callable
from dataclasses import dataclass

from rayconvex.store.record import StudyRecord


@dataclass(frozen=True)
class Listener:
    #: Called with a study's record whenever it is stored.
    changed: Callable[[StudyRecord], None] = lambda record: None
    warn: Callable[[str], None] = lambda message: None
