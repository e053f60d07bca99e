"""How windecho tells a user that something is wrong."""

import logging
from collections.abc import Iterable

log = logging.getLogger("windecho")
ERROR_MARK = "windecho error: "


class InputError(ValueError):
    """A fault that the user can mend. The message names the source, the cause and the mend."""

    def __init__(self, source: object, cause: str, mend: str) -> None:
        super().__init__(f"{source}: {cause}. {mend}.")


class Notes(list[str]):
    """Things that were handled but that the user should know. They end up in the report."""

    def add(self, note: str) -> None:
        if note not in self:
            log.warning(note)
            self.append(note)


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few of many names, for a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
