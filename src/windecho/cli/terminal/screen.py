"""Writing to the console: progress bars on a terminal, and plain lines anywhere."""

import re
from collections.abc import Callable
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from windecho.cli.terminal.stages import Row

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def stage_line(row: Row) -> str:
    return f"{row.stage}: {row.total} job{'s' * (row.total > 1)}, {duration(row.seconds)} of work"


def state_of(row: Row) -> str:
    """The words beside a stage's bar."""
    if row.done == row.total:
        return "done"
    if row.left is not None:
        return f"about {duration(row.left)} left"
    return "working" if row.running else ""


def _bars(rows: list[Row]) -> Table:
    grid = Table.grid(padding=(0, 2))
    for justify in ("left", "left", "right", "left"):
        grid.add_column(justify=justify, no_wrap=True)
    for row in rows:
        bar, idle, state = ProgressBar(1, row.share, width=24), not row.running, state_of(row)
        grid.add_row(row.stage, bar, f"{row.done}/{row.total}", state, style="dim" if idle else "")
    return grid


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Stop printing but keep the study running, as when the output is piped to `head`."""
        self.quiet = True


class Screen:
    """The command's console. With `stderr`, all goes there, and the streams are left as set."""

    def __init__(self, stderr: bool = False) -> None:
        self._out, self._errors = _Console(stderr=stderr), _Console(stderr=True)
        self._takes_streams = not stderr
        for console in (self._out, self._errors) if self._takes_streams else ():
            if reconfigure := getattr(console.file, "reconfigure", None):
                reconfigure(errors="replace")
        self.animated = self._out.is_terminal and not self._out.is_dumb_terminal
        self._live: Live | None = None

    def say(self, line: str, style: str = "", error: bool = False) -> None:
        """Print a line literally: no markup, control codes shown as `?`, and no wrapping."""
        console = self._errors if error else self._out
        console.print(Text(_CONTROLS.sub("?", line), style), soft_wrap=True)

    def show(self, table: Any) -> None:
        self._out.print(table)

    def start_bars(self, rows: Callable[[], list[Row]]) -> None:
        """On a terminal, show progress bars that call `rows` at each refresh."""
        if self.animated and not self._live:
            self._live = Live(
                console=self._out,
                get_renderable=lambda: _bars(rows()),
                transient=True,
                redirect_stdout=self._takes_streams,
            )
            self._live.start()

    def stop_bars(self) -> None:
        if self._live:
            self._live.stop()
            self._live = None
