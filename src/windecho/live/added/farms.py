"""Adding farms that the study did not have to a live forecast of measured power."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.disk.files import PathLike
from windecho.core.errors import InputError, Notes, listing
from windecho.core.timeline import duration
from windecho.extensions.intervals.outage import ages
from windecho.extensions.new_farms import FEWEST_VALUES, PooledNet
from windecho.extensions.nwp_net.model import Weather
from windecho.features.nwp import CorrectedNwp
from windecho.live import feed, nwp_feed
from windecho.live.issued import IssuedForecast
from windecho.live.stored import StoredModel
from windecho.live.timing import Timing
from windecho.models import quantiles
from windecho.models.trend import Trend
from windecho.sources.availability import Availability
from windecho.sources.common import patterns, site_table, units
from windecho.sources.common.grids import on_sphere

RECORD_DAYS = 60  # of a new farm's feed that are used


@dataclass(frozen=True)
class NewFarms:
    """The farms in the table of `--new-farms`."""

    net: PooledNet
    whole: StoredModel  # the model with them as its last sites, each a copy of the nearest old one
    sites: Array  # their indices there

    @classmethod
    def read(cls, path: PathLike, model: StoredModel) -> "NewFarms":
        """From a table of name, latitude, longitude and capacity, like that of `input.sites`."""
        if (net := PooledNet.from_dataset(model.dataset)) is None:
            cause = "it has not learnt from several farms' measured power and a weather model"
            raise InputError("the model", cause, "Run such a study, or leave out --new-farms")
        table = site_table.load(str(path))
        assert table is not None
        names = np.array(table.keys[0], object)
        new = ~np.isin(names, model.names)
        if not new.any():
            raise InputError(path, "the model has all of these farms", "Leave out --new-farms")
        capacity = np.ones(len(names))
        if model.target.unit == "kW":
            if table.capacity is None or not (table.capacity[new] > 0).all():
                raise InputError(path, "a new farm has no capacity", "Give a column `capacity`")
            unit = table.capacity_unit or model.target.capacity_unit
            capacity = table.capacity * (units.power_factor(unit) or (1,))[0]
            usual = np.median(model.farms.fleet.capacity)
            if (odd := new & (np.abs(np.log(capacity / usual)) > np.log(200))).any():
                cause = f"{names[odd][0]} has {capacity[odd][0]:g} kW, and the others {usual:g} kW"
                raise InputError(path, cause, "State the unit in the header, as `capacity (MW)`")
        listed = {"site": names, "name": table.labels, "lon": table.lon, "lat": table.lat}
        places, count = on_sphere(table.lon[new], table.lat[new]), len(model.names)
        nearest = (places @ on_sphere(model.sites["lon"], model.sites["lat"]).T).argmax(axis=1)
        sites = {name: np.r_[model.sites[name], values[new]] for name, values in listed.items()}
        sites["capacity"] = np.r_[model.farms.fleet.capacity, capacity[new]]
        whole = model.at_sites(np.r_[:count, nearest], sites)
        return cls(net, whole, np.arange(count, len(whole.names)))

    def record(
        self, files: list[str], options: dict[str, Any], when: Timing
    ) -> tuple[Array, Array]:
        """The times (time) up to the origin, and the farms' power (time, farm) then, or NaN."""
        steps = RECORD_DAYS * 86400 // when.step
        times = when.origin + np.timedelta64(when.step, "s") * np.arange(1 - steps, 1)
        power = np.full((steps, len(self.sites)), np.nan, np.float32)
        if when.last is not None:
            power = feed.read_at(patterns.expand(files), options, self.whole, times)[:, self.sites]
        return times, power

    def forecast(
        self,
        runs: xr.Dataset | None,
        record: tuple[Array, Array],
        plan: Availability | None,
        when: Timing,
        notes: Notes,
    ) -> Array:
        """Quantiles (time, farm, level) of the share of capacity, from the `runs` at the farms."""
        model, (times, power), found = self.whole.at_sites(self.sites), record, []
        weather = Weather([], np.arange(len(self.sites)))
        if runs is not None:
            weather = Weather.of(CorrectedNwp.from_dataset(model.dataset, runs))
        if plan:
            power = plan.limits(times, when.step, self.sites, model.farms.fleet.capacity).potential(
                power
            )
        shares, ahead = power / model.farms.fleet.capacity, np.median(when.times - when.origin)
        # Until its first power, a farm is still being built.
        shares[~np.logical_or.accumulate(shares > 0) | (shares > 1.2)] = np.nan
        origins, told = np.full(len(when.times), when.origin), []
        for farm, (name, history) in enumerate(zip(model.names, shares.T, strict=True)):
            factor = self.net.wind_factor(
                weather, farm, times - ahead, times, np.clip(history, 0, 1)
            )
            learnt, reached = self.net(weather, farm, origins, when.times, factor)
            count = int(np.isfinite(history).sum()) * (factor != 1)
            how = (
                f"{duration(count * when.step)} of record"
                if count >= FEWEST_VALUES
                else "no record"
            )
            told.append(f"{name} ({how}{'' if reached.all() else '; no run reaches every time'})")
            found.append(learnt)
        notes.add(
            f"New, and so forecast from a model pooled over the other farms: {listing(told)}."
        )
        return np.stack(found, axis=1)

    def runs(self, files: dict[int, list[str]], notes: Notes) -> xr.Dataset | None:
        """The runs at the farms. `notes` get only those warnings that the old farms did not."""
        told = Notes(notes)
        runs = nwp_feed.read(self.whole.at_sites(self.sites), files, told)
        notes.extend(f"At the new farms: {note}" for note in told[len(notes) :])
        return runs

    def added_to(
        self, old: IssuedForecast, learnt: Array, record: tuple[Array, Array]
    ) -> IssuedForecast:
        """Add the farms and their quantiles `learnt` to `old`, with shares as their residuals."""
        latest, count, whole = old.latest, len(self.sites), self.whole
        places, capacity = (
            on_sphere(whole.sites["lon"], whole.sites["lat"]),
            whole.farms.fleet.capacity,
        )
        nearest = (places[self.sites] @ places[:-count].T).argmax(axis=1)
        # In a scenario, a new farm errs as the nearest old one does. It has no past of its own.
        errors = old.model.calibration.at_sites(np.r_[: self.sites[0], nearest])
        errors.offsets[..., self.sites] = self.net.offsets[:, None]
        for of_past in (errors.rmse, errors.mae, whole.target.climatology.mean):
            if of_past is not None:
                of_past[..., self.sites] = np.nan
        model = replace(whole, calibration=errors)

        def wider(values: Array, others: Array | float) -> Array:
            return np.hstack([values, np.broadcast_to(others, (len(values), count))])

        trend, rows = latest.trend, np.searchsorted(record[0], latest.times)
        power = np.where((latest.times >= record[0][0])[:, None], record[1][rows], np.nan)
        trend = Trend(
            trend.periods,
            np.pad(trend.coefficients, ((0, count), (0, 0))),
            np.r_[trend.scale, np.ones(count)],
            trend.leap_days,
            capacity,
        )
        latest = replace(
            latest,
            trend=trend,
            mean=wider(latest.mean, 0),
            residuals=wider(latest.residuals, power / capacity[self.sites]),
            measured=wider(latest.reported, power),
        )
        old_quantiles = (
            old.point[..., None] + quantiles.SCORES if old.quantiles is None else old.quantiles
        )
        return replace(
            old,
            model=model,
            latest=latest,
            point=wider(old.point, quantiles.mean(np.clip(learnt, 0, 1))),
            spread=wider(old.spread, 1),
            age=np.r_[old.age, np.where(np.isfinite(power).any(axis=0), ages(power)[-1], np.inf)],
            quantiles=np.hstack([old_quantiles, learnt]),
            total=None,
        )
