"""Many files as one record, read a block of time at a time."""

from typing import Any

import numpy as np

from windecho.arrays import Array, cut
from windecho.errors import InputError, Notes
from windecho.progress import progress
from windecho.sources import cf, long_csv, netcdf, region, wrf
from windecho.sources.overlaps import Layers, Part, precedence
from windecho.sources.piece import MAIN_ROLES, Piece, place_names
from windecho.sources.site_union import unite
from windecho.sources.time_axis import build_axis
from windecho.timeline import HOUR, is_leap_day

MOST_SITES = 2_000_000


def _describe(path: str, options: dict[str, Any]) -> Piece:
    """A file through the adapter that its contents call for."""
    if not netcdf.is_netcdf(path):
        return long_csv.describe(path, options)
    with netcdf.opened(path) as dataset:
        raw_wrf = wrf.is_wrf(dataset) and not options["variables"]["speed"]
        try:
            return (wrf if raw_wrf else cf).describe(dataset, path, options)
        except InputError:
            raise
        except (ValueError, TypeError, LookupError) as error:
            mend = "Give numeric wind, times and coordinates, laid out as docs/data.md says"
            raise InputError(path, f"its layout is not understood ({error})", mend) from None


def describe_files(paths: list[str], options: dict[str, Any]) -> list[Piece]:
    pieces: list[Piece] = []
    for path in progress(paths, "reading headers"):
        piece = _describe(path, options)
        if pieces and piece.sites.names is None and piece.sites.same_places(pieces[-1].sites):
            # Tens of thousands of files share one copy of their grid.
            shared = pieces[-1].sites
            if piece.kind == pieces[-1].kind and (
                shared.land is not None or piece.sites.land is None
            ):
                piece.sites = shared
        pieces.append(piece)
    return pieces


def _past_spin_up(piece: Piece, hours: float) -> Array:
    if not (hours and piece.run_starts):
        return np.arange(len(piece.times))
    return np.flatnonzero((piece.times - piece.run_starts[0]) / HOUR >= hours - 1 / 60)


class Record:
    def __init__(self, pieces: list[Piece], options: dict[str, Any], area: dict[str, Any]) -> None:
        pieces = sorted(pieces, key=precedence)
        self.notes = Notes()
        others = f" and {len(pieces) - 1} more" if len(pieces) > 1 else ""
        self.source = pieces[0].path + others
        self._all_sites, columns = unite(pieces)
        self.cells = region.select(self._all_sites, area, self.source)
        if len(self.cells) > MOST_SITES:
            cause = f"it has {len(self.cells):,} sites, and the limit is {MOST_SITES:,}"
            raise InputError(self.source, cause, "Cut it down with `region`")
        kept = [_past_spin_up(piece, options["spin_up_hours"]) for piece in pieces]
        stamps = np.concatenate(
            [piece.times[rows] for piece, rows in zip(pieces, kept, strict=True)]
        )
        if not len(stamps):
            raise InputError(self.source, "every hour is spin-up", "Lower input.spin_up_hours")
        self.spin_up_steps = sum(len(piece.times) for piece in pieces) - len(stamps)
        if self.spin_up_steps:
            self.notes.add(f"{self.spin_up_steps:,} time steps were dropped as spin-up.")
        self.axis = build_axis(pieces, stamps, options["average_to_hours"], self.source)
        self.parts = [
            Part(piece, rows, self.axis.rows(piece.times[rows]), own)
            for piece, rows, own in zip(pieces, kept, columns, strict=True)
            if len(rows)
        ]
        self._spans = np.array([[part.rows.min(), part.rows.max()] for part in self.parts])
        self.roles = {role for piece in pieces for role in piece.roles}
        self.has_vector = bool({"eastward", "direction"} & self.roles)
        self.repeated = np.zeros(len(self.axis.times), bool)
        self._check_roles()

    def _check_roles(self) -> None:
        held = {role: np.zeros(len(self.axis.times), bool) for role in MAIN_ROLES}
        for part in self.parts:
            for role in held.keys() & part.piece.roles:
                held[role][part.rows] = True
        whole = held["speed"] | (held["eastward"] & held["northward"])
        for part in self.parts:
            main = held.keys() & part.piece.roles
            if (main or not whole.any()) and not whole[part.rows].all():
                when = self.axis.times[part.rows[whole[part.rows].argmin()]]
                raise InputError(
                    part.piece.path,
                    f"for {when} there is only {' and '.join(sorted(main or part.piece.roles))} "
                    "wind, and no speed can be had",
                    "Add the file with the rest of the wind (U goes with V) to input.files",
                )
        if absent := int((~whole & ~is_leap_day(self.axis.times)).sum()):
            first = self.axis.times[whole.argmin()]
            self.notes.add(
                f"{absent:,} time steps, the first at {first}, are in no file: they are gaps."
            )

    @property
    def sites(self) -> dict[str, Array]:
        """`lon`, `lat`, `site` (a unique name) and `name` (for people) of the region's sites."""
        sites = self._all_sites
        lon, lat = sites.lon[self.cells], sites.lat[self.cells]
        names = place_names(lon, lat) if sites.names is None else sites.names[self.cells]
        labels = names if sites.labels is None else sites.labels[self.cells]
        return {"lon": lon, "lat": lat, "site": names, "name": labels}

    @property
    def cells_read(self) -> int:
        """How many values one step of the files holds, in and outside the region."""
        samples = max(len(part.rows) / len(np.unique(part.rows)) for part in self.parts)
        return int(len(self._all_sites.lon) * samples)

    def _gather(self, rows: range, roles: set[str]) -> tuple[dict[str, Array], Array]:
        """Each role as (sample, site), and each sample's row. Averaging has many samples a row."""
        touching = (self._spans[:, 0] < rows.stop) & (self._spans[:, 1] >= rows.start)
        parts = [self.parts[index].within(rows) for index in np.flatnonzero(touching)]
        parts = [part for part in parts if len(part.rows) and roles & set(part.piece.roles)]
        samples, averaged = self.axis.times[cut(rows)], self.axis.averaged
        if averaged:
            samples = np.unique(np.concatenate([samples[:0], *(part.stamps for part in parts)]))
        layers = {role: Layers(len(samples), len(self._all_sites.lon)) for role in roles}
        for part in parts:
            where = np.searchsorted(samples, part.stamps) if averaged else part.rows - rows.start
            for role, block in part.read(roles).items():
                layers[role].add(part, where, block)
        sample_rows = self.axis.rows(samples)
        for layer in layers.values():
            self.repeated[sample_rows[layer.repeated]] = True
        cells = self.cells if len(self.cells) < len(self._all_sites.lon) else slice(None)
        return {role: layer.values[:, cells] for role, layer in layers.items()}, sample_rows

    def read(self, rows: range, upper: bool = False) -> dict[str, Array]:
        """`speed`, and the vector if there is one, as (time, site): near the surface or `upper`."""
        prefix = "upper_" if upper else ""
        raw, sample_rows = self._gather(rows, {prefix + role for role in MAIN_ROLES} & self.roles)
        wind = _speed_and_vector(
            {role.removeprefix(prefix): values for role, values in raw.items()}
        )
        if self._all_sites.rotation is not None and "eastward" in wind:
            angle = self._all_sites.rotation[self.cells]
            x, y, cos, sin = wind["eastward"], wind["northward"], np.cos(angle), np.sin(angle)
            wind |= {"eastward": x * cos - y * sin, "northward": x * sin + y * cos}
        if self.axis.averaged:
            wind = {
                role: _means(values, sample_rows - rows.start, len(rows))
                for role, values in wind.items()
            }
        return wind


def _speed_and_vector(raw: dict[str, Array]) -> dict[str, Array]:
    """Each from the other, wherever the files give only one."""
    wind = {role: values for role, values in raw.items() if role != "direction"}

    def supply(role: str, values: Array) -> None:
        wind[role] = np.where(np.isnan(wind[role]), values, wind[role]) if role in wind else values

    if "eastward" in raw and "northward" in raw:
        supply("speed", np.sqrt(np.square(raw["eastward"]) + np.square(raw["northward"])))
    if "direction" in raw:
        angle = np.radians(np.where(wind["speed"] == 0, 0, raw["direction"]))
        supply("eastward", -wind["speed"] * np.sin(angle))
        supply("northward", -wind["speed"] * np.cos(angle))
    return wind


def _means(values: Array, rows: Array, count: int) -> Array:
    """The mean of the valid samples in each row."""
    out = np.full((count, values.shape[1]), np.nan, np.float32)
    held, starts = np.unique(rows, return_index=True)
    if len(held):
        present = np.isfinite(values)
        totals = np.add.reduceat(np.where(present, values, 0), starts, dtype=float)
        with np.errstate(invalid="ignore"):
            out[held] = totals / np.add.reduceat(present, starts, dtype=int)
    return out
