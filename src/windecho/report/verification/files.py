"""Writing a verification as CSV or as an HTML page."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from windecho.core.disk.files import write_csv, write_text
from windecho.core.errors import InputError
from windecho.live.verification import csv_issues
from windecho.live.verification.result import Verification

FORECAST_TITLE = re.compile(rb"<title>(Wind|Power) forecast from ")


def check_name(path: Path) -> None:
    """Raise an InputError if `path` has an unknown suffix, or holds a forecast."""
    if path.suffix.casefold() not in (".csv", ".html"):
        raise InputError(path, "the output's format is not known", "End its name in .csv or .html")
    if path.is_dir():
        raise InputError(path, "the output is a folder", "Give --output another name")
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(2000)
        if FORECAST_TITLE.search(start) or csv_issues.is_forecast(str(path)):
            raise InputError(path, "it holds a forecast", "Give --output another name")


def _table(result: Verification) -> pd.DataFrame:
    """The whole CSV: the scores, and then the verdict, the missing issues and the warnings."""
    scores, verdict = result.scores.assign(kind="score"), result.verdict
    overall = scores.lead.isna() & scores.week.isna()
    at_sites = dict(zip(result.names, (test.verdict for test in verdict.sites), strict=True))
    words = scores.site.map(at_sites).astype(object).where(scores.scope != "all", verdict.word)
    scores["verdict"] = words.where(overall)
    missing = np.datetime_as_string(result.rhythm.missing, "s", "UTC").tolist()
    others = [
        {"kind": "verdict", "verdict": verdict.word, "message": str(verdict)},
        *({"kind": "missing", "issued": time} for time in missing),
        *({"kind": "warning", "message": note} for note in result.notes),
    ]
    if result.costs is not None:
        others += result.costs.assign(kind="cost", scope="total").to_dict("records")
    if result.against:
        others.append({"kind": "against"} | result.against)
    table = pd.concat([scores.astype({"count": "Int64"}), pd.DataFrame(others)], ignore_index=True)
    usual = ["kind", *result.scores, "verdict", "issued", "message"]
    table = table.reindex(columns=[*usual, *table.columns.difference(usual, sort=False)])
    table["count"] = table["count"].astype("Int64")
    return table.assign(data="synthetic" if result.synthetic else "input")


def write_verification(result: Verification, path: Path) -> None:
    """Write `result` in the format that the suffix of `path` names, replacing it in one step."""
    check_name(path)
    if path.suffix.casefold() == ".csv":
        write_csv(_table(result), path)
    else:
        from windecho.report.verification.page import render

        write_text(render(result), path)
