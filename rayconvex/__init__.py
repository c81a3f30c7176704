"""Is this function, which I can only observe with noise, convex?

The names in `__all__` are the public library. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rayconvex import diagnostics  # noqa: F401 - It installs the handler of our log.
from rayconvex.errors import InputError, RunError
from rayconvex.version import __version__

if TYPE_CHECKING:
    from rayconvex.api.check import check
    from rayconvex.api.compare import compare
    from rayconvex.api.design import design
    from rayconvex.api.diagnose import Diagnosis, diagnose
    from rayconvex.api.report import report
    from rayconvex.api.run import run
    from rayconvex.api.search import Search, search
    from rayconvex.api.search_result import SearchResult
    from rayconvex.comparison import Comparison
    from rayconvex.estimators.result import Estimate
    from rayconvex.geometry.convex_cone import ConvexCone
    from rayconvex.presentation.answer import Answer
    from rayconvex.store.load import load
    from rayconvex.study import Study, estimate
    from rayconvex.verdict.result import Verdict

__all__ = [
    "Answer",
    "Comparison",
    "ConvexCone",
    "Diagnosis",
    "Estimate",
    "InputError",
    "RunError",
    "Search",
    "SearchResult",
    "Study",
    "Verdict",
    "__version__",
    "check",
    "compare",
    "design",
    "diagnose",
    "estimate",
    "load",
    "report",
    "run",
    "search",
]

# Imported on first use, so that `rayconvex --help` does not wait for NumPy and numba.
_HOMES = {
    "Answer": "presentation.answer",
    "Comparison": "comparison",
    "ConvexCone": "geometry.convex_cone",
    "Diagnosis": "api.diagnose",
    "Estimate": "estimators.result",
    "Search": "api.search",
    "SearchResult": "api.search_result",
    "Study": "study",
    "Verdict": "verdict.result",
    "check": "api.check",
    "compare": "api.compare",
    "design": "api.design",
    "diagnose": "api.diagnose",
    "estimate": "study",
    "load": "store.load",
    "report": "api.report",
    "run": "api.run",
    "search": "api.search",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rayconvex' has no attribute {name!r}")
    return getattr(import_module(f"rayconvex.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
