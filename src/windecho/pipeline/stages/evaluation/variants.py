"""Gather the scores of a sweep's variants, and those of the folds."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windecho.core.disk.files import read_csv, write_csv, write_text
from windecho.core.errors import InputError
from windecho.evaluation.scorer import over_periods
from windecho.evaluation.study import Frame, labelled
from windecho.methods.sweep import as_text
from windecho.pipeline.stages.evaluation.scores import gathered
from windecho.report.score_tables import scores_table
from windecho.report.tables import variants

KEYS = ["method", "sites", "lead"]


def sweep(
    scores: list[str], validation: list[str], csv: str, tex: str, changes: list[dict[str, Any]]
) -> None:
    """`changes` has the values of the swept keys for each of the variants' tables."""
    tables = []
    for tested, validated, values in zip(scores, validation, changes, strict=True):
        table = read_csv(tested).merge(read_csv(validated), how="left", on=KEYS)
        # Numbers stay numbers, or a negative one would be escaped as a formula.
        cells = {k: v if type(v) in (int, float) else as_text(v) for k, v in values.items()}
        swept = {key: pd.Series([cell] * len(table), dtype=object) for key, cell in cells.items()}
        tables.append(pd.concat([pd.DataFrame(swept), table], axis=1))
    whole = pd.concat(tables, ignore_index=True)
    whole["data"] = whole.pop("data")  # last, as in every table
    write_csv(whole, csv)
    shown = variants.sweep(variants.read_sweep(csv, list(changes[0])), list(changes[0]))
    write_text(shown.to_latex("synthetic" in set(whole.data), "tab:sweep"), tex)


def folds(trends: list[str], sums: list[str], csv: str, tex: str, seed: int) -> None:
    """`trends` has a path for each fold, from the earliest, and `sums` as many for each in turn."""
    frames = list(map(Frame, trends))
    found: dict[str, dict[str, xr.Dataset]] = {}
    for number, paths in enumerate(np.split(np.array(sums), len(frames)), 1):
        found[str(number)] = gathered(frames[number - 1], list(paths))
    leads = [set(next(iter(fold.values())).lead.values) for fold in found.values()]
    if not (shared := sorted(set.intersection(*leads))):
        raise InputError("config key folds", "no lead is scored in every fold", "Give fewer folds")
    found["all"] = {
        method: over_periods([fold[method].sel(lead=shared) for fold in found.values()])
        for method in found["1"]
    }
    days = [frame.times[[frame.split.test.start, -1]].astype("M8[D]") for frame in frames]
    tables, frame = [], frames[-1]
    for (name, fold), span in zip(found.items(), [*days, (days[0][0], days[-1][1])], strict=True):
        table = scores_table(fold, frame.step_seconds / 3600, seed, frame.unit)
        table.insert(0, "fold", name)
        tables.append(table.assign(test_start=str(span[0]), test_end=str(span[1])))
    whole = labelled(pd.concat(tables, ignore_index=True), frame.label)
    write_csv(whole, csv)
    write_text(variants.folds(whole).to_latex(bool(frame.label), "tab:folds"), tex)
