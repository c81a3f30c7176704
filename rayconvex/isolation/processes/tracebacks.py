"""Describe an error in a user's code, leaving out our own frames."""

import os
import traceback
from pathlib import Path

from rayconvex.isolation.processes.output_buffer import last_lines

_OURS = f"{Path(__file__).parents[1]}{os.sep}"
_LIBRARIES = (str(Path(os.__file__).parent), "<frozen")


def describe_error(error: BaseException) -> str:
    """The error, and the last line of the user's own code that it passed through."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((_OURS, *_LIBRARIES)) and "-packages" not in frame.filename
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    try:
        words = str(error)[:500]
    except Exception:
        words = ""
    return f"{type(error).__name__}: {words}".rstrip(":. \n") + place


def user_traceback(error: BaseException) -> str:
    """The traceback without our frames, and the end of standard error if a program failed."""
    report = traceback.TracebackException.from_exception(error)
    while report.stack and report.stack[0].filename.startswith((_OURS, *_LIBRARIES)):
        del report.stack[0]
    text = "".join(part[:1_000] for part in report.format()).rstrip() if report.stack else ""
    if len(text) > 6_000:
        text = f"{text[:2_000]}\n  ...\n{text[-4_000:]}"
    said = getattr(error, "stderr", None)
    said = said.decode(errors="replace") if isinstance(said, bytes) else said
    if isinstance(said, str):
        text += "\n" + last_lines(said, "The end of that program's standard error")
    return text.strip()
