"""The interface between methods and the scorer: a `Forecaster` maps a `Block` to a `Forecast`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from windecho.core.arrays import Array, cut
from windecho.core.timeline import Split
from windecho.models.quantiles import at_scores, scores_of
from windecho.models.trend import Trend

__all__ = ["Block", "Forecast", "Forecaster", "Split"]

ROUNDING = 1e-6  # relative: float32 power this close to a bound counts as on it


@dataclass(frozen=True)
class Block:
    """The observations at some of a study's sites, over all its times.

    The residuals are those of the paper's equation 1, for speed Z, trend μ and scale γ::

        Y = (√Z − μ) / γ

    Where the target is measured power, its share of the capacity, cut off at 0 and 1, takes the
    place of √Z.

    Parameters
    ----------
    sites : ndarray of int, shape (site,)
        The sites' indices in the study.
    times : ndarray of datetime64, shape (time,)
        In UTC.
    split : Split
        The rows of the training, validation and test periods.
    trend : Trend
        The fitted trend at these sites.
    mean : ndarray, shape (time, site)
        μ, in √(m/s) or as a share of the capacity.
    speed : ndarray, shape (time, site)
        The observed wind speed in m/s, or the measured power in kW or as a share. NaN in gaps.
    residuals : ndarray, shape (time, site)
        Y, without a unit. NaN in gaps.
    lacking : ndarray of bool, shape (lead, test time, site), optional
        Where forecasts made elsewhere are missing, so that no method is scored there.

    Examples
    --------
    A farm of 2,000 kW:

    >>> import numpy as np
    >>> from windecho.core.timeline import Split
    >>> from windecho.models.forecast import Block
    >>> from windecho.models.trend import Trend
    >>> times = np.arange("2020-01-01T00", "2020-01-01T03", dtype="M8[h]")
    >>> split = Split(train=range(1), validation=range(1, 2), test=range(2, 3))
    >>> trend = Trend(np.array([]), np.array([[0.5]]), np.array([0.25]), True, np.array([2000]))
    >>> mean, power = trend.mean(times), np.array([[500.0], [1000], [2100]])
    >>> block = Block(np.arange(1), times, split, trend, mean, power, trend.residuals(power, mean))
    >>> block.residuals.ravel().tolist()
    [-1.0, 0.0, 2.0]
    >>> block.excess().ravel().tolist()
    [0.0, 0.0, 100.0]
    >>> str(block.after(range(2, 3), lead=3)[0])
    '2020-01-01T05'
    """

    sites: Array
    times: Array
    split: Split
    trend: Trend
    mean: Array
    speed: Array
    residuals: Array
    lacking: Array | None = None

    def to_score(self, lead: int) -> "Block":
        """Return the block with gaps where some method lacks the forecast at this lead.

        Parameters
        ----------
        lead : int
            In time steps.

        Returns
        -------
        Block
        """
        if self.lacking is None:
            return self
        speed, residuals = self.speed.copy(), self.residuals.copy()
        for values in (speed, residuals):
            values[cut(self.split.test)][self.lacking[lead - 1]] = np.nan
        return replace(self, speed=speed, residuals=residuals)

    def after(self, origins: range, lead: int) -> Array:
        """Return the valid times of forecasts, which may lie beyond the end of the record.

        Parameters
        ----------
        origins : range
            Rows of `times`.
        lead : int
            In time steps.

        Returns
        -------
        ndarray of datetime64, shape (origin,)
        """
        return self.times[cut(origins)] + lead * np.diff(self.times[:3]).min()

    def on_bounds(self, rows: slice | Array) -> tuple[Array, Array]:
        """Return where the observations sit on a bound.

        Parameters
        ----------
        rows : slice or ndarray of int
            Rows of `times`.

        Returns
        -------
        tuple of two ndarray of bool, shape (time, site)
            Calm or no power, and power at or above the capacity.
        """
        values, capacity = self.speed[rows], self.trend.capacity
        return values <= 0, values >= (np.inf if capacity is None else capacity * (1 - ROUNDING))

    def excess(self, rows: slice | Array = slice(None)) -> Array:
        """Return how far the measured power lies above the capacity.

        Parameters
        ----------
        rows : slice or ndarray of int, optional
            Rows of `times`; all by default.

        Returns
        -------
        ndarray, shape (time, site)
            max(power − capacity, 0), in the power's unit. It is 0 in gaps, and for wind.
        """
        capacity, power = self.trend.capacity, self.speed[rows]
        if capacity is None:
            return np.zeros_like(power)
        return np.where(power > capacity * (1 + ROUNDING), power - capacity, 0)


@dataclass(frozen=True)
class Forecast:
    """One method's forecasts of a block's residuals, from each of `Split.origins`.

    An origin is the last time step that a forecast has seen. Index 0 of the lead axis is one step
    ahead.

    Parameters
    ----------
    point : ndarray, shape (lead, origin, site)
        The point forecasts, on the residual scale, without gaps.
    spread : ndarray, shape (lead, origin, site), optional
        The expected absolute error, on the same scale. The intervals widen and narrow with it,
        and a farm's power forecast is then the median of its predictive distribution.
    shape : ndarray, shape (lead, probability), optional
        Quantiles of error / spread, pooled over the sites, at `calibration.SHAPE_AT`.
    fitted : xarray.Dataset, optional
        What was fitted at each site of the block, for a saved model to keep.
    quantiles : ndarray, shape (lead, origin, site, level), optional
        A learnt distribution of the residuals, at `quantiles.LEVELS`. Quantiles may lie beyond
        calm, zero power or the capacity, and then stand for that bound. `point` is the mean, an
        error is measured by its normal score in this distribution, and `spread` scales that score.
    uninformed : ndarray of bool, shape (lead, origin, site), optional
        Where the method had none of its inputs, so that a blend should do without it.

    Examples
    --------
    >>> import numpy as np
    >>> from windecho.models.forecast import Forecast
    >>> forecast = Forecast(np.zeros((3, 100, 5)))
    >>> forecast.part(2, slice(40, 100)).point.shape
    (1, 60, 5)
    """

    point: Array
    spread: Array | None = None
    shape: Array | None = None
    fitted: xr.Dataset = field(default_factory=xr.Dataset)
    quantiles: Array | None = None
    uninformed: Array | None = None

    def part(self, index: int, origins: slice | Array) -> "Forecast":
        """Select one lead and some origins.

        Parameters
        ----------
        index : int
            The lead in time steps, less one.
        origins : slice or ndarray of int
            Positions among `Split.origins`, as `Split.scored` gives them.

        Returns
        -------
        Forecast
            With `point`, `spread` and `quantiles` at that one lead, and nothing else.
        """
        where = (slice(index, index + 1), origins)
        spread, learnt = (None if a is None else a[where] for a in (self.spread, self.quantiles))
        return Forecast(self.point[where], spread, quantiles=learnt)

    def errors(self, index: int, origins: slice | Array, observed: Array) -> Array:
        """Standardise the errors at one lead.

        Parameters
        ----------
        index : int
            The lead in time steps, less one.
        origins : slice or ndarray of int
            Positions among `Split.origins`.
        observed : ndarray, shape (origin, site)
            The residuals at the valid times. NaN in gaps.

        Returns
        -------
        ndarray, shape (origin, site)
            Observed minus `point`, or the normal score among `quantiles`, divided by any `spread`.
        """
        if self.quantiles is None:
            errors = observed - self.point[index, origins]
        else:
            errors = scores_of(self.quantiles[index, origins], observed)
        return errors if self.spread is None else errors / self.spread[index, origins]

    def outcomes(self, index: int, origins: slice | Array, errors: Array) -> Array:
        """Return the residuals that would have these standardised errors: the inverse of `errors`.

        Parameters
        ----------
        index : int
            The lead in time steps, less one.
        origins : slice or ndarray of int
            Positions among `Split.origins`.
        errors : ndarray, shape (case, site)
            Such as the offsets of `calibration.calibrate`, or one error for each scenario.

        Returns
        -------
        ndarray, shape (case, origin, site)
        """
        point = self.point[index, origins]
        spread = None if self.spread is None else self.spread[index, origins]
        if self.quantiles is None:
            return point + (errors[:, None] if spread is None else spread * errors[:, None])
        spread = np.ones_like(point) if spread is None else spread
        return at_scores(self.quantiles[index, origins], spread, errors)


Forecaster = Callable[[Block], Forecast]
