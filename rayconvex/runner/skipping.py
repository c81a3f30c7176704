"""Keep count of the failed calls that a study leaves out, and say what they may have done."""

import math
from collections import Counter
from collections.abc import Sequence

from rayconvex.errors import RunError
from rayconvex.notices import Notice
from rayconvex.phrases import counted
from rayconvex.problems.outcomes import point_text
from rayconvex.runner.log import Failure

_FEWEST_TO_GIVE_UP = 10
_FEWEST_SPOILT_TO_GIVE_UP = 100
_PLACES_SHOWN = 3


class SkippedCalls:
    """The failed calls that one study has left out, and the warning about them.

    `unit` is what one failure spoils: a "replication" of a design, or a search's "call".
    """

    def __init__(self, unit: str, names: Sequence[str] | None) -> None:
        self._unit, self._names = unit, names
        self.failures: list[Failure] = []
        self._tried = 0
        self._by_row: Counter[int] = Counter()

    def count(self, tried: int, failures: Sequence[Failure]) -> None:
        """Note some more units, and raise RunError once it is plain that most calls fail."""
        before, self._tried = self._tried, self._tried + tried
        for failure in failures:
            self.failures.append(failure)
            self._by_row[failure.row] += 1
            so_far, failed = before + failure.index + 1, self._by_row[failure.row]
            # A replication ends at its first failure, and so never reaches the later points.
            made = so_far - sum(n for row, n in self._by_row.items() if row < failure.row)
            most_here = failed >= _FEWEST_TO_GIVE_UP and failed > made / 2 + math.sqrt(made)
            spoilt = len(self.failures)
            if most_here or spoilt >= max(_FEWEST_SPOILT_TO_GIVE_UP, 0.95 * so_far):
                raise RunError(
                    f"Most calls fail: {spoilt:,} of {counted(so_far, self._unit)} had to be "
                    f"skipped, {self._places()}. Mend the simulator, or keep such points out with "
                    f"problem.bounds or problem.constraints. The last failure:\n{failure.cause}"
                )

    def notices(self) -> tuple[Notice, ...]:
        if not self.failures:
            return ()
        notice = Notice(
            "calls_skipped",
            count=len(self.failures),
            tried=self._tried,
            unit=self._unit,
            places=self._places(),
            first_cause=self.failures[0].cause.splitlines()[0],
        )
        return (notice,)

    def _places(self) -> str:
        counts = Counter(point_text(failure.point, self._names) for failure in self.failures)
        shown = counts.most_common(_PLACES_SHOWN)
        rest = len(self.failures) - sum(count for _, count in shown)
        places = [f"{count:,} at {place}" for place, count in shown]
        if rest:
            places.append(f"and {rest:,} at other points")
        return ", ".join(places)
