"""Put forecasts that were made elsewhere on the study's sites, origins and residual scale."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from windecho.core.arrays import Array, cut
from windecho.core.disk.files import write_netcdf
from windecho.core.errors import InputError, Notes, listing
from windecho.evaluation.study import Study
from windecho.models.quantiles import SCORES
from windecho.sources import given_forecasts
from windecho.sources.wind_file import positions_of

FEWEST_ERRORS = 30  # in the validation period, for a site's intervals to be calibrated
LARGEST_RATIO = 20  # between the means of forecasts and observations, in the right unit


def _stamp(seconds: float) -> str:
    return f"{np.datetime64(int(seconds), 's').astype('M8[m]')} UTC"


def _at_sites(rows: pd.DataFrame, study: Study, source: str, notes: Notes) -> pd.DataFrame:
    """`rows` with each site's index in place of its name, less those of other sites."""
    names, known = rows.site.unique(), study.dataset.site.values
    found = dict(zip(names, positions_of(names, study.dataset), strict=True))
    if len(known) == 1 and list(names) == [""]:
        found = {"": 0}
    unknown = [name for name, index in found.items() if index < 0]
    if len(unknown) == len(names):
        cause = f"it has the sites {listing(names, 3)}" if any(names) else "it names no site"
        raise InputError(source, cause, f"Give a column `site`, with such as {listing(known, 3)}")
    if unknown:
        notes.add(f"{source}: the study has no site {listing(unknown)}, so those are not scored.")
    return rows.assign(site=rows.site.map(found)).query("site >= 0")


def _on_steps(rows: pd.DataFrame, study: Study, source: str, notes: Notes) -> pd.DataFrame:
    """`rows` with a `lead`, if the files tell it, and with one row for each step, lead and site."""
    step, first = study.step_seconds, study.times[0].astype("M8[s]").astype(np.int64)
    of_means = study.store.attrs.get("stamp") == "start"
    keys = [key for key in ("time", "site", "lead", "issued") if key in rows]
    if (twice := rows.duplicated(keys)).any():
        cause = f"it has different forecasts for one site at {_stamp(rows.time[twice].iloc[0])}"
        raise InputError(source, cause, "Tell them apart by a column `lead` or `issued`")
    if (late := (rows.time - first) % step).any():
        if "lead" in rows or late.all():
            cause = f"its time {_stamp(rows.time[late > 0].iloc[0])} is not one of the study's"
            raise InputError(source, cause, "Give the study's times, or set input.step to its own")
        done = "averaged over the study's steps" if of_means else "taken at the study's steps"
        notes.add(f"{source} is finer than the study's record, and was {done}.")
        rows = rows.assign(time=rows.time - late) if of_means else rows[late == 0]
        rows = rows.groupby(keys, as_index=False).mean()
    if "issued" not in rows:
        return rows
    if "lead" not in rows:
        # The origin is the last step known at the issue. A mean is known once it has ended.
        rows = rows.assign(lead=np.ceil((rows.time - rows.issued) / step) + of_means)
    return rows.sort_values("issued").drop_duplicates(["time", "site", "lead"], keep="last")


def _by_origin(rows: pd.DataFrame, lines: list[Any], study: Study) -> Array:
    """The columns `lines` as (lead, origin, site, line), with NaN where there is none."""
    origins, seconds = study.split.origins, study.times.astype("M8[s]").astype(np.int64)
    found = np.full((study.leads, len(origins), len(study.points), len(lines)), np.nan, "f4")
    rows = rows.assign(row=pd.Index(seconds).get_indexer(rows.time))
    for lead in range(1, study.leads + 1):
        these = rows[rows.lead.round() == lead] if "lead" in rows else rows
        these = these[these.row - lead >= origins.start]
        found[lead - 1, these.row - lead - origins.start, these.site] = these[lines]
    return found


def _at_levels(quantiles: Array, probabilities: list[float]) -> Array:
    """Quantiles (..., probability) at `quantiles.LEVELS`, linear in the normal score."""
    scores, quantiles = ndtri(probabilities), np.sort(quantiles)
    below = np.clip(np.searchsorted(scores, SCORES) - 1, 0, len(scores) - 2)
    share = ((SCORES - scores[below]) / np.diff(scores)[below]).astype(np.float32)
    return quantiles[..., below] + share * np.diff(quantiles)[..., below]


def _lacking(point: Array, observed: Array, study: Study, source: str, notes: Notes) -> Array:
    """Where (lead, test time, site) a forecast is missing that could have been scored.

    `point` is (lead, origin, site), and `observed` (time, site).
    """
    split = study.split
    lacking, due = np.zeros((study.leads, len(split.test), observed.shape[1]), bool), []
    for lead in split.tested_leads(study.leads):
        origins, targets = split.tested(lead)
        seen = np.isfinite(observed[targets])
        lacking[lead - 1, split.tested_steps(lead)] = seen & np.isnan(point[lead - 1, origins])
        due.append((lead, int(seen.sum())))
    empty = [lead for lead, count in due if lacking[lead - 1].sum() == count]
    if len(empty) == len(due) or (empty and not study.schedule):
        first, last = study.times[[split.test.start, -1]].astype("M8[D]")
        cause = (
            f"it has no forecast for the test period, {first} to {last}, at lead {listing(empty)}"
        )
        raise InputError(source, cause, "Give those, or change `leads`, `schedule` or `periods`")
    if missing := int(lacking.sum()):
        total = sum(count for _, count in due)
        notes.add(
            f"{source} lacks {missing:,} of the test period's {total:,} forecasts "
            f"({missing / total:.1%}), so every method is scored on the others alone."
        )
    return lacking


def _check_size(point: Array, observed: Array, unit: str, source: str) -> None:
    """Refuse forecasts that are plainly in another unit. Both arrays are (time, site)."""
    if not (both := np.isfinite(point + observed)).any():
        return
    said, seen = float(point[both].mean()), float(observed[both].mean())
    if max(said, seen) > LARGEST_RATIO * min(said, seen) > 0:
        cause = f"its forecasts average {said:.3g} {unit}, and the observations {seen:.3g}"
        raise InputError(source, cause, "Give their unit as the method's `units`")


def run(
    wind: str,
    trend: str,
    forecasts: str,
    lacking: str,
    method: str,
    settings: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """`settings` is the method's entry in the config, and `reading` how times are read."""
    study, notes = Study(wind, trend), Notes()
    source, split = f"{listing(settings['files'], 2)} ({method})", study.split
    usual = {"m/s": "m/s", "kW": study.store.attrs.get("source_unit") or "kW"}.get(study.unit, "pu")
    options = reading | {"step": study.step_seconds, "unit": study.unit, "usual": usual}
    rows = given_forecasts.read(settings["files"], options | {"units": settings["units"]}, notes)
    if settings["stamp"] == "end":
        spacing = np.diff(np.unique(rows.time)).min(initial=study.step_seconds)
        rows = rows.assign(time=rows.time - spacing)
    elif "end" in (reading["stamp"], reading["table"]["stamp"]):
        notes.add(
            f"{source} is taken to stamp a period's start, unlike the input: see its `stamp`."
        )
    probabilities = sorted(column for column in rows if isinstance(column, float))
    probabilities = probabilities if len(probabilities) > 1 else []
    rows = rows.dropna(subset=probabilities)
    rows = _on_steps(_at_sites(rows, study, source, notes), study, source, notes)
    if "lead" not in rows:
        notes.add(f"{source} has neither `lead` nor `issued`, so it counts at every lead.")
    values = _by_origin(rows, ["forecast", *probabilities], study)

    block = study.block(np.arange(len(study.points)))
    _check_size(values[0, ..., 0], block.speed[split.origins.start + 1 :], study.unit, source)
    missing = _lacking(values[..., 0], block.speed, study, source, notes)
    uncalibrated = np.zeros(len(block.sites), bool)
    for index, at_lead in enumerate(values):
        mean = block.trend.mean(block.after(split.origins, index + 1))
        for line in np.moveaxis(at_lead, -1, 0):
            line[:] = block.trend.residuals(np.maximum(line, 0), mean)
        origins, targets = split.scored(split.validation, index + 1)
        errors = np.isfinite(at_lead[origins, :, 0] + block.residuals[targets]).sum(axis=0)
        at_lead[origins, errors < FEWEST_ERRORS] = np.nan
        uncalibrated |= (errors < FEWEST_ERRORS) & np.isfinite(at_lead).any(axis=(0, 2))
    axes = ("lead", "origin", "series")
    variables: dict[str, Any] = {"forecast": (axes, values[..., 0])}
    if probabilities:
        variables["forecast_quantile"] = (
            (*axes, "level"),
            _at_levels(values[..., 1:], probabilities),
        )
    elif uncalibrated.any():
        notes.add(
            f"{source} has no quantiles, and at {uncalibrated.sum()} site(s) too few forecasts in "
            "the validation period to calibrate intervals. Those have no width there."
        )
    how = (
        "with their own quantiles" if probabilities else "with intervals from the validation period"
    )
    facts = {"choice": f"made elsewhere, and scored {how}", "notes": "\n".join(notes)}
    times = {"origin": study.times[cut(split.origins)]}
    write_netcdf(xr.Dataset(variables, times, study.label | facts), forecasts)
    write_netcdf(xr.Dataset({"lacking": (("lead", "time", "site"), missing)}), lacking)
