"""Carrying a forecast from the sites to places where nothing was measured.

The residual is kriged by a stationary correlation. The trend and the scale are kriged too, with the
settings that best predict each site from the others, and those errors are the doubt in the trend.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import stdtrit

from windecho.core.arrays import Array, blocks, cut, spread_evenly
from windecho.models.trend import Trend
from windecho.sources.common.grids import on_sphere

MAPPINGS = ("kriging", "inverse-distance", "nearest")
FEWEST_SITES, _NEIGHBOURS, _SAMPLED, _EARTH_KM = 5, 24, 200, 6371
# Tried for the trend: ranges in units of the distance to the farthest neighbour, and nuggets.
_RANGES, _NUGGETS = (0.25, 1, 4), (0.001, 0.05, 0.2, 0.5)
_FREEDOMS = (3, 4, 5, 6, 8, 10, 15, 30, 1000)


def _kilometres(lon: Array, lat: Array) -> Array:
    """Places (place, 3) in space, so that distances hold at any latitude and across 180°."""
    return _EARTH_KM * on_sphere(np.asarray(lon, float), np.asarray(lat, float))


def _nearest(sites: Array, places: Array, count: int) -> Array:
    """The indices (place, neighbour) of the `count` sites nearest each place, nearest first."""
    from scipy.spatial import KDTree

    return KDTree(sites).query(places, range(1, min(count, len(sites)) + 1))[1]


def _apart(first: Array, second: Array) -> Array:
    return np.linalg.norm(first[..., :, None, :] - second[..., None, :, :], axis=-1)


@dataclass(frozen=True)
class Correlation:
    """Between two sites d km apart: (1 − nugget) exp(−(d / range_km) ^ power).

    The errors of kriging follow Student's t with these degrees of `freedom`.
    """

    range_km: float
    power: float
    nugget: float
    freedom: float = _FREEDOMS[-1]

    def errors(self, probabilities: Array) -> Array:
        """The quantiles of an error with variance 1."""
        return stdtrit(self.freedom, probabilities) * np.sqrt(1 - 2 / self.freedom)

    def __call__(self, kilometres: Array) -> Array:
        return (1 - self.nugget) * np.exp(-((kilometres / self.range_km) ** self.power))

    @staticmethod
    def sample(lon: Array, lat: Array) -> Array:
        """The rising indices of the sites to `fit` on: all, or some clusters of neighbours."""
        sites = _kilometres(lon, lat)
        if len(sites) <= 2 * _SAMPLED:
            return np.arange(len(sites))
        return np.unique(_nearest(sites, sites[spread_evenly(len(sites), 16)], _NEIGHBOURS))

    @classmethod
    def fit(cls, lon: Array, lat: Array, residuals: Array) -> "Correlation":
        """Fit by least squares to the correlations of `residuals` (time, site) among neighbours."""
        from scipy.optimize import least_squares

        sites, seen = _kilometres(lon, lat), np.isfinite(residuals).astype("f4")
        values, near = np.nan_to_num(residuals), _nearest(sites, sites, _NEIGHBOURS + 1)[:, 1:]
        squares = np.square(values).T @ seen
        found = np.take_along_axis(values.T @ values / np.sqrt(squares * squares.T + 1e-9), near, 1)
        apart = np.take_along_axis(_apart(sites, sites), near, 1) + 1e-3

        def of(position: Array) -> "Correlation":
            return cls(float(np.exp(position[0])), float(position[1]), float(position[2]))

        start, limits = [np.log(apart.max()), 1, 0.1], ([-7, 0.3, 1e-3], [12, 1.9, 0.99])
        best = of(least_squares(lambda x: (of(x)(apart) - found).ravel(), start, bounds=limits).x)

        # Krige each site from the others, and match the shape of those errors.
        weights, variance = best.weights(sites[near], sites, "kriging", False)
        rows = spread_evenly(len(values), 2000)
        kriged = sum(values[np.ix_(rows, n)] * w for n, w in zip(near.T, weights.T, strict=True))
        errors = np.abs(residuals[rows] - kriged) / np.sqrt(variance)
        errors, levels = errors[np.isfinite(errors)], np.array([0.5, 0.8, 0.95])
        shape = np.quantile(errors, levels) / (np.sqrt(np.mean(np.square(errors))) + 1e-9)
        tried = (replace(best, freedom=freedom) for freedom in _FREEDOMS)
        return min(tried, key=lambda each: np.abs(each.errors(0.5 + levels / 2) - shape).sum())

    def weights(
        self, around: Array, places: Array, mapping: str, unbiased: bool
    ) -> tuple[Array, Array]:
        """The weights (place, neighbour) of the sites `around` each place, and the variance left.

        With `unbiased`, kriging's weights sum to 1, as for a quantity whose mean is not known.
        """
        distance = _apart(places[:, None], around)[:, 0]
        among, cross = (
            self(_apart(around, around)) + self.nugget * np.eye(around.shape[1]),
            self(distance),
        )
        if mapping == "kriging":
            weights, even = np.linalg.solve(among, np.stack([cross, 1 + 0 * cross], -1)).transpose(
                2, 0, 1
            )
            weights += unbiased * even * ((1 - weights.sum(axis=1)) / even.sum(axis=1))[:, None]
        else:
            weights = 1 / np.maximum(distance, 1e-3) ** 2
            weights[:, 1:] *= mapping != "nearest"
            weights /= weights.sum(axis=1, keepdims=True)
        left = 1 + (weights * (np.einsum("pij,pj->pi", among, weights) - 2 * cross)).sum(axis=1)
        return weights, np.maximum(left, 1e-6)


def _mean_square(terms: Array) -> Array:
    """Over time, the mean square (place) of an intercept, harmonics and a scale (place, term)."""
    return np.square(terms[:, 0]) + np.square(terms[:, 1:-1]).sum(axis=1) / 2 + terms[:, -1] ** 2


@dataclass(frozen=True)
class Places:
    """Places without a record, and how each follows from the sites."""

    near: Array  # (place, neighbour): indices of the sites
    weights: Array  # (place, neighbour): of their residuals
    variance: Array  # (place): what the sites leave unknown, with the doubt in the trend [unitless]
    trend: Trend

    def forecast(self, point: Array, deviation: Array, scores: Array) -> tuple[Array, Array, Array]:
        """Carry one lead's forecasts of the residuals to the places.

        `point` and the standard `deviation` of its error are (origin, site), and `scores` (draw,
        site) are normal scores of past errors, which tell how alike those are. Returns the point
        forecast and its deviation (origin, place), and past errors (draw, place) as the sites
        would pass them on at the last origin.
        """
        sizes = np.abs(self.weights) / np.abs(self.weights).sum(axis=1, keepdims=True).clip(1e-12)
        carried, usual, drawn = (
            sum(
                values[:, sites] * weight
                for sites, weight in zip(self.near.T, weights.T, strict=True)
            )
            for values, weights in (
                (point, self.weights),
                (deviation, sizes),
                (scores, self.weights),
            )
        )
        total = np.sqrt(np.square(usual) * np.var(drawn, axis=0) + self.variance)
        return np.asarray(carried), total, np.asarray(usual)[-1] * drawn


class Interpolation:
    """From sites at `lon` and `lat` with this `trend` of the wind, by one of MAPPINGS."""

    def __init__(
        self,
        lon: Array,
        lat: Array,
        trend: Trend,
        correlation: Correlation,
        mapping: str = "kriging",
    ) -> None:
        self._sites, self._trend, self._correlation = _kilometres(lon, lat), trend, correlation
        self._terms, self._mapping = np.c_[trend.coefficients, trend.scale], mapping
        left_out = spread_evenly(len(lon), _SAMPLED)
        places, truth = self._sites[left_out], self._terms[left_out]
        near = _nearest(self._sites, places, _NEIGHBOURS + 1)
        # Of sites in one spot, any may come first.
        near = np.array(
            [
                row[row != site][: near.shape[1] - 1]
                for row, site in zip(near, left_out, strict=True)
            ]
        )
        apart = np.linalg.norm(self._sites[near] - places[:, None], axis=2)
        self.reach_km = max(3 * float(np.quantile(apart[:, 0], 0.95)), 5)
        tried = [
            Correlation(size * apart[:, -1].mean() + 1e-3, 1, nugget)
            for size, nugget in product(_RANGES, _NUGGETS)
        ]
        fits = [self._of_trend(each, near, places) for each in tried]
        best = int(np.argmin([_mean_square(terms - truth).mean() for terms, _ in fits]))
        self._smoothing, (terms, variance) = tried[best], fits[best]
        # The trend's mean square error per unit of kriging variance: without and with the mean.
        self._doubts = [
            _mean_square(each - truth).mean() / variance.mean()
            for each in (terms, self._rescaled(terms, self._mean_speed(truth)))
        ]

    def _mean_speed(self, terms: Array) -> Array:
        return _mean_square(terms) if self._trend.square_root else terms[:, 0]

    def _rescaled(self, terms: Array, mean_speed: Array) -> Array:
        """Scale the trend's `terms` (place, term) to this `mean_speed`, unless it is NaN."""
        ratio = np.nan_to_num(mean_speed / self._mean_speed(terms), nan=1)
        return terms * (np.sqrt(ratio) if self._trend.square_root else ratio)[:, None]

    def _of_trend(self, smoothing: Correlation, near: Array, places: Array) -> tuple[Array, Array]:
        weights, variance = smoothing.weights(self._sites[near], places, self._mapping, True)
        terms = np.einsum("pn,pnt->pt", weights, self._terms[near])
        # Negative weights must not carry the scale beyond what any neighbour has.
        terms[:, -1] = np.maximum(terms[:, -1], self._terms[near, -1].min(axis=1))
        return terms, variance

    def distances(self, lon: Array, lat: Array) -> Array:
        """Kilometres (place) to the nearest site.

        Beyond `reach_km`, a place is outside the area.
        """
        places = _kilometres(lon, lat)
        return np.linalg.norm(self._sites[_nearest(self._sites, places, 1)[:, 0]] - places, axis=1)

    def at(self, lon: Array, lat: Array, mean_speed: Array) -> Places:
        """`mean_speed` (place) is in m/s, and NaN where it is not known."""
        places, parts = _kilometres(lon, lat), []
        near = _nearest(self._sites, places, _NEIGHBOURS)
        for few in map(cut, blocks(range(len(places)), 2048)):
            of_residual = self._correlation.weights(
                self._sites[near[few]], places[few], self._mapping, False
            )
            parts.append((*of_residual, *self._of_trend(self._smoothing, near[few], places[few])))
        weights, variance, terms, of_trend = map(np.concatenate, zip(*parts, strict=True))
        terms = self._rescaled(terms, mean_speed)
        doubt = of_trend * np.where(np.isnan(mean_speed), *self._doubts) / terms[:, -1] ** 2
        trend = replace(self._trend, coefficients=terms[:, :-1], scale=terms[:, -1])
        return Places(near, weights, variance + doubt, trend)
