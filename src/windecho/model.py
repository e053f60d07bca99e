"""A fitted model, and its forecasts for the next time steps."""

import json
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr

from windecho import methods
from windecho.arrays import Array
from windecho.errors import InputError, Notes, listing
from windecho.esn.live import FORGOTTEN, LONGEST_HISTORY
from windecho.files import PathLike, check_format, read_netcdf, write_netcdf
from windecho.intervals import outage
from windecho.intervals.spread import OF_SITES, Spread
from windecho.latest import read_latest
from windecho.live import weather
from windecho.live.outlook import Outlook
from windecho.live.present import Present
from windecho.plus import REFINEMENT
from windecho.sources import patterns
from windecho.stored import FORMAT_VERSION, KIND
from windecho.timeline import duration

__all__ = ["FORGOTTEN", "FORMAT_VERSION", "KIND", "LONGEST_HISTORY", "REFINEMENT", "Model"]
Observations = xr.Dataset | PathLike | Sequence[PathLike]
MOST_SCENARIO_VALUES = 200_000_000


def as_files(observations: Observations, scratch: str, name: str = "dataset") -> list[str]:
    """Paths or globs for ingest. A dataset goes by way of a file, to be read as any file is."""
    if isinstance(observations, xr.Dataset):
        write_netcdf(observations, Path(scratch, f"{name}.nc"))
        return [str(Path(scratch, f"{name}.nc"))]
    several = isinstance(observations, Sequence) and not isinstance(observations, str)
    return [str(path) for path in observations] if several else [str(observations)]  # type: ignore[union-attr]


class Model:
    """What a study has learnt. `dataset` is the content of model.nc."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self._method = methods.get(dataset.attrs["method"])
        self._history = self._method.history(dataset)

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        try:
            dataset = read_netcdf(path)
            check_format(path, dataset.attrs, KIND, FORMAT_VERSION)
            if (version := dataset.attrs["format_version"]) not in (1, FORMAT_VERSION):
                cause = f"its format version is {version}, which no windecho has written"
                raise InputError(path, cause, "Give the model.nc that a study wrote")
            return cls(dataset)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, RuntimeError, AttributeError) as error:
            cause = f"it cannot be read as a model ({getattr(error, 'strerror', None) or error})"
            raise InputError(path, cause, "Give the model.nc that a study wrote") from None

    def save(self, path: PathLike) -> None:
        write_netcdf(self.dataset, path)

    @property
    def history(self) -> int:
        """The time steps of observations that a forecast needs."""
        return self._history

    @property
    def full_history(self) -> int:
        """The time steps from which its intervals also follow all the errors that they remember."""
        memory = self.dataset.attrs.get("memory")
        return self.history + (int(memory) + self.dataset.sizes["lead"] - 1 if memory else 0)

    def forecast(
        self,
        observations: Observations,
        reading: dict[str, Any] | None = None,
        *,
        weather_model: Observations = (),
        scenarios: int = 0,
        ramp: float | None = None,
    ) -> xr.Dataset:
        """Wind at every site and power at the farms, for the steps after the last observation.

        Files are read with the study's `input` settings, unless `reading` gives others. `scenarios`
        is a number of joint paths, and `ramp` a share of the farms' capacity. What the feed lacks
        is logged, and kept in the attribute `warnings`.
        """
        self._check(scenarios, ramp)
        model, options = self.dataset, reading or json.loads(self.dataset.attrs["input"])
        with TemporaryDirectory() as scratch:
            files = patterns.expand(as_files(observations, scratch))
            memory = self.full_history - self.history
            latest = read_latest(files, options, model, self.history, self._needs_vector, memory)
            notes = latest.notes
            runs = weather.read(model, as_files(weather_model, scratch, "runs"), notes)
        present = Present.of(model, latest.times, latest.wind, self.history)
        present = present.with_inputs(model, runs, notes)
        weather.tell(model, present, notes)
        return self.outlook(present, notes).to_dataset(scenarios, ramp, notes)

    def _check(self, scenarios: int, ramp: float | None) -> None:
        sizes = self.dataset.sizes
        most = MOST_SCENARIO_VALUES // (sizes["site"] * sizes["lead"])
        if not 0 <= scenarios <= most:
            raise InputError(
                "scenarios", f"there cannot be {scenarios}", f"Give from 1 to {most:,}"
            )
        if ramp is not None and not 0 < ramp <= 1:
            raise InputError(
                "ramp", f"it cannot be {ramp:g}", "Give a share of capacity, such as 0.2"
            )
        if (scenarios or ramp) and "error_score" not in self.dataset:
            cause = "a model of format 1 keeps no past errors, which scenarios and ramps need"
            raise InputError("the model", cause, "Run its study again")

    @property
    def _needs_vector(self) -> bool:
        """Beside measured power the wind is but a covariate, which a feed may lack."""
        model = self.dataset
        had = "eastward" in json.loads(model.attrs.get("roles", '["eastward"]'))
        return had and "capacity" not in model and self._method.uses_direction(model)

    def outlook(self, present: Present, notes: Notes) -> Outlook:
        model, parts = self.dataset, []
        points = self._method.live(model, present)
        adapt = Spread.from_dataset(model) if "error_shape" in model else None
        for block in present.blocks():
            forecast = points(block)
            if adapt and present.inputs:
                own = model[list(OF_SITES)].isel(site=block.sites)
                forecast = adapt(forecast, block, present.inputs, own)
            size = np.ones_like(forecast.point) if forecast.spread is None else forecast.spread
            parts.append((forecast.point[:, -1].copy(), size[:, -1].copy()))
        point, spread = (np.hstack(arrays) for arrays in zip(*parts, strict=True))
        age = outage.ages(present.residuals)[-1]
        if age.any():
            self._tell_of_silence(age, len(present.times), notes)
            if not adapt and "widening" in model:
                spread *= [
                    outage.at_age(f, age[None])[0] for f in model.widening.values.swapaxes(0, 1)
                ]
        return Outlook(model, present, point, spread, age, forecast.spread is not None)

    def _tell_of_silence(self, age: Array, steps: int, notes: Notes) -> None:
        names, step = self.dataset.site.values, self.dataset.attrs["step_seconds"]
        silent = listing(
            f"{names[site]} ({'at least ' * int(age[site] == steps)}{duration(age[site] * step)})"
            for site in np.argsort(-age, kind="stable")[: np.count_nonzero(age)]
        )
        widens = "widening" in self.dataset
        effect = (
            "The intervals there are wider"
            if widens
            else "Refit the model for wider intervals there"
        )
        notes.add(f"No latest value, and for how long: {silent}. {effect}.")
