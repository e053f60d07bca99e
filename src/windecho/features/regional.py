"""Regional features: the residuals, wind vector and covariates of all sites, as cell means.

The sites are gathered into a few cells, so that a neighbourhood costs the same on any grid.
A role is the name of one such variable: "residual", "eastward", "northward" or a covariate's.
"""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.gaps import fill
from windecho.core.geometry import plane
from windecho.features import ALWAYS_LEARNT
from windecho.features.vector import root_vector

# Up to ALONE_UP_TO sites have a cell each. With more sites the cells fall gradually to MOST_CELLS.
MOST_CELLS, ALONE_UP_TO = 256, 448
RINGS = (1.0, 2.5, 7.0)  # Gaussian widths of the neighbourhoods, in units of the cells' spacing


@dataclass(frozen=True)
class Cells:
    """Each site's cell (site), and the cells' centres (cell, 2).

    The centres are east and north of the sites' mean position, in degrees of latitude.
    """

    of_site: Array
    centres: Array
    period: float | None = None  # 360° in the unit of `centres`, if the sites span over 180°

    @classmethod
    def around(cls, points: Array) -> "Cells":
        """Group `points` (site, 2), longitude and latitude in degrees, into square cells.

        Eastward distances are multiplied by the cosine of the mean latitude.
        """
        points = plane(*points.T)
        shortening = np.cos(np.radians(points[:, 1].mean()))
        period = float(360 * shortening) if np.ptp(points[:, 0]) > 180 else None
        points = (points - points.mean(axis=0)) * [shortening, 1]
        of_site, side = np.arange(len(points)), (np.ptp(points, axis=0).max() or 1) / MOST_CELLS
        while of_site.max() >= max(MOST_CELLS, ALONE_UP_TO**2 // len(points)):
            column, row = ((points - points.min(axis=0)) // side).astype(int).T
            of_site = np.unique(row * (column.max() + 1) + column, return_inverse=True)[1]
            side *= 1.1
        sums = [np.bincount(of_site, axis) for axis in points.T]
        return cls(of_site, np.column_stack(sums) / np.bincount(of_site)[:, None], period)

    def __len__(self) -> int:
        return len(self.centres)

    @cached_property
    def alone(self) -> Array:
        """Which cells hold a single site."""
        return np.bincount(self.of_site) == 1

    @cached_property
    def _offsets(self) -> Array:
        """Vectors (cell, other cell, 2) between cells, in median nearest-neighbour distances."""
        offsets = self.centres[None] - self.centres[:, None]
        if self.period:  # the shorter way round the globe
            offsets[..., 0] -= self.period * np.round(offsets[..., 0] / self.period)
        distances = np.linalg.norm(offsets, axis=2)
        nearest = np.where(distances > 1e-9, distances, np.inf).min(axis=1)
        return offsets / (np.median(nearest) if np.isfinite(nearest).all() else 1)

    def weights(self, cells: Array, have: Array, width: float, with_centre: bool = True) -> Array:
        """Gaussian weights (cell, other cell) for the neighbourhood mean around each of `cells`.

        Only the cells marked in `have` get weight, and `width` is in units of the cells' spacing.
        If `with_centre` is false, a site that is alone in its cell is left out of its own
        neighbourhood.
        """
        included = np.tile(have, (len(cells), 1))
        if not with_centre:
            included[np.arange(len(cells)), cells] &= ~self.alone[cells]
        squares = np.where(included, np.square(self._offsets[cells]).sum(axis=2), 1e12) / width**2
        weights = included * np.exp(
            -np.minimum(squares - squares.min(axis=1, keepdims=True), 60) / 2
        )
        weights[weights < 1e-6] = 0
        return (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)).astype(np.float32)

    def slopes(self, cells: Array, have: Array, width: float) -> Array:
        """Weights (2, cell, other cell) that give the eastward and northward gradient at `cells`.

        They fit a plane by least squares with the Gaussian `weights`. Gradients are per `width`.
        """
        weights = self.weights(cells, have, width)[..., None]
        offsets = self._offsets[cells] / width
        offsets = offsets - (weights * offsets).sum(axis=1, keepdims=True)
        weighted = (weights * offsets).transpose(0, 2, 1)
        # The penalty keeps sites along a line from giving a wild gradient across it.
        solved = np.linalg.solve(weighted @ offsets + 0.02 * np.eye(2), weighted)
        return solved.transpose(1, 0, 2).astype(np.float32)


class CellMeans:
    """Accumulates cell means (time, cell), ignoring NaN, from one block of sites at a time."""

    def __init__(self, cells: Cells, steps: int) -> None:
        self._of_site = cells.of_site
        self._sums, self._counts = np.zeros((2, len(cells), steps), np.float32)

    def add(self, sites: Array, values: Array) -> None:
        touched, which = np.unique(self._of_site[sites], return_inverse=True)
        member, present = np.eye(len(touched), dtype=np.float32)[which], np.isfinite(values)
        if present.all():
            self._counts[touched] += member.sum(axis=0)[:, None]
        else:
            self._counts[touched] += member.T @ present.astype(np.float32).T
            values = np.where(present, values, 0)
        self._sums[touched] += member.T @ values.T

    @property
    def means(self) -> Array:
        with np.errstate(invalid="ignore"):
            return np.ascontiguousarray((self._sums / self._counts).T)


RESIDUAL, VECTOR = "residual", ("eastward", "northward")
# Gives a role's values (time, site) at some sites, with NaN in the gaps.
Reader = Callable[[str, Array], Array]


def _mean(values: Array, axis: int) -> Array:
    """The mean along `axis` ignoring NaN, and NaN where all values are."""
    present = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        total = np.sum(values, axis, where=present, dtype=float)
        return (total / present.sum(axis)).astype(np.float32)


def _regional_mean(values: Array) -> Array:
    """The mean (time, 1) over the cells of `values` (time, cell), with its gaps filled."""
    return fill(_mean(values, 1)[:, None])


def _fill_from_region(values: Array, signal: Array) -> Array:
    """Fill the gaps of `values` with the regional signal plus the last departure, which decays."""
    missing = np.isnan(values)
    return np.where(missing, signal + fill(values - signal), values) if missing.any() else values


def _of_others(filled: Array) -> Array:
    """For each cell, the mean of all the others."""
    return (filled.sum(axis=1, keepdims=True) - filled) / max(filled.shape[1] - 1, 1)


def cell_means(
    cells: Cells, steps: int, read: Reader, roles: list[str], site_blocks: Iterable[Array]
) -> Array:
    """Cell means (role, time, cell) of what `read` gives, with NaN where no site reports.

    Wind speed and the wind vector are first put on the square-root scale, in √(m/s).
    """
    means = {role: CellMeans(cells, steps) for role in roles}
    for sites in site_blocks:
        values = {role: read(role, sites) for role in roles}
        if VECTOR[0] in values:
            vector = root_vector(values["eastward"], values["northward"])
            values |= zip(VECTOR, np.hsplit(vector, 2), strict=True)
        if "speed" in values:
            values["speed"] = np.sqrt(values["speed"])
        for role in roles:
            means[role].add(sites, values[role])
    return np.array([means[role].means for role in roles])


@dataclass(frozen=True)
class RegionalFeatures:
    """The regional features: cell means `values` (role, time, cell), with NaN in the gaps.

    The first role is the residual. `usual` and `follows` are fitted before the test period.
    """

    cells: Cells
    roles: list[str]
    values: Array
    usual: Array  # (role, cell): the climatological mean, or NaN where it is not measured
    follows: Array  # (cell): the slope of its residual on the mean of the other cells'
    seasons: bool  # whether the training period has seen a whole year
    learns_distributions: bool = True  # whether the study keeps quantiles at every site
    steps_a_day: int = 0  # if the same hours of the last two days are inputs, and else 0

    @classmethod
    def fit(
        cls, cells: Cells, roles: list[str], values: Array, rows: Array, seasons: bool
    ) -> "RegionalFeatures":
        """Fit the cells' climatological means and regression slopes on these `rows` of `values`."""
        seen = values[:, rows]
        usual = _mean(seen, 1)
        # Adjust for the regional anomaly, or a station that missed a season has a biased mean.
        usual += _mean(seen - usual[:, None] - _mean(seen - usual[:, None], 2)[..., None], 1)
        usual[np.isfinite(seen).mean(axis=1) < 0.1] = np.nan
        centre = np.nan_to_num(seen[0])
        others = _of_others(centre) * np.isfinite(seen[0])
        follows = (centre * others).sum(axis=0) / (np.square(others).sum(axis=0) + 1)
        return cls(cells, roles, values, usual, np.clip(follows, 0, 1.5), seasons)

    @property
    def has_vector(self) -> bool:
        return VECTOR[0] in self.roles

    @property
    def covariates(self) -> list[str]:
        return [role for role in self.roles if role not in (RESIDUAL, *VECTOR)]

    def only(self, roles: list[str]) -> "RegionalFeatures":
        """The same features with only these `roles`."""
        kept = [index for index, role in enumerate(self.roles) if role in roles]
        names = [self.roles[index] for index in kept]
        return replace(self, roles=names, values=self.values[kept], usual=self.usual[kept])

    def have(self, role: str) -> Array:
        """Which cells (cell) measure the variable `role`."""
        return np.isfinite(self.usual[self.roles.index(role)])

    @cached_property
    def regional(self) -> Array:
        """The mean residual (time, 1) of the cells that report."""
        return _regional_mean(self.values[0])

    @cached_property
    def changeable(self) -> Array:
        """The cells' mean absolute one-step change (time, 1) of residual; NaN without data."""
        return _mean(np.abs(np.diff(self.values[0], axis=0, prepend=np.nan)), 1)[:, None]

    @cached_property
    def residuals(self) -> Array:
        """The cells' mean residuals (time, cell), with gaps filled from the regional mean."""
        return _fill_from_region(self.values[0], self.follows * self.regional)

    def bridged(self, residuals: Array, sites: Array) -> Array:
        """Fill the gaps in the `residuals` (time, site) of `sites` from the regional mean."""
        if not np.isnan(residuals).any():
            return residuals
        return _fill_from_region(residuals, self.follows[self.cells.of_site[sites]] * self.regional)

    def stand_ins(self, sites: Array, rows: slice) -> tuple[Array, Array]:
        """The regional signal (time, site) that `bridged` uses, for simulating outages.

        Returns it twice: as it is while the site reports, and as it would be without the site's
        cell.
        """
        cells = self.cells.of_site[sites]
        others = _of_others(self.residuals[rows])[:, cells]
        return self.follows[cells] * self.regional[rows], self.follows[cells] * others

    def anomalies(self, role: str) -> tuple[Array, Array]:
        """A variable's anomaly and its one-step change, each (time, cell) with gaps filled."""
        return self._anomalies[role]

    @cached_property
    def _anomalies(self) -> dict[str, tuple[Array, Array]]:
        by_role = {}
        for role, values, usual in zip(self.roles, self.values, self.usual, strict=True):
            if role != RESIDUAL:
                anomaly = values - usual
                # Difference before filling, or the decay of a filled gap would count as change.
                change = np.diff(anomaly, axis=0, prepend=anomaly[:1])
                by_role[role] = (
                    _fill_from_region(anomaly, _regional_mean(anomaly)),
                    _fill_from_region(change, _regional_mean(change)),
                )
        return by_role

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset(
            {
                "cell_value": (("role", "time", "cell"), self.values),
                "cell_usual": (("role", "cell"), self.usual),
                "cell_follows": ("cell", self.follows),
                "cell_centre": (("cell", "axis"), self.cells.centres),
                "cell_of_site": ("site", self.cells.of_site),
                **({"cell_period": self.cells.period} if self.cells.period else {}),
            },
            attrs={
                "roles": json.dumps(self.roles),
                "seasons": int(self.seasons),
                "learns_distributions": int(self.learns_distributions),
                "steps_a_day": self.steps_a_day,
            },
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "RegionalFeatures":
        """Load from scene.nc or model.nc. A model has no `values`: a live feed supplies them."""
        # A model that was fitted without a period must forecast without one.
        period = float(dataset.cell_period) if "cell_period" in dataset else None
        return cls(
            Cells(dataset.cell_of_site.values, dataset.cell_centre.values, period),
            json.loads(dataset.attrs["roles"]),
            dataset.cell_value.values if "cell_value" in dataset else np.empty(0),
            dataset.cell_usual.values,
            dataset.cell_follows.values,
            bool(dataset.attrs["seasons"]),
            bool(dataset.attrs.get("learns_distributions", dataset.sizes["site"] <= ALWAYS_LEARNT)),
            int(dataset.attrs.get("steps_a_day", 0)),
        )
