"""The `rayconvex` command: pick a subcommand and turn its errors into exit statuses."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from rayconvex.cli.streams import output_error, protect_standard_streams
from rayconvex.diagnostics import redirected
from rayconvex.errors import InputError, RunError
from rayconvex.presentation.displays import LineDisplay
from rayconvex.version import __version__

logger = logging.getLogger(__name__)

# Each is a module of this folder with `main(arguments) -> int`, imported only when it is asked for.
COMMANDS = {
    "search": "look for a violation anywhere within a simulator's bounds",
    "diagnose": "ask about every shape at once, and get advice on optimising",
    "run": "study a simulator on a design of points, or run a sweep of studies",
    "check": "answer for a file of results",
    "design": "write points for a simulator outside Python to evaluate",
    "status": "list the studies in a results folder",
    "compare": "rank a sweep's estimators against a reference probability",
    "report": "write an HTML page from a results folder",
}

HELP = """\
usage: rayconvex COMMAND [ARGUMENTS]

Is this function, which I can only observe with noise, convex?

commands:
{commands}

examples:
  rayconvex search problem=ambulance problem.bases=2 output=results/demo
  rayconvex check runs.csv
  rayconvex run -m problem=ambulance problem.bases=1,2,3 output=results/demo
  rayconvex report results/demo

`rayconvex COMMAND --help` describes a command; `rayconvex --version` prints the version.\
""".format(commands="\n".join(f"  {name:10}{job}" for name, job in COMMANDS.items()))


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 for an answer of any kind, 2 for refused input and 1 for a run that failed."""
    if arguments is None:  # The process is ours.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Starting its threads takes time.
        protect_standard_streams()
    status = _run(sys.argv[1:] if arguments is None else arguments)
    error = output_error()
    if isinstance(error, BrokenPipeError):  # The reader, such as `head`, has had enough.
        return 141
    if error:
        print(
            f"error: Standard output could not be written ({error.strerror}). Send it elsewhere "
            "and repeat the command: nothing that was stored is simulated again.",
            file=sys.stderr,
        )
        return status or 1
    return status


def _run(arguments: Sequence[str]) -> int:
    command, *rest = arguments or ["--help"]
    if command in ("-h", "--help", "--version"):
        print(f"rayconvex {__version__}" if command == "--version" else HELP)
        return 0
    try:
        if command not in COMMANDS:
            raise InputError(f"{command!r} is not a command. Use one of: {', '.join(COMMANDS)}.")
        with _diagnostics_printed():
            return int(import_module(f"rayconvex.cli.{command}").main(rest))
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130


@contextmanager
def _diagnostics_printed() -> Iterator[None]:
    """Print log records as lines, and Python's warnings likewise: without a file and a line."""
    with redirected(LineDisplay().log), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: logger.warning(str(message))
        yield
