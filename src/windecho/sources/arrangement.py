"""Where each piece's rows and sites go in the record, and which goes before which.

The sites and the times are the target's. Pieces that hold only something else are brought to them.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from windecho.arrays import Array
from windecho.errors import InputError, Notes, listing
from windecho.sources import counted_rows, placing, region, site_table
from windecho.sources.options import Options
from windecho.sources.overlaps import Part, precedence
from windecho.sources.piece import WIND_ROLES, Piece, place_names
from windecho.sources.site_table import SiteTable
from windecho.sources.site_union import unite
from windecho.sources.time_axis import build_axis

MOST_SITES = 2_000_000
SAME_SITE = 0.02  # degrees within which a station of another name serves as a site's covariate
Placed = tuple[Piece, Array | None]  # with its columns; None if it has every site, in order


def _with_places(pieces: list[Piece], table: SiteTable | None, notes: Notes) -> list[Piece]:
    """Without the stations whose place is not known, if `table` places some others."""
    lacking = [piece for piece in pieces if np.isnan(piece.sites.lat).any()]
    if not lacking:
        return pieces
    names = [
        np.asarray(["a grid"]) if p.sites.names is None else p.sites.names[np.isnan(p.sites.lat)]
        for p in lacking
    ]
    kept = [_placed(piece) for piece in pieces if np.isfinite(piece.sites.lat).any()]
    if not table or not kept:
        raise site_table.unplaced(lacking[0].path, names[0], table)
    left = listing(np.unique(np.concatenate(names)), 100)
    notes.add(f"Sites left out, as {table.source} does not list them: {left}.")
    return kept


def _placed(piece: Piece) -> Piece:
    if (kept := np.isfinite(piece.sites.lat)).all():
        return piece
    return replace(
        piece,
        sites=piece.sites.only(kept),
        read=lambda roles, rows: {r: v[:, kept] for r, v in piece.read(roles, rows).items()},
    )


def _newest_first(pieces: list[Piece]) -> list[Piece]:
    """A feed's order: the file that begins later, as a correction does; then by age and name."""
    order = {
        id(piece): (piece.times.min(), piece.modified, number)
        for number, piece in enumerate(pieces)
    }
    return sorted(pieces, key=lambda piece: order[id(piece)], reverse=True)


class Arrangement:
    def __init__(
        self, pieces: list[Piece], options: Options, area: dict[str, Any], notes: Notes, feed: bool
    ) -> None:
        self._options, self._notes, self._feed = options, notes, feed
        pieces = _newest_first(pieces) if feed else sorted(pieces, key=precedence)
        target = {"power"} if options["target"] == "power" else set(WIND_ROLES)
        main = [piece for piece in pieces if target & set(piece.roles)]
        main = _with_places(main, site_table.load(options["sites"]), notes)
        count = len({piece.path for piece in main})
        self.source = main[0].path + (f" and {count - 1} more" if count > 1 else "")
        self.kind = main[0].kind
        self.sites, columns = unite(main, notes, feed)
        self.cells = region.select(self.sites, area, self.source)
        if len(self.cells) > MOST_SITES:
            cause = f"it has {len(self.cells):,} sites, and the limit is {MOST_SITES:,}"
            raise InputError(self.source, cause, "Cut it down with `region`")
        others = self._brought([piece for piece in pieces if not target & set(piece.roles)])
        self.parts: list[Part] = []
        for piece, where, rows in zip(main, columns, self._find_axis(main), strict=True):
            rows = rows[self.axis.holds(piece.times[rows])] if feed else rows
            self._add(piece, where, rows, self.axis.rows(piece.times[rows]))
        for (piece, where), rows in zip(others, self._rows([p for p, _ in others]), strict=True):
            self._add(piece, where, *counted_rows.on_axis(piece, rows, self.axis))
        self.parts.sort(key=lambda part: part.rank)

    def _brought(self, pieces: list[Piece]) -> list[Placed]:
        sites = self.sites

        def on_the_grid(piece: Piece) -> bool:
            both = sites.names is None and piece.sites.names is None
            return both and "along_x" not in piece.roles and piece.sites.same_places(sites)

        same: list[Placed] = [(piece, None) for piece in pieces if on_the_grid(piece)]
        if not (rest := [piece for piece in pieces if not on_the_grid(piece)]):
            return same
        names = place_names(sites.lon, sites.lat) if sites.names is None else sites.names
        brought, angles = placing.onto(rest, sites, names, SAME_SITE)
        if any("along_x" in piece.roles for piece in rest):
            self.sites = replace(sites, rotation=angles)
        return [*same, *((piece, columns) for piece, columns in brought if len(columns))]

    def _rows(self, pieces: list[Piece]) -> list[Array]:
        kept = [counted_rows.past_spin_up(p, self._options["spin_up_hours"]) for p in pieces]
        return counted_rows.freshest(pieces, kept, self._notes)

    def _find_axis(self, pieces: list[Piece]) -> list[Array]:
        """Sets the axis, and gives each piece's rows that count."""
        hours, kept = self._options["spin_up_hours"], self._rows(pieces)
        self.spin_up_steps = sum(
            len(piece.times) - len(counted_rows.past_spin_up(piece, hours)) for piece in pieces
        )
        # A forecast's steps lengthen, so only the rows that count need be even.
        counted = [replace(p, times=p.times[rows]) for p, rows in zip(pieces, kept, strict=True)]
        if not len(stamps := np.concatenate([piece.times for piece in counted])):
            raise InputError(self.source, "every hour is spin-up", "Lower input.spin_up_hours")
        if self.spin_up_steps:
            self._notes.add(f"{self.spin_up_steps:,} time steps were dropped as spin-up.")
        average = self._options["average_to_hours"]
        self.axis = build_axis(counted, stamps, average, self.source, self._feed)
        if self._feed and len(strays := np.unique(stamps[~self.axis.holds(stamps)])):
            self._notes.add(f"Rows that fit no step of the feed were left out: {listing(strays)}.")
        return kept

    def _add(self, piece: Piece, columns: Array | None, rows: Array, steps: Array) -> None:
        early = np.zeros(len(rows), bool) if piece.provisional is None else piece.provisional[rows]
        order = (len(self.parts),) if self._feed else precedence(piece)
        for provisional, own in ((False, ~early), (True, early)):
            if own.any():
                self.parts.append(
                    Part(piece, rows[own], steps[own], columns, (provisional, *order))
                )
