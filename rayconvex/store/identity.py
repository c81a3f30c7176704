"""Name a study by what decides its numbers. Stored results depend on these hashes."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# These settings of a problem or a design change what is made of the calls, and not the calls.
_OF_THE_ANALYSIS = ("problem.response", "problem.on_error", "problem.log_scale", "design.tolerance")


def study_id(identity: Mapping[str, Any]) -> str:
    """Hash JSON data, whatever the order of its keys."""
    return _short_hash(json.dumps(identity, sort_keys=True).encode())


def array_digest(array: ArrayLike) -> str:
    """Hash an array's shape and values, the same on every machine."""
    values = np.asarray(array, dtype="<f8") + 0.0  # Adding zero turns -0.0 into 0.0.
    values = np.where(np.isnan(values), np.nan, values).astype("<f8")
    return _short_hash(repr(values.shape).encode() + values.tobytes())


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def log_id(settings: Mapping[str, Any]) -> str:
    """Name the log of a study with these settings, by those that decide its observations."""
    return study_id({key: value for key, value in settings.items() if _decides_observations(key)})


def _decides_observations(key: str) -> bool:
    # "data" is the digest of a table that `check` stored.
    whose = key.partition(".")[0] in ("problem", "design", "dim", "seed", "data")
    return whose and key not in _OF_THE_ANALYSIS
