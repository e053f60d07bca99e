"""A verification in words and small tables, for the terminal and the page."""

import numpy as np
import pandas as pd

from windecho.core.errors import listing
from windecho.core.timeline import duration
from windecho.evaluation.verification import REFERENCES, coverage_column
from windecho.live.checks import minute
from windecho.live.verification.observed import span
from windecho.live.verification.result import Verification
from windecho.report.quantity import SHARE, WIND, Quantity

ERRORS = {"bias": "Bias", "median_mae": "MAE", "rmse": "RMSE", "pinball": "Pinball"}
MOST_LEADS = 6  # in the terminal
NONE = "–"


def quantity(result: Verification) -> Quantity:
    """What errors are shown in: m/s, or per cent of capacity."""
    return WIND if result.unit == "m/s" else SHARE


def rows(result: Verification, scope: str, by: str = "") -> pd.DataFrame:
    """The scores of a `scope` (all, site or total): overall, or `by` lead or week."""
    table = result.scores[result.scores.scope == scope]
    return table[(table.lead.notna() == (by == "lead")) & (table.week.notna() == (by == "week"))]


def ahead(result: Verification, table: pd.DataFrame) -> list[str]:
    return [duration(int(lead) * result.step) for lead in table.lead]


def cells(result: Verification, table: pd.DataFrame) -> dict[str, list[str]]:
    """The scores in `table` as text, by their headings."""

    def texts(values: pd.Series, form: str) -> list[str]:
        return [format(value, form) if np.isfinite(value) else NONE for value in values]

    shown = quantity(result)
    found = {"Count": texts(table["count"], ",")}
    for score, heading in ERRORS.items():
        found[heading] = texts(shown.column(table, score), "+z.2f" if score == "bias" else ".2f")
    for level in result.levels:
        found[f"In {100 * level:g}%"] = texts(table[coverage_column(level)], ".0%")
    return found | {f"Skill, {name}": texts(table[f"skill_{name}"], "z.0%") for name in REFERENCES}


def extent(result: Verification) -> str:
    issues, sites = len(result.issued), len(result.names)
    return (
        f"{issues:,} issue{'s' * (issues > 1)} for {sites:,} site{'s' * (sites > 1)}, "
        f"from {span(result.issued)}"
    )


def missing(result: Verification) -> str:
    """A sentence on the missing issues, which names the first few."""
    usual, times = result.rhythm.usual, result.rhythm.missing
    if not usual:
        return "Under three issues cannot tell whether any is missing."
    if not len(times):
        return f"Forecasts were issued {usual}, and none is missing."
    count = f"{len(times):,} {'is' if len(times) == 1 else 'are'}"
    first = listing(map(minute, times), 5)
    return f"Forecasts were issued {usual}, and {count} missing (UTC): {first}."


def worst(result: Verification) -> str:
    """A sentence that names the site and the week with the largest MAE; empty for one of each."""
    shown, parts = quantity(result), []
    kind = "site" if result.unit == "m/s" else "farm"
    for table, column, noun in (
        (rows(result, "site"), "site", f"{kind} is"),
        (rows(result, "all", "week"), "week", "week is that from"),
    ):
        if len(errors := shown.column(table, "median_mae").dropna()) > 1:
            parts.append(
                f"The worst {noun} {table[column][errors.idxmax()]}, with an MAE of "
                f"{shown.text(errors.max())}."
            )
    return " ".join(parts)


def cost(result: Verification) -> str:
    """Sentences on what the bids cost at the imbalance prices; empty without prices."""
    if result.costs is None:
        return ""
    names = {"issued": "the bids as issued", "median": "the median", "persistence": "persistence"}
    each = [
        f"{r.cost:,.0f} for {names[r.bid]} ({r.cost_per_mwh:,.2f} a MWh)"
        for r in result.costs.itertuples()
    ]
    text = f"Over {result.costs['count'][0]:,} periods the imbalance cost is {', '.join(each)}."
    if result.costs.bid[0] == "issued":
        text += (
            f" The farms made less than was bid in {result.costs.below[0]:.0%} of them. "
            "Prices that "
            "were known only afterwards flatter a bid that used them."
        )
    return text


def lines(result: Verification) -> list[str]:
    """What the terminal shows: a few leads, all of them and the total, and then the verdict."""
    by_lead, total = rows(result, "all", "lead"), rows(result, "total")
    by_lead = by_lead.iloc[
        np.unique(np.linspace(0, len(by_lead) - 1, MOST_LEADS).round().astype(int))
    ]
    labels = [*ahead(result, by_lead), "All leads", *["Total"] * len(total)]
    table = pd.DataFrame(cells(result, pd.concat([by_lead, rows(result, "all"), total])), labels)
    label = " of synthetic wind" if result.synthetic else ""
    return [
        f"Scored {extent(result)}. Errors{label} are in {quantity(result).unit}.",
        *table.replace(NONE, "-").to_string().splitlines(),
        *filter(None, [worst(result), cost(result), (result.against or {}).get("message")]),
        missing(result),
        str(result.verdict),
    ]
