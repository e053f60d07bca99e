"""A fitted model as named parts. This is the one place that knows how model.nc is laid out."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from windecho import __version__
from windecho.core.arrays import Array
from windecho.core.disk import checksums
from windecho.core.disk.files import PathLike, check_format, read_netcdf
from windecho.core.disk.model_file import FORMAT_VERSION, FORMAT_VERSIONS, KIND, name_of, unnest
from windecho.core.errors import InputError
from windecho.core.schedule import Schedule
from windecho.core.weather_models import Section, as_list
from windecho.extensions.intervals.spread import OF_SITES, Spread
from windecho.extensions.intervals.total import TotalCalibration
from windecho.extensions.places import Correlation
from windecho.live.climatology import Climatology
from windecho.methods.base import SavedMethod
from windecho.models.power.fleet import Fleet, Meters
from windecho.models.trend import Trend
from windecho.sources.availability import Availability
from windecho.sources.wind_file import site_coordinates

# The model's attributes that a forecast carries.
_CARRIED: tuple[str, ...] = (
    "synthetic",
    "method",
    "fitted_until",
    "farm_origin",
    "height",
    "input",
    "schedule",
)
_CARRIED += ("model", "sample_stamp")
_LEAD_AXES = {"offsets": 0, "scores": 1, "rmse": 0, "mae": 0}  # of the arrays of `Calibration`
# The attributes of a model that was fitted on data frames.
PLACEHOLDERS, FITTED_ZONE = "placeholder_places", "frame_time_zone"


@dataclass(frozen=True)
class Target:
    """What the model forecasts, and how its study read that."""

    unit: str  # m/s, kW, or 1 for shares of capacity
    height: float  # of the wind [m]
    capacity: Array | None  # (site), in `unit`; None unless the target is measured power
    capacity_unit: str  # in which the study's capacities were typed
    source_unit: str  # of the power in the study's files; empty if they stated none
    rated_kw: Array | None  # (site): for a model of shares, the capacities if it was given them
    climatology: Climatology
    reading: dict[str, Any]  # the study's `input` settings
    covariates: dict[str, dict[str, Any]]  # by role: name, unit, and range from `low` to `high`
    has_direction: bool  # whether the study's wind had one
    frame_zone: str  # the time zone of the data frame that it was fitted on, if any

    @property
    def is_power(self) -> bool:
        return self.capacity is not None

    @property
    def role(self) -> str:
        """Its key among the values of a feed."""
        return "power" if self.is_power else "speed"


@dataclass(frozen=True)
class TimeSteps:
    """The model's time axis."""

    step: int  # seconds
    leads: int
    fitted_until: np.datetime64  # UTC: the last stamp that the fit has seen
    centre: int  # seconds from a stamp to the middle of what it is the mean of; 0 for an instant
    sample_stamp: str  # `instant` or `start`: what a stamp means in a feed that does not show it
    schedule: Schedule | None


@dataclass(frozen=True)
class Calibration:
    """The errors of the validation period, from which intervals and scenarios are made."""

    probabilities: Array  # (probability)
    shown: Array  # (quantile): those of `probabilities` that a forecast gives
    offsets: Array  # (lead, probability, site): quantiles of the error, in units of its spread
    scores: Array | None  # (draw, lead, site): ranks of past errors, as `past_scores` gives them
    rmse: Array | None  # (lead, site), in the target's unit
    mae: Array | None  # likewise, of the median
    seed: int
    spread: Spread | None  # for adaptive intervals
    total: TotalCalibration | None  # for the farms' total, with adaptive intervals
    widening: Array | None  # (site, lead, age): the factor on the spread at a silent site
    by_site: xr.Dataset  # what `spread` and `total` need of each site
    point_is_mean: bool = False  # whether the point forecast of measured power serves as its mean

    @property
    def draws(self) -> int:
        """How many past origins' errors are stored."""
        return 0 if self.scores is None else len(self.scores)

    def _changed(self, change: Callable[[Array, str], Array]) -> "Calibration":
        """A copy with `change(values, name)` in place of each array over leads and sites."""
        held = {name: getattr(self, name) for name in _LEAD_AXES}
        changed: Any = {name: change(v, name) for name, v in held.items() if v is not None}
        return replace(self, **changed)

    def at_leads(self, leads: Array) -> "Calibration":
        """Take the rows of these `leads`, from 1. Any beyond the last get that of the last."""
        rows = np.minimum(leads, len(self.offsets)) - 1
        return self._changed(lambda values, name: values.take(rows, _LEAD_AXES[name]))

    def at_sites(self, sites: Array) -> "Calibration":
        """Take the columns of the sites with these indices."""
        return self._changed(lambda values, _: values[..., sites])

    def where(self, kept: Array, other: "Calibration") -> "Calibration":
        """Keep the leads that are marked in `kept` (lead), and take the rest from `other`."""

        def joined(values: Array, name: str) -> Array:
            mask = kept.reshape(-1, *[1] * (values.ndim - 1 - _LEAD_AXES[name]))
            return np.where(mask, values, getattr(other, name))

        return self._changed(joined)


@dataclass(frozen=True)
class WeatherModels:
    """The NWP that the model was fitted with. The lists have an entry for each weather model."""

    sections: list[Section]  # the study's settings, less the files
    fitted: list[dict[str, Any]]  # as `features.nwp_models.as_fitted` gives them


@dataclass(frozen=True)
class Fallback:
    """What forecasts from the weather models alone, when the feed is late."""

    network: xr.Dataset | None  # nwp-net's weights, if any method of the model has them
    offsets: Array | None  # as in `Calibration`, if its errors were measured
    scores: Array | None


@dataclass(frozen=True)
class Farms:
    """The wind farms. For measured power, each site is one."""

    names: Array  # (farm)
    fleet: Fleet | Meters  # turns the target into their power
    availability: Availability | None  # the outages and limits that the study was given
    ramp: float  # the size of a ramp, as a share of their capacity


@dataclass(frozen=True)
class StoredModel:
    """The content of model.nc, in the present format whichever release wrote it."""

    dataset: xr.Dataset  # for the method, and for others that read their own variables from it
    sites: dict[str, Array]  # `site`, `name`, `lon` and `lat`, each (site)
    has_places: bool  # false if `lon` and `lat` are placeholders
    target: Target
    timing: TimeSteps
    trend: Trend
    method: SavedMethod
    calibration: Calibration
    nwp: WeatherModels | None
    fallback: Fallback
    farms: Farms
    correlation: Correlation | None  # of the residuals over distance, for places without a record
    labels: dict[str, Any]  # the attributes that each forecast carries
    remembered: dict[Any, Any] = field(default_factory=dict)  # the files that it has read

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "StoredModel":
        """Name the parts of the dataset of a model.nc. No large array is copied."""
        dataset, method = import_module("windecho._compat.formats").upgraded(dataset)
        attributes, trend = dataset.attrs, Trend.from_dataset(dataset)

        def held(name: str) -> Array | None:
            return dataset[name].values if name in dataset else None

        target = Target(
            unit=attributes["unit"] if attributes["unit"] in ("m/s", "kW") else "1",
            height=float(attributes["height"]),
            capacity=trend.capacity,
            capacity_unit=attributes.get("capacity_unit", ""),
            source_unit=attributes["source_unit"],
            rated_kw=held("rated_kw"),
            climatology=Climatology.from_dataset(dataset),
            reading=json.loads(attributes["input"]),
            covariates=json.loads(attributes.get("covariates", "{}")),
            has_direction="eastward" in json.loads(attributes.get("roles", '["eastward"]')),
            frame_zone=attributes.get(FITTED_ZONE, ""),
        )
        timing = TimeSteps(
            step=int(attributes["step_seconds"]),
            leads=dataset.sizes["lead"],
            fitted_until=np.datetime64(attributes["fitted_until"], "s"),
            centre=int(attributes["target_centre_seconds"]),
            sample_stamp=attributes["sample_stamp"],
            schedule=Schedule.of(attributes.get("schedule")),
        )
        calibration = Calibration(
            probabilities=dataset.probability.values,
            shown=dataset["quantile"].values,
            offsets=dataset.offset.values,
            scores=held("error_score"),
            rmse=held("backtest_rmse"),
            mae=held("backtest_mae"),
            seed=int(attributes["seed"]),
            spread=Spread.from_dataset(dataset) if "error_shape" in dataset else None,
            total=TotalCalibration.from_dataset(dataset) if "total_shape" in dataset else None,
            widening=held("widening"),
            by_site=dataset[[n for n in ("offset", "total_score", *OF_SITES) if n in dataset]],
            point_is_mean="point_is_mean" in attributes,
        )
        nwp = None
        if "guide_scaling" in dataset:
            sections, fitted = (json.loads(attributes[n]) for n in ("weather_model", "nwp_models"))
            nwp = WeatherModels(as_list(sections), fitted)
        fleet: Fleet | Meters
        if trend.capacity is None:
            names, fleet = dataset.farm.values, Fleet.from_dataset(dataset)
        else:
            names, fleet = dataset.site.values, Meters(np.arange(len(trend.scale)), trend.capacity)
        return cls(
            dataset=dataset,
            sites={name: dataset[name].values for name in ("site", "name", "lon", "lat")},
            has_places=not attributes.get(PLACEHOLDERS),
            target=target,
            timing=timing,
            trend=trend,
            method=method,
            calibration=calibration,
            nwp=nwp,
            fallback=Fallback(_nwp_net(dataset), held("fallback_offset"), held("fallback_score")),
            farms=Farms(names, fleet, Availability.from_dataset(dataset), attributes["ramp"]),
            correlation=Correlation(*attributes["correlation"])
            if "correlation" in attributes
            else None,
            labels={name: attributes[name] for name in _CARRIED if name in attributes},
        )

    @property
    def names(self) -> Array:
        """The sites' names (site)."""
        return self.sites["site"]

    @property
    def history(self) -> int:
        """How many time steps of observations a forecast needs."""
        return self.method.history(self.dataset)

    @property
    def full_history(self) -> int:
        """How many time steps of observations the intervals can use."""
        memory = self.calibration.spread.memory if self.calibration.spread else 0
        return self.history + (memory + self.timing.leads - 1 if memory else 0)

    def at_sites(self, sites: Array, others: Mapping[str, Array] | None = None) -> "StoredModel":
        """A model of measured power at the sites with these indices, which may repeat.

        `others` gives them another `site`, `name`, `lon`, `lat` and `capacity`.
        """
        dataset = self.dataset.isel(site=sites)
        if others:
            dataset = dataset.assign_coords(site_coordinates(others))
            dataset["capacity"] = "site", others["capacity"].astype("f4")
        return self.from_dataset(dataset)

    def with_quantiles(self, probabilities: Sequence[float]) -> "StoredModel":
        """A copy whose forecasts give these quantiles and the median, in place of the study's.

        The stored offsets are interpolated in the normal score, as they are for scenarios.
        """
        stored, asked = self.calibration.probabilities, np.array(probabilities, float).round(9)
        if not (
            asked.ndim == 1 and len(asked) and all(stored[0] <= asked) and all(asked <= stored[-1])
        ):
            remedy = f"Give probabilities from {stored[0]:g} to {stored[-1]:g}"
            raise InputError("the quantiles", f"they cannot be {probabilities}", remedy)
        grid = np.union1d(stored, asked)
        weights = np.array(
            [np.interp(ndtri(grid), ndtri(stored), unit) for unit in np.eye(len(stored))]
        )
        dimensions = [d for d in ("probability", "pooled__probability") if d in self.dataset.dims]
        dataset = self.dataset.drop_dims([*dimensions, "quantile"])
        for name, variable in self.dataset.data_vars.items():
            for axis in (i for i, d in enumerate(variable.dims) if d in dimensions):
                values = np.moveaxis(variable.values, axis, -1) @ weights.astype("f4")
                dataset[name] = variable.dims, np.moveaxis(values, -1, axis)
        coordinates = {"probability": grid, "quantile": np.union1d(asked, [0.5])}
        changed = self.from_dataset(dataset.assign_coords(coordinates))
        return replace(changed, remembered=self.remembered)

    def with_weather_settings(self, sections: list[Section]) -> "StoredModel":
        """A copy that reads its weather models with these settings, and takes their delays."""
        first, *others = sections
        attributes: dict[str, Any] = {"weather_model": json.dumps(sections if others else first)}
        if first.get("delay_hours") is not None:
            attributes["delay_hours"] = first["delay_hours"]
        if others:
            delays = [section.get("delay_hours") or 0 for section in others]
            attributes["other_delay_hours"] = json.dumps(delays)
        changed = self.from_dataset(self.dataset.assign_attrs(attributes))
        return replace(changed, remembered=self.remembered)


def _nwp_net(model: xr.Dataset) -> xr.Dataset | None:
    """Find nwp-net's networks: as the method, within it, or within a part of a blend."""
    if model.attrs["method"] == "nwp-net":
        return model
    parts = [unnest(model, str(name)) for name in model.coords.get("part", xr.DataArray([])).values]
    return next(filter(None, (unnest(place, "nwp-net") for place in (model, *parts))), None)


def read(path: PathLike) -> xr.Dataset:
    """Read a model.nc of any release as it stands. Raises InputError unless it is a whole one."""
    remedy = "Give the model.nc that a study wrote"
    try:
        checksums.verify(path, "Restore it from a copy, or run its study again")
        dataset = read_netcdf(path)
        check_format(path, dataset.attrs, KIND, FORMAT_VERSION)
        if (version := dataset.attrs["format_version"]) not in FORMAT_VERSIONS:
            cause = f"its format version is {version}, which no windecho has written"
            raise InputError(path, cause, remedy)
        StoredModel.from_dataset(dataset).history  # noqa: B018  (fails if a part is missing)
        return dataset
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, AttributeError) as error:
        cause = f"it cannot be read as a model ({getattr(error, 'strerror', None) or error})"
        raise InputError(path, cause, remedy) from None


def assemble(
    *,
    trend: xr.Dataset,
    weights: xr.Dataset,
    calibration: Sequence[xr.Dataset],
    farms: Sequence[xr.Dataset],
    features: xr.Dataset,
    **attributes: Any,
) -> xr.Dataset:
    """Merge a study's fitted parts into the dataset of model.nc. A clash of names is an error.

    `trend` carries the sites' coordinates, and `weights` are the method's. Of the `attributes`,
    None is left out, and a dict or a list becomes JSON.
    """
    dataset = xr.merge(
        [trend, *calibration, weights, *farms, features], combine_attrs="no_conflicts"
    )
    dataset = dataset.assign_attrs(
        {"windecho_kind": KIND, "format_version": FORMAT_VERSION, "windecho_version": __version__}
        | {
            name: json.dumps(value) if isinstance(value, dict | list) else value
            for name, value in attributes.items()
            if value is not None
        }
    )
    return dataset.assign_attrs(model=name_of(dataset))
