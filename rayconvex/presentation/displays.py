"""Where progress and messages are shown: in the lines of a log, a terminal, or a notebook."""

import html
import logging
import os
import sys
from contextlib import suppress
from typing import Any, TextIO

from rayconvex.presentation.plaintext import printable, printable_lines


class LineDisplay:
    """For a file or a pipe, where nothing can be redrawn. Its lines come ever less often."""

    def __init__(self) -> None:
        self._pause = 1.0

    def pause(self) -> float:
        """The seconds to wait before the next call of `show`."""
        self._pause = min(2 * self._pause, 30)
        return self._pause

    def show(self, share: float, text: str) -> None:
        """Show the share of the work that is done, and `text` beside it."""
        self.write(f"{int(100 * share)}%: {text}")

    def write(self, text: str, warning: bool = False) -> None:
        """Print a message that stays."""
        _print(text, sys.stderr)

    def log(self, record: logging.LogRecord) -> None:
        """Print one of the package's log records."""
        if record.levelno >= logging.WARNING:
            self.write(f"warning: {printable(record.getMessage())}", warning=True)
        else:
            self.write("\n".join(printable_lines(record.getMessage())))

    def close(self) -> None:
        """Remove what `show` has drawn, where that is possible."""


class TerminalDisplay(LineDisplay):
    """A progress bar. A run that ends before the first pause does not wait for rich to load."""

    def __init__(self) -> None:
        self._live: Any = None

    def pause(self) -> float:
        return 0.25 if self._live else 0.7

    def show(self, share: float, text: str) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        if self._live is None:
            self._live = Live(
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start()
        row = Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(1, share, width=16), f"{int(100 * share):3}%", Text(text))
        self._live.update(row, refresh=True)

    def write(self, text: str, warning: bool = False) -> None:
        if self._live:
            self._live.console.out(text, highlight=False)
        else:
            super().write(text)

    def close(self) -> None:
        if self._live:
            self._live.stop()
            self._live = None


class NotebookDisplay(LineDisplay):
    """One output of the running cell, which is replaced. It needs no widgets."""

    def __init__(self, ipython: Any) -> None:
        # Made at once, since only the caller's own thread knows which cell is running.
        self._output = ipython.display.display({"text/plain": ""}, raw=True, display_id=True)

    def pause(self) -> float:
        return 0.5

    def show(self, share: float, text: str) -> None:
        percent = f"{int(100 * share)}%"
        markup = f'<progress value="{share:.3f}"></progress> {percent}: {html.escape(text)}'
        self._output.update({"text/plain": f"{percent}: {text}", "text/html": markup}, raw=True)

    def write(self, text: str, warning: bool = False) -> None:
        # A notebook paints standard error red, which suits only warnings.
        _print(text, sys.stderr if warning else sys.stdout)

    def close(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)


def choose_display() -> LineDisplay:
    """The display that suits where this process's standard error goes."""
    if ipython := _notebook():
        return NotebookDisplay(ipython)
    if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        return TerminalDisplay()
    return LineDisplay()


def print_from_library(text: str) -> None:
    """Print what a library call has to say, and leave a script's standard output to the script."""
    _print(text, sys.stdout if _notebook() else sys.stderr)


def _print(text: str, stream: TextIO) -> None:
    """A full disk or a closed pipe under a message must not cost the run."""
    with suppress(OSError):
        print(text, file=stream, flush=True)


def _notebook() -> Any:
    """IPython, if it runs this process as a notebook's kernel."""
    ipython = sys.modules.get("IPython")
    return ipython if ipython and hasattr(ipython.get_ipython(), "kernel") else None
