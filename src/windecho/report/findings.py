"""The findings in sentences, each computed from the tables."""

import pandas as pd

from windecho.methods import TITLES
from windecho.report.tables import ahead


def _relative(mine: float, theirs: float) -> str:
    change = 1 - mine / theirs
    return f"{abs(change):.1%} {'below' if change >= 0 else 'above'}"


def _best(scores: pd.DataFrame) -> str:
    winners = scores.loc[scores.groupby("lead").mse.idxmin()]
    first, last = winners.iloc[0], winners.iloc[-1]
    if winners.method.nunique() == 1:
        text = f"{TITLES[first.method]} has the lowest MSE over all sites at every lead."
    else:
        parts = (
            f"{TITLES[m]} at {', '.join(map(ahead, rows.lead_hours))}"
            for m, rows in winners.groupby("method", sort=False)
        )
        text = f"Over all sites the lowest MSE is that of {'; and of '.join(parts)}."
    if last.method == "persistence":
        return text
    return (
        f"{text} At {ahead(last.lead_hours)} it removes {last.skill:.0%} of persistence's MSE "
        f"(95% interval {last.skill_low:.0%} to {last.skill_high:.0%}), and is off by "
        f"{last.mae_m_s:.2f} m/s on average."
    )


def _against(scores: pd.DataFrame, method: str, other: str, sites: str) -> str:
    """How one method's MSE stands to another's at the first and the last lead."""
    wide = scores[scores.sites == sites].pivot(index="lead_hours", columns="method", values="mse")
    ends = wide.iloc[sorted({0, len(wide) - 1})]
    first, *rest = [
        (_relative(row[method], row[other]), ahead(hours)) for hours, row in ends.iterrows()
    ]
    later = "".join(f", and {change} it at {lead}" for change, lead in rest)
    where = "At the knots" if sites == "knots" else "Over all sites"
    return f"{where}, {TITLES[method]}'s MSE is {first[0]} {TITLES[other]}'s at {first[1]}{later}"


def _calibration(coverage: pd.DataFrame, method: str) -> str:
    rows = coverage[(coverage.method == method) & (coverage.sites == "all")]
    worst = 100 * (rows.coverage - rows.level).abs().max()
    return (
        f"{TITLES[method]}'s prediction intervals cover within {worst:.1f} percentage points of "
        "their nominal levels."
    )


def _energy(energy: pd.DataFrame, lead: str) -> str:
    best = energy.loc[energy.absolute_error_kwh.idxmin()]
    start = f"At the {best.farms} farms, {lead} ahead,"
    if best.method == "persistence" or not best.saving_over_persistence >= 0:
        return f"{start} no method has a smaller energy error than persistence."
    return (
        f"{start} {TITLES[best.method]} has the smallest energy error: "
        f"{best.gain_over_persistence_percent:.1f}% below persistence's, "
        f"which is worth {best.saving_over_persistence:,.0f} {best.currency} over the test period."
    )


def findings(
    scores: pd.DataFrame, coverage: pd.DataFrame, energy: pd.DataFrame, method: str, lead: str
) -> list[str]:
    """`energy` holds the rows of the one `lead`."""
    ran = set(scores.method)
    sentences = [_best(scores[scores.sites == "all"])]
    if {"s-esn", "arima"} <= ran:
        sentences.append(_against(scores, "s-esn", "arima", "all") + ".")
    if {"s-esn", "var"} <= ran:
        sentences.append(
            _against(scores, "s-esn", "var", "knots") + ": the VAR is the ESN's linear counterpart."
        )
    if {"s-esn", "s-esn-plus"} <= ran:
        sentences.append(
            _against(scores, "s-esn-plus", "s-esn", "all")
            + ". Like ARIMA, and unlike S-ESN, it sees each site's own past."
        )
    return [*sentences, _calibration(coverage, method), _energy(energy, lead)]


def lorenz_finding(table: pd.DataFrame) -> str:
    means = table.groupby(["eta", "lead", "method"]).mse.mean().unstack()
    wins = int((means.idxmin(axis=1) == "esn").sum())
    text = (
        f"The ESN has the lowest mean MSE in {wins} of the {len(means)} combinations of η and lead."
    )
    shares = table.groupby("method").at_edge.mean() if "at_edge" in table else {}
    edges = [f"{share:.0%} of {TITLES[m]}'s" for m, share in shares.items() if share]
    return text + f" Winners at an edge of their grid: {', '.join(edges)}." * bool(edges)
