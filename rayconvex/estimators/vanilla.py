"""Plain Monte Carlo: the share of posterior draws in the cone (the paper's Algorithm 2)."""

from dataclasses import dataclass, replace

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.estimators.blocks import Blocks
from rayconvex.estimators.request import Outcome, Request
from rayconvex.estimators.tally import Tally
from rayconvex.geometry.cone import Cone
from rayconvex.posterior.belief import Belief


@dataclass(frozen=True)
class Draws:
    """The tally of all the draws, and the first few of them with whether each is in the cone."""

    tally: Tally
    values: Floats
    inside: Bools


def vanilla(request: Request) -> Outcome:
    """Estimate by the share of fresh draws that lie in the cone."""
    tally = draw(request, request.samples).tally
    return Outcome("vanilla", tally, tally.interval(), tally.count)


def draw(request: Request, count: int, keep: int = 0) -> Draws:
    """Test `count` fresh draws against the cone, and return the first `keep` with the tally."""
    tally, values, inside = Tally(), [np.empty((0, len(request.cone.points)))], [np.empty(0, bool)]
    for part in replace(request, samples=count).run(_draw_block, request.belief, keep):
        tally += part.tally
        if len(part.inside):
            values.append(part.values)
            inside.append(part.inside)
    return Draws(tally, np.concatenate(values), np.concatenate(inside))


def _draw_block(belief: Belief, keep: int, blocks: Blocks, cone: Cone, block: int) -> Draws:
    values, blur = belief.draw(*blocks.open(block))
    inside = cone.contains_within(values, blur)
    kept = slice(max(keep - block * blocks.size, 0))
    return Draws(Tally.of(inside.astype(float)), values[kept].copy(), inside[kept].copy())
