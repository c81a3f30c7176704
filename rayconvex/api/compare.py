"""Rank the estimators of a results folder against reference probabilities."""

import logging
import os
from collections.abc import Sized
from dataclasses import asdict
from typing import TYPE_CHECKING

from rayconvex.comparing.reference import Reference, make_reference
from rayconvex.comparing.standings import Repeats, Standing, by_posterior, standings
from rayconvex.comparing.stored_posterior import read_reference, sampler_of, write_reference
from rayconvex.errors import InputError, RunError
from rayconvex.phrases import counted
from rayconvex.presentation.progress import ProgressMeter
from rayconvex.presentation.standings import setting_keys, standings_warnings
from rayconvex.store.reader import Results
from rayconvex.store.stored_files import DamagedFile
from rayconvex.study import MOST_SAMPLES
from rayconvex.validation import whole_number

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger(__name__)

# By default a reference has this many times the samples of an estimate, and at least so many.
_TIMES, _FEWEST = 100, 20_000


def compare(
    folder: str | os.PathLike[str], *, reference_samples: int | None = None
) -> "pd.DataFrame":
    """Measure each estimator of a sweep against a reference probability, and rank them.

    This is `rayconvex compare`. Sweep over `estimator` and `sampling_seed` first. Each study's last
    estimate is judged. The reference is an independent, far larger sample of the most precise
    method for that posterior. It is stored in the folder, and nothing is simulated.

    Args:
        folder: The `output` of `run`: a path, or a URL such as `s3://...`.
        reference_samples: The size of each reference's sample. By default it is 100 times the
            largest `samples`, and at least 20,000. A stored one that is as large is used again.

    Returns:
        A row for each set of studies that differ only in `sampling_seed`. Its columns are the
        swept settings, `estimator`, and:

        - `reference`, its standard error `reference_error`, `log10_reference`, and the
          `reference_method` and `reference_samples` that gave it;
        - `estimates`, the number of sampling seeds;
        - `relative_rmse`, the root of the mean of (estimate / reference − 1)²;
        - `coverage`, the share of the 95% intervals that hold the reference;
        - `seconds`, the median time of an estimate;
        - `relative_efficiency`, 1 / (seconds × relative_rmse²), and the `rank` that it gives among
          the estimators of one setting, from 1;
        - `status`: "ok"; "exact" but for rounding; "biased", which is ranked after the others;
          "failed", at a relative RMSE of 0.75 or more; "no spread", if every estimate was exactly
          1; or "weak reference", if the reference's own error is over 10% or over a third of this
          RMSE. Efficiency and rank are missing for "failed" and "no spread", and over that 10%.

    Raises:
        InputError: If the folder holds no finished study of `run`.

    Example:
        >>> import tempfile
        >>> import rayconvex as rc
        >>> sweep = {"estimator": ["vanilla", "tilted"], "sampling_seed": range(5)}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     rows = rc.run({"problem": "concave", "iterations": 20}, sweep, output=folder)
        ...     table = rc.compare(folder)
        >>> table.estimator.tolist(), table.status.tolist()
        (['tilted', 'vanilla'], ['ok', 'failed'])
    """
    return as_frame(rank_estimators(folder, reference_samples))


def rank_estimators(folder: str | os.PathLike[str], samples: int | None) -> list[Standing]:
    """The standings of a folder's finished studies. Missing references are made and stored."""
    if samples is not None and whole_number(samples, "reference_samples", 100) > MOST_SAMPLES:
        raise InputError(f"reference_samples is {samples:,}. Give at most {MOST_SAMPLES:,}.")
    results = Results(folder)
    records = results.studies()
    if not (posteriors := by_posterior(records)):
        raise InputError(
            f"{results.location} holds no finished study of `rayconvex run`. Make some with "
            "`rayconvex run -m estimator=vanilla,conditional,tilted 'sampling_seed=range(20)'`."
        )
    if left_out := sum(r.status != "finished" and r.kind == "study" for r in records):
        logger.warning(f"Left out: {counted(left_out, 'unfinished study', 'unfinished studies')}.")
    references: dict[str, Reference] = {}
    with _ReferenceProgress(references, len(posteriors)):
        for posterior, sets in posteriors.items():
            try:
                references[posterior] = _reference(results, posterior, sets, samples)
            except DamagedFile as damage:
                logger.warning(f"{damage} The studies that need it are left out.")
    if not references:
        raise InputError(f"No study in {results.location} can be read whole. Run the sweep again.")
    found = standings(posteriors, references)
    for warning in standings_warnings(found):
        logger.warning(warning)
    return found


def as_frame(found: list[Standing]) -> "pd.DataFrame":
    """The table that `compare` returns."""
    import pandas as pd

    keys = setting_keys(found)
    rows = [
        {
            **{key: each.record.settings.get(key) for key in keys},
            "reference": each.reference.probability,
            "reference_error": each.reference.std_error,
            "log10_reference": each.reference.log10_probability,
            "reference_method": each.reference.method,
            "reference_samples": each.reference.samples,
            "estimates": each.repeats,
            **asdict(each.score),
        }
        for each in found
    ]
    return pd.DataFrame(rows).astype({"rank": float})


class _ReferenceProgress(ProgressMeter):
    """Shows how many of `total` references are in `done`, once that takes more than a moment."""

    def __init__(self, done: Sized, total: int) -> None:
        super().__init__(quiet=False, delay=2.0)
        self._done, self._total = done, total

    def state(self, now: float) -> tuple[float, str]:
        return len(self._done) / self._total, f"{len(self._done):,} of {self._total:,} references"


def _reference(
    results: Results, posterior: str, sets: list[Repeats], samples: int | None
) -> Reference:
    """The stored reference if it is large enough, or else a new one, which is then stored."""
    if samples is None:
        samples = max(_TIMES * max(repeats[0].settings["samples"] for repeats in sets), _FEWEST)
    stored = read_reference(results, posterior)
    if stored and stored.samples >= samples:
        return stored
    # Seeds from the posterior's hash are none that a user would give, so the sample is independent.
    reference = make_reference(sampler_of(results, sets[0][0]), samples, int(posterior, 16))
    try:
        write_reference(results, posterior, reference)
    except (InputError, RunError) as error:
        logger.warning(f"A reference could not be stored, and will be made again. {error}")
    return reference
