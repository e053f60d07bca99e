"""Charts of the farms' power."""

import pandas as pd

from windecho.methods import TITLES
from windecho.report.charts.accuracy import LEAD, lead_axis
from windecho.report.charts.places import shown_among
from windecho.report.charts.plots import ACCENT, Chart, bars, line, plain_line, plot
from windecho.report.quantity import SHARE
from windecho.report.tables import ahead


def energy(table: pd.DataFrame, method: str, step: float, first: int) -> Chart:
    """The chart opens at the lead `first`."""
    unit, kwh = ("GWh", 1e6) if table.absolute_error_kwh.max() >= 1e7 else ("MWh", 1e3)
    views = {}
    for lead in sorted({first, *shown_among(table.lead)}):
        rows = table[table.lead == lead].sort_values("absolute_error_kwh")
        errors = rows.absolute_error_kwh / kwh
        colours = [ACCENT if m == method else "#c3cad3" for m in rows.method]
        trace = bars(rows.method.map(TITLES), errors, [f"{v:,.1f}" for v in errors], colours)
        views[ahead(lead * step)] = plot([trace], f"Sum of absolute errors ({unit})", "")
    caption = (
        f"At the {table.farms.iloc[0]} farms, which made {table.energy_kwh.iloc[0] / kwh:,.0f} "
        f"{unit} in the test period."
    )
    return Chart("energy", "Energy error", caption, views, ahead(first * step))


def _unit(table: pd.DataFrame) -> tuple[str, float]:
    """The unit for a table of the total, and the factor to it from the columns in kW."""
    unit, capacity = table[["unit", "capacity_kw"]].iloc[0]
    if unit != "kW":
        return SHARE.unit, 100 / capacity
    return ("MW", 1e-3) if capacity >= 1e4 else ("kW", 1)


def portfolio(table: pd.DataFrame, method: str, step: float) -> Chart:
    rows, views = table[table.method == method], {}
    unit, factor = _unit(rows)
    for level, group in sorted(rows.groupby("level"), key=lambda pair: -pair[0]):
        hours = group.lead * step
        together = plain_line("The total's own interval", hours, factor * group.width_kw) | {
            "text": [f"held {share:.1%}" for share in group.coverage],
            "hovertemplate": "%{y:,}, and %{text}<extra></extra>",
        }
        summed = plain_line("Each farm's, added up", hours, factor * group.summed_width_kw, True)
        views[f"{100 * level:g}%"] = plot(
            [together, summed], LEAD, f"Mean width ({unit})", lead_axis(hours), rangemode="tozero"
        )
    widest = rows[rows.level == rows.level.max()]
    caption = (
        "Errors at different farms partly cancel. The total's "
        f"{100 * rows.level.max():g}% interval held {widest.coverage.mean():.1%} of what happened."
    )
    return Chart("portfolio", "How sure is the total?", caption, views)


def ramps(table: pd.DataFrame, method: str, step: float) -> Chart:
    hours = table.lead * step
    traces = [
        line(name, rows.lead * step, 100 * rows.brier_skill, name == method)
        for name, rows in table.groupby("method", sort=False)
    ]
    view = plot(traces, LEAD, "Brier skill (%)", lead_axis(hours), rangemode="tozero")
    view["layout"]["yaxis"]["autorangeoptions"] = {"clipmin": -50}  # skill has no lower bound
    caption = (
        f"How well changes of the total by {table.ramp_kw.iloc[0] / table.capacity_kw.iloc[0]:.0%} "
        "of capacity or more are foreseen. 0 is as good as knowing how often they come."
    )
    return Chart("ramps", "Ramps", caption, {"": view})
