"""Is this function, which I can only observe with noise, convex?

The names in `__all__` are the public library. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rayconvex.errors import InputError
from rayconvex.version import __version__

if TYPE_CHECKING:
    from rayconvex.api.check import check
    from rayconvex.estimators.result import Estimate
    from rayconvex.geometry.cone import ConvexCone
    from rayconvex.store.load import load
    from rayconvex.study import Study, estimate
    from rayconvex.verdict.result import Verdict

__all__ = [
    "ConvexCone",
    "Estimate",
    "InputError",
    "Study",
    "Verdict",
    "__version__",
    "check",
    "estimate",
    "load",
]

# Imported on first use, so that `rayconvex --help` does not wait for NumPy and numba.
_HOMES = {
    "ConvexCone": "geometry.cone",
    "Estimate": "estimators.result",
    "Study": "study",
    "Verdict": "verdict.result",
    "check": "api.check",
    "estimate": "study",
    "load": "store.load",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rayconvex' has no attribute {name!r}")
    return getattr(import_module(f"rayconvex.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
