"""A fitted model, and its live forecasts from the latest observations."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from windecho import methods
from windecho.core.arrays import Array
from windecho.core.disk import checksums
from windecho.core.disk.files import PathLike, check_format, read_netcdf, write_netcdf
from windecho.core.disk.model_file import FORMAT_VERSION, FORMAT_VERSIONS, KIND
from windecho.core.errors import InputError, Notes, listing
from windecho.core.timeline import duration
from windecho.extensions.intervals import outage
from windecho.extensions.intervals.spread import OF_SITES, Spread
from windecho.extensions.intervals.total import TotalCalibration, Totals
from windecho.features.nwp import CorrectedNwp
from windecho.features.observations import LatestObservations
from windecho.live import farm_state, late_feed, nwp_feed, timing
from windecho.live.feed import Latest, read_latest
from windecho.live.frames import prediction, summary
from windecho.live.frames.files import taking_frames
from windecho.live.issued import IssuedForecast
from windecho.models.esn.storage import FORGOTTEN, LONGEST_HISTORY
from windecho.sources.availability import Availability
from windecho.sources.common import patterns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["FORGOTTEN", "FORMAT_VERSION", "KIND", "LONGEST_HISTORY", "Model"]
Source: TypeAlias = pd.DataFrame | pd.Series | xr.Dataset | PathLike
Observations: TypeAlias = Source | Sequence[Source]
MOST_SCENARIO_VALUES = 200_000_000  # scenarios × leads × sites, to bound the memory


def as_files(observations: Observations | None, scratch: str, name: str = "dataset") -> list[str]:
    """`observations` as a list of paths or globs.

    A dataset is written to the folder `scratch` as `name`.nc, so that it is read as any file is.
    """
    if isinstance(observations, xr.Dataset):
        write_netcdf(observations, Path(scratch, f"{name}.nc"))
        return [str(Path(scratch, f"{name}.nc"))]
    if isinstance(observations, Sequence) and not isinstance(observations, str):
        each = (as_files(own, scratch, f"{name}_{i}") for i, own in enumerate(observations, 1))
        return [path for paths in each for path in paths]
    return [] if observations is None else [str(observations)]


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
        self._method = methods.get(dataset.attrs["method"])
        self._history = self._method.history(dataset)

    def __repr__(self) -> str:
        return summary.describe(self.dataset, self.history, self.full_history)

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
        try:
            checksums.verify(path, "Restore it from a copy, or run its study again")
            dataset = read_netcdf(path)
            check_format(path, dataset.attrs, KIND, FORMAT_VERSION)
            if (version := dataset.attrs["format_version"]) not in FORMAT_VERSIONS:
                cause = f"its format version is {version}, which no windecho has written"
                raise InputError(path, cause, "Give the model.nc that a study wrote")
            return cls(dataset)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, RuntimeError, AttributeError) as error:
            cause = f"it cannot be read as a model ({getattr(error, 'strerror', None) or error})"
            raise InputError(path, cause, "Give the model.nc that a study wrote") from None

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
    def history(self) -> int:
        """How many time steps of observations a forecast needs: 51 at the defaults."""
        return self._history

    @property
    def full_history(self) -> int:
        """How many time steps of observations the intervals can use: 221 at the defaults.

        Adaptive intervals follow the model's recent errors, which it finds by forecasting the
        feed's own past. With this many steps they equal the backtest's.
        """
        memory = self.dataset.attrs.get("memory")
        return self.history + (int(memory) + self.dataset.sizes["lead"] - 1 if memory else 0)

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
            and in its time zone; `lead` [steps]; `forecast`, in m/s or the unit of measured power;
            a column such as `q0.1` for each quantile; `s1`, `s2`, ... for any scenarios; and
            `issued`. Its `attrs` hold the `unit` and the `warnings`.

        Raises
        ------
        InputError
            As `forecast` does. For a bad frame, the message names the column.
        """
        forecast = self.forecast(observations, reading, **options)
        return prediction.as_frame(
            forecast, prediction.terms_of(observations, self.dataset, reading)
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
        return draw(forecast, prediction.terms_of(observations, self.dataset, reading), sites)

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
    ) -> xr.Dataset:
        """Forecast wind at the sites and power at the farms, from the latest observations.

        Without `issue_time`, the forecast is issued at the last time step that has a value; if the
        feed is averaged to hours, at the last whole hour. A model with a `schedule` forecasts the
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
        self._check(scenarios, ramp, max_age)
        options, model = self._settings("input", reading), self.dataset
        if weather_reading:
            model = nwp_feed.with_changes(model, weather_reading)
        notes, new = Notes(), None
        if new_farms is not None:
            from windecho.live.new_farms import NewFarms

            new = NewFarms.read(new_farms, model)
        farms = new.whole if new else model
        availability = availability or (reading or {}).get("availability")
        plan = farm_state.plan_of(farms, availability, options, notes)
        with TemporaryDirectory() as scratch:
            files = as_files(observations, scratch)
            given = self._runs_by_index(weather_model, scratch)
            issued = None if files else timing.now()
            issued = issued if issue_time is None else timing.parse(issue_time)
            can_do_without = issued is not None and "guide_scaling" in model and any(given.values())
            latest = self._read_feed(files, options, issued, plan, can_do_without, notes)
            centre = int(model.attrs.get("centre_seconds", latest.centre if latest else 0))
            when = timing.Timing.of(model, issued, latest.times[-1] if latest else None, centre)
            age = timing.check_age(when, issued, max_age, warn_if_stale, notes)
            runs = nwp_feed.read(model, given, notes, checks := options.get("checks", True))
            if runs is not None and checks:
                nwp_feed.set_aside_implausible(model, runs, when, notes)
            timing.warn_if_off_schedule(model, when.issued, notes)
            potential = self._issue(model, latest, runs, when, notes)
            if new:
                record = new.record(files, options, when)
                learnt = new.forecast(new.runs(given, notes), record, plan, when, notes)
                potential = new.added_to(potential, learnt, record)
        leads = when.steps_after(latest.times[-1] if latest else when.origin)
        noticed = latest.noticed if latest else None
        state = farm_state.FarmState.of(farms, plan, noticed, when.times, leads)
        forecast = replace(potential, state=state).to_dataset(scenarios, ramp, notes)
        return forecast if age is None else forecast.assign_attrs(feed_age_hours=age)

    def _read_feed(
        self,
        files: list[str],
        options: dict[str, Any],
        until: Any,
        plan: Availability | None,
        can_do_without: bool,
        notes: Notes,
    ) -> Latest | None:
        """The feed up to the time `until`, or None."""
        memory = (self.full_history - self.history) * (1 + ("total_shape" in self.dataset))
        if not files:
            return None
        try:
            paths, vector = patterns.expand(files), self._needs_vector
            latest = read_latest(
                paths, options, self.dataset, self.history, vector, memory, until, plan
            )
        except InputError as error:
            if not can_do_without:
                raise
            notes.add(f"{error} The forecast is without the feed.")
            return None
        notes.extend(latest.notes)
        return latest

    def _issue(
        self,
        model: xr.Dataset,
        latest: Latest | None,
        runs: xr.Dataset | None,
        when: timing.Timing,
        notes: Notes,
    ) -> IssuedForecast:
        """The method's forecast from the feed's last value, completed for the times asked for."""
        nwp, own = None if runs is None else CorrectedNwp.from_dataset(model, runs), None
        if nwp is not None:
            nwp_feed.warn_of_runs(model, nwp, when, notes)
        # A feed that ended longer ago than the model looks, back and ahead, says nothing of now.
        useful = self.history + model.sizes["lead"] if self._method.uses_observations else 0
        if latest and when.late <= useful:
            present = LatestObservations.of(model, latest.times, latest.wind, self.history)
            if latest.noticed:
                present = replace(present, measured=latest.noticed.measured)
            own = self.outlook(present.with_inputs(model, runs, notes), notes)
        blank = LatestObservations.blank(model, when.origin, self.history)
        return late_feed.for_times(model, own, blank, nwp, when, notes)

    def _runs_by_index(self, given: Any, scratch: str) -> dict[int, list[str]]:
        """The files of each weather model, by its index in the study. No name means the first."""
        by_name = isinstance(given, Mapping) and not isinstance(given, xr.Dataset)
        found: dict[int, list[str]] = {}
        for number, (name, runs) in enumerate((given if by_name else {None: given}).items()):
            known = name is not None and "guide_scaling" in self.dataset
            index = nwp_feed.position(self.dataset, name) if known else 0
            found.setdefault(index, []).extend(as_files(runs, scratch, f"runs{number or ''}"))
        return found

    def _settings(self, section: str, changes: dict[str, Any] | None) -> dict[str, Any]:
        """The study's settings in this section of its config, with `changes` laid over them."""
        settings = json.loads(self.dataset.attrs.get(section, "{}"))
        if not changes:
            return settings
        from windecho.methods import config

        overlay = config.checked({section: changes}, "Model.forecast")
        return config.merge({section: settings}, overlay)[section]

    def _check(self, scenarios: int, ramp: float | None, max_age: float | None) -> None:
        """Refuse a number of scenarios, a ramp size or an age that this model cannot give."""
        if max_age is not None and not max_age >= 0:
            raise InputError("max_age", f"it cannot be {max_age:g}", "Give hours, such as 3")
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
        """Whether a feed without the wind direction must be refused.

        Not if the target is measured power: the wind is then a covariate, which may be missing.
        """
        model = self.dataset
        fitted_on_vector = "eastward" in json.loads(model.attrs.get("roles", '["eastward"]'))
        return fitted_on_vector and "capacity" not in model and self._method.uses_direction(model)

    def outlook(self, present: LatestObservations, notes: Notes) -> IssuedForecast:
        """Forecast the residuals from observations that are already read: a step of `forecast`.

        Parameters
        ----------
        present : LatestObservations
            The latest observations (time, site), with their regional features and NWP.
        notes : Notes
            Gets a warning if some sites have no value at the issue time.

        Returns
        -------
        IssuedForecast
            The point forecast and the spread of its error, each (lead, site) [unitless].
        """
        model, parts, learnt = self.dataset, [], []
        points = self._method.live(model, present)
        adaptive_spread = Spread.from_dataset(model) if "error_shape" in model else None
        totals = Totals(range(len(present.split.origins)), present.leads)
        for block in present.blocks():
            forecast = points(block)
            if adaptive_spread and present.inputs:
                # A method that uses no observations has none of these.
                kept = ["site", *(name for name in OF_SITES if name in model)]
                site_parameters = model[kept].isel(site=block.sites)
                forecast = adaptive_spread(forecast, block, present.inputs, site_parameters)
            size = np.ones_like(forecast.point) if forecast.spread is None else forecast.spread
            parts.append((forecast.point[:, -1].copy(), size[:, -1].copy()))
            if forecast.quantiles is not None:
                learnt.append(forecast.quantiles[:, -1].copy())
                fitted = model[["offset", "total_score"]].isel(site=block.sites)
                totals.add_sites(model, block, forecast, fitted)
        point, spread = (np.hstack(arrays) for arrays in zip(*parts, strict=True))
        age, silence = (outage.ages(each)[-1] for each in (present.residuals, present.reported))
        if age.any() and self._method.uses_observations:
            if silence.any():
                self._warn_of_silent_sites(silence, len(present.times), notes)
            # An adaptive spread has already allowed for the outage.
            if not adaptive_spread and "widening" in model:
                spread *= [
                    outage.at_age(f, age[None])[0] for f in model.widening.values.swapaxes(0, 1)
                ]
        issued = IssuedForecast(model, present, point, spread, silence, forecast.spread is not None)
        if not learnt:
            return issued
        calibration, shown = TotalCalibration.from_dataset(model), model["quantile"].values
        total = [
            calibration.quantiles(each, k, shown)[:, -1] for k, each in enumerate(totals.leads())
        ]
        return replace(issued, quantiles=np.hstack(learnt), total=np.transpose(total))

    def _warn_of_silent_sites(self, age: Array, steps: int, notes: Notes) -> None:
        """`age` (site) is the time steps since each site's last value, in a feed of `steps`."""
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
