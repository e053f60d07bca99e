"""What a run and its jobs tell whoever watches them, which is `windecho.terminal` or nobody."""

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
class Ended:
    current: frozenset[Path]  # the files that the run made, or found up to date


class Outbox(logging.Handler):
    """A job's warnings, errors and progress, each as a line of JSON that one write appends."""

    def __init__(self, path: str, job_log: str) -> None:
        super().__init__()
        self._descriptor, self._log = os.open(path, os.O_WRONLY | os.O_APPEND), job_log

    def emit(self, record: logging.LogRecord) -> None:
        told = {name: getattr(record, name) for name in ("share", "fault") if hasattr(record, name)}
        if not told and record.levelno >= logging.WARNING:
            told = {
                "warning" if record.levelno == logging.WARNING else "crash": record.getMessage()
            }
        if told:
            try:
                os.write(self._descriptor, json.dumps({"log": self._log, **told}).encode() + b"\n")
            except OSError:
                self.handleError(record)


def outbox(job_log: str) -> Outbox | None:
    """None if nobody watches, or if the job cannot reach them, as from a container."""
    try:
        return Outbox(os.environ[VARIABLE], job_log)
    except (KeyError, OSError):
        return None


class Inbox:
    """While it is open, the jobs that this process starts write here and not to the terminal."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.shares: dict[str, float] = {}  # by the job's log, as are the faults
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
