"""Refusals that show the offending lines of a file, and the config lines that would mend it."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from windecho.core.errors import InputError

LONGEST_LINE = 160  # characters shown of a file's line
PASTE = "Add this to the config, or give it as a further --configfile:"
_PLAIN_KEY = re.compile(r"(?!(?:yes|no|on|off|true|false|null)$)[a-z_]+")


def printable(text: str, most: int = LONGEST_LINE) -> str:
    """`text` on one line of at most `most` characters, without control codes."""
    text = text.replace("\t", "  ").rstrip()
    text = text if len(text) <= most else f"{text[: most - 3]}..."
    return "".join(character if character.isprintable() else "?" for character in text)


def _as_yaml(value: Any) -> str:
    """JSON is YAML, and its quotes keep a heading such as `NO` or `a: b` as text."""
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isprintable() else json.dumps(value)


def _nested(settings: Mapping[str, Any], indent: str) -> Iterator[str]:
    for key, value in settings.items():
        name = key if _PLAIN_KEY.fullmatch(key) else _as_yaml(key)
        if isinstance(value, Mapping):
            yield f"{indent}{name}:"
            yield from _nested(value, indent + "  ")
        else:
            yield f"{indent}{name}: {_as_yaml(value)}"


@dataclass(frozen=True)
class Fix:
    """`settings` to put under `input`, and a `comment` on what the user must check in them."""

    settings: Mapping[str, Any]
    comment: str = ""

    @classmethod
    def table(cls, comment: str = "", **settings: Any) -> "Fix":
        """A fix under `input.table`."""
        return cls({"table": settings}, comment)

    def lines(self) -> list[str]:
        lines = list(_nested({"input": self.settings}, ""))
        lines[-1] += f"  # {printable(self.comment)}" * bool(self.comment)
        return lines


def numbered(number: int, line: str) -> str:
    """A file's line as a refusal shows it. `number` counts from 1."""
    return f"{number:>6} | {printable(line)}"


def refusal(
    source: object, cause: str, remedy: str, fix: Fix | None = None, shown: Iterable[str] = ()
) -> InputError:
    """An InputError whose first line stands alone, followed by `shown` and the lines of `fix`."""
    error = InputError(source, cause, remedy)
    first = printable(str(error), len(str(error)) * 2)  # it may quote the file's headings
    error.args = ("\n".join([first, *shown, *([PASTE, *fix.lines()] if fix else [])]),)
    return error


def moved_to(section: str, error: InputError) -> InputError:
    """`error`, with its config lines under `section` in place of `input`."""
    error.args = (str(error).replace(f"{PASTE}\ninput:", f"{PASTE}\n{section}:"),)
    return error


@contextmanager
def under(section: str) -> Iterator[None]:
    """Apply `moved_to` to any refusal, as the same readers serve `input` and `weather_model`."""
    try:
        yield
    except InputError as error:
        moved_to(section, error)
        raise
