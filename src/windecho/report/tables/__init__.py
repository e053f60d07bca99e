"""Tables as numbers for CSV and as cells for a page. `manuscript` sets the paper's in LaTeX."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from windecho.core.timeline import duration
from windecho.methods import REFERENCE, TITLES, in_order
from windecho.models.esn.parameters import DESCRIPTIONS
from windecho.report.quantity import Quantity
from windecho.report.tables.latex import SYMBOLS, Tabular, environment, line, typeset


@dataclass(frozen=True)
class Table:
    """A table as formatted `rows` for display and as `numbers` for CSV.

    The first `text_columns` are aligned left. `bold` holds the (row, column) of cells to set in
    bold. `symbol_column` is the one in which `a_u` stands for a symbol with a subscript.
    """

    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    numbers: pd.DataFrame = field(default_factory=pd.DataFrame)
    text_columns: int = 1
    bold: frozenset[tuple[int, int]] = frozenset()
    symbol_column: int | None = None

    def to_latex(self, synthetic: bool, label: str = "") -> str:
        """The table as LaTeX that needs no package, in small type if it has many columns."""
        size = r"\scriptsize" if len(self.header) > 4 else ""

        def cell(text: str, row: int, column: int) -> str:
            typed = typeset(text)
            if column == self.symbol_column and text in SYMBOLS:
                # In \scriptsize a subscript would be under 7 pt.
                typed = rf"{{\footnotesize {SYMBOLS[text]}}}" if size else SYMBOLS[text]
            return rf"\textbf{{{typed}}}" if (row, column) in self.bold else typed

        longest = max(len(row[-1]) for row in self.rows)
        others = ["r"] * (len(self.header) - self.text_columns)
        others[-1:] = ["p{7cm}"] if longest > 40 else others[-1:]
        tabular = Tabular(
            "l" * self.text_columns + "".join(others),
            [line([typeset(text) for text in self.header], r"\hline")],
            [
                line([cell(text, row, column) for column, text in enumerate(cells)])
                for row, cells in enumerate(self.rows)
            ],
        )
        return environment(typeset(self.caption), label, [tabular], synthetic, size)


def ahead(hours: float) -> str:
    """A lead in hours as text, such as `3 h` or `10 min`."""
    return duration(round(3600 * hours))


def span_ahead(leads: list[int], step_hours: float) -> str:
    """The first and the last of rising `leads` as text, such as `14 h to 37 h`."""
    return " to ".join(ahead(lead * step_hours) for lead in sorted({leads[0], leads[-1]}))


def _by_parameter(
    title: str, caption: str, column: str, values: dict[str, Any], cells: dict[str, str]
) -> Table:
    rows = [[meaning, symbol, cells[name]] for name, (meaning, symbol, _) in DESCRIPTIONS.items()]
    numbers = pd.DataFrame(
        [(n, DESCRIPTIONS[n][1], values[n]) for n in DESCRIPTIONS],
        columns=["parameter", "symbol", column],
    )
    return Table(
        title,
        caption,
        ["Parameter", "Symbol", column.capitalize()],
        rows,
        numbers,
        2,
        symbol_column=1,
    )


def parameters(choice: dict[str, Any], method: str) -> Table:
    """Table 1: the hyperparameters in `choice`, the outcome of the method's search."""
    how = (
        "chosen on the validation period"
        if choice["searched"]
        else "as configured, without a search"
    )
    cells = {name: f"{value:g}" for name, value in choice["parameters"].items()}
    return _by_parameter(
        "Table 1", f"Parameters of {TITLES[method]}, {how}.", "value", choice["parameters"], cells
    )


def search_grid(choice: dict[str, Any], method: str) -> Table:
    """Table S1: the values that the method's search could choose from."""
    cells = {
        name: ", ".join(f"{value:g}" for value in values) for name, values in choice["grid"].items()
    }
    return _by_parameter(
        "Table S1", f"The grid of parameters for {TITLES[method]}.", "values", cells, cells
    )


def without_esn(title: str) -> Table:
    """A placeholder for Table 1 or S1 in a study that has no ESN."""
    return Table(
        title,
        "No ESN was among the methods.",
        ["Parameter", "Value"],
        [["none", ""]],
        pd.DataFrame(columns=["parameter", "value"]),
    )


def _where(sites: str) -> str:
    return "the knots" if sites == "knots" else "all sites"


def coverage(title: str, table: pd.DataFrame, method: str, sites: str, step_hours: float) -> Table:
    """Table 2 or S2: the intervals' coverage by level and lead, at `sites` "knots" or "all"."""
    numbers = table[(table.method == method) & (table.sites == sites)].drop(columns="data")
    header = ["Interval", *(f"{ahead(lead * step_hours)} ahead" for lead in numbers.lead.unique())]
    rows = [
        [f"{100 * level:g}%", *(f"{r.coverage:.1%} ({r.sd:.1%})" for r in group.itertuples())]
        for level, group in numbers.groupby("level", sort=False)
    ]
    caption = (
        f"Coverage of {TITLES[method]}'s prediction intervals at {_where(sites)} in the test "
        "period: the mean over sites, and its standard deviation."
    )
    return Table(title, caption, header, rows, numbers)


def mse(title: str, scores: pd.DataFrame, sites: str) -> Table:
    """Table 3 or 4: the residuals' MSE by lead and method, at `sites` "knots" or "all"."""
    wide = scores[scores.sites == sites].pivot(
        index=["lead", "lead_hours"], columns="method", values="mse"
    )
    wide = wide[in_order(wide.columns)]
    rows = [
        [f"{ahead(hours)} ahead", *(f"{v:.3f}" for v in values)]
        for (_, hours), values in wide.iterrows()
    ]
    best = frozenset(
        (row, 1 + int(column)) for row, column in enumerate(wide.to_numpy().argmin(axis=1))
    )
    caption = f"MSE of the residuals at {_where(sites)} in the test period. The lowest is in bold."
    return Table(
        title,
        caption,
        ["Forecast", *(TITLES[m] for m in wide)],
        rows,
        wide.reset_index(),
        bold=best,
    )


def paper_tables(
    scores: pd.DataFrame,
    covered: pd.DataFrame,
    method: str,
    choice: dict[str, Any] | None,
    tuned: str,
) -> dict[str, Table]:
    """The paper's tables, keyed by their number: "1" to "4", "s1" and "s2".

    `covered` is the table of coverage, shown for `method`. `choice` is the outcome of the search
    for the method `tuned`.
    """
    step = float(scores.lead_hours.min() / scores.lead.min())
    return {
        "1": parameters(choice, tuned) if choice else without_esn("Table 1"),
        "2": coverage("Table 2", covered, method, "knots", step),
        "3": mse("Table 3", scores, "knots"),
        "4": mse("Table 4", scores, "all"),
        "s1": search_grid(choice, tuned) if choice else without_esn("Table S1"),
        "s2": coverage("Table S2", covered, method, "all", step),
    }


def skill(scores: pd.DataFrame, covered: pd.DataFrame) -> Table:
    """MAE, RMSE, pinball loss, skill and coverage at all sites, by lead and method."""
    covered = covered[covered.sites == "all"].set_index(["method", "lead"]).sort_index()
    levels = sorted(covered.level.unique(), reverse=True)
    quantity = Quantity.of_scores(scores)
    scores = scores.assign(**{name: quantity.column(scores, name) for name in ("mae", "rmse")})
    digits = 3 if scores.mae.max() < 100 else 1
    rows = [
        [
            TITLES[r.method],
            ahead(r.lead_hours),
            *(f"{value:,.{digits}f}" for value in (r.mae, r.rmse)),
            f"{r.pinball:.4f}",
            f"{r.skill:.1%} ({r.skill_low:.1%} to {r.skill_high:.1%})"
            if r.method != REFERENCE
            else "",
            " / ".join(
                f"{100 * share:.1f}"
                for share in covered.loc[[(r.method, r.lead)]]
                .sort_values("level", ascending=False)
                .coverage
            ),
        ]
        for r in scores[scores.sites == "all"].sort_values(["lead", "mse"]).itertuples()
    ]
    nominal = " / ".join(f"{100 * level:g}" for level in levels)
    header = [
        "Method",
        "Lead",
        f"MAE ({quantity.unit})",
        f"RMSE ({quantity.unit})",
        "Pinball",
        "Skill (95% interval)",
        f"Coverage of {nominal}%",
    ]
    caption = (
        "At all sites. The pinball loss and the skill are on the residual scale, and so "
        "do not follow "
        "from the RMSE. Skill is the share of persistence's MSE there that is removed, with a "
        "block-bootstrap interval."
    )
    return Table("Every score", caption, header, rows, text_columns=2)


def holdout(table: pd.DataFrame, step_hours: float) -> Table:
    """The errors and the coverage at the sites that no fit has seen."""
    levels = [name for name in table if name.startswith("coverage_")]
    cells = [
        [
            TITLES[r["method"]],
            r["mapping"],
            "yes" if r["mean_given"] else "no",
            ahead(r["lead"] * step_hours),
            f"{r['rmse_m_s']:.3f}",
            " / ".join(f"{100 * r[name]:.1f}" for name in levels),
        ]
        for r in table.sort_values(["lead", "mean_given", "rmse_m_s"]).to_dict("records")
    ]
    nominal = " / ".join(name.removeprefix("coverage_") for name in levels)
    header = ["Method", "Carried by", "Mean given", "Lead", "RMSE (m/s)", f"Coverage of {nominal}%"]
    caption = (
        f"At {table.sites.iloc[0]} sites that took no part in any fit, with and without their "
        "own mean speed, as a wind atlas would give it."
    )
    return Table("Places without a record", caption, header, cells, text_columns=4)


def between_knots(table: pd.DataFrame, step_hours: float) -> Table:
    """The MSE at the sites that are not knots, with a column for each method."""
    wide = table.pivot(index="lead", columns="method", values="mse")[list(table.method.unique())]
    cells = [
        [ahead(lead * step_hours), *(f"{v:.3f}" for v in row)] for lead, row in wide.iterrows()
    ]
    caption = "MSE on the residual scale, at the sites that are not knots."
    return Table("Between the knots", caption, ["Lead", *wide.columns.map(TITLES)], cells)


def cost(table: pd.DataFrame, step_hours: float, lead: int) -> Table:
    """The imbalance cost of the farms' total: over all leads that are bid, or else at `lead`."""
    total = table[table.scope == "total"]
    every = total.lead.isna()
    rows = total[every if every.any() else total.lead == lead].sort_values("cost")
    cells = [
        [
            TITLES[r.method],
            r.bid,
            f"{r.cost:,.0f}",
            f"{r.cost_per_mwh:,.2f}",
            f"{r.saving_over_persistence:z.1%}",
        ]
        for r in rows.itertuples()
    ]
    money, when = (
        table.currency.iloc[0],
        "" if every.any() else f", {ahead(lead * step_hours)} ahead",
    )
    header = ["Method", "Bid", f"Cost ({money})", "For each MWh made", "Saving over persistence"]
    caption = (
        f"Of the farms' total in the test period{when}, bidding the median or the "
        "quantile that the "
        "prices call for. Prices that were known only afterwards flatter the second."
    )
    return Table("Imbalance cost", caption, header, cells, text_columns=2)


def energy(table: pd.DataFrame, lead: str) -> Table:
    """Each method's energy error and its saving over persistence, from the rows of one lead."""
    first = table.iloc[0]
    rows = [
        [
            TITLES[r.method],
            f"{r.absolute_error_kwh / 1e3:,.0f}",
            f"{r.gain_over_persistence_percent:.1f}%",
            f"{r.saving_over_persistence:,.0f}",
        ]
        for r in table.sort_values("absolute_error_kwh").itertuples()
    ]
    header = [
        "Method",
        "Absolute error (MWh)",
        "Gain over persistence",
        f"Saving ({first.currency})",
    ]
    caption = (
        f"Energy {lead} ahead at the {first.farms} farms, which made "
        f"{first.energy_kwh / 1e3:,.0f} MWh in the test period. An error costs {first.price:g} "
        f"{first.currency} a kWh."
    )
    return Table("The energy error", caption, header, rows)


def farms(table: pd.DataFrame) -> Table:
    rows = [
        [r.name, r.site, r.turbine, f"{r.hub_height:g}", str(r.count), f"{r.mean_shear:.2f}"]
        for r in table.itertuples()
    ]
    header = ["Farm", "Nearest site", "Turbine", "Hub (m)", "Turbines", "Mean shear"]
    return Table("The farms", f"The {table.origin.iloc[0]} farms.", header, rows, text_columns=3)


def availability(scores: pd.DataFrame) -> Table:
    """The rows of availability.csv, pooled over the leads."""
    rows = []
    for hours, group in scores.groupby("hours", sort=False):
        weights = group["count"] / group["count"].sum()
        means = (
            weights @ group.bias_share,
            weights @ group.mae_share,
            (weights @ group.rmse_share**2) ** 0.5,
        )
        cells = (f"{mean:.1%}" for mean in means)
        rows.append([str(hours).capitalize(), f"{group['count'].sum():,}", *cells])
    caption = (
        "Errors in the power that was made, as shares of capacity, over all leads. The other "
        "scores are of what the whole farms could have made."
    )
    header = ["Hours", "Forecasts", "Bias", "MAE", "RMSE"]
    return Table("With and without the limited hours", caption, header, rows)
