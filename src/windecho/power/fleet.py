"""The farms together: from wind near the surface to power at the hubs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from windecho.arrays import Array
from windecho.disk.kernels import kernel
from windecho.power.curves import Curve
from windecho.timeline import hour_of_day

# Equally likely outcomes, whose median is the median of the predictive distribution.
OUTCOMES = (np.arange(1, 20) / 20).round(9)


def curves_dataset(curves: list[Curve]) -> xr.Dataset:
    """Curves side by side, the shorter ones padded with NaN."""
    table = np.full((2, len(curves), max(len(curve.speeds) for curve in curves)), np.nan)
    for index, curve in enumerate(curves):
        table[:, index, : len(curve.speeds)] = curve.speeds, curve.kilowatts
    return xr.Dataset(
        {
            "curve_speed": (("curve", "point"), table[0], {"units": "m s-1"}),
            "curve_power": (("curve", "point"), table[1], {"units": "kW"}),
        },
        {"curve": np.array([curve.name for curve in curves], object)},
    )


@kernel(nogil=True, error_model="numpy")
def _to_power(values: Array, speeds: Array, kilowatts: Array, starts: Array) -> None:
    """Each farm's `Curve` on its column of `values`, in place."""
    for row in range(len(values)):
        for farm in range(values.shape[1]):
            speed, first, last = values[row, farm], starts[farm], starts[farm + 1] - 1
            if speeds[first] <= speed <= speeds[last]:
                # Most curves have even steps, and then the first guess is right.
                along = (speed - speeds[first]) / (speeds[last] - speeds[first])
                k = min(first + int(along * (last - first)), last - 1)
                while speed < speeds[k]:
                    k -= 1
                while speed > speeds[k + 1]:
                    k += 1
                share = (speed - speeds[k]) / (speeds[k + 1] - speeds[k])
                values[row, farm] = kilowatts[k] + share * (kilowatts[k + 1] - kilowatts[k])
            elif not np.isnan(speed):
                values[row, farm] = 0


@dataclass(frozen=True)
class Fleet:
    """For each farm: its site, curve, number of turbines, and hub over surface speed (24, farm)."""

    sites: Array
    curves: list[Curve]
    counts: Array
    gain: Array

    @classmethod
    def from_dataset(cls, farms: xr.Dataset) -> "Fleet":
        curves = []
        for name in farms.turbine.values:
            curve = farms[["curve_speed", "curve_power"]].sel(curve=name).dropna("point")
            curves.append(Curve(name, curve.curve_speed.values, curve.curve_power.values))
        gain = (farms.hub_height.values / farms.attrs["height"]) ** farms.shear.values.T
        return cls(farms.farm_site.values, curves, farms.turbines.values, gain)

    @property
    def capacity(self) -> Array:
        return np.array([curve.kilowatts.max() for curve in self.curves]) * self.counts

    def power(self, speed: Array, times: Array) -> Array:
        """kW (..., time, farm) from the surface speed (..., time, farm) at each farm's site."""
        at_hub = np.ascontiguousarray(speed * self.gain[hour_of_day(times)], float)
        _to_power(at_hub.reshape(-1, len(self.curves)), *self._points)
        return at_hub

    @cached_property
    def _points(self) -> tuple[Array, Array, Array]:
        """The farms' curves end to end: speeds, kW of all turbines, and where each farm begins."""
        speeds = [curve.speeds for curve in self.curves]
        kilowatts = [c.kilowatts * n for c, n in zip(self.curves, self.counts, strict=True)]
        starts = np.cumsum([0, *map(len, speeds)])
        return np.concatenate(speeds, dtype=float), np.concatenate(kilowatts, dtype=float), starts


@dataclass(frozen=True)
class Meters:
    """Farms whose power is measured and forecast as it is: every site is one."""

    sites: Array
    capacity: Array

    def power(self, values: Array, times: Array) -> Array:
        return values


def median_power(outcomes: Array) -> Array:
    """The power with the least expected absolute error, from the powers at `OUTCOMES`.

    It is the power of the median speed, except where a turbine may cut out.
    """
    return np.median(outcomes, axis=0)
