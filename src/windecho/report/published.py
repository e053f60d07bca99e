"""The paper's published numbers beside the computed ones."""

import pandas as pd

from windecho.locations import DATA
from windecho.methods import TITLES
from windecho.report.tables import Table


def comparison(scores: pd.DataFrame, coverage: pd.DataFrame, energy: pd.DataFrame) -> Table:
    keys = ["method", "sites", "lead", "level"]
    computed = pd.concat([scores, coverage, energy.assign(sites="farms")]).melt(
        keys, ["mse", "coverage", "sd", "absolute_error_kwh"], "quantity", "computed"
    )
    published = pd.read_csv(DATA / "published_results.csv")
    both = published.merge(computed.dropna(subset="computed"), "left", [*keys, "quantity"])
    rows = [
        [
            r.where,
            TITLES[r.method],
            r.quantity + ("" if pd.isna(r.level) else f" at {r.level:.0%}"),
            str(r.lead),
            *(
                "not run" if pd.isna(v) else f"{v:.3f}" if v < 10 else f"{v:.3g}"
                for v in (r.published, r.computed)
            ),
        ]
        for r in both.itertuples()
    ]
    caption = (
        "Numbers published by Huang, Castruccio and Genton (2022), beside those computed here."
    )
    return Table(
        "Published and computed",
        caption,
        ["Where", "Method", "Quantity", "Lead", "Published", "Computed"],
        rows,
        both,
        3,
    )
