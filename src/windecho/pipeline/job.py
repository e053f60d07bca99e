"""Running a job: its named inputs, outputs, wildcards and params are a stage's arguments."""

import ctypes
import inspect
import logging
import os
import platform
import sys
import traceback
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from windecho.core.errors import ERROR_MARK, InputError, log
from windecho.pipeline.guards import mark_as_running
from windecho.pipeline.messages import outbox

# These only tell Snakemake when to run a job.
NOT_ARGUMENTS = ("after", "watch", "stage")
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
LARGEST_REUSED, MOST_KEPT = 2**26 + 2**20, 2**29  # bytes


def reuse_blocks() -> None:
    """Have glibc reuse freed arrays of up to 65 MiB, keeping up to 512 MiB. Without it, do nothing.

    The system zeroes every page that it hands out, which can take half the time of a job that works
    through large arrays block by block.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        # Older versions refuse so high a threshold, and are best left to their own.
        if mallopt(M_MMAP_THRESHOLD, LARGEST_REUSED):
            mallopt(M_TRIM_THRESHOLD, MOST_KEPT)


def _start_log(path: str) -> None:
    """Everything goes to the job's log; progress and warnings go to the terminal as well."""
    open(path, "w").close()
    in_file = logging.FileHandler(path, "a", encoding="utf-8", errors="backslashreplace")
    in_file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    in_file.addFilter(lambda record: not hasattr(record, "share"))
    on_screen: logging.Handler | None = outbox(path)
    if on_screen:
        # The progress display owns the terminal, so what libraries print goes to the log.
        descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
        os.dup2(descriptor, 1)
        os.dup2(descriptor, 2)
    else:
        on_screen = logging.StreamHandler()
        on_screen.setLevel(logging.INFO)
    log.handlers, log.propagate = [in_file, on_screen], False
    log.setLevel(logging.DEBUG)


@dataclass(frozen=True)
class Job:
    """One job of the workflow: the function to call, its arguments and its log file."""

    stage: str  # "module:function", optionally followed by "@" and a digest of the code
    log: str
    arguments: dict[str, Any]
    wildcards: dict[str, Any]  # passed only if the function has a parameter of that name

    @classmethod
    def of(cls, snakemake: Any) -> "Job":
        """The job that a Snakemake script's `snakemake` object describes."""
        files = {
            name: [str(path) for path in paths] if isinstance(paths, list) else str(paths)
            for name, paths in (*snakemake.input.items(), *snakemake.output.items())
        }
        given = files | dict(snakemake.params.items())
        return cls(
            snakemake.params.stage,
            str(snakemake.log[0]),
            {name: value for name, value in given.items() if name not in NOT_ARGUMENTS},
            {
                n: int(value) if value.isdigit() else value
                for n, value in snakemake.wildcards.items()
            },
        )

    @property
    def module(self) -> str:
        return self.stage.partition(":")[0]

    def _call(self) -> None:
        stage = getattr(import_module(self.module), self.stage.partition("@")[0].split(":")[1])
        wanted = inspect.signature(getattr(stage, "present_form", stage)).parameters
        stage(**{n: value for n, value in self.wildcards.items() if n in wanted} | self.arguments)

    def run(self) -> None:
        """Call the function. On an error, log it and exit with status 1."""
        _start_log(self.log)
        mark_as_running(self.log)
        reuse_blocks()
        log.debug("started %s", self.stage)
        try:
            self._call()
        except InputError as error:
            log.error("\n%s%s\n", ERROR_MARK, error, extra={"fault": str(error)})
            sys.exit(1)
        except Exception:
            log.error("%s", traceback.format_exc())
            sys.exit(1)
        log.debug("finished")


def run_job(snakemake: Any) -> None:
    Job.of(snakemake).run()
