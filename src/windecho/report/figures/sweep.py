"""The figure of a sweep: each method's error against each swept key."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from windecho import methods
from windecho.report.figures.style import new_figure, plain, shortened
from windecho.report.tables import ahead
from windecho.report.tables.variants import in_unit

PERIODS = {"validation": "Validation", "rmse": "Test"}


def _positions(values: list[str], axes: Axes) -> pd.Series:
    """Where each value goes: numbers by their size, on a log scale if they span a factor of 20."""
    numbers = pd.to_numeric(pd.Series(values, values), errors="coerce")
    if numbers.isna().any():
        numbers = pd.Series(range(len(values)), values)
    elif numbers.max() >= 20 * numbers.min() > 0:
        numbers = np.log(numbers)
    labels = [shortened(value, 24) for value in values]
    slanted = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 36 else {}
    axes.set_xticks(numbers, labels, **slanted)  # type: ignore[arg-type]
    return numbers


def _panel(axes: Axes, rows: pd.DataFrame, key: str, period: str, seeds: bool) -> None:
    where = _positions(list(rows[key].unique()), axes)
    for name in methods.in_order(rows.method):
        own, look = rows[rows.method == name], methods.get(name)
        x = own[key].map(where)
        by_seed = own[period].groupby([x, own.seed if seeds else 0 * x]).mean().unstack()
        style = {"color": look.colour, "marker": look.marker, "label": look.title}
        axes.plot(by_seed.index, by_seed.mean(axis=1), **style)  # type: ignore[arg-type]
        ends = by_seed.min(axis=1), by_seed.max(axis=1)
        axes.fill_between(by_seed.index, *ends, color=look.colour, alpha=0.2, linewidth=0)


def sweep(scores: pd.DataFrame, keys: list[str], lead: int) -> Figure:
    """A row for each of `keys` but `seed`, with the validation and the test RMSE at `lead` steps.

    A line is the mean over the other keys, and its band the range of that over the seeds.
    Persistence is left out, as it would squeeze the others together.
    """
    rows, quantity = in_unit(scores)
    rows = rows[rows.lead == rows.lead.iloc[(rows.lead - lead).abs().argmin()]]
    if rows.method.nunique() > 1:
        rows = rows[rows.method != methods.REFERENCE]
    shown = [key for key in keys if key != "seed"] or keys
    seeds = len(shown) < len(keys)
    figure = new_figure(1.9 * len(shown) + 0.8)
    panels = figure.subplots(len(shown), 2, squeeze=False, sharey="row")
    letters = iter(map(chr, range(ord("A"), 2**10)))
    for key, pair in zip(shown, panels, strict=True):
        for axes, (period, title) in zip(pair, PERIODS.items(), strict=True):
            _panel(axes, rows, key, period, seeds)
            plain(axes, title=f"({next(letters)}) {title} period", xlabel=shortened(key, 48))
        pair[0].set_ylabel(f"RMSE ({quantity.unit})")
    title = f"Error at all sites, {ahead(rows.lead_hours.iloc[0])} ahead"
    figure.suptitle(
        title + (f", with its range over {rows.seed.nunique()} seeds" if seeds else ""), size=8
    )
    handles, labels = panels[0, 1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 5))
    return figure
