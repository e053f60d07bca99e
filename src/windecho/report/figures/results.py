"""Figures of results: 4, 5, S1, S4, the further methods and the search."""

import textwrap
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from windecho.core.timeline import duration
from windecho.methods import REFERENCE, TITLES
from windecho.models.esn.parameters import DESCRIPTIONS
from windecho.models.power.curves import Curve
from windecho.report.figures.maps import Map
from windecho.report.figures.style import (
    BLUE,
    DARK_RED,
    METHOD_STYLES,
    SIGNED,
    SYMBOL,
    WIDTH,
    new_figure,
    plain,
    shortened,
)

# The built-in turbines, in the paper's order and under their makers' names.
TURBINES = {"nordex_n131_3300": "Nordex N131/3300", "ge_2750": "GE Energy 2.75-100"}


def _panels(figure: Figure, count: int, columns: int, sharey: bool = False) -> list[Axes]:
    """Add `count` panels, in rows of `columns`."""
    panels = figure.subplots(-(-count // columns), columns, sharey=sharey, squeeze=False).ravel()
    for spare in panels[count:]:
        spare.remove()
    return list(panels[:count])


def mse_difference(
    area: Map, mse: xr.DataArray, method: str, step_seconds: int, when: str = "in the test period"
) -> Figure:
    """Figure 4: maps of the method's MSE minus persistence's, from `mse` (method, lead, site).

    With more than three leads, the first, the middle and the last are shown.
    """
    places = np.unique(np.linspace(1, mse.sizes["lead"], 3).round().astype(int))
    leads = mse.lead.values[places - 1]
    difference = (mse.loc[{"method": method}] - mse.loc[{"method": REFERENCE}]).sel(lead=leads)
    limit = max(float(np.nanquantile(np.abs(difference), 0.995)), 1e-3)
    figure = new_figure(1.65 * area.aspect + 1.05)
    panels = _panels(figure, len(leads), len(leads), sharey=True)
    for axes, letter, lead, values in zip(panels, "ABC", leads, difference.values, strict=False):
        title = f"({letter}) {duration(lead * step_seconds)} ahead"
        drawn = area.paint(axes, values, title, cmap=SIGNED.reversed(), vmin=-limit, vmax=limit)
    label = (
        f"MSE of {TITLES[method]} minus MSE of persistence\n{when} (below 0: {TITLES[method]} "
        "is better)"
    )
    bar = figure.colorbar(
        drawn, ax=panels, location="bottom", shrink=0.7, aspect=45, label=label, extend="both"
    )
    bar.locator = MaxNLocator(2 * len(leads), symmetric=True)
    return figure


def _energy_unit(energy: pd.DataFrame) -> tuple[str, float]:
    """A unit that suits the errors, and its size in kWh."""
    return ("GWh", 1e6) if energy.absolute_error_kwh.max() >= 1e6 else ("MWh", 1e3)


def _energy_title(energy: pd.DataFrame, ahead: str, when: str) -> str:
    return f"{ahead} ahead {when}, at the {energy.farms.iloc[0]} farms"


def _quantile_curve(
    axes: Axes, quantiles: pd.DataFrame, method: str, kwh: float, **look: Any
) -> None:
    rows = quantiles[quantiles.method == method]
    axes.plot(100 * rows["quantile"], rows.absolute_error_kwh / kwh, **look)


def _point_forecasts(axes: Axes, energy: pd.DataFrame, kwh: float) -> None:
    """Draw the errors of persistence and, if it was run, of ARIMA as level lines."""
    for name, dashes in ((REFERENCE, "--"), ("arima", ":")):
        for error in energy.absolute_error_kwh[energy.method == name]:
            colour, label = METHOD_STYLES[name][0], f"{TITLES[name]} forecast"
            axes.axhline(error / kwh, color=colour, linestyle=dashes, label=label)


def energy_by_quantile(
    quantiles: pd.DataFrame,
    energy: pd.DataFrame,
    method: str,
    ahead: str,
    when: str = "in the test period",
) -> Figure:
    """Figure 5: the energy error if each of the method's quantiles is taken as the forecast.

    `quantiles` and `energy` hold the result tables' rows for one lead, which `ahead` names.
    """
    (unit, kwh), (colour, marker) = _energy_unit(energy), METHOD_STYLES[method]
    figure = new_figure(2.7, 0.8 * WIDTH)
    axes = figure.subplots()
    label = f"{TITLES[method]} quantiles"
    _quantile_curve(axes, quantiles, method, kwh, color=colour, marker=marker, label=label)
    _point_forecasts(axes, energy, kwh)
    axes.legend(loc="upper center")
    plain(
        axes,
        title=textwrap.fill(_energy_title(energy, ahead, when), 60),
        xlabel="Forecast quantile (%)",
        ylabel=f"Sum of absolute differences ({unit})",
        xlim=(0, 100),
        ylim=(0, None),
    )
    return figure


def further_methods(
    quantiles: pd.DataFrame,
    energy: pd.DataFrame,
    further: list[str],
    method: str,
    ahead: str,
    when: str,
) -> Figure:
    """As Figure 5, with a panel for each of the methods `further`, beside that figure's `method`.

    Their curves lie too close together to share a panel.
    """
    (unit, kwh), columns = _energy_unit(energy), 2 if len(further) == 4 else min(len(further), 3)
    figure = new_figure(1.45 * -(-len(further) // columns) + 1.1)
    panels = _panels(figure, len(further), columns, sharey=True)
    for axes, letter, name in zip(panels, ascii_uppercase, further, strict=False):
        label = f"{TITLES[method]} quantiles"
        _quantile_curve(axes, quantiles, method, kwh, color="0.78", linewidth=2, label=label)
        _point_forecasts(axes, energy[energy.method == REFERENCE], kwh)
        _quantile_curve(axes, quantiles, name, kwh, color="k", marker=".", linewidth=0.7)
        title = f"({letter}) {TITLES[name]}"
        plain(axes, title=title, xlabel="Forecast quantile (%)", xlim=(0, 100))
    panels[0].set_ylim(0, None)
    figure.suptitle(_energy_title(energy, ahead, when), size=8)
    figure.supylabel(f"Sum of absolute differences ({unit})")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def lorenz(table: pd.DataFrame) -> Figure:
    """Figure S1: each method's MSE against the nonlinearity η, with a panel for each lead."""
    figure, count = new_figure(2.5), table.replicate.nunique()
    panels = figure.subplots(1, table.lead.nunique(), sharey=True)
    for axes, letter, (lead, rows) in zip(panels, "ABC", table.groupby("lead"), strict=True):
        for method in ("esn", "var", "arima", "persistence"):
            errors = rows[rows.method == method].groupby("eta").mse
            mean, sd, (colour, marker) = errors.mean(), errors.std(ddof=0), METHOD_STYLES[method]
            axes.plot(mean.index, mean, color=colour, marker=marker, ms=4, label=TITLES[method])
            axes.fill_between(
                mean.index, mean - sd, mean + sd, color=colour, alpha=0.18, linewidth=0
            )
        title = f"({letter}) {lead} step{'s' * (lead > 1)} ahead"
        plain(axes, title=title, xticks=mean.index[:: -(-len(mean) // 4)])
        axes.set_xlabel(r"Nonlinearity $\eta$", parse_math=True)
    panels[0].set(ylabel="MSE", ylim=(0, None))
    figure.legend(
        *axes.get_legend_handles_labels(),
        title=f"Mean ± SD of {count} experiment{'s' * (count > 1)}",
        loc="outside lower center",
        ncols=4,
    )
    return figure


def power_curves(curves: list[Curve]) -> Figure:
    """Figure S4: a panel for each of the first six turbines, with its critical speeds."""
    order = {name: place for place, name in enumerate(TURBINES)}
    curves = sorted(curves, key=lambda curve: order.get(curve.name, len(order)))[:6]
    columns = min(len(curves), 2)
    figure = new_figure(2.2 * -(-len(curves) // columns))
    panels = _panels(figure, len(curves), columns)
    for axes, letter, curve in zip(panels, "ABCDEF", curves, strict=False):
        axes.plot(curve.speeds, curve.kilowatts, color=BLUE)
        turning, top = curve.speeds[curve.kilowatts > 0], curve.kilowatts.max()
        if len(turning):
            critical = {
                "cut-in": turning[0],
                "rated": curve.speeds[curve.kilowatts.argmax()],
                "cut-out": turning[-1],
            }
            for name, speed in critical.items():
                axes.axvline(speed, color="0.5", linestyle=":", linewidth=0.7)
                axes.text(
                    speed - 0.2,
                    0.5 * top,
                    f"{name}, {speed:.3g} m/s",
                    rotation=90,
                    ha="right",
                    va="center",
                    color="0.3",
                )
        plain(
            axes,
            title=f"({letter}) {TURBINES.get(curve.name) or shortened(curve.name, 28)}",
            xlabel="Wind speed at the hub (m/s)",
            ylabel="Power (kW)",
            xlim=(0, None),
            ylim=(0, None),
        )
    return figure


def search(trials: pd.DataFrame, method: str) -> Figure:
    """Each searched parameter against the validation MSE. `trials` has the winner first."""
    finished = trials.dropna(subset="mse")
    names = [name for name in DESCRIPTIONS if trials[name].nunique() > 1]
    columns = 2 if len(names) == 4 else min(len(names), 3)
    figure = new_figure(1.75 * -(-len(names) // columns) + 0.45)
    panels = _panels(figure, len(names), columns, sharey=True)
    profiles = {name: finished.groupby(name).mse.min() for name in names}
    low, high = (
        finished.mse.min(),
        max(max(profile.max() for profile in profiles.values()), finished.mse.median()),
    )
    margin = 0.08 * (high - low) or 0.01 * low
    for axes, (name, best) in zip(panels, profiles.items(), strict=True):
        axes.plot(finished[name], finished.mse, ".", color="0.7", label="A trial")
        axes.plot(best.index, best, "-o", color=BLUE, label="Best at this value")
        axes.plot(finished[name].iloc[0], low, "*", color=DARK_RED, markersize=9, label="Winner")
        if best.index.min() > 0 and best.index.max() > 50 * best.index.min():
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(numticks=4))
        else:
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=best.index.dtype.kind == "i"))
        meaning, _, symbol = DESCRIPTIONS[name]
        plain(axes, title=textwrap.fill(meaning, 24), ylim=(low - margin, high + margin))
        axes.set_xlabel(f"${symbol}$", **SYMBOL)
    figure.supylabel(f"Validation MSE of {TITLES[method]}")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
