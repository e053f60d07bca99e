"""The one place where the bytes of a typed file become text."""

import codecs
import re
import unicodedata
from pathlib import Path

from windecho.errors import InputError, log

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:400]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: str | Path) -> str:
    """UTF-8, UTF-16 or UTF-32, marked or not; or Windows-1252, with a warning."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(path, f"it cannot be read ({error.strerror})", "Check the path") from None
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(path, "it is not text in a known encoding", "Save it as UTF-8 text")
    if encoding == "cp1252":
        # Western text has its accents one or two at a time, and no UTF-8 among them.
        if foreign := re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", data):
            line = data[: foreign.start()].count(b"\n") + 1
            cause = "the file is neither UTF-8 nor Windows-1252 throughout"
            raise InputError(f"{path}, line {line}", cause, "Save it as UTF-8")
        log.warning("%s is not UTF-8, and was read as Windows-1252: check its accented names", path)
    text = text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.replace("\u00a0", " "))
