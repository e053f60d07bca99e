"""A fitted model, and its live forecasts from the latest observations."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.disk.files import PathLike, write_netcdf
from windecho.core.disk.model_file import FORMAT_VERSION, KIND
from windecho.core.errors import InputError, Notes, log
from windecho.features.observations import LatestObservations
from windecho.live import feed, forecasting, nwp_feed, stored, timing
from windecho.live.frames import prediction, summary
from windecho.live.frames.backtest import Backtest
from windecho.live.frames.files import taking_frames
from windecho.live.issued import KILOWATTS, IssuedForecast
from windecho.live.stored import StoredModel
from windecho.models.esn.storage import FORGOTTEN, LONGEST_HISTORY
from windecho.sources.common import units

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["FORGOTTEN", "FORMAT_VERSION", "KIND", "LONGEST_HISTORY", "Model"]
Source: TypeAlias = pd.DataFrame | pd.Series | xr.Dataset | PathLike
Observations: TypeAlias = Source | Sequence[Source]
MOST_SCENARIO_VALUES = 200_000_000  # scenarios × leads × sites, to bound the memory


def as_files(observations: Observations | None, scratch: str, name: str = "dataset") -> list[str]:
    """Turn `observations` into a list of paths or globs.

    A dataset is written to the folder `scratch` as `name`.nc, so that it is read as any file is.
    """
    if isinstance(observations, xr.Dataset):
        write_netcdf(observations, Path(scratch, f"{name}.nc"))
        return [str(Path(scratch, f"{name}.nc"))]
    if isinstance(observations, Sequence) and not isinstance(observations, str):
        each = (as_files(item, scratch, f"{name}_{i}") for i, item in enumerate(observations, 1))
        return [path for paths in each for path in paths]
    return [] if observations is None else [os.fspath(observations)]


class Model:
    """A fitted forecast model: the trend, one method, its calibration and the farms.

    `windecho.fit` and `windecho.load` return one, and their examples show how.

    Parameters
    ----------
    dataset : xarray.Dataset
        The content of a model.nc.

    Attributes
    ----------
    dataset : xarray.Dataset
        The same. It has the coordinates `site`, `lat` and `lon`, and the attributes `method`,
        `step_seconds`, `height` [m], `unit` and `fitted_until` [UTC].
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self._backtest: Backtest | None = None  # which `fit` and `load` give it
        self._replayed: StoredModel | None = None  # during a replay, with the files that it read

    @property
    def _stored(self) -> StoredModel:
        return self._replayed or StoredModel.from_dataset(self.dataset)

    def __repr__(self) -> str:
        return summary.describe(self._stored, self.history, self.full_history)

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        """Open a model's file. `windecho.load` does the same, and has an example.

        Parameters
        ----------
        path : str or pathlib.Path
            A model.nc of this release or an earlier one.

        Returns
        -------
        Model

        Raises
        ------
        InputError
            If the file is missing, damaged, not a model, or of a newer format than is known.
        """
        return cls(stored.read(path))

    def save(self, path: PathLike) -> None:
        """Write the model as NetCDF, for `windecho.load` or ``windecho forecast``.

        Parameters
        ----------
        path : str or pathlib.Path
            The file to write. An existing one is replaced only once the new one is complete.

        Raises
        ------
        OSError
            If the file cannot be written.
        """
        write_netcdf(self.dataset, path, checksum=True)

    @property
    def notes(self) -> list[str]:
        """The warnings from reading the record and fitting the model, a sentence or two each.

        They tell of sites that were dropped, values that were missing, a weather model that may
        flatter the scores, and the like. A model from a release that stored none has none.
        """
        return self.dataset.attrs.get("notes", "").splitlines()

    @property
    def scores(self) -> pd.DataFrame:
        """The backtest over the test period, with a row for each method and lead.

        It has `rmse_*` and `mae_*` in the target's unit, `skill` over persistence with its 95%
        interval, and the `coverage_*` of each prediction interval; docs/python.md has every column.
        `save` keeps it. A study's model.nc has it if `windecho.load` opens it in the study's
        folder; elsewhere this raises an InputError, and the scores are in tables/scores.csv.
        """
        return summary.scores(self.dataset)

    @property
    def backtest(self) -> pd.DataFrame:
        """The forecasts of the test period, with a row for each site, time and lead.

        The columns are those of `predict`, and `observed`; the values are in m/s, kW or shares of
        capacity. `save` does not keep it. A model has it from `windecho.fit`, up to 1 GB of
        forecasts, or from `windecho.load` in the folder of a study whose ``output.forecasts`` has
        its method. Any other raises an InputError.
        """
        if self._backtest is None:
            remedy = "Run a study with its method in output.forecasts, and load the model there"
            raise InputError("the model", "it holds no forecasts of the test period", remedy)
        return self._backtest.as_frame(self._stored.timing.step)

    @property
    def history(self) -> int:
        """How many time steps of observations a forecast needs: 51 at the defaults."""
        return self._stored.history

    @property
    def full_history(self) -> int:
        """How many time steps of observations the intervals can use: 221 at the defaults.

        Adaptive intervals follow the model's recent errors, which it finds by forecasting the
        feed's own past. With this many steps they equal the backtest's.
        """
        return self._stored.full_history

    def predict(
        self,
        observations: Observations | None = None,
        reading: dict[str, Any] | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Forecast the steps after the last observation, as a frame. `windecho.fit` has an example.

        Parameters
        ----------
        observations : pandas.DataFrame, or whatever else `forecast` takes
            The latest observations, long or wide: at least `history` steps, better `full_history`.
        reading, **options
            As for `forecast`, such as ``weather_model=runs``, `issue_time` or `scenarios`.

        Returns
        -------
        pandas.DataFrame
            A row for each site and time: the site and the time, under the frame's names for them
            and in its time zone; `lead` [steps]; `forecast`, in m/s, kW or the `unit` asked for;
            a column such as `q0.1` for each quantile; `s1`, `s2`, ... for any scenarios; and
            `issued`. Its `attrs` hold the `unit` and the `warnings`.

        Raises
        ------
        InputError
            As `forecast` does. For a bad frame, the message names the column.
        """
        forecast = self.forecast(observations, reading, **options)
        given = self._stored.target.source_unit
        if (
            "unit" not in options
            and (units.power_factor(given) or (1, ""))[0] != 1
            and forecast.power.units == "kW"
        ):
            log.warning(
                note := f"The forecast is in kW, not in {given} as measured. unit= chooses."
            )
            forecast.attrs["warnings"] = f"{forecast.warnings}\n{note}".strip()
        return prediction.as_frame(
            forecast, prediction.terms_of(observations, self._stored, reading)
        )

    def plot(
        self,
        observations: Observations | None = None,
        sites: Sequence[Any] | str | None = None,
        reading: dict[str, Any] | None = None,
        **options: Any,
    ) -> "Figure":
        """Draw the latest observations, and the forecast with its intervals.

        Parameters
        ----------
        observations, reading, **options
            As for `predict`.
        sites : a site's name, or a list of them, optional
            The sites to draw. By default the first six, and for measured power the total of all.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each site, in the frame's time zone. A notebook shows it.
        """
        from windecho.live.frames.plot import draw

        forecast = self.forecast(observations, reading, **options)
        return draw(forecast, prediction.terms_of(observations, self._stored, reading), sites)

    @taking_frames
    def forecast(
        self,
        observations: Observations | None = None,
        reading: dict[str, Any] | None = None,
        *,
        weather_model: Observations | Mapping[str | None, Observations | None] = (),
        scenarios: int = 0,
        ramp: float | None = None,
        weather_reading: dict[str, Any] | list[dict[str, Any]] | None = None,
        issue_time: timing.Moment | None = None,
        max_age: float | None = None,
        availability: PathLike | None = None,
        new_farms: PathLike | None = None,
        warn_if_stale: bool = False,
        quantiles: Sequence[float] | Callable[[Array], Sequence[float]] | None = None,
        unit: str | None = None,
        rest_of_today: bool = False,
        places: pd.DataFrame | PathLike | None = None,
        map: float | None = None,
    ) -> xr.Dataset:
        """Forecast wind at the sites and power at the farms, from the latest observations.

        Without `issue_time`, the forecast is issued at the last time step that has a value; if the
        feed is averaged, at the last whole step. A model with a `schedule` forecasts the
        hours that this delivers. Flaws of the feed that can be worked around, such as a silent
        site or a late NWP run, are logged as warnings and kept in the result.

        Parameters
        ----------
        observations : pandas.DataFrame, xarray.Dataset, path, glob, or a list of those
            What the model was fitted on (wind or power, and any covariates), over (time, site), for
            at least the last `history` time steps and better `full_history`. With a weather model
            it may be left out, and the forecast is then issued at `issue_time` or now.
        reading : dict, optional
            Changes to the study's `input` settings, such as ``{"units": "knots"}``. The study's
            other settings still hold; None clears one.
        weather_model : frame, dataset, path, glob, a list of those, or a dict, optional
            The latest NWP runs, if the model was fitted with some: those of its first weather
            model, or in a dict those of each by its name. Runs that were not yet out at the issue
            time are not used. A weather model that is missing or unreadable gets a warning.
        scenarios : int, default 0
            Number of scenarios to add: joint paths over all sites and leads.
        ramp : float, optional
            Size of a ramp [share of the farms' capacity], above 0 and up to 1. By default, the
            study's `power.ramp`.
        weather_reading : dict or list of dict, optional
            Changes to the study's `weather_model` settings, as `reading` is for `input`. Each
            changes the weather model of its `name`; one without a name changes the first.
        issue_time : str, datetime or numpy.datetime64, optional
            When to issue: ``"now"``, or a time, which is UTC unless it has an offset. No value and
            no run from after it is used. Times that lie beyond the model's leads from the feed's
            last value are forecast from the weather model alone, or else tend to climatology.
        max_age : float, optional
            Refuse a feed whose last value is older than this [h] at the issue time, or without an
            `issue_time` by the clock.
        availability : path, optional
            A CSV of outages, curtailment and capacity, with the columns `name`, `start`, `end` and
            `capacity`. It takes the place of the study's `input.availability`.
        new_farms : path, optional
            A CSV of farms that the study did not have, with the columns `name`, `latitude`,
            `longitude` and `capacity`. The runs must cover them; the feed need not.
        warn_if_stale : bool, default False
            Without an `issue_time`, warn if the feed lags the clock by two time steps or more, as
            ``windecho forecast`` does.
        quantiles : list of float, optional
            The probabilities of the quantiles to give, from 0.001 to 0.999. By default, the median
            and the ends of the study's intervals. A function gives them for the times forecast.
        unit : {"kW", "MW"}, optional
            Of the power. By default kW, whatever unit was measured; or shares, if those were.
        rest_of_today : bool, default False
            Forecast up to the next midnight of the schedule's zone, in place of the next day.
        places : pandas.DataFrame or path, optional
            Places without a record, to add to the sites of a wind model: `name`, `latitude`,
            `longitude` and perhaps `mean_speed` [m/s]. A farm of that name takes the wind there.
        map : float, optional
            Add the nodes of a grid with this spacing [degrees] over the sites' area.

        Returns
        -------
        xarray.Dataset
            Over the valid times `time` [UTC], one for each lead:

            - `wind_speed` (time, site) and `wind_speed_quantile` (quantile, time, site) [m/s],
              unless the target is measured power;
            - `power` (time, farm), `total_power` (time) and their quantiles [kW, or a share of
              capacity if that was measured];
            - `ramp_probability` (time), and `data_age` (site) [h];
            - the issue time `forecast_reference_time`, and the attribute `warnings`;
            - the attribute `feed_age_hours`, if the feed is late or stale.

            docs/forecasting.md lists every variable.

        Raises
        ------
        InputError
            If a setting is wrong, or the feed cannot be read, has another time step or height than
            the model, has none of its sites, or has under half of `history`. With an `issue_time`
            and runs of a weather model, a fault of the feed is only a warning. Also if the feed is
            older than `max_age`, or there is neither a recent value nor a run.

        Examples
        --------
        >>> import numpy as np, pandas as pd, windecho
        >>> times = pd.date_range("2024-01-01", periods=960, freq="h")
        >>> speed = 7 + 3 * np.sin(np.arange(960) / 9) + np.random.default_rng(0).random(960)
        >>> mast = {"time": times, "site": "mast", "lat": 52.1, "lon": 5.2, "wind_speed": speed}
        >>> pd.DataFrame(mast).to_csv("synthetic.csv", index=False)
        >>> model = windecho.fit("synthetic.csv", 'site-net', site_net={'members': 1, 'width': 8})
        >>> forecast = model.forecast("synthetic.csv", scenarios=20)
        >>> forecast.time.dt.strftime("%d %b %H:%M").values.tolist()
        ['10 Feb 00:00', '10 Feb 01:00', '10 Feb 02:00']
        >>> forecast.wind_speed_scenario.shape
        (20, 3, 1)
        """
        model = self._stored
        _check(model, scenarios, ramp, max_age)
        if unit not in (None, *KILOWATTS):
            raise InputError("unit", f"it cannot be {unit!r}", "Give kW or MW")
        if weather_reading:
            model = nwp_feed.with_changes(model, weather_reading)
        zone, notes = model.timing.schedule and model.timing.schedule.time_zone, []
        if zone not in (None, "UTC") and issue_time and not timing.states_zone(issue_time):
            notes.append(f"The issue time has no offset and was read as UTC, not as {zone}.")
        with TemporaryDirectory() as scratch:
            runs: dict[int, list[str]] = {}
            for number, (name, given) in enumerate(nwp_feed.by_name(weather_model).items()):
                paths = as_files(given, scratch, f"runs{number or ''}")
                runs.setdefault(nwp_feed.position(model, name), []).extend(paths)
            request = forecasting.Request(
                files=as_files(observations, scratch),
                reading=feed.settings(model, reading) | {"schedule_zone": zone},
                runs=runs,
                issued=None if issue_time is None else timing.parse(issue_time),
                max_age=max_age,
                warn_if_stale=warn_if_stale,
                availability=availability or (reading or {}).get("availability"),
                new_farms=new_farms,
                scenarios=scenarios,
                ramp=ramp,
                unit=unit,
                rest_of_today=rest_of_today,
                places=places,
                map=map,
                notes=tuple(notes),
            )
            if callable(quantiles):
                quantiles = quantiles(forecasting.times_of(model, request))
            if quantiles is not None:
                model = model.with_quantiles(quantiles)
            forecast = forecasting.issue(model, request)
        return (
            forecast
            if quantiles is None
            else forecast.sel(quantile=np.unique(np.round(quantiles, 9)))
        )

    @contextmanager
    def _replaying(self) -> Iterator[None]:
        """Read the feed and the runs only once, for forecasts that differ in their issue time."""
        self._replayed = self._stored
        try:
            yield
        finally:
            self._replayed = None

    def from_latest(self, latest: LatestObservations, notes: Notes) -> IssuedForecast:
        """Forecast the residuals from observations that are already read: a step of `forecast`.

        Parameters
        ----------
        latest : LatestObservations
            The latest observations (time, site), with their regional features and NWP.
        notes : Notes
            Gets a warning if some sites have no value at the issue time.

        Returns
        -------
        IssuedForecast
            The point forecast and the spread of its error, each (lead, site) [unitless].
        """
        return forecasting.from_latest(self._stored, latest, notes)


def _check(model: StoredModel, scenarios: int, ramp: float | None, max_age: float | None) -> None:
    """Refuse a number of scenarios, a ramp size or an age that this model cannot give."""
    if max_age is not None and not max_age >= 0:
        raise InputError("max_age", f"it cannot be {max_age:g}", "Give hours, such as 3")
    most = MOST_SCENARIO_VALUES // (len(model.names) * model.timing.leads)
    if not 0 <= scenarios <= most:
        raise InputError("scenarios", f"there cannot be {scenarios}", f"Give from 1 to {most:,}")
    if ramp is not None and not 0 < ramp <= 1:
        raise InputError("ramp", f"it cannot be {ramp:g}", "Give a share of capacity, such as 0.2")
    if (scenarios or ramp) and model.calibration.scores is None:
        cause = "a model of format 1 keeps no past errors, which scenarios and ramps need"
        raise InputError("the model", cause, "Run its study again")
