"""A logger plugin for Snakemake, which hands its events to a `Watcher`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase

from windecho.cli.terminal.watcher import Watcher
from windecho.pipeline import engine

NAME = "windecho"


class LogHandler(LogHandlerBase):
    # Set on the class, because Snakemake constructs the handler and cannot pass it this.
    watcher: Watcher
    writes_to_stream, writes_to_file, needs_rulegraph = True, False, False
    has_filter, has_formatter = False, True

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self.watcher.from_snakemake(record, engine.as_text(record))
        except Exception:
            self.handleError(record)


@contextmanager
def watching(watcher: Watcher | None = None) -> Iterator[Watcher]:
    """Yield the `watcher` that gets the plugin's events."""
    with watcher or Watcher() as LogHandler.watcher:
        yield LogHandler.watcher


def run(parser: Any, options: Any, watcher: Watcher | None = None) -> int:
    """Run Snakemake with what `engine.parse` found, under the `watcher`. Returns the status."""
    with watching(watcher) as watcher:
        watcher.succeeded = engine.run_with_logger(parser, options, NAME, __name__)
    return int(not watcher.succeeded)
