"""Traces, layouts and maps for the report's charts, as the dictionaries that plotly.js draws."""

import html
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from windecho import methods
from windecho.core.arrays import Array
from windecho.report.figures.area import Area, outlines

Plot = dict[str, Any]
ACCENT, GREY, LAND, WATER = "#0b63a5", "#8a94a0", "#fbfaf7", "#e2ecf4"
_SYMBOLS = {"o": "circle", "D": "diamond", "v": "triangle-down", "^": "triangle-up", "s": "square"}
_SYMBOLS |= {"P": "cross", "x": "x", "X": "x", "*": "star", "h": "hexagon", "p": "pentagon"}
_SYMBOLS |= {">": "triangle-right"}


@dataclass(frozen=True)
class Chart:
    """`views` are plots by the label of the button that shows each. A single one has no button."""

    name: str
    title: str
    caption: str
    views: dict[str, Plot]
    first: str = ""  # the view that it opens with, if not the first


def as_text(name: object) -> str:
    """Escape a name for a label, in which plotly would interpret HTML tags and entities."""
    return html.escape(str(name), quote=False)


def numbers(values: Iterable[float], digits: int = 4) -> list[float | None]:
    """To `digits` significant digits, with None in the gaps."""
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in values]


def line(method: str, x: Iterable[float], y: Iterable[float], bold: bool = False) -> Plot:
    """A method's line. The one that the report is about is `bold`."""
    look, xs = methods.get(method), numbers(x)
    return {
        "x": xs,
        "y": numbers(y),
        "name": look.title,
        "mode": "lines+markers" if len(xs) <= 12 else "lines",
        "line": {
            "color": look.colour,
            "width": 3.5 if bold else 1.5,
            "dash": "dash" if method == methods.REFERENCE else "solid",
        },
        "marker": {"symbol": _SYMBOLS.get(look.marker, "circle"), "size": 9 if bold else 6},
        "zorder": int(bold),
    }


def plain_line(name: str, x: Iterable[float], y: Iterable[float], other: bool = False) -> Plot:
    """A line for a chart of a single method. With `other`, a grey dashed line for comparison."""
    xs, look = numbers(x), {"color": GREY, "width": 1.5, "dash": "dash"}
    return {
        "x": xs,
        "y": numbers(y),
        "name": name,
        "mode": "lines+markers" if len(xs) <= 12 and not other else "lines",
        "line": look if other else {"color": ACCENT, "width": 2.5},
    }


def bars(labels: Iterable[str], values: Iterable[float], texts: list[str], colours: Any) -> Plot:
    """Horizontal bars with `texts` written beside them, the first on top."""
    return {
        "type": "bar",
        "orientation": "h",
        "y": [as_text(label) for label in labels][::-1],
        "x": numbers(values)[::-1],
        "text": texts[::-1],
        "textposition": "outside",
        "constraintext": "none",
        "cliponaxis": False,
        "width": min(0.7, 0.12 * len(texts)),
        "hoverinfo": "y+text",
        "marker": {"color": colours if isinstance(colours, str) else list(colours)[::-1]},
    }


def plot(traces: list[Plot], x: str, y: str, xaxis: Plot | None = None, **yaxis: Any) -> Plot:
    """A chart of `traces`, with the axis titles `x` and `y` and further plotly axis settings."""
    horizontal = traces[0].get("orientation") == "h"
    layout: Plot = {
        "xaxis": {"title": {"text": x}, "showgrid": horizontal, **(xaxis or {})},
        "yaxis": {"title": {"text": y}, **({"type": "category"} if horizontal else {}), **yaxis},
        "showlegend": len(traces) > 1,
        "hovermode": "closest" if horizontal else "x unified",
    }
    if horizontal:
        layout["margin"] = {"r": 45}  # for the text beside the longest bar
        ends = [value for value in traces[0]["x"] if value is not None]
        if ends and min(ends) < 0:
            # The text of a bar that points left must not run into the names.
            span = max(*ends, 0) - min(ends)
            layout["xaxis"] = {"range": [min(ends) - 0.2 * span, max(*ends, 0)]} | layout["xaxis"]
    return {"data": traces, "layout": layout}


def _shapes(name: str, low: Array, high: Array, detail: float) -> Iterator[tuple[int, Array]]:
    """Yield the level and points of each shore or border, clipped to the box `low` to `high`.

    Lines are simplified to `detail` degrees, and end in NaN so that they can be joined in one
    trace.
    """
    for level, points in outlines(name, low[1], high[1]):
        for turn in (-360, 0, 360):
            line = points + np.array([turn, 0])
            if line[:, 0].max() < low[0] or line[:, 0].min() > high[0]:
                continue
            if name == "gshhs" and np.ptp(line, axis=0).max() < 3 * detail:
                continue
            shape = shapely.Polygon(line).buffer(0) if name == "gshhs" else shapely.LineString(line)
            for part in shapely.get_parts(
                shapely.clip_by_rect(shape, *low, *high).simplify(detail)
            ):
                edge = part.exterior if name == "gshhs" else part
                yield level, np.vstack([shapely.get_coordinates(edge), [np.nan, np.nan]])


def backdrop(points: Array) -> Plot:
    """An empty map around `points`: land and borders, with no more detail than a screen shows."""
    area = Area(points, False)
    size = (area.high - area.low).max()
    box = area.low - size, area.high + size, size / 600
    shores, borders = (list(_shapes(name, *box)) for name in ("gshhs", "countries"))
    shore = {"fill": "toself", "line": {"color": "#b3c0cc", "width": 0.7}}
    layers: list[tuple[list[Array], Plot]] = [
        ([line for level, line in shores if level % 2], shore | {"fillcolor": LAND}),
        ([line for level, line in shores if not level % 2], shore | {"fillcolor": WATER}),
        ([line for _, line in borders], {"line": {"color": "#c5cad1", "width": 0.8}}),
    ]
    traces = []
    for lines, look in layers:
        x, y = (numbers(axis, 6) for axis in np.vstack([np.empty((0, 2)), *lines]).T)
        traces.append({"x": x, "y": y, "mode": "lines", "hoverinfo": "skip", **look})
    axes = {"visible": False, "fixedrange": False}
    layout = {
        "xaxis": axes | {"range": [area.low[0], area.high[0]]},
        "yaxis": axes
        | {"range": [area.low[1], area.high[1]], "scaleanchor": "x", "scaleratio": area.stretch},
        "margin": dict.fromkeys("lrtb", 0),
        "plot_bgcolor": WATER,
        "showlegend": False,
        "hovermode": "closest",
    }
    return {"data": traces, "layout": layout}


def spread_sites(points: Array, most: int) -> Array:
    """Indices of all the sites, or of up to `most` that are spread evenly over the map."""
    if len(points) <= most:
        return np.arange(len(points))
    side = max(np.ptp(points, axis=0).max(), 1e-9) / most
    while True:
        place = (points - points.min(axis=0)) / side
        central = np.argsort(np.square(place % 1 - 0.5).sum(axis=1), kind="stable")
        first = np.unique(place[central].astype(int) @ [1, 2 * most], return_index=True)[1]
        if len(first) <= most:
            return np.sort(central[first])
        side *= max(1.02, (len(first) / most) ** 0.5)
