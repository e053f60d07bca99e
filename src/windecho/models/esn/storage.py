"""A fitted ensemble as plain arrays, and its forecasts from a live feed.

Each kind of sparse matrix is stacked into one, in CSR form.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.sparse import csr_array, vstack
from threadpoolctl import threadpool_limits

from windecho.core.arrays import Array, blocks, cut, in_threads
from windecho.core.disk.files import read_netcdf
from windecho.models.esn.network import Feed, Network
from windecho.models.esn.reservoir import Reservoir, steps_to_forget


@dataclass(frozen=True)
class _QuantisedReadout:
    """A readout B stored as int8, for `features @ B`. It is converted 256 rows at a time."""

    weights: Array
    scale: Array
    __array_ufunc__ = None  # so that NumPy leaves the product to this class

    def __rmatmul__(self, features: Array) -> Array:
        parts = map(cut, blocks(range(len(self.weights)), 256))
        return sum(features[:, p] @ self.weights[p].astype(np.float32) for p in parts) * self.scale


@dataclass(frozen=True)
class Member:
    """A fitted member of the ensemble: its number, its network and its readout."""

    number: int
    network: Network
    weights: Array  # B (feature, output), or B / `scale` (output,) as int8
    scale: Array | None = None

    def packed(self) -> "Member":
        """This member with its readout quantised to int8, a quarter of the size.

        The rounding errors are small, and differ between members, so they average out.
        """
        scale = np.maximum(np.abs(self.weights).max(axis=0), 1e-30) / 127
        return Member(self.number, self.network, np.rint(self.weights / scale).astype("i1"), scale)

    @property
    def readout(self) -> Any:
        """B, for `Network.forecast`."""
        return self.weights if self.scale is None else _QuantisedReadout(self.weights, self.scale)


def _pack(name: str, matrices: list[csr_array]) -> dict[str, tuple]:
    """Dataset variables that hold `matrices`, stacked into one CSR matrix."""
    stacked = vstack(matrices, format="csr")
    return {
        f"{name}_value": (f"{name}_entry", stacked.data),
        f"{name}_column": (f"{name}_entry", stacked.indices, {"columns": stacked.shape[1]}),
        f"{name}_start": (f"{name}_row", stacked.indptr),
    }


def _unpack(dataset: xr.Dataset, name: str, rows: int) -> list[csr_array]:
    """The inverse of `_pack`, for matrices of `rows` rows each."""
    values, columns, starts = (dataset[f"{name}_{part}"] for part in ("value", "column", "start"))
    shape = (len(starts) - 1, columns.attrs["columns"])
    stacked = csr_array((values.values, columns.values, starts.values), shape=shape)
    # The compiled loops trust these indices, so a damaged file must not get past here.
    stacked.check_format(full_check=True)
    return [stacked[first : first + rows] for first in range(0, shape[0], rows)]


def to_dataset(members: list[Member]) -> xr.Dataset:
    """Put the members of one ensemble into a dataset, to be saved."""
    reservoirs = [member.network.reservoir for member in members]
    scales = np.array([member.scale for member in members if member.scale is not None])
    return xr.Dataset(
        {
            **({"readout_scale": (("member", "output"), scales)} if len(scales) else {}),
            "readout": (("member", "feature", "output"), np.array([m.weights for m in members])),
            "bias": (("member", "state"), np.array([r.bias for r in reservoirs])),
            **_pack("recurrent", [r.recurrent for r in reservoirs]),
            **_pack("input", [block for r in reservoirs for block in r.inputs]),
        },
        {"member": [member.number for member in members]},
        {
            "leak_rate": reservoirs[0].leak_rate,
            "spectral_radius": reservoirs[0].radius,
            "shortcut_gain": members[0].network.shortcut_gain,
            "quadratic": int(members[0].network.quadratic),
            "activation": reservoirs[0].activation,
        },
    )


def from_dataset(dataset: xr.Dataset) -> list[Member]:
    """The members that `to_dataset` saved."""
    recurrent, inputs = (
        _unpack(dataset, n, dataset.sizes["state"]) for n in ("recurrent", "input")
    )
    lags = len(inputs) // len(recurrent)
    leak, radius, gain = (
        float(dataset.attrs[n]) for n in ("leak_rate", "spectral_radius", "shortcut_gain")
    )
    quadratic, activation = (
        dataset.attrs.get("quadratic", 1),
        dataset.attrs.get("activation", "tanh"),
    )
    members = []
    for i, number in enumerate(dataset.member.values):
        by_lag = tuple(inputs[i * lags : (i + 1) * lags])
        reservoir = Reservoir(
            recurrent[i], dataset.bias.values[i], by_lag, leak, radius, activation
        )
        scale = dataset.readout_scale.values[i] if "readout_scale" in dataset else None
        network = Network(reservoir, gain, bool(quadratic))
        members.append(Member(int(number), network, dataset.readout.values[i], scale))
    return members


FORGOTTEN, LONGEST_HISTORY = 1e-4, 500
MEMBERS_AT_ONCE = 32  # whose forecasts are held until they are added up


def stored_ensemble(networks: list[str], weights: str, members: int = 0) -> xr.Dataset:
    """Join the members in the files `networks` with the sites' weights in the file `weights`.

    Given a number of `members`, only that many of the first are taken.
    """
    batches = [batch for batch in map(read_netcdf, networks) if "member" in batch.dims]
    kept = [m for batch in batches for m in from_dataset(batch) if not 0 < members <= m.number]
    ensemble = to_dataset(sorted(kept, key=lambda member: member.number))
    return ensemble.assign(read_netcdf(weights).data_vars).assign_attrs(batches[0].attrs)


def history(stored: xr.Dataset) -> int:
    """The time steps that a feed must hold for the reservoirs to forget their initial state."""
    lags = (stored.sizes["input_row"] - 1) // (stored.sizes["recurrent_row"] - 1)
    leak, radius = float(stored.attrs["leak_rate"]), float(stored.attrs["spectral_radius"])
    return min(steps_to_forget(leak, radius, FORGOTTEN), LONGEST_HISTORY) + lags


def mean_forecast(stored: xr.Dataset, feed: Feed, origins: range, leads: int) -> Array:
    """The ensemble mean (lead, origin, series) of residuals. `feed` must reach all `origins`."""
    first = max(0, origins.start - history(stored) - 20)
    shortcuts = None if feed.shortcuts is None else feed.shortcuts[first:]
    feed = replace(feed, inputs=feed.inputs[first:], shortcuts=shortcuts)
    rows, members = range(origins.start - first, origins.stop - first), from_dataset(stored)
    found: dict[int, Array] = {}

    def work(index: int) -> None:
        network, readout = members[index].network, members[index].readout
        states = network.reservoir.run(feed.inputs)
        found[index] = np.array(list(network.forecast(readout, states, feed, rows, leads)))

    # A few origins are too little work for threaded BLAS, so each thread takes whole members.
    total = np.zeros((), np.float32)
    with threadpool_limits(1):
        for some in blocks(range(len(members)), MEMBERS_AT_ONCE):
            in_threads(work, some)
            total = sum(map(found.pop, some), total)
    return np.asarray(total / np.float32(len(members)))
