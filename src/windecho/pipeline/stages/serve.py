"""Put all that a live forecast needs into model.nc."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import xarray as xr

from windecho import methods
from windecho.core.arrays import Array
from windecho.core.disk.files import open_netcdf, read_json, read_netcdf, write_netcdf
from windecho.core.disk.model_file import under, without
from windecho.core.timeline import Split
from windecho.evaluation.study import Study
from windecho.extensions.intervals import outage, scenarios
from windecho.extensions.intervals.total import DRAWS, TotalCalibration, Totals
from windecho.extensions.new_farms import PooledNet
from windecho.extensions.nwp_net.model import Weather
from windecho.extensions.places import FEWEST_SITES, Correlation
from windecho.features.inputs import Inputs
from windecho.live import stored
from windecho.live.climatology import fit_climatology
from windecho.live.late_feed import calibrate_fallback
from windecho.models.calibration import calibrate, interval_quantiles
from windecho.models.forecast import Block, Forecast
from windecho.sources.wind_file import site_coordinates, variable_of


def _validation_errors(forecast: Forecast, block: Block) -> dict[str, tuple]:
    """The point forecast's RMSE and the median's MAE (lead, site), in m/s or the power's unit."""
    offsets, squares, sizes = calibrate(forecast, block, np.array([0.5])), [], []
    for index, offset in enumerate(offsets):
        origins, targets = block.split.scored(block.split.validation, index + 1)
        both = np.vstack(
            [forecast.point[None, index, origins], forecast.outcomes(index, origins, offset)]
        )
        point, median = block.trend.speed(both, block.mean[targets]) - block.speed[targets]
        count = np.where((seen := np.isfinite(point).sum(axis=0)) > 0, seen, np.nan)
        squares.append(np.nansum(np.square(point), axis=0) / count)
        sizes.append(np.nansum(np.abs(median), axis=0) / count)
    found = {"backtest_rmse": np.sqrt(squares), "backtest_mae": np.array(sizes)}
    return {name: (("lead", "site"), values.astype("f4")) for name, values in found.items()}


def _of_sites(
    block: Block, forecast: Forecast, probabilities: Array, draws: int, seed: int
) -> xr.Dataset:
    """All that the model keeps for each of the block's sites."""
    found: dict[str, tuple] = {
        "offset": (("lead", "probability", "site"), calibrate(forecast, block, probabilities)),
        "error_score": (
            ("draw", "lead", "site"),
            scenarios.past_scores(forecast, block, draws, seed),
        ),
    }
    if forecast.shape is not None:  # the very scenarios that the backtest scores the total on
        scores = scenarios.past_scores(forecast, block, DRAWS, seed)
        found["total_score"] = ("total_draw", "lead", "site"), scores
    if "widening" not in forecast.fitted:
        found["widening"] = outage.DIMENSIONS, outage.widening(block, forecast.point, None)
    return forecast.fitted.assign(
        found | fit_climatology(block) | _validation_errors(forecast, block)
    )


def _of_inputs(study: Study, scene: str, weather: str | None) -> xr.Dataset:
    """What was fitted to the inputs, without the inputs themselves."""
    inputs, rows, covariates = Inputs.load(scene, weather), study.split.before_test, {}
    for role in inputs.regional.covariates:
        values = inputs.regional.values[inputs.regional.roles.index(role), rows]
        low, high = np.array([np.nanmin(values), np.nanmax(values)], float) ** (
            1 + (role == "speed")
        )
        unit = study.store[variable_of(role)].attrs.get("units", "")
        covariates[role] = {"name": study.other_roles[role], "unit": unit, "low": low, "high": high}
    dataset = read_netcdf(scene).drop_dims("time").drop_vars("guide_column", errors="ignore")
    del dataset.attrs["notes"]
    if inputs.nwp:
        ages = inputs.nwp.timing.age(study.times[rows])
        dataset.attrs["oldest_usual_run"] = float(np.nanquantile(ages, 0.98))
    return dataset.assign_attrs(covariates=json.dumps(covariates))


def _without_a_feed(study: Study, split: Split, model: xr.Dataset, inputs: Inputs) -> xr.Dataset:
    """Add to `model` what a late feed and a new farm need: forecasts from the NWP alone."""
    assert inputs.nwp is not None
    sample, blocks = (
        (replace(block, split=split) for block in each)
        for each in (study.sample_blocks(), study.blocks("calibrating for a late feed"))
    )
    model = model.assign(
        calibrate_fallback(stored.StoredModel.from_dataset(model), sample, blocks, inputs)
    )
    if study.trend.capacity is None or len(study.points) < 2:
        return model
    sites, rows = np.arange(len(study.points)), split.before_test
    pooled = PooledNet.fit(
        Weather.of(inputs.nwp),
        sites,
        study.times[rows],
        np.clip(study.read("power", sites, rows) / study.trend.capacity, 0, 1),
        study.step_seconds * np.array(study.split.tested_leads(study.leads)),
        model.probability.values,
        int(model.attrs["seed"]),
    ).to_dataset()
    return model.merge(pooled, combine_attrs="no_conflicts")


def _notes(paths: Iterable[Any], choices: Sequence[str]) -> str:
    """The warnings, a line each, of the NetCDF files among `paths` and of the searches."""
    notes = []
    for path in dict.fromkeys(p for p in paths if isinstance(p, str) and p.endswith(".nc")):
        with open_netcdf(path) as file:
            notes += file.attrs.get("notes", "").splitlines()
    notes += [note for path in choices for note in read_json(path)["notes"]]
    return "\n".join(dict.fromkeys(notes))


def run(
    wind: str,
    trend: str,
    model: str,
    method: str,
    levels: list[float],
    reading: dict[str, Any],
    weather_reading: dict[str, Any],
    ramp: float,
    refit: bool,
    seed: int,
    options: dict[str, Any],
    farms: str | None = None,
    choices: Sequence[str] = (),
    **files: Any,
) -> None:
    study, shown = Study(wind, trend), interval_quantiles(levels)
    probabilities, split = np.union1d(shown, scenarios.PROBABILITIES), study.split
    if refit:
        # The test forecasts are out of sample too, so they join those that calibrate.
        end = split.test.stop
        split = Split(split.train, range(split.validation.start, end), range(end, end))
    forecaster = methods.load(method, **without("stored", files), **options)
    draws = scenarios.draw_count(len(study.points), study.leads)
    blocks = (replace(block, split=split) for block in study.blocks("calibrating the model"))
    of_farms, intervals = (
        read_netcdf(path) if path else xr.Dataset() for path in (farms, files.get("intervals"))
    )
    at_sites, totals = [], Totals(range(len(split.validation)), study.leads)
    lon, lat = study.points.T
    sample, sampled = Correlation.sample(lon, lat), []
    for block in blocks:
        sampled.append(block.residuals[:, np.isin(block.sites, sample)][study.split.before_test])
        forecast = forecaster(block)
        at_sites.append(_of_sites(block, forecast, probabilities, draws, seed))
        if forecast.shape is not None:
            fitted = at_sites[-1].assign_coords(probability=probabilities)
            totals.add_sites(of_farms, block, forecast, fitted)
        del forecast
    del forecaster
    errors = xr.concat(at_sites, "site").assign_coords(probability=probabilities, quantile=shown)
    calibration, weather = [errors, intervals], files.get("weather")
    if "total_score" in errors:
        calibration.append(TotalCalibration.fit(totals.leads(), int(intervals.memory)).to_dataset())
    correlation = None
    if study.target == "wind" and len(lon) >= FEWEST_SITES:
        correlation = np.array(
            astuple(Correlation.fit(lon[sample], lat[sample], np.hstack(sampled)))
        )
    if "rated_kw" in (read := study.store.attrs):
        rated = np.atleast_1d(read["rated_kw"])[study.dataset.store_site.values]
        of_farms = of_farms.assign(rated_kw=("site", rated))
    dataset = stored.assemble(
        trend=study.trend.to_dataset().assign_coords(site_coordinates(study.dataset)),
        weights=methods.saved(method).store(**under("stored", files)),
        calibration=calibration,
        farms=[of_farms, *([study.availability.to_dataset()] if study.availability else [])],
        features=_of_inputs(study, files["scene"], weather) if "scene" in files else xr.Dataset(),
        method=method,
        fitted_until=str(study.times[split.validation.stop - 1].astype("M8[s]")),
        step_seconds=study.step_seconds,
        height=study.dataset.attrs["height"],
        unit=study.unit,
        capacity_unit=read.get("capacity_unit"),
        source_unit=read.get("source_unit", read.get("capacity_unit", "")),
        sample_stamp=read.get("sample_stamp", "instant"),
        target_centre_seconds=read.get("centre_seconds", 0),
        schedule=study.schedule and study.schedule.to_json(),
        correlation=correlation,
        ramp=ramp,
        seed=seed,
        input=reading,
        weather_model=weather_reading,
        notes=_notes([wind, trend, *files.values()], choices),
    ).assign_attrs(study.label)
    if weather and study.learns_distributions:
        dataset = _without_a_feed(study, split, dataset, Inputs.load(files["scene"], weather))
    write_netcdf(dataset, model, checksum=True)
