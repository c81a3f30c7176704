"""Standard output and error that survive a full disk, a closed pipe and a narrow encoding."""

import codecs
import io
import sys
from typing import Any, TextIO

# The signs in our own sentences. A user's name that the encoding lacks is written as an escape.
_IN_ASCII = {
    **{"–": "-", "−": "-", "…": "...", "×": "x", "·": "*", "±": "+/-"},
    **{"≤": "<=", "≥": ">=", "≈": "~", "²": "^2", "→": "->"},
}
_ERROR_HANDLER = "rayconvex"


class TolerantFile(io.FileIO):
    """A file whose first failure to write is kept in `error`, and not raised."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        if self.error is None:
            try:
                return super().write(data)
            except OSError as error:
                self.error = error
        return len(data)


def protect_standard_streams() -> None:
    """Replace `sys.stdout` and `sys.stderr` for good. Only a process of our own may do that."""
    codecs.register_error(_ERROR_HANDLER, _spell_out)
    sys.stdout, sys.stderr = _protected(sys.stdout), _protected(sys.stderr)


def output_error() -> OSError | None:
    """Flush standard output, and return what kept any of it from being written."""
    sys.stdout.flush()
    file = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    return file.error if isinstance(file, TolerantFile) else None


def _protected(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if stream.isatty():  # Windows's console is no plain file, and no terminal fills up.
        stream.reconfigure(errors=_ERROR_HANDLER)
        return stream
    stream.flush()
    file = TolerantFile(stream.fileno(), "w", closefd=False)
    return io.TextIOWrapper(
        io.BufferedWriter(file), stream.encoding, _ERROR_HANDLER, line_buffering=True
    )


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    spelt = "".join(_IN_ASCII.get(character, character) for character in lacking)
    return spelt.encode("ascii", "backslashreplace").decode(), error.end
