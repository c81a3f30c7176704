"""Find, along rays from a point, where fitted polynomials stop being convex."""

from dataclasses import replace

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.policies.basin.curvature_check import confirms_curvature
from rayconvex.policies.basin.faces import grow_box
from rayconvex.policies.basin.polynomial import Polynomial, fit
from rayconvex.policies.exploring.training_data import TrainingData
from rayconvex.policies.space import Space

#: A fit covers this many times the basin: enough to see the curvature turn, and little else.
WINDOW = 2.2
# A ray ends only if the curvature is negative by this many standard errors somewhere along it.
_SURE = 3.5
# A proven midpoint this near the centre, as a share of its chord, is as good as there.
_AT_CENTRE = 0.05
_STEPS, _ZOOMS = 32, 5


class Edges:
    """An estimate of the basin. Distances are from its centre, in the space's unit coordinates."""

    def __init__(self, space: Space, around: Floats, rng: np.random.Generator) -> None:
        self._centre = space.unit(around)
        #: (2, dim): the distances to the low and high bounds.
        self.room = np.array([1 + self._centre, 1 - self._centre]).clip(min=0)
        self._projector = space.plane_projector()
        count = min(30 * (space.dim - 1), 3000 // space.dim**2)
        axes = np.eye(space.dim)
        rays = np.vstack([axes, -axes, rng.uniform(-1.5, 1.5, (count, space.dim)).clip(-1, 1)])
        rays = rays @ self._projector
        ends = self._centre + rays * _shares_within(self.room, rays, 4)[:, None]
        rays = (
            space.unit(space.place(ends)) - self._centre
            if space.constrained
            else ends - self._centre
        )
        self._rays = rays[abs(rays).max(axis=1) > 1e-9]
        # The share of each ray that is convex, and the direction in which it then bends.
        self._ends, self._directions = np.full(len(self._rays), np.inf), np.zeros_like(self._rays)
        #: How far each face gets, or None if the function is not convex at the centre.
        self.reach: Floats | None = self.room
        #: The distances that the next points should cover, and those just past the nearest edge.
        self.window = self.core = self.room

    def estimate(self, data: TrainingData, witnesses: Floats) -> None:
        """Fit the whole box, then ever closer around the centre while that shows more.

        `witnesses` are (k, 3, dim) chords that are proven to bend.
        """
        offsets, chords = data.points - self._centre, witnesses - self._centre
        self._ends[:], self.window = np.inf, self.room
        for _ in range(_ZOOMS):
            fits = self._follow_rays(data.part(_within(self.window, offsets)))
            if fits is None:
                break
            reach = self._grow()
            window = np.minimum(WINDOW * (self.room if reach is None else reach), self.window)
            # A narrow well can escape a wide fit, and leave a proven violation within the estimate.
            if reach is None or not fits or _within(reach, chords).all(axis=1).any():
                window = np.minimum(window, self.window.max() / 2)
            window = np.maximum(window, np.minimum(self.window, self.window.max() / 5))
            if (window >= 0.8 * self.window).all():
                break
            self.window = window
        self._look_past_the_nearest_edge(data)
        self.reach = self._grow()
        if self.reach is not None:
            self.reach = self._grow(chords[_within(self.reach, chords).all(axis=1)])

    def _look_past_the_nearest_edge(self, data: TrainingData) -> None:
        """A face that ran on may have missed an edge like the nearest, which a closer fit shows."""
        reach, wide = self._grow(), self.window
        nearest = np.inf if reach is None else reach[reach < self.room].min(initial=np.inf)
        self.core = np.minimum(wide, 1.3 * WINDOW * nearest)
        if (self.core < 0.6 * wide).any():
            ends, directions, self.window = self._ends.copy(), self._directions.copy(), self.core
            self._follow_rays(data.part(_within(self.core, data.points - self._centre)))
            known = np.isfinite(ends) & (ends < 1.5 * self._ends)
            self._ends[known], self._directions[known] = ends[known], directions[known]
            self.window = wide

    def _scaled(self, offsets: Floats) -> Floats:
        low, high = self.window
        scaled: Floats = 2 * (offsets + low) / (low + high) - 1
        return scaled

    def _follow_rays(self, data: TrainingData) -> bool | None:
        """Move the rays' ends to where a fit of the window puts them.

        Returns whether it fits well, or None if there are too few observations.
        """
        if data.dof < 8 * len(self._centre) + 16:
            return None
        data = replace(data, points=self._scaled(data.points - self._centre))
        model = fit(data, self._scaled(0 * self._centre))
        # Curvature counts only in the directions that a chord can take.
        barred = np.vstack([np.eye(len(self._centre)) - self._projector, np.diag(~model.curved)])
        _, sizes, frame = np.linalg.svd(barred * self.window.sum(axis=0))
        frame = frame[sizes < 1e-9].T
        if not frame.size:
            return True
        shares = np.outer(_shares_within(self.window, self._rays, 1), np.linspace(0, 1, _STEPS))
        probes = self._scaled(shares[..., None] * self._rays[:, None])
        curvatures, errors, directions = model.least_curvature(np.concatenate(probes), frame)
        # What a polynomial cannot fit, such as a kink, makes it ripple.
        ripple = 0.5 * model.misfit() * max(*model.degrees, 4) ** 2
        floor = 1e-6 * abs(curvatures).max() + 1e-3 * np.sqrt(model.variance)
        scores = (-curvatures / (np.hypot(errors, ripple) + floor + 1e-300)).reshape(shares.shape)
        directions = directions.reshape(*shares.shape, -1)
        for ray, (score, share) in enumerate(zip(scores, shares, strict=True)):
            if self._ends[ray] == 0 and score[0] > -_SURE:
                continue  # A closer fit knows less, so its silence about the centre clears nothing.
            first = _first_concave_step(model, score, probes[ray], directions[ray])
            if first is not None:
                self._directions[ray] = directions[ray, first]
                self._ends[ray] = _sign_change(score[: first + 1], share)
            elif score[0] < -_SURE:  # A closer look may also clear what a wider one suspected.
                clear = np.append(score < -_SURE, False).argmin() - 1
                self._ends[ray] = max(self._ends[ray], share[clear])
        return bool(ripple <= 0.1 * abs(curvatures).mean())

    def _grow(self, proven: Floats | None = None) -> Floats | None:
        """The box that the rays' ends allow, and the midpoints of some `proven` chords."""
        ended = np.isfinite(self._ends)
        if (self._ends == 0).any():
            return None
        places, directions = self._ends[ended, None] * self._rays[ended], self._directions[ended]
        if proven is not None:
            spans = proven[:, 2] - proven[:, 0]
            lengths = np.linalg.norm(spans, axis=1)
            if (np.linalg.norm(proven[:, 1], axis=1) < _AT_CENTRE * lengths).any():
                return None
            places = np.vstack([places, proven[:, 1]])
            directions = np.vstack([directions, spans / lengths[:, None]])
        return grow_box(self.room, places, directions)


def _first_concave_step(
    model: Polynomial, scores: Floats, probes: Floats, directions: Floats
) -> int | None:
    """The step that starts a ray's first surely concave stretch that the observations confirm."""
    stretches = np.flatnonzero(np.diff(scores > _SURE, prepend=False, append=False))
    for start, stop in stretches.reshape(-1, 2):
        steps = {(start + stop - 1) // 2, start + scores[start:stop].argmax()}
        if any(confirms_curvature(model, probes[step], directions[step]) for step in steps):
            return int(start)
    return None


def _sign_change(scores: Floats, shares: Floats) -> float:
    """Go back from the last step, where the curvature is surely negative, to where that began."""
    if scores.min() > 2:
        return 0.0
    # A flat stretch has no sign, so after one the ray ends where the curvature becomes doubtful.
    turns = np.flatnonzero(scores <= 0)
    level = 0.0 if len(turns) and scores[: turns[-1] + 1][-4:].min() < -2 else 2.0
    step = np.flatnonzero(scores <= level)[-1]
    return float(np.interp(level, scores[step : step + 2], shares[step : step + 2]))


def _within(reach: Floats, offsets: Floats) -> Bools:
    inside: Bools = ((-reach[0] - 1e-12 <= offsets) & (offsets <= reach[1] + 1e-12)).all(axis=-1)
    return inside


def _shares_within(reach: Floats, rays: Floats, most: float) -> Floats:
    """How much of each ray stays within some distances of the centre."""
    room = np.where(rays > 0, reach[1], reach[0])
    shares: Floats = np.where(abs(rays) > 1e-9, room / abs(rays).clip(min=1e-9), most).min(axis=1)
    return shares.clip(max=most)
