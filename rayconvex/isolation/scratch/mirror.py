"""A process's own view of the user's folder: copies of scratch files, and links to all else."""

import os
import re
import shutil
import tempfile
from collections.abc import Collection
from contextlib import suppress
from itertools import chain, count, islice
from pathlib import Path

_MOST_NEIGHBOURS = 2_000


def name_pattern(path: str) -> str:
    """A path without its numbers, which run_1.in and run_2.5.in have in common."""
    return re.sub(r"-?\d+(\.\d+)?(e[-+]?\d+)?", "#", path)


class FolderMirror:
    """A mirror of `real`, made in `parent`. `patterns` name the scratch files, from `real`."""

    def __init__(self, real: Path, patterns: Collection[str], parent: Path) -> None:
        self._real, self.patterns = real, patterns
        self._above_scratch = {str(above) for name in patterns for above in Path(name).parents}
        self._top = Path(tempfile.mkdtemp(dir=parent))
        #: Where the calls run.
        self.folder = self._top / real.relative_to(real.anchor)
        self.folder.mkdir(parents=True, exist_ok=True)
        # So that ../data.csv is found too.
        for above, ours in zip(real.parents, self.folder.parents, strict=False):
            with suppress(OSError), os.scandir(above) as entries:
                for entry in islice(entries, _MOST_NEIGHBOURS):
                    with suppress(FileExistsError):
                        (ours / entry.name).symlink_to(entry.path)
        self._seen: set[Path] = set()
        self._changed = 0
        self.refresh()

    def refresh(self) -> None:
        """Add what has appeared in the user's folder."""
        if (changed := self._real.stat().st_mtime_ns) != self._changed:
            self._changed = changed
            self._fill(Path())

    def close(self) -> None:
        """Move the new files that the calls left to the user's folder, and remove the mirror."""
        for place, folders, files in os.walk(self.folder):
            relative = Path(place).relative_to(self.folder)
            for name in (*folders, *files):
                ours, real = Path(place, name), self._real / relative / name
                if ours.is_symlink():
                    continue
                # Another process may have left a log of the same name.
                if name in files and not self._is_scratch(relative / name):
                    others = (real.with_name(f"{name}.{number}") for number in count(2))
                    real = next(path for path in chain([real], others) if not os.path.lexists(path))
                if not os.path.lexists(real):
                    with suppress(OSError):
                        shutil.move(ours, real)
        shutil.rmtree(self._top, ignore_errors=True)

    def _is_scratch(self, path: Path) -> bool:
        return any(name_pattern(str(part)) in self.patterns for part in (path, *path.parents))

    def _fill(self, relative: Path) -> None:
        """Copy or link the entries of one folder that have not been seen yet."""
        for real in (self._real / relative).iterdir():
            path = relative / real.name
            if path in self._seen:
                continue
            self._seen.add(path)
            ours, name = self.folder / path, name_pattern(str(path))
            scratch = self._is_scratch(path)
            with suppress(FileNotFoundError, FileExistsError):
                if real.is_dir() and (scratch or name in self._above_scratch):
                    ours.mkdir()
                    self._fill(path)
                elif scratch and real.is_file():
                    if not os.path.lexists(ours):
                        shutil.copy2(real, ours)
                else:
                    ours.symlink_to(real)
