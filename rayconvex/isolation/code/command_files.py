"""The executable of a command and the files among its words: their digests, and copies to send."""

import hashlib
import os
import re
import shutil
import socket
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from rayconvex.errors import InputError
from rayconvex.isolation.code.imports import needed_files
from rayconvex.isolation.code.notes import note_output, noted_digest
from rayconvex.isolation.code.shipping import data_path, is_here, machine, unpack
from rayconvex.isolation.command_words import Words

_MOST_SENT = 200_000_000
_SYSTEM = ("/usr", "/bin", "/sbin", sys.base_prefix)


@dataclass(frozen=True)
class NamedFile:
    path: Path
    #: None if there is no such file, which the program may be going to write.
    digest: str | None
    #: Whether the program is known to write it. Its digest is then that of an earlier time.
    output: bool = False
    #: Set when it is packed for other nodes, unless it is too large or part of the system.
    content: bytes | None = None
    executable: bool = False


@dataclass(frozen=True)
class CommandFiles:
    folder: Path
    #: By the names that the command uses, the executable first.
    files: dict[str, NamedFile]
    #: The command with its arguments filled in, to which notes belong.
    command: str
    machine: str

    @classmethod
    def gather(cls, words: Words, folder: Path, data_files: Sequence[str]) -> "CommandFiles":
        program = str(words.words[0][0])
        command = repr(words.words)
        try:
            path = _executable(program, folder)
            files = {program: NamedFile(path, digest_of(path))}
            for name in map(data_path, data_files):
                files.setdefault(name, NamedFile(folder / name, digest_of(folder / name)))
            for name in _names(words, folder):
                path = Path(os.path.normpath(folder / name))
                if (noted := noted_digest(command, path)) is not None:
                    files.setdefault(name, NamedFile(path, noted or None, output=True))
                else:
                    files.setdefault(
                        name, NamedFile(path, digest_of(path) if _is_file(path) else None)
                    )
        except OSError as error:
            raise InputError(
                f"Cannot read {error.filename} ({error.strerror}), which {program} needs. "
                "Check its name and permissions."
            ) from None
        return cls(folder, files, command, machine())

    @property
    def program(self) -> NamedFile:
        return next(iter(self.files.values()))

    @property
    def digests(self) -> dict[str, str]:
        return {name: file.digest for name, file in sorted(self.files.items()) if file.digest}

    def note_outputs(self, paths: set[Path]) -> None:
        for file in list(self.files.values())[1:]:
            if file.path in paths and not file.output:
                note_output(self.command, file.path, file.digest or "")

    def packed(self) -> "CommandFiles":
        def pack(file: NamedFile) -> NamedFile:
            if not file.digest or file.output or file.content or self.is_system(file.path):
                return file
            if not is_unchanged(file) or file.path.stat().st_size > _MOST_SENT:
                return file
            content = _content(file.path, file.digest)
            return replace(file, content=content, executable=os.access(file.path, os.X_OK))

        return replace(self, files={name: pack(file) for name, file in self.files.items()})

    def placed(self, meeting: Path) -> "CommandFiles":
        """The same on this node: in the user's folder if that is here, or else in a copy."""
        inputs = {
            name: file for name, file in self.files.items() if file.digest and not file.output
        }
        # On the user's own machine, the program may have changed its files by now.
        trusted = is_here(self.machine, self.folder) and all(
            _is_file(f.path) for f in inputs.values()
        )
        checked = [self.program] if trusted else inputs.values()
        if self.folder.is_dir() and all(map(is_unchanged, checked)):
            return self
        places: dict[str, str] = {}
        files = dict(self.files)
        for index, (name, file) in enumerate(inputs.items()):
            inside = file.path.is_relative_to(self.folder) and not Path(name).is_absolute()
            found = (
                Path(shutil.which(name) or file.path)
                if "/" not in name and not inside
                else file.path
            )
            if file.content is not None and inside:
                places[name] = file.path.relative_to(self.folder).as_posix()
            elif is_unchanged(replace(file, path=found)):
                files[name] = replace(file, path=found)
            elif file.content is not None:
                places[name] = f"elsewhere-{index}/{file.path.name}"
            else:
                raise InputError(
                    f"{name} is missing, or not the same as where the run began. It is not sent, "
                    "as it is very large or part of the system. Install the same on every node: "
                    f"{socket.gethostname()} needs {file.path}."
                )
        contents = {place: inputs[name].content or b"" for name, place in places.items()}
        copy = unpack(contents, [places[n] for n in places if inputs[n].executable], meeting)
        files |= {name: replace(inputs[name], path=copy / place) for name, place in places.items()}
        return replace(self, folder=copy, files=files)

    def moved(self, original: "CommandFiles") -> dict[str, str]:
        """The names that no longer lead to their files, with those that do."""
        return {
            name: str(file.path)
            for name, file in self.files.items()
            if self.folder != original.folder
            and file.digest
            and not file.output
            and file.path != Path(os.path.normpath(self.folder / name))
        }

    def is_system(self, path: Path) -> bool:
        """Whether a file belongs to an installation, without which a copy of it would not run."""
        in_environment = (path.parent.parent / "pyvenv.cfg").exists()
        in_environment |= (path.parent.parent / "conda-meta").exists()
        outside = not path.is_relative_to(self.folder)
        return in_environment or (outside and any(map(path.is_relative_to, _SYSTEM)))


def digest_of(path: Path) -> str:
    status = path.stat()
    return _digest(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def is_unchanged(file: NamedFile) -> bool:
    try:
        return digest_of(file.path) == file.digest
    except OSError:
        return False


@lru_cache(maxsize=256)
def _digest(path: Path, *status: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=8)  # The recipes of a sweep then share one copy.
def _content(path: Path, digest: str) -> bytes:
    return path.read_bytes()


def _executable(program: str, folder: Path) -> Path:
    path = Path(os.path.normpath(folder / program))
    if "/" not in program:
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
    if not _is_file(path):
        remedy = (
            "No shell expands ~ or $ there."
            if program[0] in "~$"
            else "Build it, or mend the path."
        )
        raise InputError(f"problem.command runs {program[:200]}, but {path} is no file. {remedy}")
    if not os.access(path, os.X_OK):
        raise InputError(
            f"problem.command runs {program}, which is not executable. Use chmod +x on it, or put "
            "its interpreter in front."
        )
    return path


def _names(words: Words, folder: Path) -> Iterator[str]:
    """What may name a file: a word, or a part of one, as in --config=a.ini or sh -c 'cat a.ini'."""
    previous = ""
    for index, word in enumerate(words.words):
        text = "\0".join(piece if isinstance(piece, str) else "" for piece in word)
        parts = [text, text.partition("=")[2], *re.split(r"""[\s=,:;|&<>()@'"]+""", text)]
        parts += [text[2:]] * bool(re.match(r"-\w.*\.", text))
        for name in dict.fromkeys(parts):
            if (
                not name
                or "\0" in name
                or len(name) > 1_000
                or name.startswith(("/dev/", "/proc/"))
            ):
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
