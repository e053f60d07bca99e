"""site-net's forecasts for a block of sites."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from windecho.arrays import Array, blocks, cut, in_threads
from windecho.evaluation.forecast import Block, Forecast
from windecho.inputs.features import WEATHER, Features
from windecho.inputs.known import Inputs
from windecho.sitenet.ensemble import Ensemble
from windecho.stored.nesting import nest, unnest

ROWS_AT_ONCE = 8192


@dataclass(frozen=True)
class SiteNet:
    """One ensemble that does without the weather model, and one that uses it if there is one."""

    plain: Ensemble
    guided: Ensemble | None

    def to_dataset(self) -> xr.Dataset:
        kinds = {"plain": self.plain, "guided": self.guided}
        return nest({kind: each.to_dataset() for kind, each in kinds.items() if each})

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "SiteNet":
        plain, guided = unnest(dataset, "plain"), unnest(dataset, "guided")
        return cls(Ensemble.from_dataset(plain), Ensemble.from_dataset(guided) if guided else None)

    def changes(self, features: Array, places: Array, guided: Array | None, plain: Array) -> Array:
        """(row, lead), with the weather model where it has `guided` that row and lead."""
        if self.guided is None or guided is None:
            return self.plain(features if plain.all() else features[:, plain], places)
        out, rows = self.guided(features, places), ~guided.all(axis=1)
        if rows.any():
            without = self.plain(features[rows][:, plain], places[rows])
            out[rows] = np.where(guided[rows], out[rows], without)
        return out


@dataclass(frozen=True)
class Forecasts:
    """`early` serves the origins before the test period, and has not seen their targets."""

    early: SiteNet
    final: SiteNet
    inputs: Inputs

    def __call__(self, block: Block) -> Forecast:
        split, ahead = block.split, self.inputs.ahead(block)
        features = Features.gather(block, self.inputs.scene, split.origins, ahead)
        leads, plain = len(self.final.plain.size), features.groups != WEATHER
        # On a large grid all sites share one place.
        places = np.minimum(block.sites, len(self.final.plain.members[0]["place"]) - 1)
        point = np.empty((len(block.sites), len(split.origins), leads), np.float32)

        def work(task: tuple[SiteNet, slice, slice]) -> None:
            net, sites, origins = task
            out = point[sites, origins]
            known = None if ahead is None else np.hstack(list(ahead.known[sites, :, origins])).T
            where = np.repeat(places[sites], out.shape[1])
            out[:] = net.changes(features.of(sites, origins), where, known, plain).reshape(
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
        # The products are too small to share out, so threads take whole sites instead.
        with threadpool_limits(1):
            in_threads(work, tasks)
        return Forecast(np.ascontiguousarray(point.transpose(2, 1, 0)))
