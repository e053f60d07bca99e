"""nwp-net's ensemble: fitting it, and its forecasts for a block of sites.

The fit is cross-fitted. The record is cut into stretches, which are dealt out to FOLDS folds, and
each member leaves out one fold. A time within the record is forecast by the members that never saw
it, so that the site network, the blend and the calibration learn from honest errors. A later time
is forecast by all members.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from windecho.core.arrays import Array, blocks, cut
from windecho.extensions.neural.quantile_net import Disturbance, Predictors, QuantileNet
from windecho.extensions.nwp_net.features import (
    Columns,
    day_waves,
    features_at_site,
    shared_features,
)
from windecho.features.nwp import CorrectedNwp
from windecho.features.nwp_models import NwpModel, nwp_models
from windecho.features.nwp_runs import SECOND
from windecho.models.quantiles import LEVELS

FOLDS = 6
LONGEST_STRETCH = 7 * 24 * 3600  # seconds
NEIGHBOURS = 12  # sites whose forecast wind a site is given, itself among them
DECAY = 0.45  # in one epoch. It is low, since the ensemble averages what its members overfit
# The share of training rows in which a model is hidden, so that the networks can do without it.
OUTAGES_OF_ONE, OUTAGES_OF_SEVERAL = 0.02, 0.12
ROWS_AT_ONCE = 100_000  # of case by site
_NUMBERS = ("last_time", "stretch", "models", "leads")


@dataclass(frozen=True)
class Weather:
    """The weather models of a study or of a live forecast."""

    models: Sequence[NwpModel]
    columns: Array  # (site): each of the study's sites among the models' own
    centre_seconds: int = 0  # from a target's time stamp to the middle of what it averages

    @classmethod
    def of(cls, nwp: CorrectedNwp) -> "Weather":
        return cls(nwp_models(nwp), nwp.columns, nwp.centre_seconds)

    def at_site(self, sites: Array, origins: Array, times: Array) -> Columns:
        centres = times + self.centre_seconds * SECOND
        return features_at_site(self.models, self.columns[sites], origins, centres)

    def shared(self, sites: Array, origins: Array, times: Array) -> Columns:
        centres = times + self.centre_seconds * SECOND
        return shared_features(self.models, self.columns[sites], origins, centres)

    def distinct(self, origins: Array, times: Array) -> tuple[Array, Array]:
        """The cases that differ in valid time or runs, and each case's position among those."""
        keys = np.unique(times, return_inverse=True)[1].astype(np.int64)
        for model in self.models:
            keys = keys * (len(model.timing.starts) + 1) + model.timing.newest(origins) + 1
            keys = np.unique(keys, return_inverse=True)[1]
        return np.unique(keys, return_index=True)[1], keys


def alike_sites(speeds: Array) -> Array:
    """Indices (site, neighbour) of each site, and of those whose `speeds` correlate best with it.

    Correlation serves in place of distance, since farms' places are often withheld.
    """
    there = np.isfinite(speeds)
    centre = np.where(there, speeds, 0).sum(axis=0) / np.maximum(there.sum(axis=0), 1)
    anomalies = np.where(there, speeds - centre, 0)
    anomalies /= np.linalg.norm(anomalies, axis=0) + 1e-9
    likeness = anomalies.T @ anomalies
    np.fill_diagonal(likeness, np.inf)
    return np.argsort(-likeness, axis=1, kind="stable")[:, :NEIGHBOURS].astype(np.int32)


def _predictors(at_site: Columns, shared: Columns, neighbours: Array, places: Array) -> Predictors:
    """A row for each case and site. `neighbours` (site, neighbour) index the sites of `shared`.

    A flag for each model says that it is missing.
    """
    cases, models = len(at_site.values), range(at_site.sources.max() + 1)
    missing = [np.isnan(at_site.rows[:, np.argmax(at_site.sources == number)]) for number in models]
    features = np.column_stack([at_site.rows, *missing])
    rows = np.arange(cases)[:, None, None] * shared.values.shape[1] + neighbours
    anchors, widths = np.zeros(len(features), "f4"), np.ones(len(features), "f4")
    return Predictors(
        features,
        np.tile(places, cases),
        anchors,
        widths,
        shared.rows,
        rows.reshape(len(features), -1),
    )


def _outages(at_site: Array, shared: Array) -> Disturbance:
    """Simulate outages, by hiding each weather model from some rows of a batch."""
    count = at_site.max() + 1
    chance = OUTAGES_OF_ONE if count == 1 else OUTAGES_OF_SEVERAL

    def hide(features: Array, around: Array, rng: np.random.Generator) -> None:
        for number in range(count):
            hidden = np.flatnonzero(rng.random(len(features)) < chance)
            features[hidden, : len(at_site)] *= at_site != number
            features[hidden, len(at_site) + number] = 1
            around[hidden] *= shared != number

    return hide


@dataclass(frozen=True)
class NwpNet:
    """Networks for the quantiles of power as a share of capacity, or of √speed over its mean."""

    net: QuantileNet
    neighbours: Array | None  # (site, neighbour); None on a large grid, where a site is on its own
    last_time: int  # the last valid time of the fit, in seconds since 1970
    stretch: int  # seconds
    models: int  # how many weather models it reads
    leads: int

    @classmethod
    def fit(
        cls,
        weather: Weather,
        sites: Array,
        origins: Array,
        times: Array,
        measured: Array,
        capped: bool,
        leads: int,
        members: int,
        width: int,
        passes: int,
        seed: int,
    ) -> "NwpNet":
        """Fit on what was `measured` (case, site) at `times` (case), with NaN in the gaps.

        Each time is forecast from the runs that were out at its origin, so draw `origins` (case)
        at the leads that will be asked for. If `sites` are all the study's, each gets an offset and
        neighbours of its own. `capped` is for a share of capacity.
        """
        whole, seconds = len(sites) == len(weather.columns), times.astype("M8[s]").astype(np.int64)
        at_site, shared = (
            weather.at_site(sites, origins, times),
            weather.shared(sites, origins, times),
        )
        alone, speeds = np.arange(len(sites))[:, None], np.unique(shared.sources, True)[1]
        neighbours = alike_sites(np.vstack([shared.values[..., k] for k in speeds]))
        rows = _predictors(at_site, shared, neighbours if whole else alone, alone[:, 0] * whole)
        net = QuantileNet.start(rows, capped, len(sites) if whole else 1, members, width, seed)
        net.own_scaling[:, len(at_site.sources) :] = [[0], [1]]  # the flags stay 0 or 1
        stretch = int(np.clip(np.ptp(seconds) // (4 * FOLDS), 1, LONGEST_STRETCH))
        sizes = int(seconds.max()), stretch, len(weather.models), leads
        unfitted = cls(net, neighbours if whole else None, *sizes)
        targets, folds = (
            measured.astype("f4").ravel(),
            np.repeat(unfitted._folds(times), len(sites)),
        )
        seen = np.isfinite(targets)
        # With fewer than two members there is nobody to leave a fold out.
        shares = [
            np.flatnonzero(seen & ((folds != number % unfitted._count) | (members < 2)))
            for number in range(members)
        ]
        hide = _outages(at_site.sources, shared.sources)
        return replace(unfitted, net=net.trained(rows, targets, shares, passes, DECAY, seed, hide))

    @property
    def _count(self) -> int:
        return min(FOLDS, len(self.net.members))

    def _folds(self, times: Array) -> Array:
        """The fold (case) of each valid time, or −1 after the fit."""
        before = self.last_time - times.astype("M8[s]").astype(np.int64)
        return np.where(before < 0, -1, before // self.stretch % self._count)

    def _without_weather(self, times: Array, places: Array, neighbours: int) -> Predictors:
        """The rows of `_predictors` on a day when there is no run of any model."""
        waves = np.repeat(np.column_stack(day_waves(times)), len(places), axis=0)
        at_site = np.full((len(waves), self.net.own_scaling.shape[1]), np.nan, np.float32)
        at_site[:, : waves.shape[1]], at_site[:, -self.models :] = waves, 1
        shared = np.full_like(self.net.shared_scaling[:1], np.nan)
        zeros, around = (
            np.zeros(len(at_site), np.float32),
            np.zeros((len(at_site), neighbours), int),
        )
        return Predictors(at_site, np.tile(places, len(times)), zeros, zeros + 1, shared, around)

    def __call__(
        self, weather: Weather, sites: Array, origins: Array, times: Array
    ) -> tuple[Array, Array]:
        """Forecast `times` (case) as issued at `origins` (case), at the study's `sites`.

        Returns the quantiles (case, site, level), which may overshoot the bounds, and whether any
        model reaches the time (case, site). Where none does, the quantiles are climatological.
        """
        around = sites[:, None] if self.neighbours is None else self.neighbours[sites]
        others, neighbours = np.unique(around, return_inverse=True)
        places = sites * (self.neighbours is not None)
        found = np.empty((len(times), len(sites), len(LEVELS)), np.float32)
        known = np.empty(found.shape[:2], bool)
        for part in map(cut, blocks(range(len(times)), 1 + ROWS_AT_ONCE // len(sites))):
            if weather.models:
                at_site = weather.at_site(sites, origins[part], times[part])
                shared = weather.shared(others, origins[part], times[part])
                rows = _predictors(at_site, shared, neighbours.reshape(around.shape), places)
            else:
                rows = self._without_weather(times[part], places, around.shape[1])
            known[part] = (rows.at_site[:, -self.models :] == 0).any(axis=1).reshape(-1, len(sites))
            folds, out = np.repeat(self._folds(times[part]), len(sites)), found[part]
            for fold in np.unique(folds):
                net = self.net if fold < 0 else self.net.only(slice(fold, None, self._count))
                out.reshape(len(folds), -1)[folds == fold] = net(rows.take(folds == fold))
        return found, known

    def to_dataset(self) -> xr.Dataset:
        dataset = self.net.to_dataset()
        if self.neighbours is not None:
            dataset["neighbours"] = ("place", "neighbour"), self.neighbours
        return dataset.assign_attrs({name: getattr(self, name) for name in _NUMBERS})

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "NwpNet":
        neighbours = dataset.neighbours.values if "neighbours" in dataset else None
        numbers = (int(dataset.attrs[name]) for name in _NUMBERS)
        return cls(QuantileNet.from_dataset(dataset), neighbours, *numbers)
