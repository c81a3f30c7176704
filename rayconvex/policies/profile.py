"""The function along a witness's line, for its picture."""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.policies.confirmation import Witness
from rayconvex.policies.ledger import Ledger, Steps
from rayconvex.policies.space import Space

_PLACES = np.array([-4, -2, 0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12]) / 8
_OWN = np.array([0, 0.5, 1])


def own_profile(witness: Witness, paired: bool) -> Floats:
    """(3, 3): the place, mean and standard error of the witness's own points."""
    values = witness.values
    levels = np.column_stack([values[:, 0], (values[:, 1] + values[:, 3]) / 2, values[:, 2]])
    # Noise that the three points share moves the chord with them, so it is left out of the errors.
    apart = levels - paired * levels.mean(axis=1, keepdims=True)
    errors = apart.std(axis=0, ddof=1) / np.sqrt(len(values))
    return np.column_stack([_OWN, levels.mean(axis=0), errors])


def full_profile(witness: Witness, space: Space, ledger: Ledger) -> Steps[Floats]:
    """The witness's own profile and some more places, at a small share of the calls so far."""
    own = own_profile(witness, ledger.paired)
    places, points = space.along(witness.points, _PLACES)
    others = ~np.isin(places, _OWN)
    if not others.any():
        return own
    # With common random numbers the midpoint is called again, to tie the new values to the old.
    tie = witness.points[1 : 1 + ledger.paired]
    places, points = places[others], np.concatenate([points[others], tie])
    count = 1 if ledger.deterministic else int(np.clip(0.06 * ledger.calls / len(points), 3, 50))
    values, _ = yield from ledger.scatter(np.tile(points, (count, 1)), len(points))
    values = values.reshape(count, len(points))
    if ledger.paired:
        shifts = values[:, -1:] - own[1, 1]
        # Only as much of the midpoint's noise is taken out as the other points seem to share.
        with np.errstate(invalid="ignore"):
            helps = (values - shifts)[:, :-1].var(axis=0).sum() <= values[:, :-1].var(axis=0).sum()
        values = values[:, :-1] - shifts if helps else values[:, :-1]
    whole = ~np.isnan(values).any(axis=0)
    values = values[:, whole]
    errors = values.std(axis=0, ddof=min(count - 1, 1)) / np.sqrt(count)
    profile = np.vstack([own, np.column_stack([places[whole], values.mean(axis=0), errors])])
    ordered: Floats = profile[np.argsort(profile[:, 0])]
    return ordered
