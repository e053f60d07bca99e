"""A weather model's runs at a study's sites, through the adapters that read the wind."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from windecho.arrays import Array
from windecho.errors import InputError, Notes, listing
from windecho.sources import patterns, placing, plausibility, site_table, vectors
from windecho.sources.adapters import describe_files
from windecho.sources.intake import Intake
from windecho.sources.options import complete
from windecho.sources.overlaps import Part
from windecho.sources.piece import Piece, Sites
from windecho.sources.variables import USUAL_HUB_HEIGHT
from windecho.wind import site_coordinates

NEAREST_POINT = 0.3  # degrees: a forecast for a point is often for the model's nearest cell
LONGEST_RUN = np.timedelta64(17, "D")  # a lone run that lasts longer is a simulation
MOST_CELLS = 50_000_000  # of run by step


def _minutes(stamps: Array) -> Array:
    """Seconds, to the nearest minute: WRF's adaptive step writes a little late."""
    return (np.asarray(stamps, "M8[s]").astype(np.int64) + 30) // 60 * 60


def _starts(piece: Piece) -> Array | None:
    runs = piece.runs if piece.runs is not None else piece.run_starts[:1] or None
    return None if runs is None else np.broadcast_to(_minutes(np.array(runs)), piece.times.shape)


class Runs:
    """`run` and `step` are the axes. The values stay on disk until `read` is called."""

    def __init__(
        self, options: Mapping[str, Any], sites: Any, height: float, feed: bool = False
    ) -> None:
        self.notes = Notes()
        self.sites = {name: np.asarray(sites[name]) for name in ("lon", "lat", "site")}
        reading = complete(
            {key: options[key] for key in ("height", "variables") if key in options}
            | {
                "section": "weather_model",
                "preferred_height": height if np.isfinite(height) else USUAL_HUB_HEIGHT,
                "sites": site_table.load(self.sites),
            }
        )
        files = describe_files(patterns.expand(list(options["files"])), reading)
        self._intake = Intake(files, reading, self.notes, feed)
        self.height = self._intake.choice.height
        placed = self._place(self._intake.pieces)
        self._held = {role for piece, _ in placed for role in piece.roles}
        if not vectors.has_speed(self._held):
            cause = f"there is only {listing(sorted(self._held))} wind, and no speed can be had"
            raise InputError(placed[0][0].path, cause, "Add the rest to weather_model.files")
        self.roles = ("speed", "eastward", "northward")[
            : 3 if vectors.has_vector(self._held) else 1
        ]
        self._arrange(placed)

    def _place(self, pieces: list[Piece]) -> list[tuple[Piece, Array]]:
        names = self.sites["site"].astype(str).astype(object)
        places = Sites(self.sites["lon"].astype(float), self.sites["lat"].astype(float))
        placed, self._rotation = placing.onto(pieces, places, names, NEAREST_POINT)
        served = np.zeros(len(names), bool)
        for _, columns in placed:
            served[columns] = True
        if not served.any():
            own = pieces[0].sites
            raise InputError(
                pieces[0].path,
                f"every site lies outside the weather model, which spans longitudes "
                f"{own.lon.min():g} to {own.lon.max():g} and latitudes {own.lat.min():g} to "
                f"{own.lat.max():g}, and has none of their names",
                "Give weather_model.files that cover the sites",
            )
        if not served.all():
            outside = listing(names[~served], 20)
            self.notes.add(f"These sites lie outside the weather model, and do without: {outside}.")
        return [(piece, columns) for piece, columns in placed if len(columns)]

    def _arrange(self, placed: list[tuple[Piece, Array]]) -> None:
        times = [_minutes(piece.times) for piece, _ in placed]
        stated = [_starts(piece) for piece, _ in placed]
        starts = [start for start in stated if start is not None]
        if starts and len(starts) < len(stated):
            path = next(p.path for (p, _), own in zip(placed, stated, strict=True) if own is None)
            cause = "it has no run times, and others of weather_model.files have"
            raise InputError(path, cause, "Give files of one kind")
        longest = max((int((t - s).max()) for t, s in zip(times, starts, strict=False)), default=0)
        lone = bool(starts) and len(np.unique(np.concatenate(starts))) == 1
        self.has_runs = longest > 0 and not (lone and np.timedelta64(longest, "s") > LONGEST_RUN)
        if not self.has_runs:
            first = min(own.min() for own in times)
            starts = [np.full(len(own), first) for own in times]
        steps = [time - start for time, start in zip(times, starts, strict=True)]
        runs, self.step = np.unique(np.concatenate(starts)), np.unique(np.concatenate(steps))
        self.run, self.step = runs.astype("M8[s]"), self.step[self.step >= 0]
        if len(self.run) * len(self.step) > MOST_CELLS:
            cause = f"{len(self.run):,} runs by {len(self.step):,} different steps are too many"
            raise InputError(placed[0][0].path, cause, "Give runs that share their steps")
        self._parts = []
        for (piece, columns), start, step in zip(placed, starts, steps, strict=True):
            rows = np.flatnonzero(step >= 0)
            cells = np.searchsorted(runs, start) * len(self.step) + np.searchsorted(self.step, step)
            if len(rows):
                self._parts.append(Part(piece, rows, cells[rows], columns))
        self._spans = np.array([[part.rows.min(), part.rows.max()] for part in self._parts])

    def read(self, runs: range, steps: range | None = None) -> dict[str, Array]:
        """Each role as (run, step, site). Part of the steps can be had of one run at a time."""
        steps, width = steps or range(len(self.step)), len(self.step)
        cells = range(runs[0] * width + steps.start, runs[-1] * width + steps.stop)
        shape = (len(cells), len(self.sites["lon"]))
        raw = {role: np.full(shape, np.nan, np.float32) for role in self._held}
        touching = (self._spans[:, 0] < cells.stop) & (self._spans[:, 1] >= cells.start)
        for part in (self._parts[index].within(cells) for index in np.flatnonzero(touching)):
            for role, values in part.read(self._held).items() if len(part.rows) else ():
                # The later file wins, as it does in a live feed.
                assert part.columns is not None
                where = np.ix_(part.rows - cells.start, part.columns)
                raw[role][where] = np.where(np.isfinite(values), values, raw[role][where])
        wind = vectors.complete(raw, self._rotation)
        return {role: wind[role].reshape(len(runs), len(steps), -1) for role in self.roles}

    def frame(self) -> xr.Dataset:
        """The coordinates and attributes, with the notes on all that has been read."""
        plausibility.judge(self._intake.conversions, self.notes, self._intake.feed)
        places = site_coordinates(self.sites | {"name": self.sites["site"]})
        coordinates = {
            "run": ("run", self.run, {"standard_name": "forecast_reference_time"}),
            "step": ("step", self.step, {"long_name": "seconds from the start of the run"}),
            **{name: places[name] for name in self.sites},
        }
        attributes = {"has_runs": int(self.has_runs), "height": float(self.height)}
        return xr.Dataset(coords=coordinates, attrs=attributes | {"notes": "\n".join(self.notes)})


def read_runs(
    options: Mapping[str, Any], sites: Any, height: float, feed: bool = False
) -> xr.Dataset:
    """`speed`, and the vector if known, as (run, step, site), with NaN for what is lacking.

    `options` is the config's `weather_model`, `sites` holds lon, lat and site, and `height` is
    the target's, or NaN. With `feed`, an empty file is passed over.
    """
    runs = Runs(options, sites, height, feed)
    wind = runs.read(range(len(runs.run)))
    dimensions = ("run", "step", "site")
    return runs.frame().assign({r: (dimensions, v, {"units": "m s-1"}) for r, v in wind.items()})
