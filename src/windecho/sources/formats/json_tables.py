"""JSON as a text table: the answers of Open-Meteo, and lists of records from any service.

Open-Meteo's layout is described at https://open-meteo.com/en/docs.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from windecho.core.errors import InputError
from windecho.core.text.advice import printable
from windecho.core.text.decoding import text_blocks
from windecho.sources.common.netcdf import COPY_AGAIN
from windecho.sources.common.options import Options
from windecho.sources.common.segment import place_names
from windecho.sources.formats.containers import Converted, Source

_SECTIONS = ("hourly", "minutely_15", "daily")
_COPY = "\0"  # the field that numbers the answers for one place, until the sites are named
DEEPEST = 4  # levels of nested objects that are read
Record = dict[str, Any]


def _documents(source: Source) -> list[Any] | None:
    """The file's JSON values, of which there may be one a line; None if other text follows one."""
    with source.open() as stream:
        text = "".join(text_blocks(stream, source.path)).rstrip()
    decoder, blanks, found, end = json.JSONDecoder(), re.compile(r"\s*"), [], 0
    while end < len(text):
        start = blanks.match(text, end).end()  # type: ignore[union-attr]
        if text[start] not in "[{":
            return None
        try:
            document, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            cause = f"the JSON is truncated or damaged ({error})"
            raise InputError(source.path, cause, COPY_AGAIN) from None
        found += document if isinstance(document, list) else [document]
    return found


def _section(answer: Record) -> str | None:
    """The first of an Open-Meteo answer's series that has wind, else the first; or None."""
    held = [s for s in _SECTIONS if isinstance(answer.get(s), dict) and "time" in answer[s]]
    windy = [s for s in held if any(name.startswith("wind") for name in answer[s])]
    return next(iter(windy or held), None)


def _open_meteo(answer: Record, section: str, path: str, seen: Counter) -> Iterator[Record]:
    """The rows of one place's answer, with times in UTC and the units in the headings.

    Two places in one cell of the model are answered with that cell's coordinates, so the second is
    numbered. `seen` counts the answers so far by place and first time.
    """
    series, units = dict(answer[section]), answer.get(f"{section}_units", {})
    stamps = series.pop("time")
    if any(len(values) != len(stamps) for values in series.values()):
        raise InputError(path, f"the lists under {section} differ in length", COPY_AGAIN)
    times = np.array(stamps, "M8[s]")
    if stamps and isinstance(stamps[0], str):
        # One offset serves the whole answer, even across a change of the clocks.
        times -= np.timedelta64(int(answer.get("utc_offset_seconds", 0)), "s")
    columns = {"time": times.astype(str).astype(object) + "Z"}
    for name, values in series.items():
        unit = units.get(name, "undefined")
        columns[name + f" ({unit})" * (unit not in ("", "undefined"))] = values
    place = {name: answer.get(name) for name in ("latitude", "longitude")}
    seen[key := (*place.values(), *stamps[:1], *series)] += 1
    place[_COPY] = seen[key]
    for row in zip(*columns.values(), strict=True):
        yield dict(zip(columns, row, strict=True)) | place


def _flat(record: Record, depth: int = 0) -> Record:
    """A record with the fields of its nested objects, by their own names where those are free."""
    found = {name: value for name, value in record.items() if not isinstance(value, list | dict)}
    for name, value in record.items():
        if isinstance(value, dict) and depth < DEEPEST:
            # An object with a `value` is one reading, and its other fields are about that.
            flattened = _flat(value, depth + 1)
            for inner, cell in flattened.items():
                qualified = inner in found or "value" in flattened
                found[f"{name}_{inner}".removesuffix("_value") if qualified else inner] = cell
    return found


def _records(document: Any, path: str, seen: Counter) -> Iterator[Record]:
    """The records in a JSON value: itself, or those of its longest list of them."""
    if not isinstance(document, dict):
        return
    if document.get("error") is True:
        cause = f"it is a service's JSON error, not data ({printable(str(document.get('reason')))})"
        raise InputError(path, cause, "Correct the request, and download it again")
    lists = [v for v in document.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
    if section := _section(document):
        yield from _open_meteo(document, section, path, seen)
    else:
        yield from (
            _flat(r) for r in max(lists, key=len, default=[document]) if isinstance(r, dict)
        )


def as_table(source: Source, options: Options) -> Source | None:
    """The JSON file as a text table; itself if it only starts with JSON; None if it has no rows."""
    if (documents := _documents(source)) is None:
        source.format = "text"
        return source
    seen: Counter = Counter()
    records = [r for document in documents for r in _records(document, source.path, seen)]
    twins = max(seen.values(), default=0) > 1
    for record in records:
        if (copy := record.pop(_COPY, None)) and twins:
            (name,) = place_names(*np.array([[record["longitude"]], [record["latitude"]]]))
            record["site"] = name + f" ({copy})" * (copy > 1)
    titles = list(dict.fromkeys(name for record in records for name in record))
    timed = any(re.search("time|date|stamp", title, re.I) for title in titles)
    if len(titles) < 2 or (len(records) < 2 and not timed):
        return None
    rows = ([record.get(title) for title in titles] for record in records)
    return Converted(source.path, (row for part in ([titles], rows) for row in part))
