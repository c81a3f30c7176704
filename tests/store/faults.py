"""Kills at a chosen moment, and a folder's bytes to compare."""

import itertools
from pathlib import Path

from rayconvex.diagnostics import collected_warnings
from rayconvex.store import lease
from rayconvex.store.writer import ResultsWriter
from tests.runner.sweeps import run_here


class Killed(BaseException):
    pass


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def kill_at(moment, patch):
    """Let only the first `moment` changes to the disk happen."""
    changes = itertools.count()
    for name in ("replace", "unlink"):

        def change(*arguments, real=getattr(Path, name), **options):  # noqa: B008
            if next(changes) >= moment:
                raise Killed
            return real(*arguments, **options)

        patch.setattr(Path, name, change)


def warnings_of(command, folder):
    """Run a sweep, and return its one record and the warnings."""
    with collected_warnings() as warnings:
        records = run_here(command, folder)
    return records[0], warnings


def stalled_writer(output, patch, term=0.6):
    """An open writer whose lease no thread renews. All terms are short from now on."""
    patch.setattr(lease, "TERM_SECONDS", term)
    with patch.context() as briefly:
        briefly.setattr(lease.Lease, "_keep_renewing", lambda self: None)
        return ResultsWriter(output).__enter__()
