"""The scores of a sweep, of the folds and of the seasons, as tables for a page or a manuscript."""

import pandas as pd

from windecho.core.disk.files import read_csv
from windecho.methods import TITLES, in_order
from windecho.report.quantity import Quantity, usual_leads
from windecho.report.tables import Table, ahead

SEEN_TEST = (
    "A choice made on the test scores has seen the test period: choose by the validation scores. "
    "Those flatter a method that was tuned or blended on them."
)


def read_sweep(path: str, keys: list[str]) -> pd.DataFrame:
    """The table sweep.csv, with the values of the swept `keys` as text."""
    table = read_csv(path, tuple(keys))
    return table.assign(
        **{key: table[key].str.replace(r"^(-?\d+)\.0$", r"\1", regex=True) for key in keys}
    )


def in_unit(scores: pd.DataFrame) -> tuple[pd.DataFrame, Quantity]:
    """The rows at all sites, with `rmse` and any `validation` RMSE in the target's unit."""
    quantity, rows = Quantity.of_scores(scores), scores.query("sites == 'all'")
    rows = rows[rows.lead.isin(usual_leads(rows.set_index("lead")["count"]))]
    columns = {"rmse": quantity.column(rows, "rmse")}
    if f"validation_rmse_{quantity.suffix}" in rows:
        columns["validation"] = quantity.column(rows, "validation_rmse")
    return rows.assign(**columns), quantity


def some_leads(hours: pd.Series) -> list[float]:
    """The first, the middle and the last lead [h]: as many as a page has room for."""
    every = sorted(hours.unique())
    return sorted({every[0], every[(len(every) - 1) // 2], every[-1]})


def _number(value: float, typical: float) -> str:
    return "" if pd.isna(value) else f"{value:,.{3 if typical < 10 else 1}f}"


def _by_method(rows: pd.DataFrame, keys: list[str]) -> list[tuple[tuple, pd.DataFrame]]:
    """Groups of `rows` by method and `keys`: methods in their usual order, the rest as given."""
    ordered = pd.concat([rows[rows.method == method] for method in in_order(rows.method)])
    return list(ordered.groupby(["method", *keys], sort=False))


def sweep(scores: pd.DataFrame, keys: list[str]) -> Table:
    """The RMSE of each method and variant. Seeds are averaged, if other keys were swept too."""
    rows, quantity = in_unit(scores)
    shown = [key for key in keys if key != "seed"] or keys
    leads, typical, cells = some_leads(rows.lead_hours), rows.rmse.median(), []
    seeds = rows.seed.nunique() if len(shown) < len(keys) else 1
    for (method, *values), group in _by_method(rows, shown):
        cells.append([TITLES[method], *values])
        for period in ("validation", "rmse"):
            for errors in (group[period][group.lead_hours == hours] for hours in leads):
                spread = f" ({errors.std():.{4 if typical < 10 else 1}f})"
                has_spread = period == "rmse" and len(errors) > 1
                cells[-1].append(_number(errors.mean(), typical) + spread * has_spread)
    periods = [f"{name} {ahead(hours)}" for name in ("Val.", "Test") for hours in leads]
    over = f": the mean over {seeds} seeds, and its standard deviation" * (seeds > 1)
    caption = (
        f"RMSE ({quantity.unit}) at all sites, in the validation and the test period{over}. "
        f"{SEEN_TEST}"
    )
    return Table("The sweep", caption, ["Method", *shown, *periods], cells, scores, 1 + len(shown))


def _by_part(rows: pd.DataFrame, keys: list[str], headings: list[str]) -> tuple[list, list]:
    """The header and the cells of a table of RMSE and skill, by method and `keys`."""
    leads, typical, cells = some_leads(rows.lead_hours), rows.rmse.median(), []
    for (method, *values), group in _by_method(rows, keys):
        at_leads = group.set_index("lead_hours").reindex(leads)
        cells.append([TITLES[method], *map(str, values)])
        cells[-1] += [_number(value, typical) for value in at_leads.rmse]
        cells[-1] += ["" if pd.isna(value) else f"{value:z.1%}" for value in at_leads.skill]
    scores = [f"{name} {ahead(hours)}" for name in ("RMSE", "Skill") for hours in leads]
    return ["Method", *headings, *scores], cells


def folds(scores: pd.DataFrame) -> Table:
    """The RMSE and the skill of each method in each fold, and in all together."""
    rows, quantity = in_unit(scores)
    rows = rows.assign(tested=rows.test_start + " to " + rows.test_end)
    caption = (
        f"RMSE ({quantity.unit}) and skill over persistence at all sites. Each fold is fitted and "
        "tuned on what came before its test period; the row all pools their forecasts."
    )
    table = _by_part(rows, ["fold", "tested"], ["Fold", "Tested"])
    return Table("Rolling origins", caption, *table, scores, 3)


def seasons(scores: pd.DataFrame, step_hours: float) -> Table:
    """The RMSE and the skill of each method in each season of the test period."""
    rows, quantity = in_unit(scores.assign(sites="all", lead_hours=scores.lead * step_hours))
    caption = (
        f"RMSE ({quantity.unit}) and skill over persistence at all sites, by the months of the "
        "valid time: DJF is December to February."
    )
    return Table("By season", caption, *_by_part(rows, ["season"], ["Season"]), scores, 2)
