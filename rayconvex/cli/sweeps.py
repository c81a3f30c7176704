"""What `run`, `search` and `diagnose` share: their flags, Ctrl-C and the last lines."""

import argparse
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from rayconvex import system
from rayconvex.cli.signals import stopping_on_signals
from rayconvex.errors import InputError, RunError

if TYPE_CHECKING:
    from rayconvex.store.record import StudyRecord

# The keys of a run that ask the same question of a search.
_SHARED_KEYS = (
    *("problem", "experiment", "shape", "alpha", "indifference", "assume", "response_range"),
    *("along", "output", "cluster"),
)


class _SettingsParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. Settings are written key=value: see `{self.prog} --help`.")


def main(command: str, description: str, examples: str, arguments: Sequence[str]) -> int:
    """Run `command`, "run", "search" or "diagnose", and return its exit status."""
    options = _parser(command, description, examples).parse_intermixed_args(arguments)
    again = f"To continue:\n  {system.command_line(['rayconvex', command, *arguments])}"
    received: list[int] = []
    try:
        with stopping_on_signals(f"Stopped before the last steps were stored. {again}") as received:
            _run(command, options)
    except KeyboardInterrupt as stop:
        # The store adds a note if it could not write everything.
        stored = " ".join(getattr(stop, "__notes__", ["What was done is stored."]))
        print(f"Stopped. {stored} {again}", file=sys.stderr)
        return 128 + received[0] if received else 130
    return 0


def _run(command: str, options: argparse.Namespace) -> None:
    from rayconvex.api.sweeping import GivenSettings, count_calls, run_sweep
    from rayconvex.config.expansion import as_yaml
    from rayconvex.presentation.columns import print_unwrapped
    from rayconvex.presentation.dry_run import dry_run
    from rayconvex.presentation.summary import summary

    settings = options.settings
    if command != "run":
        if designs := [text for text in settings if _key(text) == "design"]:
            raise InputError(
                f"{designs[0]} has no effect on a search, which chooses its own points. Leave it "
                "out, or use `rayconvex run`."
            )
        settings = [*settings, f"design={command}"]
    given = GivenSettings(settings, options.multirun, options.config_dir, options.config_name)
    if options.cfg:
        print_unwrapped(as_yaml(given.configs()))
        return
    request = given.request()
    if options.dry_run:
        records, costs = count_calls(request)
        print_unwrapped(dry_run(records, costs))
        return
    outcome = run_sweep(request)
    folder = _as_argument(request.output)
    search = _search_command(options, outcome.records) if command == "run" else None
    ending = replace(outcome.ending, folder=folder, search_command=search)
    print_unwrapped(summary(outcome.records, ending))
    if outcome.failed:
        raise RunError(
            f"{outcome.failure_count()}: "
            f"`rayconvex status {system.quote(folder)}` says why. What was done is stored. Mend "
            "the cause and repeat the command."
        )


def _key(setting: str) -> str:
    return setting.lstrip("+~").partition("=")[0].partition(".")[0]


def _as_argument(output: str) -> str:
    """The results folder, written so that no command takes it for a flag."""
    path = output if "://" in output else os.fspath(Path(output).expanduser())
    return f"./{path}" if path.startswith("-") else path


def _search_command(options: argparse.Namespace, records: "Sequence[StudyRecord]") -> str:
    """The search that asks about the whole box what this run given about its design."""
    words = ["rayconvex", "search"]
    if options.multirun:
        words.append("-m")
    for flag in ("config_dir", "config_name"):
        if value := getattr(options, flag):
            words.append(f"--{flag.replace('_', '-')}={value}")
    words += [text for text in options.settings if _key(text) in _SHARED_KEYS]
    if records[0].settings.get("problem.bounds", True) is None:
        pairs = ",".join(["[LOW,HIGH]"] * records[0].settings["dim"])
        words.append(f"problem.bounds=[{pairs}]")
    return system.command_line(words)


def _parser(command: str, description: str, examples: str) -> argparse.ArgumentParser:
    parser = _SettingsParser(
        prog=f"rayconvex {command}",
        description=description,
        epilog=examples,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("settings", nargs="*", metavar="KEY=VALUE", help="in Hydra's override syntax")
    add("-m", "--multirun", action="store_true", help="sweep over values such as seed=0,1,2")
    add("--dry-run", action="store_true", help="list the studies and their simulator calls")
    add("-c", "--cfg", choices=["job"], help="print the resolved config, and run nothing")
    add("--resolve", action="store_true", help=argparse.SUPPRESS)  # Hydra's users add it to --cfg.
    add("-cd", "--config-dir", metavar="FOLDER", help="your configs, which outrank the packaged")
    add("-cn", "--config-name", metavar="NAME", help="your main config, NAME.yaml")
    return parser
