"""An issued forecast: from residuals to wind, power, quantiles, ramps and scenarios."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes
from windecho.extensions.intervals import scenarios
from windecho.features.observations import LatestObservations
from windecho.live.farm_state import FarmState
from windecho.live.stored import StoredModel
from windecho.live.timing import Timing
from windecho.models.power.fleet import OUTCOMES, Fleet, Meters, median_power
from windecho.models.power.portfolio import ramps, scenario_quantiles
from windecho.models.quantiles import at_scores
from windecho.sources.wind_file import site_coordinates

SHOWN_STEPS = 48  # of the latest observations, kept in the output
KILOWATTS = {"kW": 1, "MW": 1000}
Variables = dict[str, tuple]  # (dimensions, values, attributes) by name, as xarray takes them


@dataclass(frozen=True)
class IssuedForecast:
    """A forecast issued at one origin, on the scale of the residuals."""

    model: StoredModel
    latest: LatestObservations
    point: Array  # (lead, site): the forecast of the residuals
    spread: Array  # (lead, site): the scale of its error, by which the stored quantiles multiply
    age: Array  # (site): time steps since the last observation
    median_of_power: bool  # whether `power` is the median, or else the power of the point forecast
    quantiles: Array | None = None  # (lead, site, level): a learnt distribution, as in `Forecast`
    total: Array | None = None  # (quantile, lead): with those, the calibrated total of the farms
    timing: Timing | None = None  # by default, the leads from the last observation
    state: FarmState | None = None  # outages, limits and stops, if there are any
    unit: str = ""  # of the power that is written, if not the model's
    factors: Array | float = 1  # (farm): from the model's unit to that one

    def in_unit(self, unit: str | None, notes: Notes) -> "IssuedForecast":
        """Have the power written in `unit`, kW or MW.

        Shares need the farms' capacities for that.
        """
        target = self.model.target
        if unit is None:
            return self
        kilowatts: Array | float = 1
        if target.unit == "1":
            if target.rated_kw is None:
                cause = f"the model forecasts shares of capacity, and knows no {unit}"
                remedy = "Leave it out, or fit with a `capacity (MW)` for each farm in input.sites"
                raise InputError("--unit", cause, remedy)
            kilowatts = target.rated_kw
        elif target.is_power and not target.source_unit and unit != "kW":
            notes.add(
                f"The study's power stated no unit and was taken as kW, so this forecast in {unit} "
                "is a thousandth of it. If it was not in kW, set input.units and fit again."
            )
        return replace(self, unit=unit, factors=kilowatts / KILOWATTS[unit])

    @cached_property
    def times(self) -> Array:
        """The valid time (lead) of each forecast, in UTC."""
        if self.timing:
            return self.timing.times
        step = np.timedelta64(int(self.model.timing.step), "s")
        return self.latest.times[-1] + step * np.arange(1, len(self.point) + 1)

    @property
    def fleet(self) -> Fleet | Meters:
        """What turns the target into power: the farms, or for measured power the sites as such."""
        return self.model.farms.fleet

    @property
    def _of_wind(self) -> bool:
        return not self.model.target.is_power

    def _power_attributes(self, meaning: str) -> dict[str, str]:
        """The attributes of a variable of power, in kW, in MW or as a share of capacity."""
        usual = "1" if self.model.target.unit == "1" else "kW"
        return {"units": self.unit or usual, "long_name": meaning}

    def values(self, errors: Array | float, sites: Array) -> Array:
        """Wind [m/s] or power (..., lead, site) at the site indices `sites`, given these errors.

        `errors` (..., lead, site) are standardised, as `Forecast.errors` gives them. The number 0
        gives the point forecast.
        """
        trend = self.latest.trend.at(sites)
        return trend.speed(self.residuals(errors, sites), trend.mean(self.times))

    def residuals(self, errors: Array | float, sites: Array) -> Array:
        """As `values`, on the scale of the residuals."""
        if self.quantiles is None or not isinstance(errors, np.ndarray):
            residuals = self.point[:, sites] + self.spread[:, sites] * errors
        else:
            # Each pair of lead and site is a column of its own, at one origin.
            spread, cases = (
                self.spread[:, sites].reshape(1, -1),
                errors.reshape(-1, self.point[:, sites].size),
            )
            learnt = self.quantiles[:, sites].reshape(*spread.shape, -1)
            residuals = at_scores(learnt, spread, cases).reshape(errors.shape)
        return residuals

    def _scenarios(self, count: int, sites: Array) -> Array:
        """Wind or power (scenario, lead, site), by a Schaake shuffle of the stored errors."""
        errors = self.model.calibration
        assert errors.scores is not None
        drawn = scenarios.paths(errors.scores, count, errors.seed, sites)
        offsets, grid = errors.offsets[..., sites], errors.probabilities
        return self.values(scenarios.errors_at(drawn, offsets, grid), sites)

    def _farm_power(self, drawn: Array) -> Array:
        """The farms' power (scenario, lead, farm), from scenarios of the target at their sites."""
        power = self.fleet.power(drawn, self.times)
        return self.state.scenarios(power, self.model.calibration.seed) if self.state else power

    def _mean(self, powers: Array) -> Array:
        """The mean (lead, farm) of the distribution whose quantiles are `powers`."""
        grid = self.model.calibration.probabilities
        if self._of_wind and (outcomes := np.isin(grid, OUTCOMES)).any():
            return powers[outcomes].mean(axis=0)
        return np.tensordot(np.diff(np.r_[0, (grid[1:] + grid[:-1]) / 2, 1]), powers, 1)

    def _with_limits(self, power: Array, powers: Array) -> tuple[Array, Array, Array]:
        """Apply outages, caps and stops to the point forecast and quantiles. Add the mean."""
        is_mean = self.model.calibration.point_is_mean and not self._of_wind
        if (state := self.state) is None:
            return power, power if is_mean else self._mean(powers), powers
        # The mean of capped power is below the cap, so it must come from the distribution.
        mean = self._mean(state.limits.apply(powers)) * (1 - state.stop_chance)
        point = state.limits.apply(power)
        if not self._of_wind:
            point = np.where(np.isinf(state.limits.cap), state.mean(power[None]), mean)
        made = state.quantiles(powers, self.model.calibration.probabilities)
        return np.where(state.stop_chance >= 0.5, 0, point), point if is_mean else mean, made

    def _at_sites(self) -> Variables:
        """Point forecasts and quantiles of each site's wind, and each farm's power at those."""
        model, fleet, everywhere = self.model, self.fleet, np.arange(len(self.age))
        point = self.values(0.0, everywhere)
        values = self.values(model.calibration.offsets.swapaxes(0, 1), everywhere)
        power, powers = (fleet.power(v[..., fleet.sites], self.times) for v in (point, values))
        if self.median_of_power and self._of_wind:
            power = median_power(powers[np.isin(model.calibration.probabilities, OUTCOMES)])
        shown = np.isin(model.calibration.probabilities, model.calibration.shown)
        power, mean, powers = self._with_limits(power, powers)
        at_quantile = self._power_attributes(
            "power at this quantile of the wind" if self._of_wind else "power"
        )
        speed = {"standard_name": "wind_speed", "units": "m s-1"}
        wind = {
            "wind_speed": (("time", "site"), point, speed),
            "wind_speed_quantile": (("quantile", "time", "site"), values[shown], speed),
        }
        means = {
            "power_mean": (
                ("time", "farm"),
                mean,
                self._power_attributes("mean power of the farm"),
            ),
            "total_power_mean": (
                "time",
                (mean * self.factors).sum(axis=1),
                self._power_attributes("mean power of all farms"),
            ),
        }
        return (
            (wind if self._of_wind else {})
            | (means if model.calibration.scores is not None else {})
            | {
                "power": (("time", "farm"), power, self._power_attributes("power of the farm")),
                "power_at_quantile": (("quantile", "time", "farm"), powers[shown], at_quantile),
            }
        )

    def _portfolio(self, power: Array, at_quantile: Array, ramp: float) -> Variables:
        """Quantiles of power, the farms' total and ramp probabilities, from scenarios.

        `power` (lead, farm) and `at_quantile` (quantile, lead, farm) come from `_at_sites`, and
        `ramp` is a share of the total capacity.
        """
        fleet, latest, shown = self.fleet, self.latest, self.model.calibration.shown
        drawn = self._farm_power(self._scenarios(self.model.calibration.draws, fleet.sites))
        total = (drawn * self.factors).sum(axis=2)
        size = ramp * float((fleet.capacity * self.factors).sum())
        last = latest.trend.speed(latest.residuals[-1], latest.mean[-1])[fleet.sites]
        if self.state and not self._of_wind:
            last = np.maximum(latest.reported[-1], 0)
        # A ramp starts from the power now. Where that is not observed, the first lead stands in.
        unseen = np.isnan(last) | bool(self.timing and self.timing.late)
        if self.state and self._of_wind:
            unseen |= self.state.limits.limited[0]
        now = np.where(unseen, power[0], fleet.power(last[None], latest.times[-1:])[0])
        changes = ramps(total, (now * self.factors).sum(), size)
        up, down = (each.mean(axis=0) for each in changes)
        of_farms = scenario_quantiles(drawn, shown) if self._of_wind else at_quantile
        of_total = scenario_quantiles(total, shown)
        if self.total is not None and not np.ptp(self.factors):
            # That calibration is of the farms as a whole, weighed as in the study.
            other = np.isnan(self.total) | (self.state.unusual if self.state else False)
            of_total = np.where(other, of_total, self.total * np.max(self.factors))
        energy = total.sum(axis=1) * self.model.timing.step / 3600
        in_hours = self._power_attributes("quantile of the energy of all farms over all leads")
        in_hours["units"] = f"{in_hours['units']} h".removeprefix("1 ")

        def chance(values: Array, kind: str) -> tuple:
            meaning = f"chance that the total has {kind} by ramp_size or more since the origin"
            return "time", values, {"units": "1", "long_name": meaning, "ramp_size": size}

        return {
            "power_quantile": (
                ("quantile", "time", "farm"),
                of_farms,
                self._power_attributes("quantile of the power"),
            ),
            "total_power": (
                "time",
                of_total[np.searchsorted(shown, 0.5)],
                self._power_attributes("median power of all farms"),
            ),
            "total_power_quantile": (
                ("quantile", "time"),
                of_total,
                self._power_attributes("quantile of the power of all farms"),
            ),
            "total_energy_quantile": ("quantile", scenario_quantiles(energy, shown), in_hours),
            "ramp_probability": chance(up + down, "changed"),
            "ramp_up_probability": chance(up, "risen"),
            "ramp_down_probability": chance(down, "fallen"),
        }

    def _scenario_variables(self, count: int) -> Variables:
        """`count` scenarios of the wind at every site and the power at every farm."""
        drawn = self._scenarios(count, np.arange(len(self.age)))
        power = self._farm_power(drawn[..., self.fleet.sites])
        speed = {"standard_name": "wind_speed", "units": "m s-1"}
        wind = {"wind_speed_scenario": (("scenario", "time", "site"), drawn, speed)}
        return (wind if self._of_wind else {}) | {
            "power_scenario": (
                ("scenario", "time", "farm"),
                power,
                self._power_attributes("power in a scenario"),
            ),
            "scenario": (
                "scenario",
                np.arange(1, count + 1, dtype="i4"),
                {"long_name": "scenario"},
            ),
        }

    def _latest_observations(self) -> Variables:
        """The last SHOWN_STEPS observations (past, site), and each site's data age in hours."""
        hours, shown = self.model.timing.step / 3600, slice(-SHOWN_STEPS, None)
        unit = {"units": "m s-1"} if self._of_wind else self._power_attributes("")
        age = {"units": "h", "long_name": "time since the site's last value"}
        late = self.timing.late if self.timing else 0
        return {
            "data_age": ("site", ((self.age + late) * hours).astype("f4"), age),
            "recent": (
                ("past", "site"),
                self.latest.reported[shown],
                unit | {"long_name": "as observed"},
            ),
            "past": ("past", self.latest.times[shown], {"long_name": "time observed"}),
        }

    def _for_verification(self) -> Variables:
        """What `windecho verify` compares with: the backtest's errors, climatology and capacity."""
        errors, target = self.model.calibration, self.model.target
        unit = {"units": "m s-1"} if self._of_wind else self._power_attributes("")
        held = {
            "backtest_rmse": (errors.rmse, "RMSE of the point forecast in the validation period"),
            "backtest_mae": (errors.mae, "MAE of the median in the validation period"),
            "climatology_mean": (target.climatology.mean, "mean before the test period"),
            "capacity": (target.capacity, "capacity"),
        }
        return {
            name: (("time", "site")[-values.ndim :], values, unit | {"long_name": meaning})
            for name, (values, meaning) in held.items()
            if values is not None
        }

    def _farm_state(self) -> Variables:
        """What each farm can make, and the chance that it stands still, if any is not as usual."""
        if self.state is None:
            return {}
        most = self.state.limits.apply(self.fleet.capacity.astype(float))
        chance = {"units": "1", "long_name": "chance that a stop in the feed is not yet over"}
        return {
            "available_capacity": (("time", "farm"), most, self._power_attributes("most power")),
            "stop_probability": (("time", "farm"), self.state.stop_chance, chance),
        }

    def to_dataset(self, count: int, ramp: float | None, notes: Notes) -> xr.Dataset:
        """The dataset that `Model.forecast` returns, with `count` scenarios and these warnings.

        `ramp` is a share of capacity; None takes the study's. A model of format 1 stores no past
        errors, and so gives no totals, ramps or scenarios.
        """
        model, variables = self.model, self._at_sites() | self._farm_state()
        if model.calibration.scores is not None:
            powers = variables["power"][1], variables["power_at_quantile"][1]
            variables |= (
                self._portfolio(*powers, ramp or model.farms.ramp) | self._latest_observations()
            )
            variables |= self._scenario_variables(count) if count else {}
            variables |= self._for_verification()
        for name, (dimensions, values, attributes) in variables.items():
            if (
                self.unit
                and attributes.get("units") == self.unit
                and dimensions[-1] in ("farm", "site")
            ):
                variables[name] = dimensions, values * self.factors, attributes
        issued, sites = self.latest.times[-1], model.names[self.fleet.sites]
        leads, origin = np.arange(1, len(self.times) + 1, dtype="i4"), {}
        if (timing := self.timing) and timing.by_clock:
            issued, leads = timing.issued, timing.steps_after(timing.origin).astype("i4")
            meaning = "last time step that had ended at the issue, from which leads count"
            origin = {"origin": ((), timing.origin, {"long_name": meaning})}
        converted = {"measured": "1"} if self.unit and self.model.target.unit == "1" else {}
        stamp = "start" if timing and timing.wait == timing.step else "instant"
        return xr.Dataset(
            variables,
            {
                "time": ("time", self.times, {"standard_name": "time"}),
                "lead": ("time", leads, {"long_name": "time steps ahead"}),
                "forecast_reference_time": (
                    (),
                    issued,
                    {"standard_name": "forecast_reference_time"},
                ),
                "quantile": ("quantile", model.calibration.shown, {"long_name": "probability"}),
                "farm": ("farm", model.farms.names, {"long_name": "farm"}),
                "farm_site": ("farm", sites, {"long_name": "the farm's site"}),
                **site_coordinates(model.sites),
                **origin,
            },
            {"Conventions": "CF-1.10", "warnings": "\n".join(notes), "stamp": stamp}
            | converted
            | model.labels,
        )
