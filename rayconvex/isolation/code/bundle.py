"""The files of a simulator: their digests for its identity, and copies for nodes that lack them."""

import hashlib
import os
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from rayconvex.errors import InputError
from rayconvex.isolation.code.digests import file_digest

_MOST_SENT = 200_000_000
_SYSTEM = ("/usr", "/bin", "/sbin", sys.base_prefix, os.environ.get("SYSTEMROOT", "/usr"))


@dataclass(frozen=True)
class BundledFile:
    """One file, as it was when the problem was made."""

    path: Path
    #: Its SHA-256, or None if there was no such file, which a program may be going to write.
    digest: str | None
    #: Its path in a copy of the working folder, or None if it is named from outside that.
    place: str | None = None
    #: What is sent to other nodes, once it has been read.
    content: bytes | None = None
    executable: bool = False
    #: Whether a program is known to write it. Its digest is then that of an earlier time.
    output: bool = False
    #: Whether calls use `content` and not the file, so that an edit does not reach them.
    from_memory: bool = False
    #: Whether calls are known to depend on it, as against its only being named in a command.
    required: bool = True

    @classmethod
    def read(cls, root: Path, place: str, from_memory: bool = False) -> "BundledFile":
        content = (root / place).read_bytes()
        digest = hashlib.sha256(content).hexdigest()
        return cls(root / place, digest, place, content, from_memory=from_memory)

    def is_unchanged(self) -> bool:
        try:
            return file_digest(self.path) == self.digest
        except OSError:
            return False


@dataclass(frozen=True)
class Bundle:
    """The folder in which a simulator runs, and its files by the names that it knows them by."""

    folder: Path
    files: dict[str, BundledFile]
    machine: str = field(default_factory=lambda: socket.gethostname())
    #: In nanoseconds. It counts as the start of the run.
    gathered_at: int = field(default_factory=time.time_ns)
    #: Environment variables that the code names, for nodes on which they are not set.
    variables: Mapping[str, str] = field(default_factory=dict)

    @property
    def digests(self) -> dict[str, str]:
        return {name: file.digest for name, file in sorted(self.files.items()) if file.digest}

    @property
    def inputs(self) -> dict[str, BundledFile]:
        return {name: file for name, file in self.files.items() if file.digest and not file.output}

    def packed(self) -> "Bundle":
        """The same with the inputs' content, except for very large files and the system's own."""
        files = dict(self.files)
        for name, file in self.inputs.items():
            if (
                file.content is not None
                or is_system(file.path, self.folder)
                or not file.is_unchanged()
            ):
                continue
            if file.path.stat().st_size <= _MOST_SENT:
                content, executable = (
                    _content(file.path, file.digest),
                    os.access(file.path, os.X_OK),
                )
                files[name] = replace(file, content=content, executable=executable)
        return replace(self, files=files)

    def placed(self, runtime_dir: Path) -> "Bundle":
        """The same on this node: in the user's folder if that is here, or else in a copy."""
        inputs = self.inputs
        if self.machine == socket.gethostname():  # An edit here is found when calls are made.
            usable = all(file.from_memory or file.path.is_file() for file in inputs.values())
        else:
            usable = all(file.is_unchanged() for file in inputs.values())
        if usable and self.folder.is_dir():
            return self
        files, copied = dict(self.files), {}
        for index, (name, file) in enumerate(inputs.items()):
            if file.content is None or file.place is None:
                on_path = file.place is None and Path(name).name == name and shutil.which(name)
                if (found := replace(file, path=Path(on_path or file.path))).is_unchanged():
                    files[name] = found
                    continue
            if file.content is None:
                raise InputError(
                    f"{name} is missing, or not the same as where the run began. It is not sent, "
                    "as it is very large or part of the system. Install the same on every node: "
                    f"{socket.gethostname()} needs {file.path}."
                )
            copied[name] = file.place or f"elsewhere-{index}/{file.path.name}"
        copy = _unpack({place: inputs[name] for name, place in copied.items()}, runtime_dir)
        files |= {name: replace(inputs[name], path=copy / place) for name, place in copied.items()}
        return replace(self, folder=copy, files=files)


def is_system(path: Path, folder: Path) -> bool:
    """Whether a file belongs to an installation, and not to the user who works in `folder`."""
    marks = (path.parent.parent / "pyvenv.cfg", path.parent.parent / "conda-meta")
    outside = not path.is_relative_to(folder)
    return any(map(os.path.exists, marks)) or (outside and any(map(path.is_relative_to, _SYSTEM)))


def data_path(name: str) -> str:
    """Check an entry of `problem.files`."""
    path = Path(name)
    if path.anchor or ".." in path.parts or "\0" in name:
        raise InputError(
            f"problem.files names {name}. Give a path inside the working folder, "
            "such as data/demand.csv, so that other nodes can have it in the same place."
        )
    return path.as_posix()


def unreadable(error: OSError, simulator: str) -> InputError:
    return InputError(
        f"Cannot read {error.filename} ({error.strerror}), which {simulator} needs. "
        "Check its name and permissions."
    )


@lru_cache(maxsize=8)  # The recipes of a sweep then share one copy.
def _content(path: Path, digest: str) -> bytes:
    return path.read_bytes()


def _unpack(files: Mapping[str, BundledFile], runtime_dir: Path) -> Path:
    """Return a folder with these files. All processes of a node that ask for them share it."""
    listing = sorted((place, file.digest, file.executable) for place, file in files.items())
    name = hashlib.sha256(repr(listing).encode()).hexdigest()[:16]
    folder = runtime_dir / f"files-{name}" / "files"
    if not folder.is_dir():
        partial = Path(tempfile.mkdtemp(dir=runtime_dir))
        (partial / folder.name).mkdir()
        for place, file in files.items():
            path = partial / folder.name / place
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(file.content or b"")
            path.chmod(0o700 if file.executable else 0o600)
        try:
            partial.rename(folder.parent)
        except OSError:  # Another process was quicker.
            shutil.rmtree(partial)
    return folder
