"""A fallback folder for the libraries' caches, for when the home folder cannot be written."""

import os
import tempfile
from pathlib import Path


def _is_writable(folder: str) -> bool:
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def usual_folder() -> str:
    return os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")


def variables(instead: Path) -> dict[str, str]:
    """Environment variables that move Snakemake's, numba's and matplotlib's caches to `instead`.

    There are none if the usual cache folder can be written.
    """
    if os.path.isabs(usual_folder()) and _is_writable(usual_folder()):
        return {}
    folder = instead.resolve()
    folders = {"MPLCONFIGDIR": folder / "matplotlib", "NUMBA_CACHE_DIR": folder / "numba"}
    return {name: os.environ.get(name) or str(path) for name, path in folders.items()} | {
        "XDG_CACHE_HOME": str(folder)
    }
