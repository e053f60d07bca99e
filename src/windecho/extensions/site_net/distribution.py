"""The site network's predictive distribution: a second, smaller network on the pinball loss.

It has a row for each site, origin and lead. It is given the first network's point forecast, how
changeable the last hours were and, if the study has it, nwp-net's distribution and recent misses.
These features are part of the model's format.
"""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from windecho.core.arrays import Array, blocks, cut, in_threads
from windecho.extensions.intervals.conditions import trailing
from windecho.extensions.neural.quantile_net import Predictors, QuantileNet, target_unit
from windecho.extensions.neural.quantile_output import QuantileOutput
from windecho.extensions.nwp_net.features import day_waves
from windecho.extensions.nwp_net.forecasts import NwpForecasts
from windecho.features.regional import RegionalFeatures
from windecho.features.site_features import HISTORY
from windecho.models.forecast import Block
from windecho.models.quantiles import LEVELS

WIDTH, PASSES, DECAY = 48, 3, 5.0
ROWS_AT_ONCE = 8192
_SHOWN = np.searchsorted(LEVELS, [0.1, 0.5, 0.9])  # the quantiles of nwp-net that it is given


def _mean(values: Array, length: int) -> Array:
    """The mean (origin, site) over the last `length` steps of `values` (time, site), or NaN."""
    sums, counts = trailing(np.ascontiguousarray(values, np.float32), length)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)[HISTORY:]


def around(leads: Array, count: int) -> Array:
    """Indices (row, 3) of the lead before, each of `leads` (row) itself and the lead after."""
    return np.clip(leads[:, None] + np.arange(-1, 2), 0, count - 1)


@dataclass(frozen=True)
class FirstForecasts:
    """Some forecasts of the first network, each of one site at one lead."""

    origins: Array  # (row): positions among the origins of `Context`
    sites: Array  # (row): positions in the block
    leads: Array  # (row): in time steps, less one
    points: Array  # (row, 3): residuals at the lead before, the lead itself and the lead after
    has_nwp: Array  # (row): whether the first network had the weather model

    @classmethod
    def of(
        cls, point: Array, has_nwp: Array, origins: Array, sites: Array, leads: Array
    ) -> "FirstForecasts":
        """Pick rows from the forecasts `point` and the mask `has_nwp` (lead, origin, site)."""
        points = point[around(leads, len(point)), origins[:, None], sites[:, None]]
        return cls(origins, sites, leads, points, has_nwp[leads, origins, sites])


class Context:
    """The second network's inputs other than the point forecasts, at `origins` of a block."""

    def __init__(
        self,
        block: Block,
        origins: range,
        leads: int,
        regional: RegionalFeatures,
        nwp: NwpForecasts | None,
    ) -> None:
        trend, rows = block.trend, slice(origins.start - HISTORY, origins.stop)
        self.output, self._nwp, self._sites = (
            QuantileOutput(trend.capacity is not None),
            nwp,
            block.sites,
        )
        unit = target_unit(trend)
        valid = [block.after(origins, lead) for lead in range(1, leads + 1)]
        self._scale = trend.scale.astype(np.float32) / unit
        self._means = np.array([trend.mean(times) / unit for times in valid])
        self._waves = np.array([np.column_stack(day_waves(times)) for times in valid], np.float32)
        residuals = regional.bridged(block.residuals, block.sites)[rows]
        level = self.output.bounded(block.mean[rows] / unit + self._scale * residuals)
        changes = np.diff(residuals, axis=0, prepend=residuals[:1])
        sizes = np.abs(np.diff(block.residuals[rows], axis=0, prepend=np.nan))
        last = level[HISTORY:]
        known = [self.output.unlinked(last), last, last < 1e-4, residuals[HISTORY:]]
        known += [changes[HISTORY:], changes[HISTORY - 1 : -1], _mean(level, 24) - last]
        known += [np.log(_mean(sizes, length) + 0.03) for length in (2, 6, 48)]
        known += [np.log(_mean(regional.changeable[rows], length) + 0.03) for length in (2, 12)]
        known += [(residuals - regional.regional[rows])[HISTORY:]]
        self._known = np.stack(np.broadcast_arrays(*known), axis=-1, dtype=np.float32)
        if nwp:
            misses = nwp.misses(block, origins)
            recent = [*(_mean(misses, length) for length in (1, 4, 48)), _mean(np.abs(misses), 24)]
            self._misses = np.stack(recent, axis=-1, dtype=np.float32)

    def on_target_scale(self, residuals: Array, rows: FirstForecasts) -> Array:
        """Turn `residuals` (row, any) into shares of capacity, or √speed over the site's mean."""
        means = self._means[rows.leads, rows.origins, rows.sites]
        return means[:, None] + self._scale[rows.sites, None] * residuals

    def as_residuals(self, values: Array, rows: FirstForecasts) -> Array:
        """The inverse of `on_target_scale`."""
        means = self._means[rows.leads, rows.origins, rows.sites]
        return (values - means[:, None]) / self._scale[rows.sites, None]

    def _of_nwp(
        self, nwp: NwpForecasts, rows: FirstForecasts, anchors: Array, hidden: Array | bool
    ) -> Array:
        """Features (row, feature) from nwp-net. The last is 1 where the others are missing."""
        assert nwp.quantiles is not None
        before, now, after = (nwp.ahead[rows.leads + k, rows.origins] for k in range(3))
        shown = self.on_target_scale(nwp.quantiles[now[:, None], rows.sites[:, None], _SHOWN], rows)
        low, middle, high = self.output.unlinked(shown).T
        mean, misses = nwp.mean[now, rows.sites], self._misses[rows.origins, rows.sites]
        found = np.column_stack(
            [
                *(middle - anchors, middle - low, high - middle, mean - rows.points[:, 1]),
                *(nwp.mean[other, rows.sites] - mean for other in (before, after)),
                misses,
            ]
        )
        missing = hidden | ~nwp.known[now, rows.sites]
        found[missing] = np.nan
        return np.column_stack([found, missing])

    def predictors(
        self, rows: FirstForecasts, widths: Array, hidden: Array | bool = False
    ) -> Predictors:
        """Build the inputs, for `QuantileOutput`'s `widths`. `hidden` rows lack nwp-net's."""
        level = self.output.bounded(self.on_target_scale(rows.points[:, 1:2], rows))[:, 0]
        anchors, known = self.output.unlinked(level), self._known[rows.origins, rows.sites]
        lead, width = (rows.leads + 1).astype(np.float32), widths[rows.leads]
        before, now, after = rows.points.T
        columns = [level, anchors, (anchors - known[:, 0]) / width, now, before - now, after - now]
        columns += [
            np.log(lead),
            1 / lead,
            rows.has_nwp,
            known,
            self._waves[rows.leads, rows.origins],
        ]
        if self._nwp:
            columns.append(self._of_nwp(self._nwp, rows, anchors, hidden))
        return Predictors.alone(np.column_stack(columns), self._sites[rows.sites], anchors, width)


@dataclass(frozen=True)
class Distribution:
    """The second network, and the `widths` (lead) from which it starts."""

    net: QuantileNet
    widths: Array

    def trained(self, rows: Predictors, targets: Array, seed: int) -> "Distribution":
        """Train further. `targets` (row) are on the scale of `Context.on_target_scale`."""
        shares = [np.arange(len(targets))] * len(self.net.members)
        return replace(self, net=self.net.trained(rows, targets, shares, PASSES, DECAY, seed))

    def fill(self, out: Array, context: Context, point: Array, has_nwp: Array, at: range) -> None:
        """Put the residuals' quantiles into `out` (lead, origin, site, level), at the origins `at`.

        `point` and `has_nwp` are (lead, origin, site), at all the origins of the `context`.
        """

        def work(task: tuple[int, range]) -> None:
            lead, some = task
            origins, sites = np.divmod(np.arange(len(some) * point.shape[2]), point.shape[2])
            rows = FirstForecasts.of(
                point, has_nwp, origins + some.start, sites, np.full(len(sites), lead)
            )
            values = context.as_residuals(self.net(context.predictors(rows, self.widths)), rows)
            out[lead, cut(some)] = values.reshape(len(some), -1, len(LEVELS))

        parts = blocks(at, 1 + ROWS_AT_ONCE // point.shape[2])
        with threadpool_limits(1):
            in_threads(work, [(lead, some) for lead in range(len(point)) for some in parts])

    def to_dataset(self) -> xr.Dataset:
        return self.net.to_dataset().assign(widths=("lead", self.widths))

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Distribution":
        return cls(QuantileNet.from_dataset(dataset), dataset.widths.values)
