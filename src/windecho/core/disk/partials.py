"""Temporary files that are still being written.

Each name holds the writer's process id and host, so that a live writer's file is never removed.
"""

import glob
import hashlib
import itertools
import os
import re
import shutil
import socket
from pathlib import Path

_WRITER = re.compile(r"\.(?P<process>\d{1,9})(-(?P<host>[0-9a-f]{8})-\d+)?\.partial$")
_counter = itertools.count()


def _host() -> str:
    return hashlib.sha256(socket.gethostname().encode()).hexdigest()[:8]


def beside(target: Path) -> Path:
    """A new, hidden path in the folder of `target`, for this process to write to."""
    return target.with_name(f".{target.name}.{os.getpid()}-{_host()}-{next(_counter)}.partial")


def write(text: str, target: Path) -> None:
    """Replace `target` at one stroke. Unlike `files.write_text`, this loads no library."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = beside(target)
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _is_abandoned(path: Path, if_elsewhere: bool) -> bool:
    """Whether the writer of `path` has ended; `if_elsewhere` if it ran on another host."""
    writer = _WRITER.search(path.name)
    if not writer:
        return False
    if writer["host"] not in (None, _host()):
        return if_elsewhere
    try:
        os.kill(int(writer["process"]), 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def clear(target: Path) -> None:
    """Remove temporary files of `target` whose writers have ended. Those of other hosts stay."""
    for path in target.parent.glob(f".{glob.escape(target.name)}.*.partial"):
        if _is_abandoned(path, if_elsewhere=False):
            remove(path)


def clear_study(folder: Path) -> None:
    """Remove a study's abandoned temporary files, from any host. No job may be running."""
    for path in list(folder.rglob(".*.partial")):
        if _is_abandoned(path, if_elsewhere=True):
            remove(path)
