"""Figures of the wind itself: 1, 3, S2 and S3.

Those of the record are drawn from its `summary`. Without one, `study` must hold the observations.
"""

from itertools import cycle
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from scipy.special import ndtri

from windecho.core.arrays import Array
from windecho.evaluation.study import Frame, Study
from windecho.report.figures.maps import PIXELS, Map
from windecho.report.figures.style import (
    BLUE,
    DARK_RED,
    SKY,
    SYMBOL,
    WIDTH,
    new_figure,
    plain,
    shortened,
)
from windecho.report.figures.wind_summary import SAMPLED_SITES, summarise
from windecho.report.quantity import during

__all__ = ["SAMPLED_SITES", "knot_map", "map_of", "mean_wind", "residual_checks", "spectrum"]


def map_of(frame: Frame, pixels: int = PIXELS) -> Map:
    return Map(frame.points, bool(frame.dataset.attrs["gridded"]), pixels)


def _noun(frame: Frame) -> str:
    return "wind speed" if frame.target == "wind" else "power"


def _year_styles(times: Array) -> dict[np.datetime64, dict[str, Any]]:
    """A marker and a colour, from dark to light, for each year that has more than a stub."""
    years, counts = np.unique(times.astype("M8[Y]"), return_counts=True)
    years = years[counts >= 0.1 * counts.max()]
    colours = colormaps["viridis"](np.linspace(0, 0.8, len(years)))
    return {
        year: {"color": colour, "marker": marker, "markersize": 2.5, "linewidth": 0.8}
        for year, colour, marker in zip(years, colours, cycle("os^Dv"))
    }


def _summary(study: Frame, given: xr.Dataset | None) -> xr.Dataset:
    return summarise(cast(Study, study)) if given is None else given


def _daily_cycle(axes: Axes, times: Array, site: xr.Dataset, title: str) -> None:
    """Plot the mean and standard deviation at one `site` of the summary, by hour and year."""
    for index, (year, look) in enumerate(_year_styles(times).items()):
        of_year = site.sel(year=int(str(year)))
        shown = np.flatnonzero(np.isfinite(of_year.hourly_mean.values))
        # The years' curves lie close together, so their markers take turns.
        look |= {"markevery": (index % 4, 4) if len(shown) > 8 else None}
        axes.plot(shown, of_year.hourly_mean.values[shown], **look)
        axes.plot(shown, of_year.hourly_sd.values[shown], linestyle="--", **look)
    plain(axes, title=title, xlabel="Hour of the day (UTC)", xticks=range(0, 24, 6), xlim=(0, 23))


def mean_wind(study: Frame, summary: xr.Dataset | None = None) -> Figure:
    """Figure 1: a map of the record's mean, and the daily cycle where it is highest and lowest."""
    summary = _summary(study, summary)
    mean, area = summary.record_mean.values, map_of(study, 1100)
    heights = [min(2.9 * area.aspect, 2.6), 1.35]
    figure = new_figure(sum(heights) + 1.75, 0.8 * WIDTH)
    panels = figure.subplot_mosaic("AA;BC", height_ratios=heights)
    panels["C"].sharey(panels["B"])
    label = f"{_noun(study).capitalize()} ({study.unit})"
    area.show(panels["A"], mean, "", label, cmap="viridis")
    panels["A"].set_title(f"(A) Average {during(study.times)}", loc="center")
    for index, (letter, panel) in enumerate(zip("HL", "BC", strict=True)):
        site = int(summary.extreme[index])
        inward = np.where(study.points[site] < (area.low + area.high) / 2, 1, -1)
        panels["A"].annotate(
            letter,
            tuple(study.points[site]),
            tuple(inward * ((13, 8) if letter == "H" else (5, 14))),
            textcoords="offset points",
            bbox={"boxstyle": "circle,pad=0.2", "fc": "white", "linewidth": 0.6},
            arrowprops={
                "arrowstyle": "-",
                "shrinkB": 0,
                "linewidth": 0.7,
                "path_effects": [withStroke(linewidth=1.7, foreground="white")],
            },
            ha="center",
            va="center",
            weight="bold",
        )
        name = shortened(study.dataset["name"].values[site], 11)
        title = f"({panel}) Location {letter}" + f", {name}" * (not area.gridded)
        _daily_cycle(panels[panel], study.times, summary.isel(extreme=index), title)
    panels["B"].set(ylabel=label.replace(" (share", "\n(share"), ylim=(0, None))
    keys = [Line2D([], [], label=str(y), **look) for y, look in _year_styles(study.times).items()]
    keys.append(Line2D([], [], color="k", linewidth=0.8, label="Mean"))
    keys.append(Line2D([], [], color="k", linewidth=0.8, linestyle="--", label="SD"))
    figure.legend(handles=keys, loc="outside lower center", ncols=6, columnspacing=1.2)
    return figure


def knot_map(frame: Frame, knots: xr.Dataset) -> Figure:
    """Figure 3: a map of the grid knots and the windy knots among the sites."""
    area = map_of(frame)
    figure = new_figure(3.3 * area.aspect + 0.95, 0.7 * WIDTH)
    axes = figure.subplots()
    sites, windy = knots.knot_site.values, knots.windy.values
    size = float(np.clip(2500 / len(sites), 1.2, 20))
    others = np.delete(frame.points, sites, axis=0)

    def dots(points: Array, scale: float, label: str, **look: Any) -> None:
        axes.scatter(
            points[:, 0], points[:, 1], scale * size, label=f"{len(points):,} {label}", **look
        )

    if 0 < len(others) <= 3000:
        dots(others, 0.5, "other sites", facecolors="none", edgecolors="0.45", linewidths=0.3)
    regular = f"near a {knots.spacing:g}° grid" if knots.spacing else "(every site)"
    dots(
        frame.points[sites[~windy]],
        1,
        f"knots {knots.attrs.get('chosen', regular)}",
        color="0.68",
        linewidths=0,
    )
    if windy.any():
        before = during(frame.times[frame.split.before_test])
        label = f"knots with an average above {knots.windy_speed:.3g} {frame.unit}\n{before}"
        dots(frame.points[sites[windy]], 1.3, label, color=DARK_RED, marker="D", linewidths=0)
    area.base(axes, f"{len(sites):,} knots among {len(frame.points):,} sites")
    figure.legend(loc="outside lower center", markerscale=np.sqrt(16 / size))
    return figure


def _period_name(hours: float) -> str:
    years = hours / 8763
    return (
        f"{hours:.3g} h"
        if hours < 700
        else "1 year"
        if years > 0.99 and years < 1.01
        else f"{12 * years:.2g} months"
    )


def spectrum(study: Frame, summary: xr.Dataset | None = None) -> Figure:
    """Figure S2: the amplitude spectrum, with the trend's harmonics marked."""
    summary = _summary(study, summary)
    amplitude, per_day = summary.amplitude.values, summary.cycles_a_day.values
    figure = new_figure(2.6)
    axes = figure.subplots()
    axes.plot(per_day, amplitude, color="0.5", linewidth=0.5)
    above = 1.05 * amplitude.max()
    for period in study.trend.periods:
        near = np.flatnonzero(np.abs(per_day - 24 / period) <= 0.6 * per_day[0])
        if len(near):
            peak = near[amplitude[near].argmax()]
            at = per_day[peak]
            axes.plot(at, amplitude[peak], "o", color=DARK_RED)
            # The names stand above the highest peak, as a weak harmonic's would be lost in noise.
            axes.vlines(at, amplitude[peak], above, DARK_RED, ":", linewidth=0.6)
            axes.text(
                at,
                above,
                f" {_period_name(period)}",
                color=DARK_RED,
                rotation=90,
                ha="center",
                va="bottom",
            )
    title = (
        f"{_noun(study).capitalize()} {during(study.times)}, mean of {summary.sampled_sites} sites"
    )
    axes.set_xscale("log")
    plain(
        axes,
        title=title,
        xlabel="Frequency (cycles a day)",
        ylabel=f"Amplitude ({study.unit})",
        ylim=(0, 1.45 * amplitude.max()),
    )
    return figure


def residual_checks(study: Frame, summary: xr.Dataset | None = None) -> Figure:
    """Figure S3: a map of the scale γ, and a histogram and Q-Q plot of the residuals."""
    summary, area = _summary(study, summary), map_of(study)
    figure = new_figure(max(2.1, 1.6 * area.aspect + 1))
    # In a subfigure of its own, the map's colour bar takes no room from under the charts.
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1, 1.75])[0]
    scale, (histogram, quantiles) = left.subplots(), right.subplots(1, 2)
    of_wind = "√(m/s)" if study.trend.square_root else "m/s"
    unit = of_wind if study.target == "wind" else "share of capacity"
    bar = area.show(scale, study.trend.scale, "(A) Scaling parameter", "", cmap="viridis")
    bar.set_label(rf"$\hat{{\gamma}}(\mathbfit{{s}})$, {unit}", parse_math=True)
    histogram.stairs(summary.residual_density, summary.residual_edges, fill=True, color=SKY)
    x = np.linspace(-4, 4, 200)
    histogram.plot(x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), color="k", label="N(0, 1)")
    histogram.set_ylim(0, 1.15 * histogram.get_ylim()[1])
    histogram.legend(loc="upper right", handlelength=1, borderaxespad=0)
    histogram.set_xlabel(r"$Y_t(\mathbfit{s})$", **SYMBOL)
    plain(histogram, title="(B) Histogram", ylabel="Density")
    quantiles.plot(ndtri(summary.level.values), summary.residual_quantile.values, ".", color=BLUE)
    quantiles.axline((0, 0), slope=1, color="k", linewidth=0.5)
    plain(quantiles, title="(C) Q-Q plot", xlabel="Normal quantile", ylabel="Sample quantile")
    return figure
