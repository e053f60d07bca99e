"""How windecho tells a user that something is wrong."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

log = logging.getLogger("windecho")
ERROR_MARK = "windecho error: "


class InputError(ValueError):
    """InputError(source, cause, remedy)

    A problem with the user's data or config, shown as "source: cause. remedy." `source` is the file
    or config key, `cause` says what is wrong, and `remedy` what to do about it.
    """

    def __init__(self, source: object, cause: str, remedy: str) -> None:
        super().__init__(f"{source}: {cause}. {remedy}.")
        self.source, self.cause, self.remedy = str(source), cause, remedy

    def __reduce__(self) -> tuple:
        return type(self), (self.source, self.cause, self.remedy), vars(self) | {"args": self.args}


class OutputError(InputError, OSError):
    """A file that cannot be written."""


class Notes(list[str]):
    """Warnings for the report, about problems that were handled. `add` logs each one once."""

    def add(self, note: str) -> None:
        if note not in self:
            log.warning(note)
            self.append(note)


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few of many names, for a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


@contextmanager
def silenced() -> Iterator[None]:
    """Log nothing meanwhile, for work whose warnings are given elsewhere."""
    was, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was
