"""Run two generators of calls side by side."""

from collections.abc import Callable

from rayconvex.arrays import Floats
from rayconvex.policies.history import Steps


def by_turns(first: Steps[None], start_second: Callable[[], Steps[None] | None]) -> Steps[None]:
    """Run `first`, and share the calls evenly with a second, once `start_second` gives one."""
    # For each that is still running: the calls that it has had, and the values that it awaits.
    spent: dict[Steps[None], int] = {first: 0}
    told: dict[Steps[None], Floats] = {}
    second = None
    while spent:
        steps = min(spent, key=spent.__getitem__)
        try:
            batch = steps.send(told[steps]) if steps in told else next(steps)
        except StopIteration:
            del spent[steps]
        else:
            told[steps] = yield batch
            spent[steps] += len(batch)
        if second is None and (second := start_second()):
            spent[second] = spent.get(first, 0)
