"""Find the executable of a command, and the files that its words name.

Such a file is part of the study's identity. One that the program itself writes must not be, or each
run would make a new study. Only running it tells which is which, so its outputs are remembered in
the user's cache. Without that entry, a later run simulates again; it is never wrong.
"""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from rayconvex import system
from rayconvex.atomic import write_atomically
from rayconvex.errors import InputError
from rayconvex.isolation.code.bundle import Bundle, BundledFile, data_path, unreadable
from rayconvex.isolation.code.digests import file_digest
from rayconvex.isolation.code.imports import needed_files
from rayconvex.isolation.command_template import CommandTemplate


def gather_files(command: CommandTemplate, folder: Path, data_files: Sequence[str]) -> Bundle:
    """The command's files, by the names that it uses. The first is its executable."""

    def entry(name: str, path: Path, digest: str | None, **flags: Any) -> BundledFile:
        inside = path.is_relative_to(folder) and not Path(name).is_absolute()
        place = path.relative_to(folder).as_posix() if inside else None
        return BundledFile(path, digest, place, **flags)

    program = str(command.words[0][0])
    try:
        path = _executable(program, folder)
        _check_batch_words(path, command)
        files = {program: entry(program, path, file_digest(path))}
        for name in map(data_path, data_files):
            files.setdefault(name, entry(name, folder / name, file_digest(folder / name)))
        for name in _possible_names(command, folder):
            path = Path(os.path.normpath(folder / name))
            if _is_file(known := _cache_entry(command, path)):
                files.setdefault(name, entry(name, path, known.read_text() or None, output=True))
            else:
                digest = file_digest(path) if _is_file(path) else None
                files.setdefault(name, entry(name, path, digest, required=name.endswith(".py")))
    except OSError as error:
        raise unreadable(error, program) from None
    return Bundle(folder, files)


def remember_output(command: CommandTemplate, file: BundledFile) -> None:
    """Note that the command writes this file, with the digest that it had before the first run."""
    with suppress(OSError):
        entry = _cache_entry(command, file.path)
        entry.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(entry, (file.digest or "").encode())


def cache_folder() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(cache) / "rayconvex"


def _cache_entry(command: CommandTemplate, path: Path) -> Path:
    name = hashlib.sha256(repr((repr(command.words), str(path))).encode()).hexdigest()[:32]
    return cache_folder() / "outputs" / name


def _executable(program: str, folder: Path) -> Path:
    path = Path(os.path.normpath(folder / program))
    if not os.path.dirname(program):  # noqa: PTH120 - a Path would drop "./"
        if found := shutil.which(program):
            return Path(found).absolute()
        remedy = "Install it, or give its path."
        if _is_file(path):
            remedy = f"For the one in the working folder, write ./{program}."
        elif "=" in program or program in ("cd", "source", "export"):
            remedy = "No shell runs the command. Put that in a script, or use sh -c."
        raise InputError(
            f"problem.command runs {program[:200]}, which is not on the PATH. {remedy}"
        )
    path = next(filter(_is_file, (Path(f"{path}{end}") for end in system.PROGRAM_SUFFIXES)), path)
    if not _is_file(path):
        remedy = "Build it, or mend the path."
        if program[0] in "~$":
            remedy = "No shell expands ~ or $ there."
        raise InputError(f"problem.command runs {program[:200]}, but {path} is no file. {remedy}")
    if not system.is_program(path):
        remedy = "Put" if system.WINDOWS else "Use chmod +x on it, or put"
        raise InputError(
            f"problem.command runs {program}, which is not executable. {remedy} "
            "its interpreter in front."
        )
    return path


def _check_batch_words(program: Path, command: CommandTemplate) -> None:
    """Windows runs a batch file through its shell, which would act on some characters."""
    is_batch = system.WINDOWS and program.suffix.lower() in (".bat", ".cmd")
    if is_batch and (found := re.search(r'[&|<>^%"\r\n]', " ".join(command.texts[1:]))):
        raise InputError(
            f"problem.command gives {found[0]!r} to the batch file {program.name}, where it "
            "would not stay text. Put that word into the batch file, or run the program itself."
        )


def _possible_names(command: CommandTemplate, folder: Path) -> Iterator[str]:
    """What may name a file: a word, or a part of one, as in --config=a.ini or sh -c 'cat a.ini'."""
    previous = ""
    for index, word in enumerate(command.words):
        text = "\0".join(piece if isinstance(piece, str) else "" for piece in word)
        parts = [text, text.partition("=")[2], *re.split(r"""[\s=,:;|&<>()@'"]+""", text)]
        if re.match(r"-\w.*\.", text):
            parts.append(text[2:])
        for name in dict.fromkeys(parts):
            if not 0 < len(name) <= 1_000 or "\0" in name or name.startswith(("/dev/", "/proc/")):
                continue
            if index or name != text or name.endswith(".py"):
                yield name
            if name.endswith(".py") and _is_file(folder / name):
                yield from _modules(Path(name).parent, Path(name).stem, folder)
        if previous == "-m" and re.fullmatch(r"\w+(\.\w+)*", text):
            yield from _modules(Path(), f"{text}.__main__", folder)
        previous = text


def _modules(root: Path, name: str, folder: Path) -> Iterator[str]:
    """The user's modules that a Python script imports."""
    for path in needed_files(folder / root, name).values():
        yield (root / path.relative_to(folder / root)).as_posix()


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 - a word may be too long for a name
