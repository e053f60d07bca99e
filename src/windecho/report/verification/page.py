"""A verification as an HTML page: the verdict, and the scores by lead, week and site."""

import numpy as np
import pandas as pd

from windecho.evaluation.verification import REFERENCES, coverage_column
from windecho.live.checks import minute
from windecho.live.verification.result import Verification
from windecho.report import page
from windecho.report.charts.plots import ACCENT, GREY, Chart, Plot, bars, numbers, plot
from windecho.report.findings import Card
from windecho.report.sections import for_script
from windecho.report.tables import Table
from windecho.report.verification import summary
from windecho.report.verification.summary import ERRORS, rows

TONES = {"refit": "poor", "watch": "fair", "keep": "good", "unknown": ""}
SECOND, GROWN = "#d55e00", "#b3261e"
MOST_BARS, MOST_ROWS = 15, 500
LOOKS = {
    "main": {"color": ACCENT, "width": 2.5},
    "second": {"color": SECOND, "width": 2},
    "reference": {"color": GREY, "width": 1.5, "dash": "dash"},
}


def _line(name: str, x: list, y: pd.Series, look: str = "main") -> Plot:
    # A line through a single point would not show.
    marked = len(x) == 1 or (len(x) <= 14 and look != "reference")
    mode = "lines+markers" if marked else "lines"
    return {"x": x, "y": numbers(y), "name": name, "mode": mode, "line": LOOKS[look]}


def _against(result: Verification, by: str) -> tuple[Chart, Chart]:
    """The charts of the errors, and of the coverage, against the lead or the week."""
    shown, sites, total = (
        summary.quantity(result),
        rows(result, "all", by),
        rows(result, "total", by),
    )
    title = "Hours ahead" if by == "lead" else "Week from Monday"

    def x(table: pd.DataFrame) -> list:
        return numbers(table.lead_hours) if by == "lead" else table.week.tolist()

    axis: Plot = {"tickvals": x(sites)} if len(sites) <= 12 else {}
    if by == "week":
        axis |= {"type": "date", "tickformat": "%-d %b", "hoverformat": "%Y-%m-%d"}

    def lines(column: str, factor: float) -> list[Plot]:
        each = (("Sites", sites, "main"), ("Total", total, "second"))
        return [
            _line(name, x(t), factor * t[column], look)
            for name, t, look in each
            if t[column].notna().any()
        ]

    errors = {}
    for score in ("median_mae", "rmse", "bias", "pinball"):
        traces = lines(f"{score}_{shown.suffix}", shown.factor)
        if not traces:
            continue
        expected = f"backtest_{score.removeprefix('median_')}"
        if f"{expected}_{shown.suffix}" in sites and shown.column(sites, expected).notna().any():
            backtest = shown.column(sites, expected)
            traces.append(_line("Sites in the backtest", x(sites), backtest, "reference"))
        label = ERRORS[score]
        errors[label] = plot(traces, title, f"{label} ({shown.unit})", axis, rangemode="tozero")
    skills = [
        _line(f"Over {name}", x(sites), 100 * sites[f"skill_{name}"], look)
        for name, look in zip(REFERENCES, ("main", "second"), strict=True)
        if sites[f"skill_{name}"].notna().any()
    ]
    if skills:
        errors["Skill"] = plot(
            skills, title, "Share of their MSE removed (%)", axis, rangemode="tozero"
        )
    coverage = {}
    for level in result.levels:
        nominal = _line("Nominal", x(sites), pd.Series(100 * level, sites.index), "reference")
        traces = [*lines(coverage_column(level), 100), nominal]
        y = "Observations inside (%)"
        if traces[1:]:
            coverage[f"{100 * level:g}%"] = plot(traces, title, y, axis, range=[0, 102])
    return (
        Chart(
            by,
            f"Error by {by}",
            "The MAE is the median's, and the bias is forecast minus observed.",
            errors,
        ),
        Chart(f"{by}-coverage", f"Coverage by {by}", "How often each interval held.", coverage),
    )


def _site_chart(result: Verification) -> Chart:
    shown, table, views = summary.quantity(result), rows(result, "site"), {}
    grown = result.names[[test.verdict == "refit" for test in result.verdict.sites]]
    for score in ("median_mae", "rmse", "bias"):
        values = shown.column(table, score).dropna()
        values = values[values.abs().sort_values(ascending=False).index[:MOST_BARS]]
        names = table.site[values.index]
        colours = np.where(names.isin(grown), GROWN, ACCENT).tolist()
        trace = bars(names, values, [f"{value:z.2f}" for value in values], colours)
        views[ERRORS[score]] = plot([trace], f"{ERRORS[score]} ({shown.unit})", "")
    caption = "Over all leads and weeks."
    caption += f" The {MOST_BARS} largest are shown." * (len(table) > MOST_BARS)
    caption += " Red marks the sites whose latest errors have grown." * bool(len(grown))
    return Chart("site", "Error by site", caption, views)


def _table(result: Verification, by: str, labels: list[str], scores: pd.DataFrame) -> Table:
    columns = summary.cells(result, scores.iloc[:MOST_ROWS])
    caption = (
        f"Errors are in {summary.quantity(result).unit}. “In 80%” is how often that interval held, "
        "and a skill is the share of the reference's MSE that was removed."
    )
    caption += f" The first {MOST_ROWS} are shown; a .csv has all." * (len(scores) > MOST_ROWS)
    body = [list(row) for row in zip(labels, *columns.values(), strict=False)]
    return Table(f"Scores by {by}", caption, [by.capitalize(), *columns], body)


def _cards(result: Verification) -> list[Card]:
    shown, overall = summary.quantity(result), rows(result, "all")
    bias, mae, rmse = (
        shown.column(overall, score).item() for score in ("bias", "median_mae", "rmse")
    )
    text = f"RMSE {rmse:.2f}, bias {bias:+z.2f}.\nOf {overall['count'].item():,} forecasts."
    cards = [Card("Mean absolute error", shown.text(mae), text)]
    skills = [summary.cells(result, overall)[f"Skill, {name}"][0] for name in REFERENCES]
    text = f"of its MSE is removed, and\n{skills[1]} of that of climatology."
    cards.append(Card("Skill over persistence", skills[0], text))
    if result.levels:
        level = min(result.levels, key=lambda each: abs(each - 0.8))
        for table, what in ((overall, "observations"), (rows(result, "total"), "observed totals")):
            if len(held := table[coverage_column(level)].dropna()):
                text = f"of the {what} lay in it."
                cards.append(Card(f"The {100 * level:g}% interval", f"{held.item():.0%}", text))
                break
    if result.rhythm.usual:
        lacking = len(result.rhythm.missing)
        text = f"of {lacking + len(result.issued):,} that were due, {result.rhythm.usual}."
        cards.append(Card("Missing issues", f"{lacking:,}", text, "fair" if lacking else "good"))
    return cards


def render(result: Verification) -> str:
    """The page for a verification."""
    by_lead, by_week = rows(result, "all", "lead"), rows(result, "all", "week")
    sites, total = rows(result, "site"), rows(result, "total")
    names = ["All sites", *["Total"] * len(total), *sites.site]
    weekly, ahead = ([c for c in _against(result, by) if c.views] for by in ("week", "lead"))
    sections = {
        "By week": (weekly, _table(result, "week", by_week.week.tolist(), by_week)),
        "By lead": (ahead, _table(result, "lead", summary.ahead(result, by_lead), by_lead)),
        "By site": (
            [_site_chart(result)],
            _table(result, "site", names, pd.concat([rows(result, "all"), total, sites])),
        ),
    }
    drawn = for_script([chart for charts, _ in sections.values() for chart in charts])
    verdict, missing = result.verdict, result.rhythm.missing
    return page.render(
        "verification.html",
        {"charts": drawn},
        subject="wind" if result.unit == "m/s" else "power",
        scope=summary.extent(result),
        synthetic=result.synthetic,
        verdict=[Card("Verdict", verdict.headline, verdict.reason, TONES[verdict.word])],
        cards=_cards(result),
        findings=[
            text
            for text in (
                summary.worst(result),
                summary.cost(result),
                (result.against or {}).get("message"),
            )
            if text
        ],
        warnings=result.notes,
        sections=sections,
        rhythm=summary.missing(result),
        missing=[minute(time) for time in missing[: 20 * MOST_ROWS]],
        more=max(len(missing) - 20 * MOST_ROWS, 0),
    )
