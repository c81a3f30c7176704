"""`rc.run`: all that `rayconvex run` and `rayconvex search` do, from Python."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from rayconvex.api.sweeping import GivenSettings, count_calls, run_sweep
from rayconvex.config.python_settings import python_overrides
from rayconvex.config.run_request import RunRequest
from rayconvex.diagnostics import redirected
from rayconvex.errors import RunError
from rayconvex.presentation.displays import LineDisplay, print_from_library
from rayconvex.presentation.summary import summary
from rayconvex.store.reader import Results
from rayconvex.store.record import swept_settings

if TYPE_CHECKING:
    import pandas as pd

Location = str | os.PathLike[str]


def run(
    settings: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    output: Location | None = None,
    *,
    config_dir: Location | None = None,
    config_name: str | None = None,
    dry_run: bool = False,
    progress: bool = True,
) -> "pd.DataFrame":
    """Run a study, or a sweep of studies, store the results and return their rows.

    The same settings give the same study here and on the command line. Whatever is already stored
    in `output` is used, and never simulated again.

    Args:
        settings: The keys of `rayconvex run`, dotted or nested. `problem._target_` may be the
            function itself, `design.points` an array of points, and `design="search"` makes it a
            stored search, as `rayconvex search` does.
        sweep: Some keys, each with its values. There is a study for every combination.
        output: The results folder, or a URL such as "s3://bucket/results". By default it is the
            `output` of the settings, or else "results".
        config_dir: A folder of your own configs.
        config_name: Your main config in that folder.
        dry_run: Simulate and write nothing. Return a row for each study, with the `calls_needed`
            at most and the `calls_stored` of those. Studies of one problem, design and seed share
            their calls, so the totals are in the frame's `attrs`, under the same names. With
            `problem.runs`, these also give the `runs_to_simulate`.
        progress: Whether to show how the run is going, and then its answers with their warnings.

    Returns:
        The rows that `rc.load` gives for these studies: one for each study and iteration.

    Raises:
        InputError: A setting is refused. Nothing has been simulated.
        RunError: A study failed, or the results could not be written. The other studies were
            finished and all that was done is stored, so the same call continues from there.

    >>> import tempfile
    >>> def cost(point, rng):
    ...     return (point[0] - 3) ** 2 + rng.normal(0, 1 + point[0] / 10)
    >>> settings = {"problem._target_": cost, "problem.bounds": [[0, 10]], "iterations": 20}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rows = run(settings, sweep={"seed": [0, 1]}, output=folder, progress=False)
    >>> rows[rows.iteration == 20].verdict.tolist()
    ['convex', 'convex']
    """
    overrides = python_overrides(settings, sweep)
    if output is not None:
        overrides += python_overrides({"output": output}, None)
    folder = None if config_dir is None else os.fspath(config_dir)
    with redirected(LineDisplay().log):
        request = GivenSettings(overrides, True, folder, config_name).request()
        return _calls_table(request) if dry_run else _run(request, progress)


def _run(request: RunRequest, progress: bool) -> "pd.DataFrame":
    outcome = run_sweep(request, quiet=not progress)
    if progress:
        print_from_library(summary(outcome.records, outcome.ending))
    if outcome.failed:
        raise RunError(
            f"{outcome.failure_count()}. What was done is stored in {request.output}. "
            f"The first failure:\n{outcome.failed[0].error}"
        )

    from rayconvex.store.load import load_studies

    return load_studies(Results(request.output), outcome.records)


def _calls_table(request: RunRequest) -> "pd.DataFrame":
    import pandas as pd

    records, costs = count_calls(request)
    keys = [*dict.fromkeys(["problem", *swept_settings(records)])]
    frame = pd.DataFrame(
        {
            "study": [record.id for record in records],
            **{key: [record.settings.get(key) for record in records] for key in keys},
            "calls_needed": costs.needed,
            "calls_stored": costs.stored,
        }
    )
    frame.attrs = {"calls_needed": costs.total_needed, "calls_stored": costs.total_stored}
    if costs.runs_lacking > costs.lacking:
        frame.attrs["runs_to_simulate"] = costs.runs_lacking
    return frame
