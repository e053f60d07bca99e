"""The LaTeX tables that can replace the manuscript's own, and those of the further methods.

The former have its rows, columns, names and labels. Every string made here is LaTeX.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windecho.methods import REFERENCE, TITLES
from windecho.methods.layout import COMPARED
from windecho.models.esn.parameters import DESCRIPTIONS
from windecho.report.quantity import Quantity
from windecho.report.tables import ahead
from windecho.report.tables.latex import Tabular, environment, line, typeset

RULE = r"\hline"
LEADS_ACROSS = 3  # as many as the page's width holds
AT_KNOTS = ["s-esn", "arima", "persistence"]  # the columns of Table 3
# The rows of Table 1.
EXPLANATIONS = {
    "states": "Number of reservoir states",
    "lags": "Input lag",
    "leak_rate": "Leaking rate",
    "spectral_radius": r"Scaling matrix parameter for $\mathbf{W}$",
    "ridge": "Ridge penalty",
    "recurrent_scale": r"Magnitude of entries in $\mathbf{W}$",
    "input_scale": r"Magnitude of entries in $\mathbf{U}$",
    "recurrent_density": r"Sparsity of $\mathbf{W}$",
    "input_density": r"Sparsity of $\mathbf{U}$",
}
_HOURS = {1.0: "One hour ahead", 2.0: "Two hours ahead", 3.0: "Three hours ahead"}
_Y, _S = r"\mbox{\boldmath$y$}", r"\mbox{\boldmath$s$}"


def _ruled(count: int) -> str:
    return "|" + "c|" * count


def _number(value: float) -> str:
    return np.format_float_positional(float(value), 6, fractional=False, trim="-")


def _set_of(values: list[float]) -> str:
    """Such as {1, 2, …, 10}. Only a long run of equal steps is abridged."""
    values = sorted(values)
    texts = [_number(value) for value in values]
    if len(values) > 5 and np.allclose(np.diff(values), values[1] - values[0], atol=0):
        texts[2:-1] = [r"\ldots"]
    return r"$\{" + ",".join(texts) + r"\}$"


def _name(method: str, sites: str = "all") -> str:
    """At the knots nothing is kriged, so the paper calls S-ESN the ESN there."""
    return "ESN" if (method, sites) == ("s-esn", "knots") else typeset(TITLES[method])


def _in_words(names: list[str]) -> str:
    """Such as `ESN, ARIMA, and persistence methods`."""
    *others, last = (name.replace("Persistence", "persistence") for name in names)
    if not others:
        return f"{last} method"
    return f"{', '.join(others)}{',' * (len(others) > 1)} and {last} methods"


@dataclass(frozen=True)
class Manuscript:
    """A study's results, from which each table is set.

    `scores` and `covered` are scores.csv and coverage.csv. `method` is the one whose intervals are
    shown. `choices` has the outcome of each method's search, and Tables 1 and S1 show the first.
    `periods` has words such as "in 2016" for "train", "validation" and "test".
    """

    scores: pd.DataFrame
    covered: pd.DataFrame
    method: str
    choices: dict[str, dict[str, Any]]
    periods: dict[str, str]

    def tables(self) -> dict[str, str]:
        """The paper's tables, keyed by their number: "1" to "4", "s1" and "s2"."""
        tuned = next(iter(self.choices), "")
        return {
            "1": self._parameters(tuned, "tab:par"),
            "2": self._coverage("knots", "tab:UQ-knots"),
            "3": self._mse("knots", "tab:MSE-knots"),
            "4": self._mse("all", "tab:MSE"),
            "s1": self._grid(tuned, "tab:search_grid"),
            "s2": self._coverage("all", "tab:UQ-all"),
        }

    def further(self, methods: list[str]) -> str:
        """The tables of `methods`, which the paper's leave out: MSE, coverage and parameters."""
        beside = list(dict.fromkeys([self.method, *methods, REFERENCE]))
        blocks = [block for m in methods for block in self._coverage_blocks(m, "all", _name(m))]
        caption = self._coverage_caption("all", "the further methods'")
        tables = [
            self._mse_by_method(beside, "knots", "tab:further-MSE-knots"),
            self._mse_by_method(beside, "all", "tab:further-MSE"),
            self._table(caption, "tab:further-UQ-all", blocks),
        ]
        for method in list(self.choices)[1:]:
            tables.append(self._parameters(method, f"tab:further-par-{method}"))
            tables.append(self._grid(method, f"tab:further-search_grid-{method}"))
        return "\n".join(tables)

    def _table(self, caption: str, label: str, tabulars: list[Tabular], size: str = "") -> str:
        synthetic = self.scores.data.iloc[0] == "synthetic"
        return environment(caption, label, tabulars, synthetic, size)

    @property
    def _leads(self) -> dict[int, str]:
        """Each lead's name: in words as in the paper, unless there are others than its three."""
        hours = self.scores.groupby("lead").lead_hours.first()
        spelt = set(hours) <= set(_HOURS)
        return {lead: _HOURS[h] if spelt else f"{ahead(h)} ahead" for lead, h in hours.items()}

    def _lead_groups(self) -> list[dict[int, str]]:
        leads = list(self._leads.items())
        return [dict(leads[i : i + LEADS_ACROSS]) for i in range(0, len(leads), LEADS_ACROSS)]

    def _parameters(self, method: str, label: str) -> str:
        if not method:
            return self._table("No ESN was among the methods.", label, [])
        choice, model = self.choices[method], _name(method, "knots")
        caption = (
            f"Estimated parameters in the {model} model via cross-validation."
            if choice["searched"]
            else f"Parameters in the {model} model, as configured, without a search."
        )
        caption += (
            rf" ${_Y}^\ast_t$ {self.periods['train']} is used as the training data set, and "
            rf"${_Y}^\ast_t$ {self.periods['validation']} the validation data set."
        )
        values = {name: _number(value) for name, value in choice["parameters"].items()}
        values["states"] = f"{choice['parameters']['states']:,.0f}"
        body = [
            line([words, f"${DESCRIPTIONS[name][2]}$", values[name]], RULE)
            for name, words in EXPLANATIONS.items()
        ]
        head = line(["Parameter explanation", "Notation", "Estimate"], RULE)
        return self._table(caption, label, [Tabular(_ruled(3), [head], body)])

    def _grid(self, method: str, label: str) -> str:
        if not method:
            return self._table("No ESN was among the methods.", label, [])
        choice = self.choices[method]
        whose = "" if method == "s-esn" else f" of {_name(method)}"
        caption = f"Search grid for the parameters{whose} in the cross-validation."
        caption += " Each has one value, so nothing was searched." * (not choice["searched"])
        if choice["searched"] and "tried" in choice:
            points = math.prod(len(values) for values in choice["grid"].values())
            caption += f" Of its {points:,} points, {choice['tried']:,} were tried."
        sets = {name: _set_of(choice["grid"][name]) for name in EXPLANATIONS}
        size = ""
        if max(map(len, sets.values())) > 55:  # too long for one line
            size = r"\footnotesize"
            breakable = {name: text.replace(",", r",\allowbreak") for name, text in sets.items()}
            box = r"\parbox[t]{0.7\linewidth}{\centering %s\strut}"
            sets = {name: box % text for name, text in breakable.items()}
        body = [line([f"${DESCRIPTIONS[name][2]}$", text], RULE) for name, text in sets.items()]
        head = line(["Parameters", "Grid"], RULE + RULE)
        return self._table(caption, label, [Tabular("c|c", [head], body)], size)

    def _coverage_caption(self, sites: str, whose: str) -> str:
        noun = Quantity.of_scores(self.scores).noun.lower()
        what, across = (
            (rf"{noun} residuals ${_Y}^\ast_t$", r"the $n^\ast$ knots")
            if sites == "knots"
            else (rf"true {noun} residuals $Y_t({_S})$ at all the $n$ locations", "the locations")
        )
        return (
            f"The mean proportion of the {what} {self.periods['test']} falling into {whose} "
            f"prediction intervals (standard deviation across {across} is shown in parentheses)."
        )

    def _coverage_blocks(self, method: str, sites: str, heading: str) -> list[Tabular]:
        rows = self.covered[(self.covered.method == method) & (self.covered.sites == sites)]
        cells = {
            (r.level, r.lead): rf"${100 * r.coverage:.1f}\%\,({100 * r.sd:.1f}\%)$"
            for r in rows.itertuples()
        }
        blocks = []
        for leads in self._lead_groups():
            above = rf"\multicolumn{{{len(leads)}}}{{c|}}{{{heading}}}"
            head = [
                line(["Prediction", above], rf"\cline{{2-{len(leads) + 1}}}"),
                line(["Interval", *leads.values()], RULE),
            ]
            body = [
                line([rf"${100 * level:g}\%$", *(cells[level, lead] for lead in leads)])
                for level in sorted(set(rows.level), reverse=True)
            ]
            blocks.append(Tabular(_ruled(len(leads) + 1), head, body))
        return blocks

    def _coverage(self, sites: str, label: str) -> str:
        whose = "the associated" if self.method == "s-esn" else f"{_name(self.method)}'s"
        blocks = self._coverage_blocks(self.method, sites, "Prediction Interval Coverage")
        return self._table(self._coverage_caption(sites, whose), label, blocks)

    def _errors(self, sites: str) -> pd.DataFrame:
        """The MSE (lead, method) as text."""
        rows = self.scores[self.scores.sites == sites]
        return rows.pivot(index="lead", columns="method", values="mse").map("{:.3f}".format)

    def _mse_caption(self, sites: str, by: str) -> str:
        what = rf"${_Y}^\ast_t$ at all the $n^\ast$ knots"
        what = what if sites == "knots" else f"${_Y}_t$ at all locations"
        return f"MSE for the forecasted {what} and time points {self.periods['test']} by the {by}."

    def _mse(self, sites: str, label: str) -> str:
        errors = self._errors(sites)
        methods = [m for m in (AT_KNOTS if sites == "knots" else COMPARED) if m in errors]
        names = [_name(method, sites) for method in methods]
        body = [line([words, *errors.loc[lead, methods]]) for lead, words in self._leads.items()]
        tabular = Tabular(_ruled(len(names) + 1), [line(["Forecast", *names], RULE)], body)
        return self._table(self._mse_caption(sites, _in_words(names)), label, [tabular])

    def _mse_by_method(self, methods: list[str], sites: str, label: str) -> str:
        """As `_mse`, but with a row for each method, as they may be many."""
        errors = self._errors(sites)
        blocks = [
            Tabular(
                _ruled(len(leads) + 1),
                [line(["Method", *(w.removesuffix(" ahead") for w in leads.values())], RULE)],
                [line([_name(m, sites), *errors.loc[list(leads), m]]) for m in methods],
            )
            for leads in self._lead_groups()
        ]
        return self._table(self._mse_caption(sites, "further methods, at each lead"), label, blocks)
