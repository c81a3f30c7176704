"""Drive a search with a vectorised function, and keep what it asked for."""

from dataclasses import dataclass

import numpy as np

from rayconvex.api.search import Search, SearchResult
from scripts.search_suite import cube


@dataclass
class Run:
    search: Search
    found: SearchResult
    points: np.ndarray
    replications: np.ndarray
    values: np.ndarray

    @property
    def chord(self):
        """The witness's one end, its midpoint and its other end."""
        return self.found.witness.points

    def true_excess(self, mean):
        return (self.found.witness.contrasts @ mean(self.found.witness.points)).min()


def run(mean, bounds, deviation=0.1, budget=2000, seed=0, **options):
    """With no deviation, the search is told that the function draws no random numbers."""
    search = Search(cube(bounds) if isinstance(bounds, int) else bounds, budget, seed, **options)
    rng, told = np.random.default_rng([seed, 7]), []
    while not search.done:
        batch = search.ask()
        values = mean(batch.points)
        if deviation:
            values = values + deviation * rng.standard_normal(len(batch))
        search.tell(values, drew=bool(deviation))
        told.append((batch.points, batch.replications, values))
    return Run(search, search.result(), *map(np.concatenate, zip(*told, strict=True)))


def plane(x):
    return x @ (np.pi * np.linspace(0.3, 1.7, x.shape[1])) + 0.1


def dome(x):
    return -(x**2).sum(axis=1)
