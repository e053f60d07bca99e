"""An ensemble of site networks, with the standardisation of their inputs and targets."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from windecho.core.arrays import Array, blocks, cut
from windecho.extensions.neural.network import (
    DIMENSIONS,
    FARTHEST,
    TrainingRows,
    Weights,
    forward,
    from_first_sums,
    initial,
    linear,
    train,
)

FOLDS, ORIGINS_IN_CACHE = 10, 1024
SHARED = {"centre": ("input",), "scale": ("input",), "size": ("lead",)}
PER_MEMBER = DIMENSIONS | {"linear": ("input", "lead")}


def _held_out(stretches: Array, member: int) -> Array:
    return stretches % FOLDS == 3 * member % FOLDS


@dataclass(frozen=True)
class Ensemble:
    """Trained networks. `centre` and `scale` standardise the inputs, and `size` the targets."""

    centre: Array
    scale: Array
    size: Array
    members: list[Weights]  # each with the coefficients of its `linear` part

    @classmethod
    def start(
        cls, features: Array, changes: Array, places: int, members: int, width: int, seed: int
    ) -> "Ensemble":
        """Untrained networks, with the standardisation taken from a training sample.

        `features` are (row, input) and `changes` (row, lead). `places` is the number of sites that
        get an offset of their own, and `width` the units in a layer.
        """
        thinned = features[:: 1 + len(features) // 100_000]
        centre, scale = thinned.mean(axis=0, dtype=float), thinned.std(axis=0, dtype=float)
        scale[scale <= 1e-5 * (1 + np.abs(centre))] = np.inf  # a constant input becomes 0
        squares = np.nansum(np.square(changes), axis=0, dtype=float)
        size = np.sqrt((squares + 1) / (np.isfinite(changes).sum(axis=0) + 1))
        streams = (np.random.default_rng([seed, member]) for member in range(members))
        drawn = [initial(len(centre), width, len(size), places, rng) for rng in streams]
        return cls(centre.astype("f4"), scale.astype("f4"), size.astype("f4"), drawn)

    def _standardised(self, features: Array) -> Array:
        """Standardise, and clip at FARTHEST standard deviations, as networks extrapolate badly."""
        inputs = features - self.centre
        inputs /= self.scale
        return np.clip(inputs, -FARTHEST, FARTHEST, out=inputs)

    def trained(
        self,
        features: Array,
        changes: Array,
        places: Array,
        stretches: Array,
        passes: int,
        seed: int,
    ) -> "Ensemble":
        """Return the ensemble after further training on `features` (row, input) and `changes`.

        `changes` (row, lead) are the targets. `places` (row) is each row's site, and `stretches`
        (row) the number of its block of time. Each member holds out its own tenth of those blocks
        for early stopping, the same at every call. `passes` is the number of epochs.
        """
        rows, members = TrainingRows(self._standardised(features), changes / self.size, places), []
        for number, member in enumerate(self.members):
            is_held = _held_out(stretches, number)
            fitted, held = np.flatnonzero(~is_held), np.flatnonzero(is_held)
            coefficients = linear(rows, fitted, held)
            remainder = replace(rows, targets=rows.targets - rows.inputs @ coefficients)
            rng = np.random.default_rng([seed, number, len(features)])
            weights = train(
                {n: member[n] for n in DIMENSIONS}, remainder, fitted, held, passes, rng
            )
            members.append(weights | {"linear": coefficients})
        return replace(self, members=members)

    def __call__(self, features: Array, places: Array) -> Array:
        """The members' mean forecast (row, lead) of the residual's change since the origin."""
        out = np.zeros((len(features), len(self.size)), np.float32)
        for rows in map(cut, blocks(range(len(features)), 1024)):
            inputs = self._standardised(features[rows])
            for member in self.members:
                out[rows] += forward(member, inputs, places[rows]) + inputs @ member["linear"]
        return out * (self.size / len(self.members))

    def in_one_cell(self, at_site: Array, shared: Array) -> Array:
        """Forecast for sites of one cell, which share their regional features and have no offsets.

        `at_site` are (feature, site, origin) and `shared` (feature, origin). Returns (site, lead,
        origin). What the shared features add to the first layer is computed once for all the sites.
        """
        count, width = len(at_site), self.members[0]["entry"].shape[1]
        out = np.zeros((at_site.shape[1], len(self.size), at_site.shape[2]), np.float32)
        first, rest = (
            replace(self, centre=self.centre[part, None], scale=self.scale[part, None])
            for part in (slice(count), slice(count, None))
        )
        for member in self.members:
            entry = np.hstack([member["entry"], member["linear"]]).T.copy()
            constant = np.r_[member["shift"][0] + member["place"][0], member["constant"]]
            for rows in map(cut, blocks(range(at_site.shape[2]), ORIGINS_IN_CACHE)):
                common = entry[:, count:] @ rest._standardised(shared[:, rows]) + constant[:, None]
                for site, forecasts in enumerate(out):
                    sums = entry[:, :count] @ first._standardised(at_site[:, site, rows])
                    sums += common
                    forecasts[:, rows] += sums[width:] + from_first_sums(member, sums[:width])
        return out * (self.size / len(self.members))[:, None]

    def holds_out(self, stretches: Array) -> Array:
        """Whether some member holds out each of the rows with these `stretches` (row)."""
        return np.any([_held_out(stretches, number) for number in range(len(self.members))], axis=0)

    def out_of_sample(self, features: Array, places: Array, stretches: Array) -> Array:
        """Each row's forecast (row, lead) by a member that held it out, or NaN if none did."""
        out = np.full((len(features), len(self.size)), np.nan, np.float32)
        for number, member in enumerate(self.members[:FOLDS]):
            held = _held_out(stretches, number)
            out[held] = replace(self, members=[member])(features[held], places[held])
        return out

    def to_dataset(self) -> xr.Dataset:
        shared = {name: (dims, getattr(self, name)) for name, dims in SHARED.items()}
        variables = {
            name: (("member", *dims), np.array([member[name] for member in self.members]))
            for name, dims in PER_MEMBER.items()
        }
        return xr.Dataset(shared | variables)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Ensemble":
        numbers = range(dataset.sizes["member"])
        members = [{name: dataset[name].values[k] for name in PER_MEMBER} for k in numbers]
        return cls(dataset.centre.values, dataset["scale"].values, dataset["size"].values, members)
