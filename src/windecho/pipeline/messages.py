"""Messages from a run and its jobs to the progress display in `cli.terminal`, if any."""

import json
import logging
import os
from dataclasses import dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

VARIABLE = "WINDECHO_INBOX"


@dataclass(frozen=True)
class Began:
    """Logged when a run has passed its checks. All paths are absolute."""

    workdir: Path
    folder: Path
    logs: list[Path]  # Snakemake's own
    cores: int
    searches: list[str]


@dataclass(frozen=True)
class Spared:
    """Logged when planned jobs need not run after all, as their inputs came out as they were."""

    rules: list[str]  # of each job


@dataclass(frozen=True)
class Ended:
    """Logged when a run is over."""

    current: frozenset[Path]  # the files that the run made, or found up to date


class Outbox(logging.Handler):
    """A log handler that appends a job's warnings, errors and progress to the `Inbox`'s file.

    Each is one line of JSON in a single write, so that jobs cannot interleave their messages.
    """

    def __init__(self, path: str, job_log: str) -> None:
        super().__init__()
        self._descriptor, self._log = os.open(path, os.O_WRONLY | os.O_APPEND), job_log

    def emit(self, record: logging.LogRecord) -> None:
        message = {
            name: getattr(record, name) for name in ("share", "fault") if hasattr(record, name)
        }
        if not message and record.levelno >= logging.WARNING:
            message = {
                "warning" if record.levelno == logging.WARNING else "crash": record.getMessage()
            }
        if message:
            try:
                os.write(
                    self._descriptor, json.dumps({"log": self._log, **message}).encode() + b"\n"
                )
            except OSError:
                self.handleError(record)


def outbox(job_log: str) -> Outbox | None:
    """The job's `Outbox`; None without a display, or if its file is out of reach (a container)."""
    try:
        return Outbox(os.environ[VARIABLE], job_log)
    except (KeyError, OSError):
        return None


class Inbox:
    """A temporary file of messages. While it is open, jobs write to it and not to the terminal."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.shares: dict[str, float] = {}  # fraction done; like `faults`, keyed by the job's log
        self.faults: dict[str, str] = {}
        self.crashed = False
        self._unread = b""

    def __enter__(self) -> "Inbox":
        self._file = NamedTemporaryFile("rb", buffering=0, prefix="windecho-")
        os.environ[VARIABLE] = self._file.name
        return self

    def __exit__(self, *_: Any) -> None:
        del os.environ[VARIABLE]
        self._file.close()

    def collect(self) -> None:
        """Read the messages that have arrived since the last call."""
        if self._file.closed:
            return
        *lines, self._unread = (self._unread + self._file.read()).split(b"\n")
        for message in map(json.loads, lines):
            if "share" in message:
                self.shares[message["log"]] = message["share"]
            elif "fault" in message:
                self.faults[message["log"]] = message["fault"]
            elif "warning" in message:
                self.warnings.append(message["warning"])
            else:
                self.crashed = True
