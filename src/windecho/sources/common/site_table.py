"""`input.sites`: the places and capacities of sites that the files only name."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, listing
from windecho.core.geometry import wrap
from windecho.core.text.advice import Fix, refusal
from windecho.core.text.tables import PLACE, CsvTable, key, name_and_unit
from windecho.sources.common.segment import Sites, spelling
from windecho.sources.common.variables import CAPACITY_NAMES, COMMON_NAMES

_NAMES = (*COMMON_NAMES["site"], "code", "number", "asset", "assetid", "farmname", "icao", "wmo")
_LABELS = ("name", "stationname", "sitename")


@dataclass(frozen=True)
class SiteTable:
    """Sites' names, longitudes and latitudes [degrees] and capacities, with a row for each."""

    source: str
    keys: list[Array]  # each column that may name the sites, the likeliest first
    labels: Array
    lon: Array
    lat: Array
    capacity: Array | None = None
    capacity_unit: str = ""
    titles: tuple[str, ...] = ()  # the headings of the `keys`

    @cached_property
    def _rows(self) -> tuple[dict[str, int], ...]:
        pairs = [(str(n), row) for names in self.keys[::-1] for row, n in enumerate(names) if n]
        return dict(pairs), {spelling(name): row for name, row in pairs}

    def row_of(self, name: str) -> int | None:
        """The row of the site `name`, by exact and then by loose spelling; None if it has none."""
        return self._rows[0].get(name, self._rows[1].get(spelling(name)) if name else None)

    def within(self, text: str) -> tuple[str, str]:
        """The longest run of words in `text` that is a site's name, and the other words."""
        words = list(re.finditer(r"[^\W_]+", text))
        for length in range(len(words), 0, -1):
            for first, last in zip(words, words[length - 1 :], strict=False):
                if self.row_of(name := text[first.start() : last.end()]) is not None:
                    return name, f"{text[: first.start()]} {text[last.end() :]}".strip(" _-.:")
        return "", text

    def locate(self, sites: Sites) -> Sites:
        """`sites` with the table's coordinates. A file's single unnamed site also gets its name."""
        assert sites.names is not None
        names, lon, lat = sites.names.copy(), sites.lon.copy(), sites.lat.copy()
        labels = (names if sites.labels is None else sites.labels).copy()
        anonymous = sites.anonymous
        if anonymous and len(names) == 1 and np.isnan(lat[0]):
            # So far it is named after its file.
            row = self.row_of(self.within(names[0])[0]) if len(self.lon) > 1 else 0
            if row is not None:
                names[0], anonymous = self.keys[0][row], False
                labels[0] = names[0]
        for index, name in enumerate(names):
            if (row := self.row_of(name)) is not None:
                lon[index], lat[index] = self.lon[row], self.lat[row]
                labels[index] = self.labels[row] or name if labels[index] == name else labels[index]
        return replace(sites, lon=lon, lat=lat, names=names, labels=labels, anonymous=anonymous)


def _of_one_place(names: Array, lon: Array, lat: Array) -> Array:
    """For each row, whether it is unnamed or at the place of the first row of that name."""
    first: dict[str, tuple[float, float]] = {}
    rows = zip(names, zip(lon, lat, strict=True), strict=True)
    return np.array([not name or first.setdefault(name, at) == at for name, at in rows])


@lru_cache(maxsize=2)
def _read(path: str, _changed: object) -> SiteTable:
    table = CsvTable(path, PLACE, {"capacity": CAPACITY_NAMES})
    titles = [key(name_and_unit(heading)[0]) for heading in table.headings]
    columns = [titles.index(name) for name in _NAMES if name in titles]
    spare = [c for c in range(len(titles)) if c not in (*columns, *table.columns.values())]
    columns += [c for c in spare if not table.has_numbers(c)] if columns else spare[:1]
    if not columns:
        raise InputError(path, "no column names the sites", "Add a column `name`")
    (lon, lat), texts = table.places(), {c: table.text(c, blanks=True) for c in columns}
    # A column can name the sites only if each of its cells stands for one place.
    single = {c: _of_one_place(texts[c], lon, lat) for c in columns}
    if not (keys := [c for c in columns if single[c].all() and any(texts[c])]):
        cause = "an earlier row has this name at another place"
        table.require(single[columns[0]], cause, "Give each place a name of its own")
        raise InputError(path, "no column names the sites", "Fill in their names")
    label = next((c for c in keys if titles[c] in _LABELS), keys[0])
    found = SiteTable(path, [texts[c] for c in keys], texts[label], wrap(lon), lat)
    found = replace(found, titles=tuple(titles[column] for column in keys))
    if "capacity" not in table:
        return found
    capacity = table.numbers("capacity", blanks=True, large=True)
    table.require(
        ~(capacity <= 0), "the capacity is not above zero", "Correct it, or leave it blank"
    )
    return replace(found, capacity=capacity, capacity_unit=table.unit("capacity"))


def load(given: str | Mapping[str, Any] | SiteTable | None) -> SiteTable | None:
    """The sites of a CSV file, or those in the `site`, `lon` and `lat` of a study or model."""
    if given is None or isinstance(given, SiteTable):
        return given
    if isinstance(given, str):
        status = os.stat(given) if os.path.exists(given) else None
        return _read(given, status and (status.st_ino, status.st_size, status.st_mtime_ns))
    names = np.asarray(given["site"]).astype(str).astype(object)
    lon, lat = (np.asarray(given[axis], float) for axis in ("lon", "lat"))
    return SiteTable("the study", [names], names, lon, lat)


def unplaced(path: str, names: Array, table: SiteTable | None) -> InputError:
    """The error to raise when the sites `names` of the file `path` have no coordinates."""
    if table:
        cause = f"its sites {listing(names)} have no latitude, and are not in {table.source}"
        return InputError(path, cause, f"Name them as it does: {listing(table.keys[0])}")
    return refusal(
        path,
        f"the wind has no latitude and longitude (its sites are {listing(names)})",
        "Give a table of name, latitude and longitude as input.sites, or name them under "
        "input.variables.latitude and longitude",
        Fix({"sites": "sites.csv"}, f"a line name,latitude,longitude and then {names[0]},52.1,4.3"),
    )
