"""A user's frame in the plain form that the table reader takes: a row for each time and site.

Only what is peculiar to frames is settled here: the index, wide layouts, Nixtla's names and
zone-aware times. Which column is the wind, its unit, gaps and repeats are left to the reader.
"""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from windecho.core.errors import InputError, listing
from windecho.core.text.tables import key
from windecho.sources.common.description import LOOSE
from windecho.sources.common.options import Options
from windecho.sources.common.variables import COMMON_NAMES
from windecho.sources.formats.tabular import headings
from windecho.sources.formats.tabular.clock import TimeColumns
from windecho.sources.formats.tabular.layout import PARAMETERS

Frame: TypeAlias = pd.DataFrame | pd.Series
NIXTLA = {"site": "unique_id", "time": "ds"}  # and `y`, for the target
OUR_NAMES = {"site": "site", "time": "time", "speed": "wind_speed", "power": "power"}
SAMPLE_ROWS = 200
_WITH_OFFSET = r"\d:\d\d.*(?:Z|[+-]\d\d(?::?\d\d)?)$"


@dataclass
class LongFrame:
    """A `table` for the reader, and what it takes to answer in the terms of the user's frame."""

    table: pd.DataFrame
    site: str | None = None  # the table's column of sites
    places: tuple[str, ...] = ()  # its columns of latitude and longitude, if it has both
    zone: tzinfo | None = None  # of the frame's times, if they state one
    parsed: bool = False  # whether the times are datetimes, and so need no format
    names: dict[str, Hashable] = field(default_factory=dict)  # the user's, for "site" and "time"
    labels: dict[str, Any] = field(default_factory=dict)  # each site as the user gave it, by name
    notes: list[str] = field(default_factory=list)


def site_name(label: Any) -> str:
    """A site's label as text. Whole numbers match whether pandas holds them as int or as float."""
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label)) if whole else str(label).strip()


def _is_time(values: pd.Series | pd.Index) -> bool:
    return types.is_datetime64_any_dtype(values) or isinstance(values.dtype, pd.PeriodDtype)


def _as_times(values: pd.Series) -> pd.Series:
    """Periods as their starts and datetime objects as a datetime column; others as they are."""
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.dt.to_timestamp()
    if values.dtype == object and types.infer_dtype(values) in ("datetime", "date"):
        zones = {getattr(value, "tzinfo", None) for value in values.dropna()}
        if None in zones and len(zones) > 1:
            raise ValueError("some of its times have a zone, and some have none")
        return pd.to_datetime(values, utc=len(zones) > 1)
    return values


class _Reshaping:
    """The steps from one frame to its `LongFrame`. See `long_form` for the arguments."""

    def __init__(self, source: str, options: Options, known: Collection[str]) -> None:
        self.source, self.options, self.known = source, options, set(known)
        self.named, self.section = options["variables"], options["section"]
        self.target = "power" if options["target"] == "power" else "speed"
        self.found = LongFrame(pd.DataFrame(), names={"site": "site", "time": "time"})

    def refusal(self, cause: str, remedy: str) -> InputError:
        return InputError(self.source, cause, remedy)

    @property
    def titles(self) -> list[str]:
        return list(self.table.columns)

    def expected(self, role: str) -> str:
        """The heading under which the reader will look for `role`."""
        return self.named.get(role) or OUR_NAMES[role]

    def column(self, role: str, but: Collection[str] = ()) -> str | None:
        """The column that the settings name for `role`, or else one with a usual name."""
        titles = self.titles
        named = headings.named(titles, self.named.get(role))
        found = headings.by_names(titles, COMMON_NAMES[role]) if named is None else [named]
        return next((titles[i] for i in found if titles[i] not in but), None)

    # Columns

    def flatten(self, frame: Frame) -> None:
        """Set `table`: the frame with one level of headings, as text, and its index as columns."""
        if isinstance(frame, pd.Series):
            frame = frame.to_frame("y" if frame.name is None else frame.name)
        if not len(frame):
            raise self.refusal("it has no rows", "Give a row for each time")
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise self.refusal(f"it has two columns called {twice}", "Keep one")
        if frame.columns.nlevels > 1:
            frame = self._stacked(frame)
        self.headed = {site_name(heading): heading for heading in frame.columns}
        self.axis_name = frame.columns.name
        columns = {name: frame[heading] for name, heading in self.headed.items()}
        if len(columns) < len(frame.columns):
            raise self.refusal("two of its headings differ only in type or blanks", "Keep one")
        for level, given in enumerate(frame.index.names):
            values = frame.index.get_level_values(level)
            name = None if given is None else str(given)
            if name is None and (_is_time(values) or not types.is_numeric_dtype(values)):
                dated = _is_time(values) or TimeColumns.find(["stamp"], [str(values[0])], None, [])
                role = "time" if dated else "site"
                taken = headings.by_names(list(columns), (*COMMON_NAMES[role], key(NIXTLA[role])))
                name = None if taken or not (dated or frame.index.nlevels > 1) else role
            if name is not None and name not in columns:
                columns[name] = values.to_series()
        for name, values in columns.items():
            try:
                columns[name] = _as_times(values.reset_index(drop=True))
            except ValueError as error:
                remedy = "Convert it with pandas.to_datetime"
                raise self.refusal(f"the column {name} is unclear: {error}", remedy) from None
        self.table = pd.DataFrame(columns)

    def _stacked(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A frame headed (quantity, site), in either order, with the sites moved to its index."""
        levels = [list(map(site_name, level)) for level in frame.columns.levels]
        quantities = [any(n == "y" or self._quantity(n) for n in names) for names in levels]
        if len(levels) != 2 or sum(quantities) != 1:
            cause = f"its headings, such as {frame.columns[0]}, are not a quantity and a site"
            raise self.refusal(cause, "Give a row for each time and site, or a column a site")
        level = quantities.index(False)
        names = list(frame.columns.names)
        names[level] = "unique_id" if names[level] == "unique_id" else self.expected("site")
        return frame.rename_axis(columns=names).stack(level, future_stack=True)

    def _quantity(self, title: str) -> str | None:
        """What a column holds by the settings or by its heading, such as "speed"; else None."""
        for role in ("speed", "power", "direction", "eastward", "northward", "upper_speed"):
            if headings.named([title], self.named.get(role)) is not None:
                return role
        return headings.candidate(title).quantity

    def _rename(self, old: str, role: str) -> None:
        if (new := self.expected(role)) in self.table and new != old:
            raise self.refusal(f"it has both the columns {old} and {new}", "Keep one")
        self.table = self.table.rename(columns={old: new})

    def take_nixtla_names(self) -> None:
        for role, name in NIXTLA.items():
            if name in self.table and self.named.get(role) not in self.table:
                self._rename(name, role)
                self.found.names[role] = name

    def find_times(self) -> list[str]:
        """The columns that give a row's time, and for a weather model its run and lead."""
        run = self.column("run") if self.section == "weather_model" else None
        dated = [title for title in self.titles if _is_time(self.table[title]) and title != run]
        if len(dated) == 1 and not self.column("time"):
            self.found.names["time"] = dated[0]
            self._rename(dated[0], "time")
        rows = self.table.head(SAMPLE_ROWS).map(str).to_numpy().tolist()
        clock = TimeColumns.find(self.titles, rows[0], self.named["time"], rows)
        times = [self.titles[i] for i in clock.columns] if clock else []
        times = [t for t in self.options["table"]["time_columns"] or () if t in self.table] or times
        if not times and not (times := list(filter(None, [self.column("time")]))):
            cause = f"no column holds the time, among {listing(self.titles)}"
            remedy = "Give it a DatetimeIndex or a column time or ds, or name the column under "
            raise self.refusal(cause, f"{remedy}{self.section}.variables.time")
        if len(times) == 1 and self.found.names["time"] == "time":
            self.found.names["time"] = times[0]
        self._check_times(times)
        step = self.column("step") if run else None
        return list(dict.fromkeys([*times, *filter(None, [run, step])]))

    def _check_times(self, times: list[str]) -> None:
        first, name = self.table[times[0]], self.found.names["time"]
        if len(times) > 1:
            return
        self._require_every(first, name, "time")
        counted = types.is_numeric_dtype(first) and first.abs().max() < 1e6
        if counted and not self.options["table"]["time_format"]:
            cause = f"the column {name} holds numbers such as {first.iloc[0]}, not times"
            raise self.refusal(cause, "Give datetimes: the time of day and of year are inputs")
        self.found.parsed = _is_time(first)
        if self.found.parsed:
            self.found.zone = first.dt.tz
        elif first.head(SAMPLE_ROWS).map(str).str.contains(_WITH_OFFSET).any():
            self.found.zone = UTC

    def _require_every(self, values: pd.Series, name: Hashable, what: str) -> None:
        if (missing := values.isna()).any():
            cause = f"the column {name} has no {what} in {missing.sum():,} row(s)"
            where = f"the first at position {missing.argmax()}"
            raise self.refusal(f"{cause}, {where}", "Fill it in, or drop those rows")

    # Sites and values

    def find_sites(self, times: list[str]) -> None:
        """Set the columns of sites and of places, where the frame has them."""
        table, found = self.table, self.found
        site = self.column("site", times)
        if site and key(site) == "id" and len(table) > 5 and table[site].is_unique:
            self.table, site = table.drop(columns=site), self.column("site", [*times, site])
        if site is None and self.known:
            texts = [t for t in self.titles if t not in times and not self._is_number(t)]
            listed = (t for t in texts if self.known & set(map(site_name, table[t].unique())))
            site = next(listed, None)
        places = [self.column(role) for role in ("latitude", "longitude")]
        if sum(map(bool, places)) == 1 and not self.known:
            cause = f"it has the column {places[0] or places[1]}, which is only half of a place"
            raise self.refusal(cause, "Give both latitude and longitude, or neither")
        found.site, found.places = site, tuple(filter(None, places)) if all(places) else ()
        if site:
            if found.names["site"] == "site":
                found.names["site"] = site
            self._require_every(table[site], found.names["site"], "site")
            codes, labels = pd.factorize(table[site])
            names = np.array([site_name(label) for label in labels], object)
            found.labels, self.table[site] = dict(zip(names, labels, strict=True)), names[codes]

    def _is_number(self, title: str) -> bool:
        return types.is_numeric_dtype(self.table[title])

    def _numbers(self, title: str) -> pd.Series:
        """A column that is to be renamed, as numbers; the reader could not name it in a refusal."""
        values = self.table[title]
        if types.is_bool_dtype(values) or values.dtype.kind in "mMc":
            cause = f"the column {title} holds {values.dtype}, not numbers"
            raise self.refusal(cause, "Leave it out")
        if not self._is_number(title):
            blanks = ["", *self.options["missing_words"]]
            values = values.astype(object).mask(values.map(str).str.strip().isin(blanks))
            numbers = pd.to_numeric(values, errors="coerce")
            if (wrong := numbers.isna() & values.notna()).any():
                cause = f"the column {title} holds {values[wrong].iloc[0]!r}, which is no number"
                remedy = f"Leave the column out, or list gaps under {self.section}.missing_values"
                raise self.refusal(f"{cause}, at position {wrong.argmax()}", remedy)
            values = numbers
        return values.astype(float)

    def take_y(self) -> None:
        """Make Nixtla's `y` the target, unless the settings name another column."""
        if "y" not in self.table or self.named[self.target] in self.table:
            return
        rivals = [title for title in self.titles if self._quantity(title) == self.target]
        if not rivals:
            self.table["y"] = self._numbers("y")
            if self.table["y"].isna().all():
                raise self.refusal("the column y has no values", "Give the observations there")
            self._rename("y", self.target)
        elif set(NIXTLA.values()) & set(self.found.names.values()):
            remedy = 'If y is power, give input={"target": "power"}; else keep one'
            remedy = remedy if (self.target, self.section) == ("speed", "input") else "Keep one"
            raise self.refusal(f"both y and {rivals[0]} could be the {self.target}", remedy)

    def is_wide(self, values: list[str]) -> bool:
        """Whether `values`, the other columns of a frame that names no site, are each a site."""
        if self.known & set(values):
            return True
        if "y" in values and len(values) > 2 and self.found.names["time"] != "ds":
            return not any(self._quantity(title) for title in values if len(title) > 1)
        if "y" in values or headings.by_names(values, PARAMETERS):
            return False
        if any(headings.named(values, name) is not None for name in self.named.values()):
            return False
        candidates = [headings.candidate(title) for title in values]
        candidates = [candidate for candidate in candidates if candidate.quantity]
        # Sites may be lettered, and some letters stand for quantities: P, U, V.
        if len(values) > 3 and all(len(title) == 1 for title in values):
            return True
        if (
            len(candidates) == len(values) > 1
            and len({(o.quantity, o.height) for o in candidates}) == 1
        ):
            return candidates[0].quantity == self.target  # such as power_north and power_south
        sure = any(candidate.rank < LOOSE for candidate in candidates) or len(candidates) == len(
            values
        )
        return not (sure or len({candidate.quantity for candidate in candidates}) > 1)

    def melt(self, times: list[str], sites: list[str]) -> None:
        """Turn a column for each of `sites` into rows."""
        site, found = self.expected("site"), self.found
        values = np.column_stack([self._numbers(name) for name in sites])
        rows = self.table[times].take(np.repeat(np.arange(len(values)), len(sites)))
        rows[site] = pd.Categorical.from_codes(np.tile(range(len(sites)), len(values)), sites)
        rows[self.expected(self.target)] = values.ravel()
        self.table, found.site = rows.reset_index(drop=True), site
        found.labels = {name: self.headed.get(name, name) for name in sites}
        found.names["site"] = self.axis_name or "site"

    def without_site_column(self, times: list[str]) -> None:
        """Settle a frame that has neither a column of sites nor places: wide, or of one site."""
        values = [title for title in self.titles if title not in times]
        if not values:
            cause = f"it has only the time, in {listing(times)}"
            raise self.refusal(cause, f"Add a column {self.expected(self.target)} or y")
        texts = [t for t in values if not self._is_number(t) and self.table[t].nunique() > 1]
        repeats = self.table.duplicated(times).mean() > 0.25
        if repeats and not headings.by_names(values, (*PARAMETERS, "height")):
            cause = f"the times in {self.found.names['time']} repeat, and no column names the sites"
            remedy = f"Call {texts[0] if texts else 'their column'} site or unique_id, or name it"
            raise self.refusal(cause, f"{remedy} under {self.section}.variables.site")
        others = [title for title in values if title not in self.known]
        of_sites = (t for t in others for name in self.known if name in t.split("_"))
        if len(self.known) > 1 and any(map(self._quantity, of_sites)):
            return  # headings such as Aldmoor_dir, which the reader knows by the table of sites
        if self.is_wide(values):
            self.melt(times, values)
        elif self.section == "input":  # a weather model's one series serves every site
            self._as_one_site(values)

    def _as_one_site(self, values: list[str]) -> None:
        if len(self.known) > 1:
            cause = f"no column names the sites, among {listing(self.titles)}"
            raise self.refusal(cause, f"Add a column site, with {listing(sorted(self.known), 5)}")
        self.found.site = self.expected("site")
        self.table[self.found.site] = name = next(iter(self.known), "site")
        self.found.labels = {name: name}
        used = {key(covariate) for covariate in self.options["covariates"]} | {"y"}
        kinds = [self._quantity(title) for title in values if key(title) not in used]
        if not self.known and (None in kinds or kinds.count(self.target) > 1):
            self.found.notes.append(
                f"The columns {listing(values)} were taken as quantities at one site. If they are "
                "sites, list them in `sites`, or give a row for each time and site."
            )

    def for_arrow(self) -> pd.DataFrame:
        """`table` with aware times in UTC, spans in hours, and objects of any kind as text."""
        columns = {}
        for name, values in self.table.items():
            if isinstance(values.dtype, pd.DatetimeTZDtype):
                values = values.dt.tz_convert("UTC")
            elif values.dtype.kind == "m":
                values = values / pd.Timedelta(hours=1)
            elif name != self.found.site and values.dtype.kind not in "fiubM":
                values = values.astype(object).map(str, na_action="ignore").astype("string")
            columns[name] = values
        return pd.DataFrame(columns)


def long_form(
    frame: Frame, source: str, options: Options, known: Collection[str] = ()
) -> LongFrame:
    """Reshape a long or wide `frame`, which is left as it is. A fault raises InputError.

    `source` names the frame in messages. `options` are the complete `input` or `weather_model`
    settings, and `known` the names of the sites, if a model or a table of sites gives them.
    """
    steps = _Reshaping(source, options, known)
    steps.flatten(frame)
    steps.take_nixtla_names()
    times = steps.find_times()
    steps.find_sites(times)
    if not (steps.found.site or steps.found.places):
        steps.without_site_column(times)
    steps.take_y()
    steps.found.table = steps.for_arrow()
    return steps.found
