"""`rayconvex run`: run a study, or a sweep of studies, on Ray."""

import argparse
import shlex
import signal
import sys
from collections.abc import Sequence
from types import FrameType
from typing import NoReturn

from rayconvex.errors import InputError

DESCRIPTION = """\
Run a study, or with -m a sweep, and store the results. The same command again continues it.

main keys, with the default first:
  problem=convex|concave|linear|ambulance|simopt   with problem.dim, problem.bases, problem.name
  problem._target_=module.function                 your own simulator, with problem.bounds
  design=midpoints|lines|grid|uniform|file
  estimator=auto|vanilla|change_of_measure|acceptance_rejection|conditional|tilted
  samples=100  iterations=100  seed=0  output=results
  noise=auto|known|correlated|pooled|independent
  shape=auto|convex|concave  stop=iterations|verdict  alpha=0.05  indifference=0
  experiment=NAME                                  a stored set of settings
  cluster.address=auto|HOST:PORT                   by default an embedded Ray

docs/sweeps.md describes every key.\
"""

EXAMPLES = """\
examples:
  rayconvex run problem=ambulance problem.bases=2 output=results/two
  rayconvex run -m problem.dim=1,5,30 estimator=vanilla,conditional 'seed=range(5)'
  rayconvex run problem._target_=model.cost 'problem.bounds=[[0,1],[0,10]]' stop=verdict\
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. Settings are written key=value: see `rayconvex run --help`.")


def main(arguments: Sequence[str]) -> int:
    options = _parser().parse_intermixed_args(arguments)
    received = [signal.SIGINT]

    def stop(number: int, _: FrameType | None) -> None:
        # The store is safe at every instant, so there is no need to wait for a good one.
        received.append(signal.Signals(number))
        raise KeyboardInterrupt

    previous = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        from rayconvex.cli.running import run_sweep

        return run_sweep(
            options.settings, options.multirun, options.config_dir, options.config_name
        )
    except KeyboardInterrupt:
        command = shlex.join(["rayconvex", "run", *arguments])
        print(f"Stopped. What was done is stored. To continue:\n  {command}", file=sys.stderr)
        return 128 + received[-1]
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="rayconvex run",
        description=DESCRIPTION,
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("settings", nargs="*", metavar="KEY=VALUE", help="in Hydra's override syntax")
    add("-m", "--multirun", action="store_true", help="sweep over values such as seed=0,1,2")
    add("-cd", "--config-dir", metavar="FOLDER", help="your configs, which outrank the packaged")
    add("-cn", "--config-name", metavar="NAME", help="your main config, NAME.yaml")
    return parser
