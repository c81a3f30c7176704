"""The function along a witness's line, for its picture."""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.policies.confirmation import Witness
from rayconvex.policies.ledger import Ledger, Steps
from rayconvex.policies.space import Space

_PLACES = np.array([-4, -2, 0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12]) / 8
_OWN = np.array([0, 0.5, 1])
# The picture may cost this share of the calls that found the witness.
_SHARE = 0.06


def profile_of(witness: Witness, paired: bool) -> Floats:
    """(m, 3): each place along the line, the mean there, and its standard error."""
    levels = _levels(witness)
    # Noise that the three points share moves the chord with them, so it is left out of the errors.
    apart = levels - paired * levels.mean(axis=1, keepdims=True)
    errors = apart.std(axis=0, ddof=1) / np.sqrt(len(levels)) * (1.5**0.5 if paired else 1)
    profile = np.vstack([np.column_stack([_OWN, levels.mean(axis=0), errors]), *witness.beside])
    ordered: Floats = profile[np.argsort(profile[:, 0])]
    return ordered


def add_profile(witness: Witness, space: Space, ledger: Ledger, spent: int) -> Steps[None]:
    """Call some more places on the witness's line, and note them in it."""
    places, points = space.along(witness.points, _PLACES)
    others = ~np.isin(places, _OWN)
    if not others.any():
        return
    places, points = places[others], points[others]
    # With common random numbers the midpoint is called again, to tie the new values to the old.
    tied = ledger.paired and not ledger.deterministic
    points = np.concatenate([points, witness.points[1 : 1 + tied]])
    count = 1 if ledger.deterministic else int(np.clip(_SHARE * spent / len(points), 3, 50))
    values, _ = yield from ledger.scatter(np.tile(points, (count, 1)), len(points))
    values = values.reshape(count, len(points))
    if tied:
        levels = _levels(witness)
        helps = (levels[:, ::2] - levels[:, [1]]).var(axis=0).sum() < levels[:, ::2].var(
            axis=0
        ).sum()
        values = values[:, :-1] - (values[:, -1:] - levels[:, 1].mean() if helps else 0)
    whole = ~np.isnan(values).any(axis=0)
    values = values[:, whole]
    errors = values.std(axis=0, ddof=min(count - 1, 1)) / np.sqrt(count)
    witness.beside.extend(np.column_stack([places[whole], values.mean(axis=0), errors]))


def _levels(witness: Witness) -> Floats:
    start, middle, end, again = witness.values.T
    return np.column_stack([start, (middle + again) / 2, end])
