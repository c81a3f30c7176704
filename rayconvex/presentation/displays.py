"""Three places to show progress: a terminal's bar, a notebook's cell, and the lines of a log."""

import html
import os
import sys
from typing import Any


class Lines:
    """For a file or a pipe, where nothing can be drawn over. Lines come ever less often."""

    def __init__(self) -> None:
        self._pause = 1.0

    def pause(self) -> float:
        """The seconds to wait before the next call of `show`."""
        self._pause = min(2 * self._pause, 30)
        return self._pause

    def show(self, share: float, text: str) -> None:
        self.say(f"{int(100 * share)}%: {text}")

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def close(self) -> None:
        pass


class Bar(Lines):
    """For a terminal. A run that ends before the first pause does not wait for rich to load."""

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

    def say(self, text: str) -> None:
        if self._live:
            self._live.console.out(text, highlight=False)
        else:
            super().say(text)

    def close(self) -> None:
        if self._live:
            self._live.stop()
            self._live = None


class Cell(Lines):
    """For a notebook: one output that is replaced. It needs no widgets."""

    def __init__(self, ipython: Any) -> None:
        # Made at once, since only the caller's own thread knows which cell is running.
        self._output = ipython.display.display({"text/plain": ""}, raw=True, display_id=True)

    def pause(self) -> float:
        return 0.5

    def show(self, share: float, text: str) -> None:
        percent = f"{int(100 * share)}%"
        markup = f'<progress value="{share:.3f}"></progress> {percent}: {html.escape(text)}'
        self._output.update({"text/plain": f"{percent}: {text}", "text/html": markup}, raw=True)

    def say(self, text: str) -> None:
        # A notebook paints standard error red, which suits only warnings.
        print(text, file=sys.stderr if text.startswith("warning: ") else sys.stdout, flush=True)

    def close(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)


def tell(text: str) -> None:
    """Print what a library call has to say, and leave a script's standard output to the script."""
    print(text, file=sys.stdout if _notebook() else sys.stderr, flush=True)


def _notebook() -> Any:
    """IPython, if it runs this process as a notebook's kernel."""
    ipython = sys.modules.get("IPython")
    return ipython if ipython and hasattr(ipython.get_ipython(), "kernel") else None


def fitting_display() -> Lines:
    if ipython := _notebook():
        return Cell(ipython)
    return Bar() if sys.stderr.isatty() and os.environ.get("TERM") != "dumb" else Lines()
