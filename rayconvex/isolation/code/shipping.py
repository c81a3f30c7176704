"""Put a simulator's files on a node that lacks them."""

import hashlib
import shutil
import socket
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path

from rayconvex.errors import InputError


def machine() -> str:
    return socket.gethostname()


def is_here(origin: str, folder: Path) -> bool:
    """Whether this is the machine `origin`, with the user's folder in sight."""
    return origin == machine() and folder.is_dir()


def holds(path: Path, content: bytes) -> bool:
    try:
        return path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False


def data_path(name: str) -> str:
    """Check an entry of `problem.files`."""
    path = Path(name)
    if path.is_absolute() or ".." in path.parts or "\0" in name:
        raise InputError(
            f"problem.files names {name}. Give a path inside the working folder, "
            "such as data/demand.csv, so that other nodes can have it in the same place."
        )
    return path.as_posix()


def unpack(files: Mapping[str, bytes], executable: Collection[str], meeting: Path) -> Path:
    """Return a folder with these files. All processes of a node that ask for them share it."""
    digests = [(name, hashlib.sha256(files[name]).digest()) for name in sorted(files)]
    name = hashlib.sha256(repr((digests, sorted(executable))).encode()).hexdigest()[:16]
    folder = meeting / f"files-{name}" / "files"
    if not folder.is_dir():
        partial = Path(tempfile.mkdtemp(dir=meeting))
        (partial / folder.name).mkdir()
        for name, content in files.items():
            path = partial / folder.name / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(0o700 if name in executable else 0o600)
        try:
            partial.rename(folder.parent)
        except OSError:  # Another process was quicker.
            shutil.rmtree(partial)
    return folder
