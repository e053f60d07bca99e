"""Fitted networks as plain arrays. Each kind of sparse matrix is stacked into one, in CSR form."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.sparse import csr_array, vstack

from windecho.arrays import Array
from windecho.esn.network import Network
from windecho.esn.reservoir import Reservoir


@dataclass(frozen=True)
class Member:
    number: int
    network: Network
    weights: Array  # B


def _pack(name: str, matrices: list[csr_array]) -> dict[str, tuple]:
    stacked = vstack(matrices, format="csr")
    return {
        f"{name}_value": (f"{name}_entry", stacked.data),
        f"{name}_column": (f"{name}_entry", stacked.indices, {"columns": stacked.shape[1]}),
        f"{name}_start": (f"{name}_row", stacked.indptr),
    }


def _unpack(dataset: xr.Dataset, name: str, rows: int) -> list[csr_array]:
    values, columns, starts = (dataset[f"{name}_{part}"] for part in ("value", "column", "start"))
    shape = (len(starts) - 1, columns.attrs["columns"])
    stacked = csr_array((values.values, columns.values, starts.values), shape=shape)
    # The compiled loops trust these indices, so a damaged file must not get past here.
    stacked.check_format(full_check=True)
    return [stacked[first : first + rows] for first in range(0, shape[0], rows)]


def to_dataset(members: list[Member]) -> xr.Dataset:
    reservoirs = [member.network.reservoir for member in members]
    return xr.Dataset(
        {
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
        },
    )


def from_dataset(dataset: xr.Dataset) -> list[Member]:
    recurrent, inputs = (
        _unpack(dataset, n, dataset.sizes["state"]) for n in ("recurrent", "input")
    )
    lags = len(inputs) // len(recurrent)
    leak, radius, gain = (
        float(dataset.attrs[n]) for n in ("leak_rate", "spectral_radius", "shortcut_gain")
    )
    members = []
    for i, number in enumerate(dataset.member.values):
        blocks = tuple(inputs[i * lags : (i + 1) * lags])
        reservoir = Reservoir(recurrent[i], dataset.bias.values[i], blocks, leak, radius)
        members.append(Member(int(number), Network(reservoir, gain), dataset.readout.values[i]))
    return members
