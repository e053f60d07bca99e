"""A study's own files, in a few lines: what was read, and which methods did best."""

import json
from pathlib import Path
from textwrap import shorten

import netCDF4
import pandas as pd
from rich.table import Table
from rich.text import Text

from windecho import methods
from windecho.core.timeline import duration
from windecho.report.findings import better_than_served
from windecho.report.quantity import above_capacity, usual_leads

WIDTH, MOST_LINES, MOST_METHODS = 100, 3, 5
# The first of these that scores.csv has: its unit, its factor and its decimals.
ERRORS = {
    "rmse_m_s": ("m/s", 1, 2),
    "rmse_kw": ("kW", 1, 1),
    "rmse_share": ("% of capacity", 100, 1),
}


def _packed(items: list[str]) -> list[str]:
    lines: list[str] = []
    for item in items:
        if lines and (len(lines) == MOST_LINES or len(lines[-1]) + len(item) + 2 <= WIDTH):
            lines[-1] += f"; {item}"
        else:
            lines.append(f"  {item}")
    return lines


def what_was_read(store: Path) -> list[str]:
    with netCDF4.Dataset(store) as file:
        attributes, time, sites = file.__dict__, file["time"], len(file.dimensions["site"])
        first, last = (f"{netCDF4.num2date(time[end], time.units)}"[:10] for end in (0, -1))
        steps = len(time)
    what = "synthetic " * ("synthetic" in attributes) + attributes.get("target", "wind")
    minutes = attributes["step_seconds"] / 60
    step = f"{minutes:g} min" if minutes % 60 else f"{minutes / 60:g} h"
    told = json.loads(attributes.get("reading", "{}"))
    return [
        f"Read {what} at {sites:,} site{'s' * (sites > 1)}: {steps:,} steps of {step}, "
        f"{first} to {last} (UTC)",
        *_packed([shorten(f"{label}: {text}", 2 * WIDTH) for label, text in told.items()]),
    ]


def remarks(scores: Path) -> list[str]:
    """What a reader of the scores should know: power above the capacity, and a beaten model."""
    rows, tests = pd.read_csv(scores), scores.with_name("served_test.csv")
    if not tests.exists():
        return above_capacity(rows)
    step_hours = rows.lead_hours[0] / rows.lead[0]
    return above_capacity(rows) + better_than_served(pd.read_csv(tests), step_hours)


def best_methods(scores: Path) -> tuple[str, Table]:
    """A heading, and the errors of the best methods and of the reference for skill."""
    rows = pd.read_csv(scores).query("sites == 'all'")
    if "count" in rows:
        rows = rows[rows.lead.isin(usual_leads(rows.set_index("lead")["count"]))]
    column = next(name for name in ERRORS if name in rows and rows[name].notna().any())
    unit, factor, decimals = ERRORS[column]
    errors = factor * rows.pivot(index="method", columns="lead_hours", values=column)
    ranked = errors.mean(axis=1).sort_values(kind="stable").index
    is_reference = rows.groupby("method").skill.apply(lambda skill: (skill == 0).all())
    leads = errors.columns[sorted({0, (errors.shape[1] - 1) // 2, errors.shape[1] - 1})]
    table = Table("", box=None, pad_edge=False)
    for lead in leads:
        table.add_column(duration(round(3600 * lead)), justify="right")
    for place, method in enumerate(ranked):
        if place < MOST_METHODS or is_reference[method]:
            cells = (f"{errors.loc[method, lead]:,.{decimals}f}" for lead in leads)
            table.add_row(Text(f"  {methods.TITLES.get(method, method)}"), *cells)
    synthetic = ", on synthetic data" * ("synthetic" in set(rows["data"]))
    return f"Test error (RMSE, {unit}) by lead, best first{synthetic}:", table
