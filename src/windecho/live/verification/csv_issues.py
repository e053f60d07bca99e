"""Reading the forecasts in a CSV file.

Each layout is a function from the file's table to `ForecastRows`, and has a line in LAYOUTS. Arrow
parses the text, as pandas takes several times as long over thousands of small files.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from windecho.core.arrays import Array
from windecho.core.errors import InputError
from windecho.core.text.decoding import read_text
from windecho.core.text.escaping import from_csv_cell
from windecho.live.verification.issue import ONLY_FORECASTS, Issue, Values

QUANTILE = re.compile(r"q(0[.,]\d+|\de-\d+)")  # a column such as q0.025
FARM = re.compile(r"^mean ")  # begins the heading of a farm's column in a bid
TIME, TEXT = pa.timestamp("s", "UTC"), pa.dictionary(pa.int32(), pa.string())
NUMBER = pa.float64()


@dataclass(frozen=True)
class ForecastRows:
    """A table's forecasts of its target, as arrays (row), in m/s, kW or shares of capacity."""

    unit: str  # m/s, kW or 1
    issued: Array
    times: Array  # the stamps of the observations that are forecast
    names: list[str]
    site: Array  # an index into `names`, or TOTAL
    point: Array
    quantiles: dict[float, Array]  # by probability
    mean: Array | None = None
    leads: Array | None = None
    places: Array | None = None  # (2, row): longitude and latitude
    synthetic: bool = False
    origins: Array | None = None
    bid: Array | None = None
    models: dict[np.datetime64, str] = field(default_factory=dict)  # by issue time


TOTAL = -1


class TableColumns:
    """The columns of a table as NumPy arrays."""

    def __init__(self, table: pa.Table) -> None:
        self._table, self.names = table.combine_chunks(), table.column_names

    def __getitem__(self, name: str) -> Array:
        return self._table[name].to_numpy()

    def text(self, name: str) -> tuple[list[str], Array]:
        """A column's distinct texts, and the index (row) among them of each cell."""
        column = self._table[name].chunk(0)
        return list(map(from_csv_cell, column.dictionary.to_pylist())), column.indices.to_numpy()

    def equals(self, name: str, text: str) -> Array:
        """A mask (row) of the cells that hold `text`."""
        texts, codes = self.text(name)
        return codes == (texts.index(text) if text in texts else -1)

    def quantiles(self) -> dict[float, Array]:
        found = filter(None, map(QUANTILE.fullmatch, self.names))
        return {round(float(q[1].replace(",", ".")), 6): self[q[0]] for q in found}


def _unit(written: str) -> tuple[str, int]:
    """The unit in which values that are `written` in this one are scored, and the factor to it."""
    return {"MW": ("kW", 1000), "share": ("1", 1)}.get(written, (written, 1))


def _long_layout(columns: TableColumns) -> ForecastRows:
    """A row for each variable, time and place. The farms of a wind forecast are left out."""
    of_wind = columns.equals("variable", "wind_speed").any()
    of_target = columns.equals("variable", "wind_speed" if of_wind else "power")
    total = columns.equals("variable", "total_power") & ~of_wind
    kept, (units, unit), (names, site) = (
        of_target | total,
        columns.text("unit"),
        columns.text("name"),
    )
    if len(used := np.unique(unit[of_target])) != 1:
        raise ValueError(
            "its forecasts are in several units" if of_target.any() else "no row is a site's"
        )
    name, factor = _unit(units[used[0]])
    return ForecastRows(
        name,
        columns["issued"][kept],
        columns["time"][kept],
        names,
        np.where(total, TOTAL, site)[kept],
        factor * columns["forecast"][kept],
        {p: factor * values[kept] for p, values in columns.quantiles().items()},
        factor * columns["mean"][kept] if "mean" in columns.names else None,
        columns["lead"][kept],
        np.array([columns["lon"][kept], columns["lat"][kept]]),
        "data" in columns.names and bool(columns.equals("data", "synthetic").any()),
        columns["origin"][kept] if "origin" in columns.names else None,
    )


def _bid_layout(columns: TableColumns) -> ForecastRows:
    """A row for each delivery period, with the total, its quantiles and a column for each farm."""
    farms, (units, _) = list(filter(FARM.match, columns.names)), columns.text("unit")
    if not farms or len(units) != 1:
        raise ValueError("its forecasts are in several units" if farms else "it has no farm's mean")
    unit, factor = _unit(units[0])
    means = [columns[farm] for farm in farms]
    # A lone farm is its own total. The quantiles of several farms are not in a bid.
    unknown = np.full(len(farms) * len(means[0]), np.nan)

    def stacked(*parts: Array) -> Array:
        return factor * np.concatenate(parts)

    def repeated(name: str) -> Array:
        return np.tile(columns[name], 1 + len(farms))

    return ForecastRows(
        unit,
        repeated("issued"),
        repeated("start"),
        [FARM.sub("", farm) for farm in farms],
        np.repeat([TOTAL, *range(len(farms))], len(means[0])),
        stacked(columns["forecast"], *means),
        {p: stacked(q, unknown if farms[1:] else q) for p, q in columns.quantiles().items()},
        stacked(columns["mean"], *means),
        (repeated("start") - repeated("origin")) // (repeated("end") - repeated("start")),
        synthetic="data" in columns.names and bool(columns.equals("data", "synthetic").any()),
        origins=repeated("origin"),
        bid=stacked(columns["bid"], unknown) if "bid" in columns.names else None,
    )


def _frame_rows(path: str) -> ForecastRows:
    """A frame of `Model.predict`, saved by pandas.

    It names no unit, and has the user's headings.
    """
    frame = pd.read_csv(io.StringIO(read_text(path)), dtype=str, keep_default_na=False)
    site, time = frame.columns[: frame.columns.get_loc("lead")][-2:]
    issued, times = (
        pd.to_datetime(frame[name], utc=True, format="ISO8601").to_numpy("M8[s]")
        for name in ("issued", time)
    )
    codes, names = pd.factorize(frame[site])
    leads, quantiles = (
        frame.lead.to_numpy(int),
        filter(None, map(QUANTILE.fullmatch, frame.columns)),
    )
    # Two leads of one issue tell the step. With a single lead, the issue time is the origin.
    steps = np.diff(times)[(np.diff(leads) == 1) & (np.diff(issued) == np.timedelta64(0))]
    return ForecastRows(
        "",
        issued,
        times,
        list(names),
        codes,
        frame.forecast.to_numpy(float),
        {float(q[1]): frame[q[0]].to_numpy(float) for q in quantiles},
        leads=leads,
        origins=times - leads * steps.min() if len(steps) else None,
    )


@dataclass(frozen=True)
class CsvKind:
    """A kind of CSV: the columns by which it is known and those it may have, with their types."""

    needed: dict[str, pa.DataType]
    optional: dict[str, pa.DataType]
    rows: Callable[[TableColumns], ForecastRows]


LAYOUTS = [
    CsvKind(
        dict.fromkeys(("issued", "time"), TIME)
        | dict.fromkeys(("variable", "unit", "name"), TEXT)
        | dict.fromkeys(("lead", "lat", "lon", "forecast"), NUMBER),
        {"mean": NUMBER, "data": TEXT, "origin": TIME, "model": TEXT},
        _long_layout,
    ),
    CsvKind(
        dict.fromkeys(("start", "end", "issued", "origin"), TIME)
        | {"unit": TEXT, "forecast": NUMBER, "mean": NUMBER},
        {"data": TEXT, "bid": NUMBER, "model": TEXT},
        _bid_layout,
    ),
]


def _header(line: str) -> tuple[str, list[str], CsvKind | None]:
    """The separator and the headings in a file's first line, and the layout that they belong to."""
    separator = max(",;\t", key=line.count)
    headings = [cell.strip() for cell in next(csv.reader([line], delimiter=separator), [])]
    layout = next((each for each in LAYOUTS if each.needed.keys() <= set(headings)), None)
    return separator, headings, layout


def is_forecast(path: str) -> bool:
    """Whether the file begins as a forecast's CSV does."""
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        return _header(file.readline(10_000).replace("\0", ""))[2] is not None


def _parse(path: str) -> ForecastRows:
    first, _, body = read_text(path).partition("\n")
    separator, headings, layout = _header(first.strip())
    if (
        layout is None
        and {"lead", "forecast", "issued"} <= set(headings[2:])
        and "unit" not in headings
    ):
        return _frame_rows(path)
    if layout is None:
        lacking = ", ".join(name for name in LAYOUTS[0].needed if name not in headings)
        cause = f"it is not an issued forecast, as its first line lacks the columns {lacking}"
        raise InputError(path, cause, ONLY_FORECASTS)
    # Files that were joined end to end repeat their header.
    if not (body := body.replace(f"{first}\n", "")).strip():
        raise ValueError("it has no rows")
    types = layout.needed | {n: kind for n, kind in layout.optional.items() if n in headings}
    types |= dict.fromkeys((h for h in headings if QUANTILE.fullmatch(h) or FARM.match(h)), NUMBER)

    def table(decimal: str) -> pa.Table:
        return pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(use_threads=False, column_names=headings),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                column_types=types, include_columns=list(types), decimal_point=decimal
            ),
        )

    try:
        columns = TableColumns(table("."))
    except pa.ArrowInvalid:
        if separator == ",":
            raise
        columns = TableColumns(table(","))
    rows, models = layout.rows(columns), {}
    if "model" in columns.names:
        names, codes = columns.text("model")
        models = dict(zip(columns["issued"], np.array(names)[codes], strict=True))
    return replace(rows, models=models)


def _issue(rows: ForecastRows, chosen: Array, path: str) -> Issue:
    """The issue that is made of the rows with the indices `chosen`."""
    times, at_time = np.unique(rows.times[chosen], return_inverse=True)
    # The total sorts first, and the sites follow in the order of the file.
    sites, first, at_site = np.unique(rows.site[chosen], return_index=True, return_inverse=True)
    probabilities, start = sorted(rows.quantiles), int(sites[0] == TOTAL)
    mean, bid = (
        np.full(len(rows.point), np.nan) if v is None else v for v in (rows.mean, rows.bid)
    )
    columns = np.array(
        [
            v[chosen]
            for v in (rows.point, mean, bid, *map(rows.quantiles.__getitem__, probabilities))
        ]
    )
    grid = np.full((len(columns), len(times), len(sites)), np.nan, np.float32)
    grid[:, at_time, at_site] = columns
    if len(blanks := np.argwhere(~np.isfinite(grid[0, :, start:]))):
        time, site = times[blanks[0, 0]], rows.names[sites[start + blanks[0, 1]]]
        raise ValueError(f"it has no value for {site} at {time}")
    if not np.array_equal(grid[0, at_time, at_site], columns[0].astype("f4"), equal_nan=True):
        raise ValueError(
            f"its issue of {rows.issued[chosen[0]]} has two values for one time and site"
        )

    def values(part: slice) -> Values:
        further = (each if np.isfinite(each).any() else None for each in grid[1:3, :, part])
        return Values(grid[0, :, part], grid[3:, :, part], *further)

    places = (
        np.full((2, len(sites)), np.nan) if rows.places is None else rows.places[:, chosen[first]]
    )
    return Issue(
        path,
        rows.issued[chosen[0]],
        times,
        rows.leads[chosen[:1]] if rows.leads is not None and len(times) == 1 else None,
        rows.unit,
        tuple(rows.names[site] for site in sites[start:]),
        places[:, start:],
        tuple(probabilities),
        values(slice(start, None)),
        values(slice(1)) if start else None,
        attributes=({"synthetic": "yes"} if rows.synthetic else {})
        | ({"model": model} if (model := rows.models.get(rows.issued[chosen[0]])) else {}),
        origin=None if rows.origins is None else rows.origins[chosen[0]],
    )


def read(path: str) -> Iterator[Issue]:
    """Yield each issue in a CSV file. Raises InputError if it holds none, or is damaged."""
    try:
        rows = _parse(path)
        if np.isnat(rows.issued).any() or np.isnat(rows.times).any():
            raise ValueError("a row has no time")
        order = np.argsort(rows.issued, kind="stable")
        for of_issue in np.split(order, 1 + np.flatnonzero(np.diff(rows.issued[order]))):
            yield _issue(rows, of_issue, path)
    except InputError:
        raise
    except (ValueError, csv.Error) as error:
        cause = f"it cannot be read as a forecast ({str(error).splitlines()[0][:200]})"
        remedy = "Give it as `windecho forecast` wrote it, or leave it out"
        raise InputError(path, cause, remedy) from None
