"""One list of sites from those of many files."""

from dataclasses import replace

import numpy as np

from windecho.arrays import Array
from windecho.errors import InputError
from windecho.sources.piece import Piece, Sites, near


def _one_grid(pieces: list[Piece]) -> Sites:
    first = pieces[0]
    for piece in pieces[1:]:
        if piece.sites is not first.sites and not piece.sites.same_places(first.sites):
            raise InputError(
                piece.path,
                f"its grid ({len(piece.sites.lon):,} sites) is not that of {first.path} "
                f"({len(first.sites.lon):,} sites): these are two domains, or a nest that moves",
                "Narrow input.files to one fixed domain, as wrfout_d02_* does",
            )
    land = next((piece.sites.land for piece in pieces if piece.sites.land is not None), None)
    return replace(first.sites, land=land)


def _stations(pieces: list[Piece]) -> tuple[Sites, list[Array | None]]:
    known: dict[str, tuple[float, float, str, str]] = {}
    lists = []
    for piece in pieces:
        sites = piece.sites
        assert sites.names is not None
        # Sites that share a name within a file stay apart, numbered in the file's order.
        seen: dict[str, int] = {}
        names = []
        for index, name in enumerate(sites.names):
            seen[name] = seen.get(name, 0) + 1
            names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
            label = names[-1] if sites.labels is None else sites.labels[index]
            lon, lat, _, path = known.setdefault(
                names[-1], (sites.lon[index], sites.lat[index], label, piece.path)
            )
            if not near(np.array(lon), np.array(lat), sites.lon[index], sites.lat[index], 0.01):
                cause = f"site {name} is at another place in {path}"
                raise InputError(piece.path, cause, "Give each place a name of its own")
        lists.append(names)
    order = lists[0] if all(names == lists[0] for names in lists) else sorted(known)
    column = {name: index for index, name in enumerate(order)}
    lons, lats, labels, _ = zip(*(known[name] for name in order), strict=True)
    union = Sites(np.array(lons), np.array(lats), np.array(order, object), np.array(labels, object))
    return union, [
        None if names == order else np.array([column[n] for n in names]) for names in lists
    ]


def unite(pieces: list[Piece]) -> tuple[Sites, list[Array | None]]:
    """All sites, and each piece's columns among them: None if it has them all, in order."""
    kinds = {(piece.sites.names is None, piece.kind == "WRF"): piece for piece in pieces}
    if len(kinds) > 1:
        one, other, *_ = kinds.values()
        cause = f"it is {other.kind}, and {one.path} is {one.kind}"
        raise InputError(other.path, cause, "Narrow input.files to one kind of source")
    if pieces[0].sites.names is None:
        return _one_grid(pieces), [None] * len(pieces)
    return _stations(pieces)
