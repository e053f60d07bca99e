"""Following a run by its events, and telling how it ended."""

import logging
import os
import signal
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from textwrap import shorten
from typing import Any

from snakemake_interface_logger_plugins.common import LogEvent

from windecho.cli.terminal.screen import Screen, duration, stage_line
from windecho.cli.terminal.stages import TUNING, JobCounts, Row, Running, stage_of
from windecho.core.errors import ERROR_MARK, log
from windecho.pipeline.messages import Began, Ended, Inbox, Spared

MOST_WARNINGS, LONGEST_WARNING, LOG_LINES, BAD_INPUT_LINES = 10, 400, 25, 8


class Watcher(logging.Handler):
    """It hears Snakemake through the plugin, the jobs through an inbox, and `log` as a handler."""

    def __init__(self, screen: Screen | None = None) -> None:
        super().__init__()
        self.succeeded = False
        self._screen, self._tally, self._inbox = screen or Screen(), JobCounts(), Inbox()
        self._home, self._since = Path.cwd(), time.monotonic()
        # Rich draws from a thread and under a lock of its own, so nothing is said under this one.
        self._state, self._undo = threading.RLock(), ExitStack()
        self._began: Began | None = None
        self._ended: Ended | None = None
        self._interrupted, self._lines = False, 0
        self._told: set[str] = set()
        self._held: list[str] = []  # Snakemake's own words, for a command that is not a run
        self._warnings: list[str] = []
        self._errors: list[str] = []
        self._failed: dict[int, list[Path]] = {}

    def __enter__(self) -> "Watcher":
        log.addHandler(self)
        log.setLevel(logging.DEBUG)
        self._undo.callback(log.removeHandler, self)
        self._undo.enter_context(self._inbox)
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._interrupt)
            self._undo.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        return self

    def _interrupt(self, *_: Any) -> None:
        self._interrupted = True
        raise KeyboardInterrupt

    def _say(self, line: str, style: str = "") -> None:
        self._lines += 1
        self._screen.say(line, style)

    def _once(self, topic: str) -> bool:
        new = topic not in self._told
        self._told.add(topic)
        return new

    def _shown(self, path: Path) -> Path:
        return path.relative_to(self._home) if path.is_relative_to(self._home) else path

    # While it runs

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(record.msg, Began):
            self._began, self._tally.cores = record.msg, record.msg.cores
        elif isinstance(record.msg, Spared):
            with self._state:
                self._tally.spare(record.msg.rules)
        elif isinstance(record.msg, Ended):
            self._ended = record.msg
        elif record.levelno >= logging.WARNING:
            self._warnings.append(record.getMessage())

    def _rows(self) -> list[Row]:
        with self._state:
            self._inbox.collect()
            for job in self._tally.running.values():
                job.share = self._inbox.shares.get(job.log, 0)
            return self._tally.rows(time.monotonic())

    def from_snakemake(self, record: Any, text: str) -> None:
        event = getattr(record, "event", None)
        if not self._began:
            self._held.append(text)
        elif event == LogEvent.RUN_INFO and hasattr(record, "stats"):
            with self._state:
                self._tally.plan(record.stats)
            if "wind_store" not in record.stats:
                self._tell_reading()
            self._screen.start_bars(self._rows)
        elif event == LogEvent.JOB_INFO:
            self._start(record)
        elif event == LogEvent.JOB_FINISHED:
            self._finish(record.job_id)
        elif event == LogEvent.JOB_ERROR:
            with self._state:
                self._tally.running.pop(record.jobid, None)
            self._failed[record.jobid] = [self._began.workdir / path for path in record.log]
        elif record.levelno >= logging.ERROR and event is not None:
            self._errors.append(text)
        elif record.levelno == logging.WARNING:
            self._warnings.append(text)

    def _start(self, job: Any) -> None:
        running = Running(job.rule_name, "".join(job.log[:1]), job.threads, time.monotonic())
        with self._state:
            self._tally.start(job.jobid, running)
        if self._began and stage_of(job.rule_name) == TUNING and self._once("searches"):
            for line in self._began.searches:
                self._say(line)

    def _finish(self, job: int) -> None:
        self._failed.pop(job, None)  # it was tried again
        with self._state:
            ended = self._tally.finish(job, time.monotonic())
        if ended and ended.rule == "wind_store":
            self._tell_reading()
        if not self._screen.animated:
            self._tell_stages()

    def _tell_reading(self) -> None:
        from windecho.cli.terminal import summary  # late, as it imports pandas

        if (
            self._began
            and (store := self._began.folder / "wind.nc").exists()
            and self._once("read")
        ):
            for line in summary.what_was_read(store):
                self._say(line)

    def _tell_stages(self) -> None:
        for row in self._rows():
            if row.done == row.total and self._once(row.stage):
                self._say(stage_line(row))

    # When it has ended

    def __exit__(self, kind: Any, *_: Any) -> bool:
        self._screen.stop_bars()
        self._inbox.collect()
        self._undo.close()
        if self._interrupted and not self.succeeded:
            self._screen.say("Stopped. The same command goes on from here.", error=True)
        elif self._began and self.succeeded:
            self._tell_results(self._began.folder)
        elif self._began and kind is None:
            self._tell_failure(self._began)
        elif kind is not SystemExit:  # by which a fault that has been told ends a run
            for text in filter(None, self._held + self._warnings):
                self._screen.say(text, error=True)
        return kind is KeyboardInterrupt

    def _tell_warnings(self, most: int) -> None:
        warnings = list(dict.fromkeys(self._inbox.warnings + self._warnings))
        shown = warnings if len(warnings) <= most else warnings[: max(most - 1, 0)]
        for warning in shown:
            self._say(f"Warning: {shorten(warning, LONGEST_WARNING)}", "yellow")
        if len(shown) < len(warnings) and most > 0 and self._began:
            logs = self._shown(self._began.folder / "logs")
            self._say(
                f"{len(warnings) - len(shown)} more warning(s) are in {logs}{os.sep}", "yellow"
            )

    def _tell_results(self, folder: Path) -> None:
        from windecho.cli.terminal import summary

        current = self._ended.current if self._ended else frozenset()
        if folder / "wind.nc" in current:
            self._tell_reading()
        self._tell_stages()
        took = f"Finished in {duration(time.monotonic() - self._since)}."
        self._say(took if self._tally.planned else "Nothing to be done: all is up to date.", "bold")
        self._tell_warnings(MOST_WARNINGS)
        if (scores := folder / "tables" / "scores.csv") in current:
            heading, table = summary.best_methods(scores)
            self._say(f"\n{heading}")
            self._screen.show(table)
            for remark in summary.remarks(scores):
                self._say(remark, "yellow")
            self._say("")
        named = {"Report": folder / "report.html", "Model": folder / "model.nc"}
        named |= {
            name.capitalize(): folder / "tables" / f"{name}.csv" for name in ("sweep", "folds")
        }
        paths = {name: path for name, path in named.items() if path in current}
        for name, path in (paths or {"Results": folder}).items():
            self._say(f"{name}: {self._shown(path)}", "bold")

    def _tell_failure(self, began: Began) -> None:
        faults = self._inbox.faults
        logs = [path for paths in self._failed.values() for path in paths]
        refused = {began.workdir / path for path in faults}
        unexpected = [path for path in logs if path not in refused]
        if faults and not unexpected:
            self._tell_warnings(BAD_INPUT_LINES - self._lines)
            self._screen.say(ERROR_MARK + next(iter(faults.values())), "red", error=True)
            return
        self._tell_warnings(3)
        lines = [ERROR_MARK + fault for fault in dict.fromkeys(faults.values())]
        if unexpected and unexpected[0].is_file():
            lines.append(f"The job {unexpected[0].stem} failed. The end of its log:")
            ending = unexpected[0].read_text("utf-8", "replace").rstrip().splitlines()[-LOG_LINES:]
            lines += [f"  {line}" for line in ending]
        if not self._inbox.crashed:  # so only Snakemake knows why, as when a job was killed
            lines += self._errors[:1]
        lines += [f"Its whole log: {self._shown(path)}" for path in unexpected[:1]]
        lines += [f"Snakemake's log: {self._shown(path)}" for path in began.logs]
        self._screen.say("\n".join(lines), error=True)
