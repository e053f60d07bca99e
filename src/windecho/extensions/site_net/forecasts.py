"""The site network's forecasts for a block of sites."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from windecho.core.arrays import Array, blocks, cut, in_threads
from windecho.core.disk.model_file import nest, unnest
from windecho.extensions.nwp_net.forecasts import NwpForecasts
from windecho.extensions.nwp_net.model import NwpNet
from windecho.extensions.site_net.distribution import Context, Distribution
from windecho.extensions.site_net.ensemble import Ensemble
from windecho.features.inputs import Inputs
from windecho.features.site_features import WEATHER, Features, feature_rows
from windecho.models.forecast import Block, Forecast
from windecho.models.quantiles import LEVELS

ROWS_AT_ONCE = 8192
LONG_BACKTEST = 500  # origins from which it pays to take the sites of a grid one by one


def with_nwp_net(features: Features, nwp: NwpForecasts) -> Features:
    """Add to `features` nwp-net's mean forecasts around the leads, less the last residual."""
    return features.with_nwp(nwp.mean[nwp.ahead].transpose(0, 2, 1) - features.last)


@dataclass(frozen=True)
class SiteNet:
    """Two ensembles: `plain` uses no NWP, and `with_nwp` does, or is None if there is too little.

    `distribution` is None on a large grid, and for a record too short to learn one from.
    """

    plain: Ensemble
    with_nwp: Ensemble | None
    distribution: Distribution | None = None

    def to_dataset(self) -> xr.Dataset:
        kinds = {"plain": self.plain, "guided": self.with_nwp, "distribution": self.distribution}
        return nest({kind: each.to_dataset() for kind, each in kinds.items() if each})

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "SiteNet":
        plain, with_nwp, learnt = (unnest(dataset, k) for k in ("plain", "guided", "distribution"))
        return cls(
            Ensemble.from_dataset(plain),
            Ensemble.from_dataset(with_nwp) if with_nwp else None,
            Distribution.from_dataset(learnt) if learnt else None,
        )

    def changes(self, features: Array, places: Array, has_nwp: Array | None, plain: Array) -> Array:
        """Forecast the residual's change (row, lead) from `features` (row, feature).

        The ensemble with NWP is used where the mask `has_nwp` (row, lead) is true, and the other
        elsewhere. The mask `plain` (feature) marks the features that are not from NWP.
        """
        if self.with_nwp is None or has_nwp is None:
            return self.plain(features if plain.all() else features[:, plain], places)
        out, rows = self.with_nwp(features, places), ~has_nwp.all(axis=1)
        if rows.any():
            without = self.plain(features[rows][:, plain], places[rows])
            out[rows] = np.where(has_nwp[rows], out[rows], without)
        return out


@dataclass(frozen=True)
class Forecasts:
    """The site network as a `Forecaster`.

    `early` was fitted on the training period and forecasts the validation period. `final` was
    fitted on both, and forecasts the test period. Both were given the forecasts of `nwp_net`.
    """

    early: SiteNet
    final: SiteNet
    inputs: Inputs
    nwp_net: NwpNet | None = None

    def __call__(self, block: Block) -> Forecast:
        split, nwp = block.split, self.inputs.ahead(block)
        has_offsets = len(self.final.plain.members[0]["place"]) > 1
        if not (nwp or self.nwp_net or has_offsets) and len(split.origins) >= LONG_BACKTEST:
            return self._with_quantiles(self._cell_by_cell(block), block, None)
        features = Features.gather(block, self.inputs.regional, split.origins, nwp)
        learnt = None
        if self.nwp_net:
            learnt = NwpForecasts.of(self.nwp_net, self.inputs, block, split.origins)
        if learnt and nwp:
            features = with_nwp_net(features, learnt)
        leads, not_nwp = len(self.final.plain.size), features.groups != WEATHER
        # On a large grid there is one offset for all sites.
        places = np.minimum(block.sites, len(self.final.plain.members[0]["place"]) - 1)
        point = np.empty((len(block.sites), len(split.origins), leads), np.float32)

        def work(task: tuple[SiteNet, slice, slice]) -> None:
            net, sites, origins = task
            out = point[sites, origins]
            has_nwp = None if nwp is None else np.hstack(list(nwp.known[sites, :, origins])).T
            where = np.repeat(places[sites], out.shape[1])
            out[:] = net.changes(features.of(sites, origins), where, has_nwp, not_nwp).reshape(
                out.shape
            )
            out += features.last[sites, origins, None]

        parts = (self.early, split.calibration_origins), (self.final, split.test_origins)
        tasks = [
            (net, cut(sites), cut(origins, -split.origins.start))
            for net, origins in parts
            if origins
            for sites in blocks(range(len(places)), 1 + ROWS_AT_ONCE // len(origins))
        ]
        # The matrix products are too small for threaded BLAS, so each thread takes whole sites.
        with threadpool_limits(1):
            in_threads(work, tasks)
        return self._with_quantiles(np.ascontiguousarray(point.transpose(2, 1, 0)), block, learnt)

    def _cell_by_cell(self, block: Block) -> Array:
        """The point forecasts (lead, origin, site) of a backtest on a grid, without NWP."""
        split, leads = block.split, len(self.final.plain.size)
        *groups, cell_of_site = feature_rows(block, self.inputs.regional, split.origins, None)
        at_sites, at_cells = ([*chain(*rows.values())] for rows in groups)
        point = np.empty((len(block.sites), leads, len(split.origins)), np.float32)

        def work(task: tuple[SiteNet, slice, int]) -> None:
            net, origins, cell = task
            sites = np.flatnonzero(cell_of_site == cell)
            site_rows = np.array([row[sites, origins] for row in at_sites], np.float32)
            shared = np.array([row[cell, origins] for row in at_cells], np.float32)
            point[sites, :, origins] = (
                net.plain.in_one_cell(site_rows, shared) + site_rows[0, :, None]
            )

        parts = (self.early, split.calibration_origins), (self.final, split.test_origins)
        periods = [(net, cut(origins, -split.origins.start)) for net, origins in parts if origins]
        with threadpool_limits(1):
            in_threads(work, [(*each, c) for each in periods for c in range(len(at_cells[0]))])
        return np.ascontiguousarray(point.transpose(1, 2, 0))

    def _with_quantiles(self, point: Array, block: Block, learnt: NwpForecasts | None) -> Forecast:
        """The forecast with these points (lead, origin, site), and their distribution if any."""
        if not (self.early.distribution and self.final.distribution):
            return Forecast(point)
        split, nwp = block.split, self.inputs.ahead(block)
        context = Context(block, split.origins, len(point), self.inputs.regional, learnt)
        has_nwp = np.zeros(point.shape, bool)
        if nwp and self.final.with_nwp:
            has_nwp = nwp.known.transpose(1, 2, 0)
        found = np.empty((*point.shape, len(LEVELS)), np.float32)
        positions, first = range(len(split.origins)), len(split.calibration_origins)
        self.early.distribution.fill(found, context, point, has_nwp, positions[:first])
        self.final.distribution.fill(found, context, point, has_nwp, positions[first:])
        return Forecast(point, quantiles=found)
