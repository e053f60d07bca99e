"""An ensemble of networks, shared by all sites, that is trained on the pinball loss."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from windecho.core.arrays import Array, blocks, cut
from windecho.extensions.neural import network
from windecho.extensions.neural.network import FARTHEST, Weights
from windecho.extensions.neural.quantile_output import QuantileOutput
from windecho.models.quantiles import LEVELS
from windecho.models.trend import Trend

MIXTURES = 8  # of its neighbours' features, that each site learns
BATCH, RATE = 256, 4e-3
FEWEST_STEPS = 400
OF_MEMBERS = network.DIMENSIONS | {
    "exit": ("unit", "level"),
    "constant": ("level",),
    "mixing": ("place", "mixture", "neighbour"),
}
SCALINGS = {"own_scaling": ("moment", "feature"), "shared_scaling": ("moment", "shared_feature")}


def target_unit(trend: Trend) -> Array:
    """The divisor (site) of the networks' target: 1 for power, and else the mean of √speed."""
    unit = np.maximum(trend.coefficients[:, 0], 0.1).astype(np.float32)
    return unit if trend.capacity is None else np.ones_like(unit)


@dataclass(frozen=True)
class Predictors:
    """The networks' inputs: a row for each forecast, with NaN for a missing feature."""

    at_site: Array  # (row, feature)
    places: Array  # (row): the index of the site's own offset
    anchors: Array  # (row): see `QuantileOutput`
    widths: Array  # (row)
    shared: Array  # (any, shared feature): what sites tell their neighbours
    neighbours: Array  # (row, neighbour): rows of `shared`

    @classmethod
    def alone(cls, at_site: Array, places: Array, anchors: Array, widths: Array) -> "Predictors":
        """Make the inputs of a network that sees no neighbours."""
        nobody = np.zeros((len(at_site), 0), int)
        return cls(at_site, places, anchors, widths, np.zeros((1, 0), np.float32), nobody)

    def take(self, rows: Array | slice) -> "Predictors":
        names = ("at_site", "places", "anchors", "widths", "neighbours")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})


# Changes a batch's standardised features in place: own (row, feature), (row, neighbour, feature).
Disturbance = Callable[[Array, Array, np.random.Generator], None]


def _scaling(features: Array) -> Array:
    """Each feature's mean and standard deviation (2, feature). A constant's is infinite."""
    thinned = features[:: 1 + 2 * (len(features) // 100_000)].astype(float)
    there = np.isfinite(thinned)
    count = np.maximum(there.sum(axis=0), 1)
    centre = np.where(there, thinned, 0).sum(axis=0) / count
    scale = np.sqrt(np.square(np.where(there, thinned - centre, 0)).sum(axis=0) / count)
    scale[scale <= 1e-5 * (1 + np.abs(centre))] = np.inf
    return np.array([centre, scale], np.float32)


def _standardised(features: Array, scaling: Array) -> Array:
    """Standardise the features, and put the mean in place of a missing one."""
    values = features - scaling[0]
    values /= scaling[1]
    np.copyto(values, 0, where=np.isnan(values))
    return np.clip(values, -FARTHEST, FARTHEST, out=values)


def outputs(
    weights: Weights, at_site: Array, around: Array, places: Array, tape: list | None = None
) -> Array:
    """Map `at_site` (row, feature) and `around` (row, neighbour, feature) to (row, level)."""
    if around.size:
        at_site = np.hstack(
            [at_site, (weights["mixing"][places] @ around).reshape(len(at_site), -1)]
        )
    return network.forward(weights, at_site, places, tape)


def gradients(
    weights: Weights, rows: Predictors, around: Array, targets: Array, output: QuantileOutput
) -> Weights:
    """The gradients of the mean pinball loss over the standardised `rows`."""
    tape: list = []
    found = outputs(weights, rows.at_site, around, rows.places, tape)
    errors = output.derivative(found, rows.anchors, rows.widths, targets) / len(targets)
    layers, by_first = network.backward(weights, tape, errors, rows.places)
    mixing = np.zeros_like(weights["mixing"])
    if around.size:
        by_mixture = by_first @ weights["entry"][rows.at_site.shape[1] :].T
        by_row = by_mixture.reshape(len(targets), -1, around.shape[2]) @ around.swapaxes(1, 2)
        at_place = (np.arange(len(mixing))[:, None] == rows.places).astype(mixing.dtype)
        mixing = (at_place @ by_row.reshape(len(targets), -1)).reshape(mixing.shape)
    return layers | {"mixing": mixing}


@dataclass(frozen=True)
class QuantileNet:
    """Networks that forecast a target's quantiles at `quantiles.LEVELS`."""

    output: QuantileOutput
    own_scaling: Array
    shared_scaling: Array
    members: list[Weights]

    @classmethod
    def start(
        cls, rows: Predictors, capped: bool, places: int, members: int, width: int, seed: int
    ) -> "QuantileNet":
        """Untrained networks with `width` units a layer, and an offset for each of `places`."""
        inputs, drawn = rows.at_site.shape[1] + MIXTURES * rows.shared.shape[1], []
        count = max(rows.neighbours.shape[1], 1)
        for number in range(members):
            rng = np.random.default_rng([seed, number])
            weights = network.initial(inputs, width, len(LEVELS), places, rng)
            mixing = 0.5 * rng.standard_normal((places, MIXTURES, count)) / np.sqrt(count)
            drawn.append(weights | {"mixing": mixing.astype(np.float32)})
        return cls(QuantileOutput(capped), _scaling(rows.at_site), _scaling(rows.shared), drawn)

    def _standardised(self, rows: Predictors) -> Predictors:
        at_site = _standardised(rows.at_site, self.own_scaling)
        return replace(
            rows, at_site=at_site, shared=_standardised(rows.shared, self.shared_scaling)
        )

    def trained(
        self,
        rows: Predictors,
        targets: Array,
        shares: Sequence[Array],
        passes: float,
        decay: float,
        seed: int,
        disturb: Disturbance | None = None,
    ) -> "QuantileNet":
        """Train each member further on the `targets` (row) at its own indices in `shares`.

        `passes` is the number of epochs, and `decay` the weight decay in one of them at the full
        learning rate. A small sample thus gets a stronger decay at each step.
        """
        rows, members = self._standardised(rows), []
        for number, (start, share) in enumerate(zip(self.members, shares, strict=True)):
            rng, epoch = np.random.default_rng([seed, number, len(share)]), len(share) / BATCH

            def gradient(weights: Weights, batch: Array, rng: np.random.Generator) -> Weights:
                some = rows.take(batch)
                around = rows.shared[some.neighbours]
                if disturb:
                    disturb(some.at_site, around, rng)
                return gradients(weights, some, around, targets[batch], self.output)

            steps, shrinking = max(round(passes * epoch), FEWEST_STEPS), decay / max(epoch, 20)
            members.append(
                network.anneal(start, gradient, share, BATCH, steps, RATE, shrinking, rng)
            )
        return replace(self, members=members)

    def only(self, members: slice) -> "QuantileNet":
        return replace(self, members=self.members[members])

    def __call__(self, rows: Predictors) -> Array:
        """Quantiles (row, level), which may overshoot the bounds.

        The members are averaged before the link function, so that a quantile can sit on a bound
        without all of them agreeing.
        """
        rows, found = (
            self._standardised(rows),
            np.empty((len(rows.at_site), len(LEVELS)), np.float32),
        )
        for part in map(cut, blocks(range(len(found)), 1024)):
            some = rows.take(part)
            given = some.at_site, rows.shared[some.neighbours], some.places
            mean = np.mean([outputs(member, *given) for member in self.members], axis=0)
            found[part] = self.output.quantiles(mean, some.anchors, some.widths)
        return found

    def to_dataset(self) -> xr.Dataset:
        scalings = {
            name: (dims, values)
            for name, dims in SCALINGS.items()
            if (values := getattr(self, name)).size  # NetCDF cannot hold an empty dimension
        }
        each = {
            name: (("member", *dims), np.array([member[name] for member in self.members]))
            for name, dims in OF_MEMBERS.items()
        }
        return xr.Dataset(scalings | each, attrs={"capped": int(self.output.capped)})

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "QuantileNet":
        numbers = range(dataset.sizes["member"])
        members = [{name: dataset[name].values[k] for name in OF_MEMBERS} for k in numbers]
        site_scaling, shared = (
            dataset[name].values if name in dataset else np.zeros((2, 0), "f4") for name in SCALINGS
        )
        return cls(QuantileOutput(bool(dataset.attrs["capped"])), site_scaling, shared, members)
