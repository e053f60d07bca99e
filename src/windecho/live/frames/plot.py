"""A picture of a forecast: each site's latest observations, forecast and intervals."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from windecho.core.errors import InputError, listing
from windecho.live.frames.long_form import LongFrame, site_name
from windecho.live.frames.prediction import in_zone, target_of, unit_of

MOST_SITES = 6  # that are drawn unless others are asked for
BLUE, GREY, RED = "#0072B2", "#333333", "#D55E00"


def _chosen(sites: Any, names: list[str]) -> list[str]:
    if sites is None:
        return names[:MOST_SITES]
    chosen = [site_name(site) for site in ([sites] if np.isscalar(sites) else sites)]
    if (unknown := [name for name in chosen if name not in names]) or not chosen:
        cause = f"the model has no site {listing(unknown)}" if chosen else "the list is empty"
        raise InputError("sites", cause, f"Choose from {listing(names)}")
    return chosen


def _panel(
    axes: Axes, recent: xr.DataArray | None, point: xr.DataArray, quantiles: xr.DataArray
) -> None:
    """Draw `recent` (past), `point` (time) and the intervals of `quantiles` (quantile, time)."""
    times, levels = point.time.values, quantiles["quantile"].values
    if recent is not None:
        axes.plot(recent.past.values, recent.values, color=GREY, linewidth=1.2, label="observed")
    axes.plot(times, point.values, color=BLUE, marker="o", markersize=3, label="forecast")
    for index, low in enumerate(levels[levels < 0.5]):
        ends = quantiles.values[index], quantiles.values[-1 - index]
        # The bands overlap, and so each is darker than the wider one around it.
        style: dict[str, Any] = {"color": BLUE, "alpha": 0.12 + 0.05 * index}
        style["label"] = f"{100 * (1 - 2 * low):.3g}% interval"
        if len(times) > 1:
            axes.fill_between(times, *ends, linewidth=0, **style)
        else:
            axes.vlines(times, *ends, linewidth=8, **style)


def draw(forecast: xr.Dataset, terms: LongFrame, sites: Sequence[Any] | str | None) -> Figure:
    """What `Model.plot` returns, from what `Model.forecast` did. Times are in `terms.zone`."""
    target, recent = target_of(forecast), forecast.get("recent")
    names, of_power = target.site.values.tolist(), "wind_speed" not in forecast
    panels: list[tuple[Any, ...]] = []
    for name in _chosen(sites, names):
        at_site = target.sel(site=name)
        past = None if recent is None else recent.sel(site=name)
        panels.append((name, past, at_site.point, at_site.quantiles))
    if of_power and sites is None and len(names) > 1 and recent is not None:
        total = recent.sum("site", skipna=False), forecast.total_power
        panels.insert(0, (f"All {len(names)} sites", *total, forecast.total_power_quantile))

    size = 9, 1 + 1.7 * len(panels)
    figure, grid = plt.subplots(
        len(panels), sharex=True, squeeze=False, figsize=size, layout="constrained"
    )
    for axes, (name, *series) in zip(grid[:, 0], panels, strict=True):
        _panel(axes, *series)
        axes.set_title(name, loc="left", size=10, parse_math=False)
        axes.set_ylabel(unit_of(target))
        axes.set_ylim(bottom=min(axes.dataLim.y0, 0))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
    ticks = dates.AutoDateLocator(terms.zone or "UTC")
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, terms.zone or "UTC"))
    axes.set_xlabel(f"Time ({terms.zone or 'UTC'})")

    issued = in_zone(forecast.forecast_reference_time.values, terms.zone)[0]
    title = f"{'Power' if of_power else 'Wind speed'}, issued {issued:%Y-%m-%d %H:%M}"
    if sites is None and len(names) > MOST_SITES:
        title += f": the first {MOST_SITES} of {len(names):,} sites"
    synthetic = "synthetic" in forecast.attrs
    figure.suptitle(title + " (synthetic data)" * synthetic, color=RED if synthetic else "black")
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)
    if "inline" in plt.get_backend():
        plt.close(figure)  # or a notebook shows it twice: as the cell's value, and as an open one
    return figure
