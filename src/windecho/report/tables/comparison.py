"""What `windecho compare` found, as CSV, LaTeX, a page or lines for the terminal."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from windecho.core.disk.files import write_csv, write_text
from windecho.core.errors import InputError
from windecho.methods import TITLES, in_order
from windecho.report.quantity import Quantity
from windecho.report.tables import Table, ahead
from windecho.report.tables.variants import some_leads

SUFFIXES = (".csv", ".tex", ".html")
LONGEST_VALUE = 60  # characters of a setting in a table


def check_name(path: Path) -> None:
    if path.suffix.casefold() not in SUFFIXES:
        raise InputError(path, "the output's format is not known", "End it in .csv, .tex or .html")


@dataclass(frozen=True)
class Comparison:
    """`scores` has a row for each study, method and lead, and `differences` one for each key."""

    scores: pd.DataFrame
    differences: pd.DataFrame
    notes: list[str]
    synthetic: bool

    def _settings(self) -> Table:
        rows = [
            [
                str(key),
                *(v if len(v) <= LONGEST_VALUE else f"...{v[3 - LONGEST_VALUE :]}" for v in values),
            ]
            for key, values in self.differences.iterrows()
        ]
        header = ["Key", *self.differences.columns]
        caption = "The settings that differ." if rows else "The studies have the same settings."
        rows = rows or [["none", *[""] * (len(header) - 1)]]
        return Table("Settings", caption, header, rows, text_columns=len(header))

    def _errors(self) -> Table:
        quantity, rows = Quantity.of_scores(self.scores), []
        shown = self.scores.assign(**{n: quantity.column(self.scores, n) for n in ("rmse", "mae")})
        shown = shown[shown.lead_hours.isin(some_leads(shown.lead_hours))]
        order = {method: place for place, method in enumerate(in_order(shown.method))}
        shown = shown.assign(place=shown.method.map(order))
        digits = 3 if shown.rmse.max() < 100 else 1
        for r in shown.sort_values(["place", "lead"], kind="stable").itertuples():
            rows.append([TITLES[r.method], ahead(r.lead_hours), r.study])
            rows[-1] += [f"{value:,.{digits}f}" for value in (r.rmse, r.mae)]
            rival = f" over {TITLES[r.against_method]}" * (r.against_method != r.method)
            rows[-1].append("" if pd.isna(r.gain) else f"{r.gain:z.1%}{rival}")
            chance = "under 0.001" if r.p_value < 0.001 else f"{r.p_value:.3f}"
            rows[-1].append("" if pd.isna(r.p_value) else chance)
        header = ["Method", "Lead", "Study", *(f"{n} ({quantity.unit})" for n in ("RMSE", "MAE"))]
        caption = (
            "Errors on the hours and sites that the studies share. The gain is the share of the "
            f"squared error of {shown.study.iloc[0]} that is removed, and p is that of a paired "
            "Diebold-Mariano test."
        )
        caption = " ".join([caption, *self.notes])
        return Table("Errors", caption, [*header, "Gain", "p"], rows, text_columns=3)

    def as_text(self) -> str:
        tables = (self._settings(), self._errors())
        text = (pd.DataFrame(t.rows, columns=t.header).to_string(index=False) for t in tables)
        return "Synthetic data.\n\n" * self.synthetic + "\n\n".join(text)

    def write(self, path: Path) -> None:
        """Write it in the format that the suffix of `path` names."""
        check_name(path)
        tables = {"tab:compare-settings": self._settings(), "tab:compare": self._errors()}
        if path.suffix.casefold() == ".tex":
            parts = (table.to_latex(self.synthetic, label) for label, table in tables.items())
            write_text("\n".join(parts), path)
        elif path.suffix.casefold() == ".html":
            from windecho.report.page import render

            shown = {"tables": list(tables.values()), "names": list(self.differences.columns)}
            write_text(
                render("compare.html", {"charts": []}, synthetic=self.synthetic, **shown), path
            )
        else:
            settings = {
                study: "; ".join(f"{key} = {value}" for key, value in values.items())
                for study, values in self.differences.items()
            }
            more = {"differs": self.scores.study.map(settings), "notes": " ".join(self.notes)}
            write_csv(
                self.scores.assign(**more, data="synthetic" if self.synthetic else "input"), path
            )
