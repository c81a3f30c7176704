"""When a sweep gives CPUs up to other jobs. Ray itself never takes one from an actor."""

from collections import deque
from collections.abc import Sequence

# Ray's figures lag, so others count as waiting only once they have been seen to for this long.
_SEEN_SECONDS = 2.5
# With half of the cluster or less, an actor keeps its CPU for a turn: this long, or so many times
# as long as it took to start if that is more.
_TURN_SECONDS, _TURN_STARTS = 20.0, 10
# The time that the others get to take what was given up, before the sweep asks for more.
_PAUSE_SECONDS = 2.0


def turns_had(seconds: float, start_seconds: float) -> float:
    """How many turns an actor has had, after working for `seconds`."""
    return seconds / max(_TURN_SECONDS, _TURN_STARTS * start_seconds)


class FairShare:
    """Decides how many actors to end, from how long other jobs' requests have been pending."""

    def __init__(self) -> None:
        self._seen: deque[tuple[float, int]] = deque()
        self._paused_until = 0.0

    def to_give_up(self, now: float, others: int, ages: Sequence[float], places: int) -> int:
        """How many actors should end, the oldest first.

        `others` requests of other jobs wait for what the actors hold, `ages` are the turns that
        each has had, and the cluster has room for `places` of them.
        """
        if others <= 0:
            self._seen.clear()
            return 0
        self._seen.append((now, others))
        if now - self._seen[0][0] < _SEEN_SECONDS:
            return 0
        others = min(count for _, count in self._seen)
        self._seen.popleft()
        beyond_half = len(ages) - -(-places // 2)
        count = min(others, max(beyond_half, sum(age > 1 for age in ages)))
        if count:
            self._seen.clear()
        return count

    def gave_up(self, now: float) -> None:
        """Note that an actor has ended for another job, which starts a pause."""
        self._paused_until = now + _PAUSE_SECONDS

    def may_ask(self, now: float) -> bool:
        """Whether the sweep may ask for new actors again."""
        return now >= self._paused_until
