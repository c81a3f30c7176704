"""The course of `rayconvex run`: check everything, run what is unfinished, give the answers."""

import os
import shlex
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path

from rayconvex.config.configs import Configs
from rayconvex.config.jobs import expand
from rayconvex.config.request import make_request
from rayconvex.errors import RunError
from rayconvex.executors.ray.listener import Listener
from rayconvex.executors.ray.sweep import finish, register, start_cluster
from rayconvex.plurals import counted
from rayconvex.presentation.columns import print_unwrapped
from rayconvex.presentation.plaintext import printable
from rayconvex.presentation.progress import SweepProgress, warn
from rayconvex.presentation.summary import summary
from rayconvex.runner.plan import plan_studies
from rayconvex.store.writer import ResultsWriter


def run_sweep(
    settings: Sequence[str], multirun: bool, config_dir: str | None, config_name: str | None
) -> int:
    request = make_request(expand(Configs(config_dir, config_name), settings, multirun), warn)
    with redirect_stdout(sys.stderr):  # A user's simulator may print when it is imported.
        plans = plan_studies(request.studies)
    if repeats := len(request.studies) - len(plans):
        _say(f"{counted(repeats, 'combination')} of settings repeated a study, which runs once.")

    with ResultsWriter(request.output, warn) as writer:
        records = register(writer, plans)
        left = sum(record.status != "finished" for record in records.values())
        if left < len(plans):
            _say(f"Already finished: {len(plans) - left:,} of {_studies(len(plans))}.")
        if left:
            # Ray prints its own troubles to standard output. Those that matter reach us as errors.
            with (
                Path(os.devnull).open("w") as nowhere,
                redirect_stdout(nowhere),
                SweepProgress(records.values()) as progress,
                start_cluster(request.cluster) as pool,
            ):
                _say(f"Running {_studies(left)} on {counted(pool.cpus, 'CPU')}.")
                finish(pool, writer, plans, records, Listener(progress.update, warn))

    print_unwrapped(summary(list(records.values())))
    path = os.fspath(Path(request.output).expanduser())
    folder = shlex.quote(f"./{path}" if path.startswith("-") else path)
    if failed := sum(record.status == "failed" for record in records.values()):
        raise RunError(
            f"{failed:,} of {_studies(len(plans))} failed: `rayconvex status {folder}` says why. "
            "What was done is stored. Mend the cause and repeat the command."
        )
    _say(f"For figures: rayconvex report {folder}")
    return 0


def _studies(count: int) -> str:
    return counted(count, "study", "studies")


def _say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
