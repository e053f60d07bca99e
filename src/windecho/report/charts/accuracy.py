"""Charts of how accurate the forecasts are."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windecho.core.arrays import Array
from windecho.methods import REFERENCE, TITLES
from windecho.report.charts.places import shown_among
from windecho.report.charts.plots import (
    ACCENT,
    GREY,
    Chart,
    as_text,
    backdrop,
    bars,
    line,
    numbers,
    plain_line,
    plot,
    spread_sites,
)
from windecho.report.findings import errors
from windecho.report.quantity import Quantity
from windecho.report.tables import ahead

MOST_DOTS = 2000
LEAD = "Hours ahead"
LOSS, GAIN = "#b2182b", "#083d77"


def lead_axis(hours: pd.Series) -> dict[str, Any]:
    return {"tickvals": numbers(hours.unique(), 3)} if hours.nunique() <= 12 else {}


def against_lead(scores: pd.DataFrame, method: str) -> Chart:
    quantity, rows = Quantity.of_scores(scores), scores[scores.sites == "all"]
    measures = {
        "RMSE": (quantity.column(rows, "rmse"), f"Root mean squared error ({quantity.unit})"),
        "MAE": (quantity.column(rows, "mae"), f"Mean absolute error ({quantity.unit})"),
        "Skill": (100 * rows.skill, "Share of persistence's residual MSE removed (%)"),
    }
    if "crps" in rows:
        measures["CRPS"] = (rows.crps, "CRPS, which judges the whole distribution")
    ranked = rows.groupby("method").mse.mean().sort_values().index
    views = {
        label: plot(
            [
                line(m, rows.lead_hours[rows.method == m], values[rows.method == m], m == method)
                for m in ranked
            ],
            LEAD,
            title,
            lead_axis(rows.lead_hours),
        )
        for label, (values, title) in measures.items()
    }
    caption = "All sites, in the test period. Click a name to hide or show its line."
    return Chart("lead", "Error against lead", caption, views)


def against_others(scores: pd.DataFrame, method: str) -> Chart:
    rmse, views = errors(scores, "rmse"), {}
    hours = scores.groupby("lead").lead_hours.first()
    for lead in shown_among(hours.index):
        row = rmse.loc[hours[lead]]
        gains = (100 * (1 - row[method] / row.drop(method))).sort_values(ascending=False)
        colours = np.where(gains >= 0, ACCENT, LOSS).tolist()
        trace = bars(gains.index.map(TITLES), gains, [f"{gain:.1f}%" for gain in gains], colours)
        views[ahead(hours[lead])] = plot([trace], "", "", {"visible": False})
    caption = f"How much smaller the RMSE of {TITLES[method]} is than that of each other method."
    return Chart("others", "Against the alternatives", caption, views)


def _skill_colours(skill: Array) -> dict[str, Any]:
    """Red and blue about zero, or shades of blue alone if every site gains."""
    low, high = np.quantile(skill, [0.02, 0.98]) if len(skill) else (0, 0)
    if skill.min(initial=1) > 0:
        scale, high = [[0, "#d3e4f4"], [1, GAIN]], max(high, low + 5)
    else:
        scale, high = [[0, LOSS], [0.5, "#f7f7f7"], [1, GAIN]], max(-low, high, 1)
        low = -high
    return {
        "color": numbers(skill, 3),
        "colorscale": scale,
        "cmin": float(low),
        "cmax": float(high),
    }


def skill_map(mse: xr.DataArray, points: Array, names: Array, method: str, step: float) -> Chart:
    """`mse` is (method, lead, site), and `step` is in hours."""
    sites, leads = spread_sites(points, MOST_DOTS), shown_among(mse.lead)
    mine, theirs = (mse.loc[{"method": m}].sel(lead=leads).values for m in (method, REFERENCE))
    with np.errstate(invalid="ignore", divide="ignore"):
        skill = 100 * (1 - mine / theirs)[:, sites]
    base, views = backdrop(points), {}
    for lead, values in zip(leads, skill, strict=True):
        known = np.isfinite(values)
        marker = _skill_colours(values[known]) | {
            "opacity": 1,
            "size": float(np.clip(220 / np.sqrt(len(sites)), 5, 15)),
            "line": {"color": "#39424e", "width": 0.6 * (len(sites) < 300)},
            "colorbar": {"ticksuffix": "%", "thickness": 12, "outlinewidth": 0, "len": 0.9},
        }
        dots = {
            "x": numbers(points[sites[known], 0], 6),
            "y": numbers(points[sites[known], 1], 6),
            "text": [
                f"{as_text(name)}: {value:.0f}%"
                for name, value in zip(names[sites[known]], values[known], strict=True)
            ],
            "hoverinfo": "text",
            "mode": "markers",
            "marker": marker,
        }
        views[ahead(lead * step)] = base | {"data": [*base["data"], dots]}
    caption = f"The share of persistence's MSE that {TITLES[method]} removes. Blue is a gain."
    if len(sites) < len(points):
        caption += f" {len(sites):,} of the {len(points):,} sites are shown."
    return Chart("skill", "Skill on the map", caption, views)


def calibration(coverage: pd.DataFrame, method: str, step: float) -> Chart:
    rows = coverage[(coverage.method == method) & (coverage.sites == "all")]
    hours, traces = rows.lead * step, []
    ends = [hours.min() - 0.3 * step, hours.max() + 0.3 * step]
    for index, (level, group) in enumerate(rows.groupby("level")):
        promised = plain_line("Promised", ends, [100 * level] * 2, True) | {"hoverinfo": "skip"}
        held = plain_line("Held", group.lead * step, 100 * group.coverage) | {
            "hovertemplate": f"%{{y:.1f}}% of a promised {100 * level:g}%<extra></extra>",
            "error_y": {"array": numbers(100 * group.sd), "thickness": 1, "width": 3},
        }
        traces += [trace | {"showlegend": not index} for trace in (held, promised)]
    view = plot(traces, LEAD, "Outcomes inside the interval (%)", lead_axis(hours))
    view["layout"]["legend"] = {"itemclick": False, "itemdoubleclick": False}
    caption = (
        f"How often the intervals of {TITLES[method]} held what happened. Whiskers are the "
        "standard deviation between sites."
    )
    return Chart("calibration", "Calibration", caption, {"": view})


def by_condition(explored: dict[str, Any], method: str) -> list[Chart]:
    """The error by hour of day and by the level forecast, from the rule `explorer`."""
    unit, noun = explored["error_unit"], explored["noun"].lower()
    where = f"At {explored['sample']}."
    charts = []
    for name, title, axis, caption in (
        ("hour", "Error by hour of day", "Hour that is forecast (UTC)", where),
        (
            "level",
            f"Error by {noun}",
            f"Forecast {noun} ({unit})",
            f"{where} Grouped by the forecast, which is what one knows beforehand.",
        ),
    ):
        views = {
            lead: plot(
                [plain_line(TITLES[m], found["x"], y, m != method) for m, y in found["y"].items()],
                axis,
                f"Mean absolute error ({unit})",
                {"dtick": 3} if name == "hour" else None,
                rangemode="tozero",
            )
            for lead, found in zip(explored["leads"], explored[f"by_{name}"], strict=True)
        }
        if all(len(found["x"]) > 1 for found in explored[f"by_{name}"]):
            charts.append(Chart(name, title, caption, views))
    return charts


def inputs(table: pd.DataFrame, step: float) -> Chart:
    views = {}
    for lead in shown_among(table.lead):
        rows = table[table.lead == lead]
        rows = rows.assign(rise=100 * (rows.mse_without / rows.mse - 1))
        rows = rows.sort_values("rise", ascending=False)
        labels = rows["input"] + np.where(rows.used, "", " (left out)")
        texts, colours = [f"{v:+.1f}%" for v in rows.rise], np.where(rows.used, ACCENT, GREY)
        trace = bars(labels, rows.rise, texts, colours.tolist())
        views[ahead(lead * step)] = plot([trace], "Rise in MSE without it (%)", "")
    caption = (
        "Judged by a linear regression on the validation period. Inputs that can stand in for "
        "each other seem to add little."
    )
    return Chart("inputs", "What each input adds", caption, views)
