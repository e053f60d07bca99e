"""Files in the making. Each is named for its writer, so that only a dead writer's are removed."""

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
    return target.with_name(f".{target.name}.{os.getpid()}-{_host()}-{next(_counter)}.partial")


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _is_abandoned(path: Path, if_elsewhere: bool) -> bool:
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
    """Remove what killed writers left of `target`. One on another host may live, and is spared."""
    for path in target.parent.glob(f".{glob.escape(target.name)}.*.partial"):
        if _is_abandoned(path, if_elsewhere=False):
            remove(path)


def clear_study(folder: Path) -> None:
    """The same for a whole study, when it is known that no job runs on any host."""
    for path in list(folder.rglob(".*.partial")):
        if _is_abandoned(path, if_elsewhere=True):
            remove(path)
