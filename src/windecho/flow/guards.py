"""Checks made once, before any job starts."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from windecho.errors import ERROR_MARK, InputError

_FIND_PACKAGE = """
from rpy2 import robjects
found = robjects.r('isTRUE(requireNamespace("convoSPAT", quietly = TRUE))')[0]
print("found" if found else "absent")
"""
SETUP = "Run `make setup-r`, or see docs/convospat.md; or set spatial.engine to native"


@contextmanager
def plain_errors() -> Iterator[None]:
    """Stop Snakemake with a user's fault in one line, without a traceback."""
    try:
        yield
    except InputError as error:
        print(f"\n{ERROR_MARK}{error}\n", file=sys.stderr)
        raise SystemExit(1) from None


def require_convospat() -> None:
    """Refuse to start without R, rpy2 and convoSPAT. R runs apart, as a bad rpy2 can crash."""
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


def lock_study(folder: str) -> None:
    """Keep a second run out of `folder`. Unlike Snakemake's lock, this one dies with its holder."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    descriptor = os.open(Path(folder, ".lock"), os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some cluster file systems have no locks at all, and a study must still run there.
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise InputError(
                folder, "another run is working on this study", "Wait for it, or stop it"
            ) from None
