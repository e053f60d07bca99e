"""The layout of model.nc: its version, and how several parts share one flat dataset."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import xarray as xr  # planning uses the names alone, and must start quickly

# Format 1 holds one ensemble, and format 3 any live method. There is no format 2. Format 4 adds
# learnt distributions, nwp-net, several weather models and the backtest's errors. Format 5 adds the
# site AR, the VAR, and weights to the sites as int8. Format 6 adds what a stamp means, the
# correlation for places without a record, and the same hours of earlier days as inputs.
FORMAT_VERSIONS = (1, 3, 4, 5, 6)
KIND, FORMAT_VERSION = "model", FORMAT_VERSIONS[-1]


Value = TypeVar("Value")


def prefix(part: str) -> str:
    """The prefix of a part's names: `site_net__` for `site-net`."""
    return f"{part.replace('-', '_')}__"


def prefixed(part: str, named: Mapping[Any, Value]) -> dict[str, Value]:
    """`named` with the part's prefix before each key."""
    return {prefix(part) + name: value for name, value in named.items()}


def under(part: str, named: Mapping[Any, Value]) -> dict[str, Value]:
    """The entries of `named` that have the part's prefix, with the prefix removed."""
    start = prefix(part)
    return {n.removeprefix(start): value for n, value in named.items() if n.startswith(start)}


def without(part: str, named: Mapping[str, Value]) -> dict[str, Value]:
    """The entries of `named` that lack the part's prefix."""
    return {name: value for name, value in named.items() if not name.startswith(prefix(part))}


SHARED = ("site", "lead")


def nest(parts: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Merge datasets, putting each one's key before its names, except the SHARED dimensions."""
    import xarray as xr

    variables: dict[str, xr.Variable] = {}
    attributes: dict[str, object] = {}
    for part, dataset in parts.items():
        for name, variable in prefixed(part, dataset.variables).items():
            dims = [d if d in SHARED else f"{prefix(part)}{d}" for d in variable.dims]
            variables[name] = xr.Variable(dims, variable.data, variable.attrs)
        attributes |= prefixed(part, dataset.attrs)
    return xr.Dataset(variables, attrs=attributes)


def unnest(dataset: xr.Dataset, part: str) -> xr.Dataset:
    """Extract one part from the result of `nest`. It is empty if there is no such part."""
    import xarray as xr

    variables = {
        name: xr.Variable([str(d).removeprefix(prefix(part)) for d in v.dims], v.values, v.attrs)
        for name, v in under(part, dataset.variables).items()
    }
    return xr.Dataset(variables, attrs=under(part, dataset.attrs))


def name_of(model: xr.Dataset) -> str:
    """A name that tells one fitted model from any other: `blend-20240330-3fa81c`.

    It has the method, the day on which the fit ends, and a digest of the trend and the errors.
    """
    digest = hashlib.sha256(str(model.attrs["input"]).encode())
    for name in ("trend_coefficient", "offset", "backtest_rmse"):
        digest.update(model[name].values.tobytes() if name in model else b"")
    day = model.attrs["fitted_until"][:10].replace("-", "")
    return f"{model.attrs['method']}-{day}-{digest.hexdigest()[:6]}"
