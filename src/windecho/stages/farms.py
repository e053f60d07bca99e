"""Settle the farms, their curves and their shear."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windecho.arrays import Array, blocks, spread_evenly
from windecho.errors import InputError
from windecho.files import write_csv, write_netcdf
from windecho.geometry import Domain, beside
from windecho.power import shear
from windecho.power.curves import Curve, catalogue
from windecho.power.farms import farm_table, illustrative_farms, read_farms
from windecho.power.fleet import curves_dataset
from windecho.progress import progress
from windecho.sources import archive, wrf
from windecho.sources.record import Record
from windecho.stages.ingest import open_record
from windecho.study import Study, labelled
from windecho.text.tables import key
from windecho.timeline import hour_of_day

SAMPLED_DAYS = 120
Profiles = tuple[Array, Array, Array]  # times; then speeds and heights as (time, level, farm)


def _from_levels(record: Record, sites: Array, wanted: Array) -> Profiles | None:
    parts = [part for part in record.parts if part.piece.has_levels]
    stamps = [record.axis.times[part.rows] for part in parts]
    chosen = _sample_days(np.intersect1d(np.concatenate([wanted[:0], *stamps]), wanted))
    found = []
    for part, times in progress(list(zip(parts, stamps, strict=True)), "model levels"):
        if (taken := np.isin(times, chosen)).any():
            profiles = wrf.level_profiles(
                part.piece.path, part.own_rows[taken], record.cells[sites]
            )
            found.append((times[taken], *profiles))
    if not found:
        return None
    levels = min(speeds.shape[1] for _, speeds, _ in found)
    times = np.concatenate([times for times, _, _ in found])
    speeds, heights = (np.concatenate([part[i][:, :levels] for part in found]) for i in (1, 2))
    speeds[:, 1:][heights[:, 1:] > shear.HIGHEST_LEVEL] = np.nan
    return times, speeds, heights


def _from_upper_wind(record: Record, sites: Array, wanted: Array) -> Profiles | None:
    heights = {
        p.piece.upper_height for p in record.parts if any("upper" in r for r in p.piece.roles)
    }
    if not heights or not (
        "upper_speed" in record.roles or {"upper_eastward", "upper_northward"} <= record.roles
    ):
        return None
    if len(heights) > 1 or None in heights:
        raise InputError(
            record.source, "the height of the upper wind is not known", "Set input.upper_height"
        )
    rows = np.searchsorted(record.axis.times, wanted)
    spans = blocks(range(rows[0], rows[-1] + 1), max(1, 8_000_000 // record.cells_read))
    speeds = np.concatenate(
        [record.read(span, upper=True)["speed"][:, sites] for span in progress(spans, "upper wind")]
    )
    speeds = speeds[rows - rows[0], None]
    return wanted, speeds, np.full(speeds.shape, heights.pop())


def _sample_days(times: Array) -> Array:
    """Whole days spread over `times`: model levels are too large to read for every hour."""
    days = np.unique(times.astype("M8[D]"))
    return times[np.isin(times.astype("M8[D]"), days[spread_evenly(len(days), SAMPLED_DAYS)])]


def _estimate(study: Study, record: Record, sites: Array) -> tuple[Array, str]:
    # Sites may have been dropped since the files were read, so they are found again by name.
    position = {name: index for index, name in enumerate(record.sites["site"])}
    in_record = np.array([position[name] for name in study.dataset.site.values[sites]])
    rows = study.split.before_test
    for read, source in (
        (_from_levels, "WRF's lowest model levels"),
        (_from_upper_wind, "a second wind height"),
    ):
        if profiles := read(record, in_record, study.times[rows]):
            times, speeds, heights = profiles
            surface = study.read("speed", sites, rows)[np.searchsorted(study.times[rows], times)]
            alpha = shear.estimate(
                hour_of_day(times), surface, speeds, heights / study.dataset.attrs["height"]
            )
            lacking = int(np.isnan(alpha).any(axis=1).sum())
            rest = f" (1/7 at {lacking} farms without data there)" if lacking else ""
            return np.where(
                np.isnan(alpha), shear.OPEN_LAND, alpha
            ), f"estimated by farm and hour of day from {source}{rest}"
    return np.full((len(sites), 24), shear.OPEN_LAND), "1/7, as the input has no second height"


def _archive_farms(study: Study, record: Record, folder: str) -> tuple[pd.DataFrame, Array]:
    cells, heights, turbines, alpha = archive.farms(folder)
    if not np.isin(cells, record.cells).all():
        raise InputError(
            folder,
            "some of the archive's farms lie outside `region`",
            "Give power.farms, or widen it",
        )
    lon, lat = (record.sites[axis][np.searchsorted(record.cells, cells)] for axis in ("lon", "lat"))
    sites = Domain(study.points).nearest(beside(lon, lat, study.points))[0]
    return farm_table([f"farm {i + 1}" for i in range(len(sites))], sites, turbines, heights), alpha


def _dataset(table: pd.DataFrame, alpha: Array, curves: dict[str, Curve]) -> xr.Dataset:
    used = [curves[key(name)] for name in table.turbine.unique()]
    return curves_dataset(used).assign(
        farm=table["name"].to_numpy(object),
        farm_site=("farm", table.site.to_numpy()),
        turbine=("farm", np.array([curves[key(name)].name for name in table.turbine], object)),
        hub_height=("farm", table.hub_height.to_numpy(float), {"units": "m"}),
        turbines=("farm", table["count"].to_numpy()),
        shear=(("farm", "hour"), alpha, {"long_name": "exponent of the power law, by hour in UTC"}),
    )


def run(
    wind: str,
    trend: str,
    made: list[str],
    farms: str,
    listed: str,
    settings: dict[str, Any],
    options: dict[str, Any],
    region: dict[str, Any],
) -> None:
    study, curves, given = Study(wind, trend), catalogue(settings["curves"]), settings["shear"]
    alpha = None
    if settings["farms"]:
        table, origin = read_farms(settings["farms"], Domain(study.points), curves), "given"
    elif options["archive"]:
        table, alpha = _archive_farms(study, open_record(options, region, made), options["archive"])
        origin, source = "the authors'", "the authors', from their archive"
    else:
        count = None if settings["illustrative_farms"] == "auto" else settings["illustrative_farms"]
        table, origin = (
            illustrative_farms(study.points, study.dataset.mean_speed.values, count),
            "illustrative",
        )
    sites = table.site.to_numpy()
    if not isinstance(given, str):
        alpha, source = np.full((len(table), 24), float(given)), f"{given:g}, as configured"
    elif given != "auto":
        alpha, source = shear.read_shear(given, list(table["name"])), f"read from {given}"
    elif alpha is None:
        alpha, source = _estimate(study, open_record(options, region, made), sites)
    attributes = {
        "farm_origin": origin,
        "shear_source": source,
        "height": study.dataset.attrs["height"],
    }
    write_netcdf(_dataset(table, alpha, curves).assign_attrs(study.label | attributes), farms)
    at_site = {name: study.dataset[name].values[sites] for name in ("site", "lat", "lon")}
    write_csv(
        labelled(
            table.assign(**at_site, mean_shear=alpha.mean(axis=1), origin=origin), study.label
        ),
        listed,
    )
