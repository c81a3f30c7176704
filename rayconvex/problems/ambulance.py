"""The paper's ambulances in a square: mean response time against the bases' positions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.compiled import compiled
from rayconvex.errors import InputError
from rayconvex.geometry.designs import MAX_POINTS
from rayconvex.geometry.domain import Domain
from rayconvex.problems.base import Problem
from rayconvex.problems.settings_reader import SettingsReader
from rayconvex.streams import Purpose, stream

# Distances are in kilometres and times in minutes.
CALLS = 360
MEAN_GAP = 120.0
SCENE_MEAN, SCENE_DEVIATION = 45.0, 15.0
SPEED_OUT, SPEED_HOME = 60 / 60, 40 / 60
BUSIEST_PLACE, PEAK_DENSITY = 0.8, 1.6


class Ambulance(Problem):
    """One ambulance at each base. A point is (x1, y1, x2, y2, ...), and all share their calls."""

    name = "ambulance"
    response = "the mean response time"
    pointwise = True

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._bases = SettingsReader(settings, ("kind", "bases")).count("bases", 1, MAX_POINTS)
        self.domain = Domain.box([[0.0, 1.0]] * (2 * self._bases))
        self.names = tuple(f"{axis}{base + 1}" for base in range(self._bases) for axis in "xy")

    def identity(self) -> dict[str, Any]:
        return {"kind": self.name, "bases": self._bases}

    def segments(self, dim: int) -> int:
        return 2 * dim + 1

    def check_points(self, points: Floats) -> None:
        if points.shape[1] != 2 * self._bases:
            raise InputError(
                f"The design has {points.shape[1]} coordinates, but problem.bases={self._bases} "
                f"needs {2 * self._bases}. Give an x and a y for each base."
            )

    def simulate(self, points: Floats, seed: int, replication: int, rows: range) -> Floats:
        rng = stream(seed, Purpose.SIMULATION, replication)
        arrivals = rng.exponential(MEAN_GAP, CALLS).cumsum()
        scale = SCENE_DEVIATION**2 / SCENE_MEAN
        scene_times = rng.gamma(SCENE_MEAN / scale, scale, CALLS)
        # A writable copy, so that numba needs only one signature.
        bases = np.array(points[rows.start : rows.stop], dtype=np.float64, order="C")
        return mean_responses(
            bases.reshape(len(bases), self._bases, 2), arrivals, _places(rng), scene_times
        )


def _places(rng: np.random.Generator) -> Floats:
    """Draw the calls' locations by rejection, which accepts 57.5% of the candidates."""
    places = np.empty((0, 2))
    while len(places) < CALLS:
        candidates = rng.random((2 * CALLS, 2))
        density = PEAK_DENSITY - np.abs(candidates - BUSIEST_PLACE).sum(axis=1)
        accepted = PEAK_DENSITY * rng.random(len(candidates)) < density
        places = np.concatenate([places, candidates[accepted]])
    return places[:CALLS]


@compiled
def mean_responses(bases: Floats, arrivals: Floats, places: Floats, scene_times: Floats) -> Floats:
    """Serve the calls in order from each (bases, 2) layout, starting with everyone at home."""
    means = np.zeros(len(bases))
    for layout in range(len(bases)):
        homes = bases[layout]
        scenes = homes.copy()
        free_at = np.zeros(len(homes))
        for call in range(len(arrivals)):
            # With nobody free, the call waits for the first to finish, who is still at a scene.
            start = max(arrivals[call], free_at.min())
            nearest, least = 0, np.inf
            for unit in range(len(homes)):
                if free_at[unit] > start:
                    continue
                driven = SPEED_HOME * (start - free_at[unit])
                distance = 0.0
                for axis in (1, 0):  # The way home runs along y first.
                    gap = homes[unit, axis] - scenes[unit, axis]
                    step = min(driven, abs(gap))
                    driven -= step
                    distance += abs(scenes[unit, axis] + np.sign(gap) * step - places[call, axis])
                if distance < least:
                    nearest, least = unit, distance
            reached = start + least / SPEED_OUT
            means[layout] += reached - arrivals[call]
            free_at[nearest] = reached + scene_times[call]
            scenes[nearest, 0], scenes[nearest, 1] = places[call, 0], places[call, 1]
    return means / len(arrivals)
