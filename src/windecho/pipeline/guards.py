"""Checks made before any job starts, and the lock that allows one run of a study at a time."""

import errno
import fcntl
import os
import secrets
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from windecho.core.errors import ERROR_MARK, InputError, listing, log

__all__ = ["lock_study", "plain_errors", "require_convospat"]

# This file holds the tag in the names of a run's SLURM jobs, for as long as any may be queued.
MARKER = ".slurm_jobs"
_TAG = f"windecho-{secrets.token_hex(4)}"
_held: set[Path] = set()


def _is_busy(error: OSError) -> bool:
    return error.errno in (errno.EAGAIN, errno.EACCES)


def lock_study(folder: str | Path) -> None:
    """Keep a second run out of `folder`. Unlike Snakemake's lock, this ends with the process."""
    path = Path(folder, ".lock").resolve()
    if path in _held:
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        cause = f"it cannot be written ({error.strerror})"
        raise InputError(folder, cause, "Run in another folder, or give --directory") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        if _is_busy(error):
            raise InputError(
                folder, "another run is working on this study", "Wait for it, or stop it"
            ) from None
        # Some cluster file systems have no locks at all, and a study must still run there.
        log.warning(
            "%s: the file system cannot lock (%s), so nothing keeps a second run out. Start none.",
            folder,
            error.strerror,
        )
    _held.add(path)


def mark_as_running(job_log: str) -> None:
    """Lock the job's log until this process ends, so that a later run can tell it is running."""
    with suppress(OSError):
        fcntl.flock(os.open(job_log, os.O_RDONLY), fcntl.LOCK_SH | fcntl.LOCK_NB)


def _is_running(job_log: Path) -> bool:
    with suppress(OSError), job_log.open("r+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return _is_busy(error)
    return False


def _queued(marker: Path) -> list[str]:
    """The ids of the SLURM jobs, waiting or running, whose names hold the tag in `marker`."""
    try:
        tag, *clusters = marker.read_text().split() or [""]
    except FileNotFoundError:
        return []
    command = ["squeue", "--all", "--noheader", "--format=%i %j"]
    command += ["--clusters=all"] * bool(clusters)
    # A user's own defaults for squeue could hide jobs.
    plain = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=120, env=plain
        )
        done.check_returncode()
    except (OSError, subprocess.SubprocessError):
        raise InputError(
            marker.parent,
            "a run on SLURM did not finish, and squeue does not say whether its jobs still run",
            f"Run where squeue works; or, if you know that they have ended, delete {marker}",
        ) from None
    return [line.split()[0] for line in done.stdout.splitlines() if tag and tag in line]


def refuse_orphans(folder: Path) -> None:
    """Raise InputError if jobs of an earlier run are still queued or running.

    They would overwrite or delete what a new run writes. They are not cancelled: where locks do not
    work across hosts, their run may still be in progress.
    """
    if queued := _queued(folder / MARKER):
        raise InputError(
            folder,
            f"an earlier run still has {len(queued)} job(s) on SLURM",
            f"Wait for them, or stop them with `scancel {' '.join(queued)}`, and run again",
        )
    (folder / MARKER).unlink(missing_ok=True)
    logs = sorted([*folder.glob("logs/*.log"), *folder.glob("variants/*/logs/*.log")])
    if running := [path.stem for path in logs if _is_running(path)]:
        raise InputError(
            folder,
            f"jobs of an earlier run are still working ({listing(running)})",
            "Wait for them, or stop them, and run again",
        )


def mark_slurm_jobs(folder: Path, prefix: str | None, clusters: Sequence[str] = ()) -> str:
    """Record this run's tag in `folder`, and return it, after any `prefix`, to start job names.

    `clusters` are any others that its jobs may go to.
    """
    (folder / MARKER).write_text(" ".join([_TAG, *clusters]) + "\n")
    prefix = (prefix or "").removesuffix(_TAG).removesuffix("-")  # of another study in this run
    return f"{prefix[: 49 - len(_TAG)]}-{_TAG}" if prefix else _TAG


_FIND_PACKAGE = """
from rpy2 import robjects
found = robjects.r('isTRUE(requireNamespace("convoSPAT", quietly = TRUE))')[0]
print("found" if found else "absent")
"""
SETUP = "Run `make setup-r`, or see docs/convospat.md; or set spatial.engine to native"


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn an `InputError` into one line on stderr and exit status 1, without a traceback."""
    try:
        yield
    except InputError as error:
        print(f"\n{ERROR_MARK}{error}\n", file=sys.stderr)
        raise SystemExit(1) from None


def require_convospat() -> None:
    """Raise `InputError` unless R, rpy2 and convoSPAT all load.

    They are tried in a subprocess, since an rpy2 that does not suit R can crash Python.
    """
    source = "config key spatial.engine"
    if not (shutil.which("R") or os.environ.get("R_HOME")):
        raise InputError(
            source,
            "convospat needs R, which is not installed",
            f"Install R (Debian: r-base-dev). {SETUP}",
        )
    done = subprocess.run([sys.executable, "-c", _FIND_PACKAGE], capture_output=True, text=True)
    if done.returncode:
        reason = (done.stderr.strip().splitlines() or ["it crashed"])[-1]
        raise InputError(
            source,
            f"convospat needs the Python package rpy2, which does not load ({reason})",
            SETUP,
        )
    if "found" not in done.stdout:
        raise InputError(source, "the R package convoSPAT is not installed", SETUP)
