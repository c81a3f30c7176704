"""Kills at a chosen moment, and a folder's bytes to compare."""

import itertools
from pathlib import Path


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
