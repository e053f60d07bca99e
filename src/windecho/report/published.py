"""The paper's published numbers beside the computed ones."""

from typing import Any

import pandas as pd

from windecho.locations import DATA
from windecho.methods import TITLES
from windecho.report.tables import Table

KEYS = ["method", "sites", "lead", "level"]
CAPTION = (
    "Numbers published by Huang, Castruccio and Genton (2022), beside those computed here. "
    "The published spectral radius is on the scale of the authors' code, about twice the true one."
)


def _cell(value: float) -> str:
    return (
        "not run"
        if pd.isna(value)
        else f"{value:.3g}"
        if abs(value) < 1e3 or value > 1e6
        else f"{value:,.0f}"
    )


def comparison(
    scores: pd.DataFrame,
    coverage: pd.DataFrame,
    energy: pd.DataFrame,
    choice: dict[str, Any] | None,
) -> Table:
    """`choice` is the outcome of S-ESN's search, if there was one."""
    published = pd.read_csv(DATA / "published_results.csv")
    parameters = pd.DataFrame([(choice["parameters"] if choice else {}) | {"method": "s-esn"}])
    results = pd.concat([scores, coverage, energy.assign(sites="farms"), parameters])
    quantities = [name for name in published.quantity.unique() if name in results]
    computed = results.melt(KEYS, quantities, "quantity", "computed").dropna(subset="computed")
    both = published.merge(computed, "left", [*KEYS, "quantity"])
    rows = [
        [
            r.where,
            TITLES[r.method],
            r.quantity + ("" if pd.isna(r.level) else f" at {r.level:.0%}"),
            "" if pd.isna(r.lead) else f"{r.lead:g}",
            _cell(r.published),
            _cell(r.computed),
        ]
        for r in both.itertuples()
    ]
    header = ["Where", "Method", "Quantity", "Lead", "Published", "Computed"]
    return Table("Published and computed", CAPTION, header, rows, both, 3)
