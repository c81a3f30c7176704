"""Find the files and variables that a simulator's code names, without running it.

Nothing reports what a program reads from its environment, nor who read a file. So the scripts are
searched for names, and so in turn are the scripts and programs that they name.
"""

import ast
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from glob import iglob
from itertools import islice
from pathlib import Path

from rayconvex.isolation.code.bundle import is_system
from rayconvex.isolation.code.imports import is_library, needed_files
from rayconvex.isolation.scratch.watched_paths import MOST_BYTES, entries_of

_MOST_SCANNED, _MOST_FILES, _MOST_VARIABLES = 2 * MOST_BYTES, 2_000, 500
_PACKAGE = Path(__file__).parents[2]
_MACHINE = re.compile(r"/(proc|sys|dev(?!/shm)|run(?!/media)|etc|lib\d*|System|Library)/")
_STRING_IN_BINARY = re.compile(rb"[ -~]{3,}+")
# Files that others run without naming their suffix, and those that can only be tables.
_RUN_BY_STEM = (".py", ".m", ".class", ".exe", ".bat", ".cmd")
_DATA = (".csv", ".tsv", ".npy", ".npz", ".parquet", ".h5", ".xlsx", ".md", ".ipynb")
_COMMENT_OR_REDIRECTION = re.compile(
    r"^[ \t]*(#(?![!i])|//|::|(?i:rem) ).*|(?<![-=])>>? *\S+", re.M
)
_WORD = re.compile(r"[\w.+@-]+")
_PATH = re.compile(r"(?:\b[A-Za-z]:)?[\w.+@~*/\\-]+")
_QUOTED = re.compile(r"""(?=["']([^"'\n\0]{1,300})["'])""")
_PATTERN = re.compile(r"([\w.-]+[/\\])+[\w.-]*\*[\w.-]*|[\w-]*\*[\w-]*\.\w+")
_MODULE = re.compile(r"-m\s+(\w+(?:\.\w+)*)")
_VARIABLE = re.compile(
    r"(?:\$(?:env:|ENV\{|\{)?|%(?=\w+%)|\.env\.|(?i:getenv|environ(?:\.get)?)\W{1,3})([A-Za-z]\w*)"
    r"""|["'\0]([A-Z][A-Z0-9_]+)(?=["'\0])"""
)


class Mentions:
    """What `texts` name, for a simulator in `folder`, with all that the named files name."""

    def __init__(self, folder: Path, texts: Iterable[str]) -> None:
        self.files: set[Path] = set()
        #: Every word of the code, by which a name that is built at run time may be known.
        self.words: set[str] = set()
        self._variables: set[str] = set()
        self._folder = folder
        on_path = (Path(place) for place in os.get_exec_path() if Path(place).is_absolute())
        self._programs = {
            entry.name: Path(entry)
            for place in reversed([p for p in on_path if not is_system(p / "program", folder)])
            for entry in entries_of(place)
        }
        self._waiting = [("\n".join(f'"{text}"' for text in texts), folder)]
        self._scanned = 0
        for text, home in self._waiting:  # It grows as files are found.
            self._scan(text, home)

    @property
    def variables(self) -> list[str]:
        """The names that may be those of environment variables, set or not."""
        ranked = sorted(self._variables, key=lambda name: (name not in os.environ, name))
        return ranked[:_MOST_VARIABLES]

    def may_build(self, path: Path) -> bool:
        """Whether the code has the folder, stem or suffix of this file, as `data/$1.csv` has."""
        if not path.is_relative_to(self._folder):
            return False
        parts = (*path.relative_to(self._folder).parts, path.stem, path.suffix)
        return not self.words.isdisjoint(parts)

    def _scan(self, text: str, home: Path) -> None:
        self.words.update(_WORD.findall(text))
        variables = {one or other for one, other in _VARIABLE.findall(text)} - self._variables
        self._variables |= variables
        # A variable may hold the name of a file.
        values = (os.environ.get(name, "") for name in variables)
        names = {*_PATH.findall(text), *_QUOTED.findall(text), *values}
        for base in {self._folder, home}:
            for path in islice(_files_named(names, base), _MOST_FILES):
                self._add(path)
        for name in names & self._programs.keys():
            self._add(self._programs[name])
        for module in _MODULE.findall(text):
            self._add_modules(self._folder, f"{module}.__main__")

    def _add_modules(self, root: Path, module: str) -> None:
        with suppress(OSError):
            for path in needed_files(root, module).values():
                self._add(path)

    def _add(self, path: Path) -> None:
        path = Path(os.path.normpath(path))
        if path in self.files or not os.path.isfile(path):  # noqa: PTH113 - it never raises
            return
        if is_installed(path, self._folder) or len(self.files) >= _MOST_FILES:
            return
        self.files.add(path)
        if path.suffix == ".py":
            self._add_modules(path.parent, path.stem)
        if path.suffix not in _DATA and self._scanned < _MOST_SCANNED:
            with suppress(OSError), path.open("rb") as file:
                self._scanned += len(content := file.read(MOST_BYTES))
                self._waiting.append((_code_of(content), path.parent))


def is_installed(path: Path, folder: Path) -> bool:
    """Whether a file belongs to the machine or a library, and not to the model in `folder`."""
    if is_library(path) or is_system(path, folder) or path.is_relative_to(_PACKAGE):
        return True
    return not path.is_relative_to(folder) and _MACHINE.match(f"{path}/") is not None


def _code_of(content: bytes) -> str:
    """A compiled program's strings, or a script without its comments and what it writes to."""
    if b"\0" in content:
        return "\0".join(["", *map(bytes.decode, _STRING_IN_BINARY.findall(content)), ""])
    return _COMMENT_OR_REDIRECTION.sub("", content.decode(errors="replace"))


def string_constants(source: bytes) -> Iterator[str]:
    """The strings in Python source, without its docstrings."""
    with suppress(SyntaxError, ValueError):
        nodes = list(ast.walk(ast.parse(source)))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and id(node) not in docstrings:
                yield from filter(lambda value: isinstance(value, str), [node.value])


def _files_named(names: set[str], base: Path) -> Iterator[Path]:
    """The paths that these names may stand for in `base`. Few of the others are looked up."""
    entries = {entry.name for entry in entries_of(base)}
    stems = {Path(entry).stem: entry for entry in entries if entry.endswith(_RUN_BY_STEM)}
    for name in names:
        if name in stems:
            yield base / stems[name]
        # What is left of "$(dirname $0)/inner.sh" begins with a slash.
        for spelling in {name, re.sub(r"^[\w~]*[/\\]+", "", name)}:
            first = re.split(r"[/\\]", spelling, maxsplit=1)[0]
            if _PATTERN.fullmatch(spelling) and (first in entries or first == spelling):
                yield from (base / found for found in iglob(spelling, root_dir=base))  # noqa: PTH207
            elif first in entries or first in (".", "..", "~") or os.path.isabs(spelling):  # noqa: PTH117
                yield base / os.path.expanduser(spelling)  # noqa: PTH111 - it never raises
