"""The answer that the report opens with, computed from the tables."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windecho.methods import REFERENCE, TITLES, by_priority
from windecho.report.quantity import WIND, Quantity, above_capacity
from windecho.report.tables import ahead

# How far an interval's coverage may lie from its level, to be called trustworthy or fair.
TRUSTED, FAIR = 0.02, 0.05
SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Card:
    label: str
    value: str
    text: str
    tone: str = ""  # good, fair or poor, where the card passes a verdict


def in_words(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _leads(hours: Iterable[float]) -> str:
    names = [ahead(each) for each in hours]
    if len(names) > 4:
        return f"at {len(names)} leads from {names[0]} to {names[-1]}"
    return f"{in_words(names)} ahead"


def _name(method: str) -> str:
    """A method's title within a sentence."""
    return TITLES[method].lower() if method == REFERENCE else TITLES[method]


def errors(scores: pd.DataFrame, score: str) -> pd.DataFrame:
    """(lead in hours, method) at all sites, in the study's unit."""
    rows = scores[scores.sites == "all"]
    rows = rows.assign(value=Quantity.of_scores(scores).column(rows, score))
    return rows.pivot(index="lead_hours", columns="method", values="value")


def _ends(by_lead: pd.Series) -> list[tuple[str, Any]]:
    """The first and the last lead in words, with their values."""
    ends = by_lead.iloc[sorted({0, len(by_lead) - 1})]
    return [(ahead(hours), value) for hours, value in ends.items()]


def _share(change: float) -> str:
    return f"{abs(change):.{int(abs(change) < 0.095)}%}"


def size_of(gain: float) -> str:
    """How an error stands to another that it undercuts by the share `gain`."""
    if not abs(gain) >= 0.0005:
        return "the same"
    return f"{_share(gain)} {'smaller' if gain > 0 else 'larger'}"


def _gain_card(scores: pd.DataFrame, method: str) -> Card:
    rmse = errors(scores, "rmse")
    gains = 1 - rmse[method] / rmse[REFERENCE]
    (first, gain), *later = _ends(gains)
    text = f"at {first} ahead" + "".join(
        f", and\n{size_of(g)} at {lead} ahead" for lead, g in later
    )
    tone = "good" if gains.min() > 0.005 else "fair" if gains.max() > 0.005 else "poor"
    return Card("RMSE against persistence", size_of(gain), f"{text}.", tone)


def interval_card(coverage: pd.DataFrame, method: str) -> Card:
    rows = coverage[(coverage.method == method) & (coverage.sites == "all")]
    gaps = rows.coverage - rows.level
    worst = gaps.loc[gaps.abs().idxmax()]
    if abs(worst) <= TRUSTED:
        verdict, tone = "can be trusted", "good"
    elif abs(worst) <= FAIR:
        verdict, tone = f"a little {'wide' if worst > 0 else 'narrow'}", "fair"
    else:
        verdict, tone = f"too {'wide' if worst > 0 else 'narrow'}", "poor"
    widest = rows[rows.level == rows.level.max()]
    text = (
        f"The {100 * rows.level.max():g}% interval held {widest.coverage.mean():.1%} of what "
        f"happened. No level is off by more than {np.ceil(1000 * abs(worst)) / 10:.1f} points."
    )
    return Card("Its intervals", verdict, text, tone)


def cards(scores: pd.DataFrame, coverage: pd.DataFrame, method: str, model: str) -> list[Card]:
    """`model` says whether model.nc holds `method`, and is empty if no model can."""
    quantity = Quantity.of_scores(scores)
    (first, error), *later = _ends(errors(scores, "mae")[method])
    more = "".join(f", and\n{quantity.text(value)} at {lead} ahead" for lead, value in later)
    rmse = errors(scores, "rmse")
    wins = int((rmse[method] <= rmse.min(axis=1)).sum())
    leads = "every lead" if wins == len(rmse) else f"{wins or 'none'} of the {len(rmse)} leads"
    rank = f"The most accurate of {rmse.shape[1]} methods at {leads}, by RMSE in {quantity.unit}."
    if not wins:
        rank = f"In this test {_name(rmse.mean().idxmin())} did better, by RMSE in {quantity.unit}."
    return [
        Card("The model to use" if model else "The method", TITLES[method], f"{rank} {model}"),
        Card("Off on average by", quantity.text(error), f"at {first} ahead{more}."),
        *([] if method == REFERENCE else [_gain_card(scores, method)]),
        interval_card(coverage, method),
    ]


def _winners(rmse: pd.DataFrame, method: str, unit: str) -> list[str]:
    winners = rmse.idxmin(axis=1)
    if (winners == method).all():
        return []
    parts = [
        f"{_name(name)} {_leads(leads.index)}"
        for name, leads in winners.groupby(winners, sort=False)
    ]
    return [f"In {unit}, the smallest RMSE is that of {'; of '.join(parts)}."]


def _rival(rmse: pd.DataFrame, method: str) -> list[str]:
    others = rmse.drop(columns=method)
    if others.shape[1] < 2:
        return []
    rivals, gains = others.idxmin(axis=1), 1 - rmse[method] / others.min(axis=1)
    return [
        f"At {lead} ahead the best other method is {_name(rival)}. The RMSE of {_name(method)} is "
        f"{size_of(gain)}."
        for (lead, rival), (_, gain) in zip(_ends(rivals), _ends(gains), strict=True)
    ]


def _typical_miss(mae: pd.DataFrame, method: str) -> list[str]:
    """A mean forecast can have the smaller squared error and yet the larger absolute one."""
    worse = mae.index[mae[method] > 1.0005 * mae[REFERENCE]]
    return [f"Persistence has a smaller mean absolute error {_leads(worse)}."] if len(worse) else []


def _energy(energy: pd.DataFrame, method: str, lead: str) -> str:
    mine, best = (
        energy.set_index("method").loc[method],
        energy.loc[energy.absolute_error_kwh.idxmin()],
    )
    start = f"At the {best.farms} farms, {lead} ahead,"
    if best.method == REFERENCE or not best.saving_over_persistence >= 0:
        return f"{start} no method has a smaller energy error than persistence."
    text = (
        f"{start} the energy error of {_name(method)} is "
        f"{size_of(mine.gain_over_persistence_percent / 100)} than that of persistence"
    ).replace("same than", "same as")
    if mine.saving_over_persistence > 0:
        text += (
            f", which is worth {mine.saving_over_persistence:,.0f} {mine.currency} over the test"
        )
    return f"{text}." + f" The smallest is that of {_name(best.method)}." * (best.method != method)


def findings(
    scores: pd.DataFrame,
    coverage: pd.DataFrame,
    energy: pd.DataFrame | None,
    method: str,
    lead: str,
) -> list[str]:
    """What the cards leave unsaid. `energy` holds the rows of the one `lead`, for wind."""
    rmse = errors(scores, "rmse")
    sentences = _winners(rmse, method, Quantity.of_scores(scores).unit) + _rival(rmse, method)
    sentences += _typical_miss(errors(scores, "mae"), method)
    rows = coverage[(coverage.method == method) & (coverage.sites == "all")]
    if rows.sd.max() > FAIR:
        sentences.append(
            "Coverage differs from site to site, with a standard deviation of up to "
            f"{100 * rows.sd.max():.0f} points: look at the sites that matter to you."
        )
    return sentences + on_power(scores, energy, method, lead)


def on_power(
    scores: pd.DataFrame, energy: pd.DataFrame | None, method: str, lead: str
) -> list[str]:
    """The last of `findings`: those on the capacity and on the energy error."""
    sentences = above_capacity(scores)
    if energy is not None and Quantity.of_scores(scores) is WIND:
        sentences.append(_energy(energy, method, lead))
    return sentences


def chance_finding(tests: pd.DataFrame, step_hours: float) -> str:
    """Whether the best method's lead over the next could be chance."""
    unsure, level = tests[~(tests.p_value < SIGNIFICANT)], f"{SIGNIFICANT:.0%} level"
    if unsure.empty:
        best = in_words(list(dict.fromkeys(map(_name, tests.best))))
        return (
            f"In MSE on the residual scale, the best ({best}) beats the next beyond chance at "
            f"every lead, at the {level}."
        )
    parts = [
        f"{_name(best)} and {_name(second)} {_leads(rows.lead * step_hours)}"
        for (best, second), rows in unsure.groupby(["best", "next"], sort=False)
    ]
    return (
        f"In MSE on the residual scale, the test cannot tell the best two apart at the {level}: "
        f"{'; '.join(parts)}."
    )


def better_than_served(tests: pd.DataFrame, step_hours: float) -> list[str]:
    """A sentence for each method that beats the served one beyond chance, from served_test.csv."""
    better, sentences = tests[(tests.gain > 0) & (tests.p_value < SIGNIFICANT)], []
    for (in_model, method), rows in better.groupby(["served", "method"], sort=False):
        remedy = "It cannot be saved as a model"
        if by_priority([method]):
            remedy = f"To save it as the model, set model.method to {method}"
        sentences.append(
            f"{TITLES[method]} beats {_name(in_model)} beyond chance "
            f"{_leads(rows.lead * step_hours)}, "
            f"with an MSE {'up to ' * (len(rows) > 1)}{size_of(rows.gain.max())} on the "
            f"residual scale. {remedy}."
        )
    return sentences


def lorenz_finding(table: pd.DataFrame) -> str:
    means = table.groupby(["eta", "lead", "method"]).mse.mean().unstack()
    wins = int((means.idxmin(axis=1) == "esn").sum())
    text = (
        f"The ESN has the lowest mean MSE in {wins} of the {len(means)} combinations of η and lead."
    )
    shares = table.groupby("method").at_edge.mean() if "at_edge" in table else {}
    edges = [f"{share:.0%} for {TITLES[m]}" for m, share in shares.items() if share]
    return text + f" Winners at an edge of their grid: {', '.join(edges)}." * bool(edges)
