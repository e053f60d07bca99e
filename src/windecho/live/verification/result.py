"""From the files of forecasts and observations to the scores, missing issues and verdict."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.errors import Notes, silenced
from windecho.evaluation.verification import score_table
from windecho.live import stored
from windecho.live.verification import comparisons, pairing
from windecho.live.verification.archive import TARGETS, Archive, read_archive
from windecho.live.verification.missing import Rhythm, rhythm
from windecho.live.verification.observed import read_observed, unit_of
from windecho.live.verification.verdict import Verdict, judge


@dataclass(frozen=True)
class Verification:
    """How issued forecasts did. docs/verifying.md describes the columns of `scores`."""

    unit: str  # m/s, kW, or 1 for shares of capacity
    step: int  # in seconds
    names: Array  # (site)
    issued: Array  # (issue), in UTC
    levels: list[float]  # the intervals' nominal coverage, widest first
    scores: pd.DataFrame
    rhythm: Rhythm
    verdict: Verdict
    notes: list[str]
    synthetic: bool
    costs: pd.DataFrame | None = None  # as `comparisons.costs` gives them
    against: dict[str, Any] | None = None  # likewise `comparisons.compared`


def _reading(archive: Archive, changes: dict[str, Any], notes: Notes) -> dict[str, Any]:
    """The study's `input` settings, as far as they are known, with `changes` laid over them."""
    # The forecasts know where their sites are, so the study's table of them is not needed again.
    carried = json.loads(archive.attributes.get("input", "{}")) | {"sites": None}
    if changes:
        from windecho.methods import config

        return config.merge({"input": carried}, {"input": changes})["input"]
    if "input" not in archive.attributes:
        notes.add(
            "The forecasts do not carry their study's settings, so observations that state no time "
            "zone or unit are taken as UTC and as the forecasts' unit. --model or --configfile "
            "gives the settings."
        )
    return carried


def verify(
    forecasts: list[str],
    observations: list[str],
    settings: dict[str, Any] | None = None,
    model: str | None = None,
    availability: str | None = None,
    imbalance: str | None = None,
    against: Sequence[str] = (),
) -> Verification:
    """Score the forecasts in the files `forecasts` against those in the files `observations`.

    `settings` is a checked config, whose `input` changes how the observations are read, and whose
    `schedule` may give the issues' time zone. `model` is the path of a model.nc, for what the
    forecasts do not carry. The hours that the file `availability` limits are left out. `imbalance`
    is a file of prices, and `against` are the files of other forecasts. Raises InputError for a
    faulty file, or if no observation matches.
    """
    notes, settings = Notes(), settings or {}
    fitted = stored.StoredModel.from_dataset(stored.read(model)) if model else None
    changes = settings.get("input") or {}

    @cache
    def unit() -> str:
        found = fitted.target.unit if fitted else unit_of(observations, changes)
        notes.add(f"Forecasts that name no unit were taken as {TARGETS[found]}.")
        return found

    archive = read_archive(forecasts, notes, unit)
    if model and fitted is not None:
        archive = pairing.with_model(archive, fitted, model, notes)
    schedules = settings.get("schedule"), json.loads(archive.attributes.get("schedule", "null"))
    zones = [zone for part in schedules if (zone := (part or {}).get("time_zone"))]
    reading = _reading(archive, changes, notes) | {"schedule_zone": next(iter(zones), None)}
    observed = read_observed(observations, reading, archive, notes)
    if changes.get("capacity", "auto") != "auto" or changes.get("sites"):
        archive = pairing.with_capacity(archive, observed.capacity)
    if availability:
        typed = fitted.target.capacity_unit if fitted else ""
        observed = pairing.unlimited(archive, observed, availability, typed, reading, notes)
    sites = pairing.at_sites(archive, observed, notes)
    table = score_table(sites, archive.leads, archive.times, archive.names)
    table.insert(0, "scope", np.where(table.site.isna(), "all", "site"))
    if total := pairing.in_total(archive, sites, notes):
        whole = score_table(total, archive.leads, archive.times, np.array(["total"]))
        table = pd.concat(
            [table, whole[whole.site.isna()].assign(scope="total")], ignore_index=True
        )
    table.insert(3, "lead_hours", table.lead.astype(float) * archive.step / 3600)
    costs = comparison = None
    if imbalance:  # a lone farm is its own total
        bid = sites if len(archive.names) == 1 else total
        costs = comparisons.costs(archive, bid, imbalance, reading, notes)
    if against:
        other = read_archive(list(against), notes, unit)
        other = replace(other, attributes=archive.attributes)
        with silenced():
            pairs = pairing.at_sites(
                other, read_observed(observations, reading, other, Notes()), Notes()
            )
        comparison = comparisons.compared((archive, sites), (other, pairs))
    zones += filter(None, [reading.get("time_zone")])
    return Verification(
        archive.unit,
        archive.step,
        archive.names,
        np.unique(archive.issued),
        list(sites.levels),
        table,
        rhythm(archive.issued, zones),
        judge(archive, sites, total),
        list(notes),
        "synthetic" in archive.attributes,
        costs,
        comparison,
    )
