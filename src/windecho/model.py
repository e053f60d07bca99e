"""A fitted model, and its forecasts for the next time steps."""

import json
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr

from windecho import plus
from windecho.arrays import Array
from windecho.errors import InputError
from windecho.esn import storage
from windecho.esn.inputs import Extras
from windecho.esn.network import Feed
from windecho.evaluation.calibration import quantiles
from windecho.evaluation.forecast import Forecast
from windecho.files import PathLike, check_format, read_netcdf, write_netcdf
from windecho.gaps import fill
from windecho.latest import Latest, read_latest
from windecho.power.fleet import OUTCOMES, Fleet, median_power
from windecho.sources import patterns
from windecho.trend import Trend
from windecho.vector import root_vector
from windecho.wind import site_coordinates

KIND, FORMAT_VERSION = "model", 1
REFINEMENT = {
    "correction": ("site", "lead", "correction_feature"),
    "spread": ("site", "lead", "spread_feature"),
    "floor": ("site", "lead"),
}
FORGOTTEN, LONGEST_HISTORY = 1e-4, 500
Observations = xr.Dataset | PathLike | Sequence[PathLike]


def as_files(observations: Observations, scratch: str) -> list[str]:
    """Paths or globs for ingest. A dataset goes by way of a file, to be read as any file is."""
    if isinstance(observations, xr.Dataset):
        write_netcdf(observations, Path(scratch, "dataset.nc"))
        return [str(Path(scratch, "dataset.nc"))]
    several = isinstance(observations, Sequence) and not isinstance(observations, str)
    return [str(path) for path in observations] if several else [str(observations)]  # type: ignore[union-attr]


class Model:
    """What a study has learnt. `dataset` is the content of model.nc."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self._trend = Trend.from_dataset(dataset)
        self._members = storage.from_dataset(dataset)
        extras = json.loads(dataset.attrs["extras"])
        self._extras = Extras(**extras) if extras else None

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        try:
            dataset = read_netcdf(path)
            check_format(path, dataset.attrs, KIND, FORMAT_VERSION)
            return cls(dataset)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            cause = f"it cannot be read as a model ({getattr(error, 'strerror', None) or error})"
            raise InputError(path, cause, "Give the model.nc that a study wrote") from None

    def save(self, path: PathLike) -> None:
        write_netcdf(self.dataset, path)

    @property
    def history(self) -> int:
        """The time steps of observations that a forecast needs, for the reservoirs to settle."""
        reservoir = self._members[0].network.reservoir
        steps = min(reservoir.steps_to_forget(FORGOTTEN), LONGEST_HISTORY) + len(reservoir.inputs)
        return max(steps, plus.HISTORY + 1) if self._extras else steps

    def forecast(
        self, observations: Observations, reading: dict[str, Any] | None = None
    ) -> xr.Dataset:
        """Wind at every site and power at the farms, for the steps after the last observation.

        Files are read with the study's `input` settings, unless `reading` gives others.
        """
        options = reading or json.loads(self.dataset.attrs["input"])
        uses_vector = bool(self._extras and self._extras.vector)
        with TemporaryDirectory() as scratch:
            files = patterns.expand(as_files(observations, scratch))
            latest = read_latest(files, options, self.dataset, self.history, uses_vector)
        step = np.timedelta64(int(self.dataset.attrs["step_seconds"]), "s")
        times = latest.times[-1] + step * np.arange(1, self.dataset.sizes["lead"] + 1)
        return self._describe(self._residuals(latest, times), latest.times[-1], times)

    def _feed(self, latest: Latest, at_knots: Array) -> Feed:
        if self._extras is None:
            return Feed(fill(at_knots))
        vector = None
        if self._extras.vector:
            sites, wind = self.dataset.vector_site.values, latest.wind
            mean, deviation = self.dataset.vector_scaling.values
            vector = root_vector(wind["eastward"][:, sites], wind["northward"][:, sites])
            vector = (vector - mean) / deviation
        return self._extras.feed(latest.times, at_knots, vector)

    def _residuals(self, latest: Latest, times: Array) -> Forecast:
        residuals = self._trend.residuals(latest.wind["speed"], self._trend.mean(latest.times))
        at_knots = residuals[:, self.dataset.knot_site.values]
        feed, origin = self._feed(latest, at_knots), range(len(residuals))[-1:]
        forecasts = [
            list(
                m.network.forecast(
                    m.weights, m.network.reservoir.run(feed.inputs), feed, origin, len(times)
                )
            )
            for m in self._members
        ]
        mean, weights = np.mean(forecasts, axis=0), self.dataset.weight.values
        if self._extras is None:
            return Forecast(mean @ weights.T)
        own, at_knots = fill(residuals), fill(at_knots)
        regional = at_knots.mean(axis=1)
        recent = plus.Recent.gather(own, at_knots, regional, mean, weights, times[:1], self._trend)
        return plus.Refinement(*(self.dataset[name].values for name in REFINEMENT)).apply(recent)

    def _describe(self, forecast: Forecast, issued: np.datetime64, times: Array) -> xr.Dataset:
        model, mean, fleet = self.dataset, self._trend.mean(times), Fleet.from_dataset(self.dataset)
        point = self._trend.speed(forecast.point[:, 0], mean)
        speeds = self._trend.speed(
            quantiles(forecast, model.offset.values)[:, :, 0].swapaxes(0, 1), mean
        )
        powers = fleet.power(speeds[..., fleet.sites], times)
        power = fleet.power(point[:, fleet.sites], times)
        if forecast.spread is not None:
            power = median_power(powers[np.isin(model.probability, OUTCOMES)])
        shown = np.isin(model.probability, model["quantile"])
        speed_units = {"standard_name": "wind_speed", "units": "m s-1"}
        at_quantile = {"units": "kW", "long_name": "power at this quantile of the wind"}
        kept = ("synthetic", "method", "fitted_until", "farm_origin", "height")
        return xr.Dataset(
            {
                "wind_speed": (("time", "site"), point, speed_units),
                "wind_speed_quantile": (
                    ("quantile", "time", "site"),
                    speeds[shown],
                    {"units": "m s-1"},
                ),
                "power": (
                    ("time", "farm"),
                    power,
                    {"units": "kW", "long_name": "power of the farm"},
                ),
                "power_at_quantile": (("quantile", "time", "farm"), powers[shown], at_quantile),
            },
            {
                "time": ("time", times, {"standard_name": "time"}),
                "lead": ("time", np.arange(1, len(times) + 1), {"long_name": "time steps ahead"}),
                "forecast_reference_time": (
                    (),
                    issued,
                    {"standard_name": "forecast_reference_time"},
                ),
                "quantile": model["quantile"].values,
                "farm": model.farm.values,
                "farm_site": ("farm", model.site.values[fleet.sites]),
                **site_coordinates(model),
            },
            {"Conventions": "CF-1.10"}
            | {name: model.attrs[name] for name in kept if name in model.attrs},
        )
