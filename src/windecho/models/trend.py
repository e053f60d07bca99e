"""The trend in mean wind (section 3.1, equation 1): from wind speed to residuals, and back.

The square root of the speed at each site is a sum of harmonics plus a scaled residual. The
forecasting methods work on the residuals.
"""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.timeline import elapsed_hours, year_hours

__all__ = ["Trend", "candidate_periods", "harmonics", "regress", "resolvable"]

SEASONAL_HOURS = 30 * 24


def harmonics(hours: Array, periods: Array) -> Array:
    """Build the regressors of the trend: an intercept, then a cosine and a sine for each period.

    Parameters
    ----------
    hours : ndarray, shape (time,)
        Time t since a fixed epoch [h], as `windecho.core.timeline.elapsed_hours` gives it.
    periods : ndarray, shape (K,)
        Periods T_k of the harmonics [h].

    Returns
    -------
    ndarray, shape (time, 1 + 2K)
        The design matrix [unitless].

    Notes
    -----
    Row t holds the regressors of equation 1::

        1, cos(2πt/T_1), sin(2πt/T_1), ..., cos(2πt/T_K), sin(2πt/T_K)

    Examples
    --------
    >>> import numpy as np
    >>> from windecho.models.trend import harmonics
    >>> harmonics(np.array([0.0, 4.0, 6.0]), np.array([24.0])).round(2)
    array([[1.  , 1.  , 0.  ],
           [1.  , 0.5 , 0.87],
           [1.  , 0.  , 1.  ]])
    """
    angles = 2 * np.pi * hours[:, None] / periods
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(hours), -1)
    return np.column_stack([np.ones(len(hours)), waves])


def resolvable(periods: Array, step_hours: float, span_hours: float) -> Array:
    """Tell which harmonics can be estimated from a record.

    A period must exceed twice the time step, and the record must span 98% of one cycle. A period
    above 30 days also needs 98% of a year: otherwise its harmonic extrapolates wildly into the
    months that were not observed.

    Parameters
    ----------
    periods : ndarray, shape (K,)
        Candidate periods T_k [h].
    step_hours : float
        Time step of the record [h].
    span_hours : float
        Length of the record to be fitted [h].

    Returns
    -------
    ndarray of bool, shape (K,)
        True for each period that can be estimated.

    Examples
    --------
    Half a year of six-hourly data resolves the daily cycle only.

    >>> import numpy as np
    >>> from windecho.models.trend import resolvable
    >>> periods = np.array([8760.0, 4380.0, 24.0, 12.0, 8.0])
    >>> periods[resolvable(periods, step_hours=6, span_hours=4380)]
    array([24.])
    """
    needed = np.where(periods > SEASONAL_HOURS, np.maximum(periods, 8760.0), periods)
    return (periods > 2 * step_hours) & (span_hours >= 0.98 * needed)


def candidate_periods(yearly: int, daily: int, other: list[float], leap_days: bool) -> Array:
    """List the periods of the yearly and daily harmonics.

    Parameters
    ----------
    yearly : int
        Number of yearly harmonics: a year, half a year, and so on.
    daily : int
        Number of daily harmonics: 24 h, 12 h, and so on.
    other : list of float
        Further periods [h].
    leap_days : bool
        Whether the time axis counts 29 February. A year is then 8765.82 h, else 8760 h.

    Returns
    -------
    ndarray, shape (K,)
        The distinct periods T_k of equation 1 [h], longest first.

    Examples
    --------
    The paper's five periods:

    >>> from windecho.models.trend import candidate_periods
    >>> candidate_periods(yearly=2, daily=3, other=[], leap_days=False).tolist()
    [8760.0, 4380.0, 24.0, 12.0, 8.0]
    """
    of_year = year_hours(leap_days) / np.arange(1, yearly + 1)
    return np.unique(np.concatenate([of_year, 24 / np.arange(1, daily + 1), other]))[::-1]


def transformed(values: Array, capacity: Array | None, square_root: bool = True) -> Array:
    """Put values (..., site) on the scale of the trend.

    That is √Z for a speed Z in m/s, or Z without `square_root`. Given each site's `capacity`, it is
    power as a share of capacity, clipped to [0, 1], so that a small negative reading counts as
    standstill.
    """
    if capacity is not None:
        return np.clip(values / capacity, 0, 1)
    return np.sqrt(values) if square_root else values


def regress(
    design: Array, speed: Array, capacity: Array | None = None, square_root: bool = True
) -> tuple[Array, Array]:
    """Fit the trend by least squares, at each site on its own.

    Each site uses the time steps at which it has data. Where gaps leave the regression
    ill-conditioned, as when whole seasons are missing, a small ridge penalty shrinks the harmonics'
    coefficients.

    Parameters
    ----------
    design : ndarray, shape (time, 1 + 2K)
        Regressors from `harmonics`.
    speed : ndarray, shape (time, site)
        Wind speed Z [m/s], or power if `capacity` is given. NaN marks a gap.
    capacity : ndarray, shape (site,), optional
        Capacity, in the unit of the power. The share of capacity then replaces √Z.
    square_root : bool, default True
        False fits the speed itself.

    Returns
    -------
    coefficients : ndarray, shape (site, 1 + 2K)
        β, in the order of the columns of `design` [√(m/s), or share of capacity].
    scale : ndarray, shape (site,)
        γ, the root mean square of the regression's residuals, in the unit of β.

    Notes
    -----
    Equation 1, in which γ gives the residual Y unit variance::

        √Z_t(s) = β_0(s) + Σ_k [β_k1(s) cos(2πt/T_k) + β_k2(s) sin(2πt/T_k)] + γ(s) Y_t(s)

    Examples
    --------
    Recover β = (2.5, 0.4, -0.2) and γ = 0.3 from a synthetic year. A `Trend` counts its hours as
    `elapsed_hours` does, so coefficients for one need this design. `Trend.fit` sees to that.

    >>> import numpy as np
    >>> from windecho.core.timeline import elapsed_hours
    >>> from windecho.models.trend import harmonics, regress
    >>> times = np.arange("2015", "2016", dtype="datetime64[h]")
    >>> design = harmonics(elapsed_hours(times, True), np.array([24.0]))
    >>> noise = np.random.default_rng(0).standard_normal(8760)
    >>> speed = (design @ [2.5, 0.4, -0.2] + 0.3 * noise) ** 2
    >>> coefficients, scale = regress(design, speed[:, None])
    >>> coefficients.round(1), scale.round(1)
    (array([[ 2.5,  0.4, -0.2]]), array([0.3]))
    """
    present = np.isfinite(speed)
    root = transformed(np.where(present, speed, 0).astype(float), capacity, square_root)
    terms = design.shape[1]
    grams = np.tile(design.T @ design, (speed.shape[1], 1, 1))
    for site in np.flatnonzero(~present.all(axis=0)):
        observed_rows = design[present[:, site]]
        grams[site] = observed_rows.T @ observed_rows
        if len(observed_rows) < terms or np.linalg.cond(grams[site]) > 100:
            # Shrink the harmonics that this site's gaps leave undetermined.
            grams[site] += np.diag(np.r_[1e-9, np.full(terms - 1, 1e-3 * (len(observed_rows) + 1))])
    cross = root.T @ design
    coefficients = np.linalg.solve(grams, cross[..., None])[..., 0]
    root -= design @ coefficients.T
    root *= present
    squares = np.einsum("ts,ts->s", root, root)
    return coefficients, np.sqrt(squares / np.maximum(present.sum(axis=0), 1))


@dataclass(frozen=True)
class Trend:
    """A fitted trend, which turns wind speed into residuals and residuals into wind speed.

    Parameters
    ----------
    periods : ndarray, shape (K,)
        Periods T_k of the harmonics [h].
    coefficients : ndarray, shape (site, 1 + 2K)
        β, from `regress` [√(m/s), or share of capacity].
    scale : ndarray, shape (site,)
        γ, from `regress`, in the unit of β.
    leap_days : bool
        Whether t, the hours since the start of 2000, counts 29 February. The paper's does not.
    capacity : ndarray, shape (site,), optional
        Capacity of each site, if the target is power. The share of capacity then replaces √Z, so
        that a forecast of the mean has the least squared error in power.
    square_root : bool, default True
        False if the trend is that of the speed Z itself, with β and γ in m/s.

    Notes
    -----
    Equation 1 and its inverse, where μ is the intercept plus the harmonics::

        Y_t(s) = (√Z_t(s) − μ_t(s)) / γ(s)
        Z_t(s) = max(μ_t(s) + γ(s) Y_t(s), 0)²

    Examples
    --------
    One site with a daily cycle, where 9 m/s is usual at midnight and strong at noon:

    >>> import numpy as np
    >>> from windecho.models.trend import Trend
    >>> trend = Trend(np.array([24.0]), np.array([[2.5, 0.5, 0.0]]), np.array([0.5]), False)
    >>> mean = trend.mean(np.array(["2016-06-01T00", "2016-06-01T12"], "datetime64[s]"))
    >>> residuals = trend.residuals(np.array([[9.0], [9.0]]), mean)
    >>> residuals.ravel()
    array([0., 2.])
    >>> trend.speed(residuals, mean).ravel()
    array([9., 9.])
    """

    periods: Array
    coefficients: Array
    scale: Array
    leap_days: bool
    capacity: Array | None = None
    square_root: bool = True

    @classmethod
    def fit(cls, times: Array, speed: Array, periods: Array, leap_days: bool = True) -> "Trend":
        """Fit equation 1 at each site, by `regress`.

        Parameters
        ----------
        times : ndarray of datetime64, shape (time,)
            Times in UTC.
        speed : ndarray, shape (time, site)
            Wind speed Z [m/s]. NaN marks a gap.
        periods : ndarray, shape (K,)
            Periods T_k of the harmonics [h], as from `candidate_periods`.
        leap_days : bool, default True
            False if 29 February was taken out of the record, as in the paper.

        Returns
        -------
        Trend
            Its residuals have mean 0 and variance 1 at each site, over these times.
        """
        design = harmonics(elapsed_hours(times, leap_days), periods)
        return cls(periods, *regress(design, speed), leap_days)

    def at(self, sites: Array) -> "Trend":
        """Select sites.

        Parameters
        ----------
        sites : ndarray of int, shape (selected,)
            Indices of the sites.

        Returns
        -------
        Trend
            The trend of those sites, in that order.
        """
        capacity = None if self.capacity is None else self.capacity[sites]
        coefficients, scale = self.coefficients[sites], self.scale[sites]
        return replace(self, coefficients=coefficients, scale=scale, capacity=capacity)

    def bounded(self, root: Array) -> Array:
        """Clip values on the scale of the trend to what is physically possible.

        Parameters
        ----------
        root : ndarray
            √Z [√(m/s)], or power as a share of capacity.

        Returns
        -------
        ndarray
            `root` with negative values set to 0, a calm, and shares of capacity limited to 1.
        """
        return np.clip(root, 0, None if self.capacity is None else 1)

    def mean(self, times: Array) -> Array:
        """Evaluate the intercept and the harmonics.

        Parameters
        ----------
        times : ndarray of datetime64, shape (time,)
            Times in UTC.

        Returns
        -------
        ndarray of float32, shape (time, site)
            μ, the mean of √Z [√(m/s)] or of the share of capacity.
        """
        design = harmonics(elapsed_hours(times, self.leap_days), self.periods)
        return design.astype(np.float32) @ self.coefficients.T.astype(np.float32)

    def residuals(self, speed: Array, mean: Array) -> Array:
        """Remove the trend from wind speed or power.

        Parameters
        ----------
        speed : ndarray, shape (time, site)
            Wind speed Z [m/s], or power in the unit of `capacity`. NaN marks a gap.
        mean : ndarray, shape (time, site)
            μ at the same times, from `Trend.mean`.

        Returns
        -------
        ndarray, shape (time, site)
            The residuals Y of equation 1 [unitless], with the same gaps.
        """
        departures = transformed(speed, self.capacity, self.square_root) - mean
        departures /= self.scale.astype(np.float32)
        return departures

    def speed(self, residuals: Array, mean: Array) -> Array:
        """Turn residuals, or forecasts of them, into wind speed or power.

        Parameters
        ----------
        residuals : ndarray, shape (..., time, site)
            The residuals Y of equation 1 [unitless].
        mean : ndarray, shape (time, site)
            μ at the times for which they are valid, from `Trend.mean`.

        Returns
        -------
        ndarray, shape (..., time, site)
            Wind speed Z [m/s], or power in the unit of `capacity`.
        """
        root = self.bounded(mean + self.scale.astype(np.float32) * residuals)
        if self.capacity is not None:
            return root * self.capacity
        return root**2 if self.square_root else root

    def to_dataset(self) -> xr.Dataset:
        """Put the trend into a dataset, to be saved.

        Returns
        -------
        xarray.Dataset
            `period`, `trend_coefficient`, `trend_scale`, any `capacity`, and the attributes
            `leap_days` and, for a trend of the speed itself, `transform`.
        """
        order = "intercept, then a cosine and a sine for each period; time in hours since 2000"
        return xr.Dataset(
            {
                "period": ("harmonic", self.periods, {"units": "h"}),
                "trend_coefficient": (("site", "term"), self.coefficients, {"comment": order}),
                "trend_scale": ("site", self.scale, {"long_name": "gamma"}),
                **({} if self.capacity is None else {"capacity": ("site", self.capacity)}),
            },
            attrs={"leap_days": int(self.leap_days)}
            | ({} if self.square_root else {"transform": "none"}),
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Trend":
        """Restore a trend.

        Parameters
        ----------
        dataset : xarray.Dataset
            Holds at least what `Trend.to_dataset` returns.

        Returns
        -------
        Trend
            The trend that was saved.
        """
        arrays = (dataset[name].values for name in ("period", "trend_coefficient", "trend_scale"))
        periods, coefficients, scale = arrays
        capacity = dataset.capacity.values if "capacity" in dataset else None
        leap_days, square_root = bool(dataset.attrs["leap_days"]), "transform" not in dataset.attrs
        return cls(periods, coefficients, scale, leap_days, capacity, square_root)
