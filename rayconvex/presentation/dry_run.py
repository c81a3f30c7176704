"""What `--dry-run` prints: the studies, and the simulator calls that they would cost."""

from collections.abc import Sequence

from rayconvex.phrases import counted
from rayconvex.presentation.columns import aligned
from rayconvex.presentation.groups import values_of
from rayconvex.presentation.plaintext import short
from rayconvex.runner.costs import Costs
from rayconvex.store.label_keys import label_keys
from rayconvex.store.record import StudyRecord

_OWN_KEYS = {"problem._target_", "problem.command"}


def dry_run(records: Sequence[StudyRecord], costs: Costs) -> str:
    """List each study with the calls that it needs at most, and how many of those are stored.

    The totals count a call once, however many studies read it.
    """
    keys = [*dict.fromkeys(["problem", *label_keys(records)])]
    rows = [
        [
            record.id[:8],
            *map(short, values_of(record, keys)),
            *(f"{count:,}" for count in (most, ready, max(most - ready, 0))),
        ]
        for record, most, ready in zip(records, costs.needed, costs.stored, strict=True)
    ]
    lines = aligned([["study", *keys, "calls at most", "stored", "to simulate"], *rows])
    lines += [
        "",
        f"{counted(len(records), 'study needs', 'studies need')} at most "
        f"{counted(costs.total_needed, 'simulator call')}: {costs.total_stored:,} already stored, "
        f"{costs.lacking:,} to simulate.",
    ]
    if costs.runs_lacking > costs.lacking:
        lines.append(
            f"A call averages problem.runs runs, so that makes {costs.runs_lacking:,} runs."
        )
    if costs.lacking and any(_OWN_KEYS & record.settings.keys() for record in records):
        lines.append("Up to 3 more for each problem, design and seed check that calls repeat.")
    if sum(costs.needed) > costs.total_needed:
        lines.append("Studies of the same problem, design and seed share their calls.")
    return "\n".join([*lines, "This was a dry run: nothing was simulated."])
