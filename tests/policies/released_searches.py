"""The searches that release 73afc36 pickled in `released/`, and the simulators that they ran on."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
import pandas as pd


def wells(x):
    return (x[:, 0] ** 2 - 1) ** 2 + (x[:, 1:] ** 2).sum(axis=1)


def bowl(x):
    return (x**2).sum(axis=1)


def plane(x):
    return x.sum(axis=1)


@dataclass(frozen=True)
class Released:
    mean: object
    deviation: float
    bounds: list
    budget: int
    #: The search was pickled at the first batch that ended at or after this many calls.
    pickled_at: int
    options: dict = field(default_factory=dict)
    failure_rate: float = 0.0

    def tell(self, search):
        """Answer one batch, with noise that depends only on the calls so far. Returns the batch."""
        batch, rng = search.ask(), np.random.default_rng(search.calls)
        values = self.mean(batch.points) + self.deviation * rng.standard_normal(len(batch))
        failed = rng.random(len(batch)) < self.failure_rate
        search.tell(np.ma.array(values, mask=failed), drew=self.deviation > 0)
        return batch

    def finish(self, search):
        """Run a search to its end. Returns a digest of its further calls, and its answer."""
        digest = hashlib.sha256()
        while not search.done:
            batch = self.tell(search)
            # Only points on an equality have more digits than these.
            digest.update((batch.points.round(9) + 0.0).tobytes() + batch.replications.tobytes())
        found = search.result()
        witness, region = found.witness, found.region
        rows = witness and [witness.point, *witness.others]
        return {
            "digest": digest.hexdigest(),
            "label": found.label,
            "calls": found.calls,
            "share": found.share,
            "numbers": [
                *([] if found.bound is None else [found.bound]),
                *([witness.excess, witness.low, witness.high] if witness else []),
                *(found.points[rows].ravel().tolist() if witness else []),
                *([] if region is None else region.ravel().tolist()),
            ],
        }


BOX = [[-1.6, 1.6], [-1, 1]]
RELEASED = {
    "unbegun": Released(wells, 0.2, BOX, 1000, 0),
    "midway": Released(wells, 0.8, BOX, 2000, 120, {"common_random_numbers": False, "seed": 3}),
    "bound": Released(plane, 1.0, [[0, 1]] * 3, 1100, 700, {"assume": "normal", "alpha": 0.1}),
    "constraints": Released(
        wells,
        0.2,
        [[-1.6, 1.6], [0, 1], [0, 1]],
        1000,
        50,
        {"names": ["a", "b", "c"], "constraints": ["b + c == 1", "a + b <= 2"]},
    ),
    "integers": Released(
        lambda x: wells(x / 5),
        0.3,
        [[-8, 8], [0, 9]],
        1000,
        60,
        {"integer": True, "constraints": ["x1 + 1 <= x2"], "indifference": 0.05},
    ),
    "around": Released(wells, 0.1, BOX, 1200, 400, {"around": [1, 0], "response": "cost"}),
    "concave": Released(
        bowl, 0.1, BOX, 1000, 60, {"shape": "concave", "response_range": (-2, 6)}, 0.03
    ),
    "deterministic": Released(lambda x: bowl(x) - np.cos(9 * x[:, 0]) / 30, 0, BOX, 600, 30),
}

#: The simulator of the half-finished searches in `released/stored`. Its text is part of their ids.
SHOP = """\
def cost(x, rng):
    return (x[0] ** 2 - 1) ** 2 + x[1] ** 2 + rng.normal(0, 0.4 + 0.4 * x[0] ** 2)
"""
STORED = (
    "problem._target_=old_shop.cost problem.bounds=[[-1.6,1.6],[-1,1]] problem.names=[s,t] "
    "design=search budget=600 shape=convex,concave"
)


def stored_answers(folder):
    """Each study's rows and a digest of all the calls, as plain pandas reads them."""
    rows = pd.read_parquet(folder / "estimates").sort_values(["study", "iteration"])
    calls = pd.read_parquet(folder / "observations")
    values = np.sort(calls.value.to_numpy()).round(9)
    return {
        "rows": [f"{row.study} {row.iteration} {row.verdict}" for row in rows.itertuples()],
        "digest": hashlib.sha256(values.tobytes()).hexdigest(),
    }
