"""From the paths and globs of a config to files."""

import glob
import os

from windecho.errors import InputError


def expand(patterns: list[str]) -> list[str]:
    """Each file once. A path that exists is taken as it is, whatever brackets it holds."""
    found: dict[str, str] = {}
    for pattern in map(os.path.expanduser, patterns):
        matches = [pattern] if os.path.exists(pattern) else glob.glob(pattern, recursive=True)
        # A link whose target is gone stays in the list, to be refused by name when it is read.
        files = [path for path in sorted(matches) if not os.path.isdir(path)]
        if not files:
            mend = (
                f"Give files, such as {pattern}/*"
                if matches
                else f"Check the path, which starts from {os.getcwd()}"
            )
            raise InputError(pattern, "no file matches", mend)
        for path in files:
            found.setdefault(
                os.path.realpath(path) if os.path.islink(path) else os.path.abspath(path), path
            )
    return sorted(found.values())
