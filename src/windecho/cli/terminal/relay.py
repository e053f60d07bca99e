"""Snakemake's command line for `windecho.fit`, which shows the progress itself.

Standard output gets a line of JSON four times a second, with the stages' `rows` and the jobs'
`faults`. Standard error gets the account of a failure. Standard input is a pipe from the caller:
it closes if the caller is killed, and the run then ends too.
"""

import json
import os
import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import psutil

from windecho.cli.terminal.screen import Screen
from windecho.cli.terminal.watcher import Watcher

INTERVAL_SECONDS = 0.25


class Relay(Watcher):
    """A watcher that passes the progress on, and leaves the results to the caller."""

    def __init__(self) -> None:
        super().__init__(Screen(stderr=True))
        self._over = threading.Event()
        self._sender = threading.Thread(target=self._keep_sending, daemon=True)

    def __enter__(self) -> "Relay":
        super().__enter__()
        self._sender.start()
        return self

    def __exit__(self, kind: Any, *rest: Any) -> bool:
        self._over.set()
        self._sender.join()
        self._send()
        return super().__exit__(kind, *rest)

    def _send(self) -> None:
        message = {"rows": [asdict(row) for row in self._rows()], "faults": self._inbox.faults}
        with suppress(BrokenPipeError), self._state:
            print(json.dumps(message), file=sys.__stdout__, flush=True)

    def _keep_sending(self) -> None:
        while not self._over.wait(INTERVAL_SECONDS):
            self._send()

    def _tell_reading(self) -> None:
        pass

    def _tell_stages(self) -> None:
        pass

    def _tell_results(self, folder: Path) -> None:
        pass


_CLEAN_UP = """
import os, shutil, signal, sys
shutil.rmtree(sys.argv[1], ignore_errors=True)
if os.getpgrp() == os.getpid():  # the caller made this process a group's leader
    os.killpg(os.getpid(), signal.SIGKILL)
sys.exit(1)
"""


def _end_with_caller() -> None:
    """Wait until standard input closes, and then kill the jobs and this process."""
    while os.read(0, 1):
        pass
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            process.kill()
    # The caller can no longer delete its temporary folder, which holds a copy of the record.
    # A new program takes this one's place: Snakemake's threads would go on writing to the folder.
    scratch = os.environ.get("WINDECHO_SCRATCH", "")
    os.execv(sys.executable, [sys.executable, "-I", "-c", _CLEAN_UP, scratch])


def main(words: list[str]) -> int:
    threading.Thread(target=_end_with_caller, daemon=True).start()
    from windecho.cli.terminal import plugin
    from windecho.pipeline import engine

    return plugin.run(*engine.parse(words), Relay())


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
