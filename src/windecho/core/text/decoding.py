"""Decoding users' text files, in whichever common encoding they were saved."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from windecho.core.errors import InputError, log

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NOT_WINDOWS_1252 = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]")
SAVE_AS_UTF_8 = (
    "Save it as UTF-8 text; for a table of readings, input.table.encoding can name another"
)
_READ_AS_1252 = "%s is not UTF-8, and was read as Windows-1252: check its accented names"


def _wide_encoding(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 codec that a file's first bytes show, or None."""
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _whole_lines(stream: IO[bytes], size: int) -> Iterator[bytes]:
    """Blocks of about `size` bytes that end with a line. UTF-16 and UTF-32 become UTF-8."""
    data, rest = stream.read(max(size, 400)), b""
    wide = _wide_encoding(data[:400])
    decoder = codecs.getincrementaldecoder(wide)() if wide else None
    while data:
        following = stream.read(size)
        data = rest + (decoder.decode(data, not following).encode() if decoder else data)
        end = (data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1) if following else len(data)
        if end:
            yield data[:end]
        data, rest = following, data[end:]


def _tidy(text: str) -> str:
    """`text` with Unix line ends, composed accents, plain spaces and no byte-order marks."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u00a0", " "))
    return text.rstrip("\x1a")


def _in_known_encoding(stream: IO[bytes], path: object, size: int, encoding: str) -> Iterator[str]:
    try:
        wide = codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))
        for data in _whole_lines(stream, size):
            yield _tidy(data.decode("utf-8" if wide else encoding))
    except (LookupError, UnicodeError) as error:
        cause = f"it cannot be read as {encoding} ({error})"
        remedy = "Correct input.table.encoding, to a name such as cp1251 or gb18030"
        raise InputError(path, cause, remedy) from None


def text_blocks(
    stream: IO[bytes], path: object, size: int = 2**23, warn: bool = True, known: str | None = None
) -> Iterator[str]:
    """Decode `stream` into blocks of whole lines, of about `size` bytes each.

    It reads UTF-8, UTF-16 and UTF-32, and Windows-1252 with a warning if `warn`. Anything else is
    refused in the name of `path`, unless its encoding is `known`.
    """
    if known:
        yield from _in_known_encoding(stream, path, size, known)
        return
    encoding, lines = "ascii", 0
    try:
        for data in _whole_lines(stream, size):
            if b"\0" in data:
                raise UnicodeError
            if not data.isascii():
                earlier, encoding = encoding, _narrow_encoding(data)
                # Western text has its accents one or two at a time, and no UTF-8 among them.
                foreign = encoding == "cp1252" and _NOT_WINDOWS_1252.search(data)
                if foreign or earlier not in ("ascii", encoding):
                    data.decode(encoding)
                    line = lines + data[: foreign.start() if foreign else 0].count(b"\n") + 1
                    cause = "the file is neither UTF-8 nor Windows-1252 throughout"
                    raise InputError(f"{path}, line {line}", cause, SAVE_AS_UTF_8)
                if warn and earlier != encoding == "cp1252":
                    log.warning(_READ_AS_1252, path)
            yield _tidy(data.decode(encoding))
            lines += data.count(b"\n")
    except UnicodeError:
        cause = "it is not text in a known encoding"
        raise InputError(path, cause, SAVE_AS_UTF_8) from None


def _narrow_encoding(data: bytes) -> str:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


class InMemory(str):
    """The name of a table that is not on disk. The readers take it in place of a path."""

    content: Any  # the text of a CSV, or an Arrow table

    def __new__(cls, name: str, content: Any = None) -> "InMemory":
        named = super().__new__(cls, name)
        named.content = content
        return named


def read_text(path: str | Path) -> str:
    """A whole file, decoded as by `text_blocks`."""
    if isinstance(path, InMemory):
        return path.content
    try:
        with open(path, "rb") as stream:
            return "".join(text_blocks(stream, path))
    except OSError as error:
        raise InputError(path, f"it cannot be read ({error.strerror})", "Check the path") from None
