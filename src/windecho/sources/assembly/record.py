"""The input files joined into one series (time, site), which is read in blocks of time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from windecho.core.arrays import Array, blocks, cut, spread_evenly
from windecho.core.disk.checksums import Checksum
from windecho.core.errors import InputError, Notes, listing
from windecho.core.timeline import is_leap_day
from windecho.sources.assembly.arrangement import MOST_SITES, Arrangement
from windecho.sources.assembly.time_axis import JITTER
from windecho.sources.common import units, vectors
from windecho.sources.common.description import Description
from windecho.sources.common.options import complete
from windecho.sources.common.overlaps import Layers
from windecho.sources.common.segment import (
    GRID_ROLES,
    UPPER_ROLES,
    WIND_ROLES,
    Segment,
    place_names,
    wanted_height,
)
from windecho.sources.formats import adapters
from windecho.sources.selection import capacity, conversion, quality
from windecho.sources.selection.intake import Intake

__all__ = ["MOST_SITES", "Record", "describe_files"]


class Segments(list[Segment]):
    """A list of file segments that keeps the descriptions of its `files`, for `Record` to use."""

    def __init__(self, files: list[Description], options: dict[str, Any]) -> None:
        super().__init__(Intake(files, complete(options), Notes()).segments if files else [])
        self.files = files


def describe_files(paths: list[str], options: dict[str, Any]) -> Segments:
    """The file segments of `paths`, read with the `input` settings `options`.

    To build a `Record`, `adapters.describe_files` is enough, and does less work.
    """
    return Segments(adapters.describe_files(paths, options), options)


class Record:
    """The wind or power in many files, on one time axis and one set of sites.

    `segments` are file descriptions or ready file segments, `options` is the config's `input`, and
    `area` is its `region`. With `feed`, the files are a live feed: where they disagree the later
    one is used, and most faults are warnings. Warnings gather in `notes`. The masks (time,)
    `repeated` and `voided` mark, among the steps read so far, those given twice and those where
    conflicting values became gaps.
    """

    def __init__(
        self,
        segments: Sequence[Description | Segment],
        options: dict[str, Any],
        area: dict[str, Any],
        feed: bool = False,
    ) -> None:
        self.options, self.feed, self.notes = complete(options), feed, Notes()
        self.target = self.options["target"]
        segments = segments.files if isinstance(segments, Segments) else segments
        files = [file for file in segments if isinstance(file, Description)]
        self.intake = Intake(files, self.options, self.notes, feed) if files else None
        ready = [segment for segment in segments if isinstance(segment, Segment)]
        ready += self.intake.segments if self.intake else []
        laid = Arrangement(ready, self.options, area, self.notes, feed)
        self.source, self.kind, self.spin_up_steps = laid.source, laid.kind, laid.spin_up_steps
        self._all_sites, self.cells, self.axis, self.placements = (
            laid.sites,
            laid.cells,
            laid.axis,
            laid.placements,
        )
        self._spans = np.array(
            [[placed.rows.min(), placed.rows.max()] for placed in self.placements]
        )
        self.roles = {role for placed in self.placements for role in placed.segment.roles}
        self.has_vector = vectors.has_vector(self.roles)
        self.repeated = np.zeros(len(self.axis.times), bool)
        self.voided = np.zeros(len(self.axis.times), bool)
        self.stamped = self._steps_with_target()
        self._check_gaps()
        self.height = self.intake.choice.height if self.intake else wanted_height(self.options)
        self.height_stated = self.intake.choice.stated if self.intake else True
        self.capacity: Array | None = None
        self.set_aside = quality.SetAside()
        self._read: dict[int, dict[str, Checksum]] | None = None
        self.stamp_assumed = laid.stamp_assumed
        self.known_by: np.datetime64 | None = None  # a sample that ends later is not averaged in
        self.rated_kw: Array | None = None  # for shares of capacity, the capacities (site) if given
        self._settle_units()

    @contextmanager
    def checksummed(self) -> Iterator[dict[str, str]]:
        """Yield a dict that gets, by file, the checksum of the places, times and values read."""
        found: dict[str, str] = {}
        read: dict[int, dict[str, Checksum]] = defaultdict(lambda: defaultdict(Checksum))
        self._read = read
        yield found
        self._read = None
        by_file: dict[str, Checksum] = defaultdict(Checksum)
        places: dict[int, str] = {}
        for placed in self.placements:
            sites = placed.segment.sites
            if id(sites) not in places:
                places[id(sites)] = str(Checksum().add(sites.lon, sites.lat))
            values = [
                f"{role} {digest}" for role, digest in sorted(read[id(placed.segment)].items())
            ]
            by_file[placed.segment.path].add(places[id(sites)], placed.stamps, values)
        found |= {path: str(digest) for path, digest in by_file.items()}

    def was_read(self, segment: Segment, role: str, values: Array) -> Array:
        """Pass on these `values` of a file segment, having added them to its checksum."""
        if self._read is not None:
            self._read[id(segment)][role].add(values)
        return values

    @property
    def is_checked(self) -> bool:
        """Whether the values are checked for a sensor's faults. A model's grid has no sensors."""
        measured = self.target == "power" or self._all_sites.names is not None
        return bool(self.options["checks"] and measured)

    @property
    def covariates(self) -> dict[str, str]:
        """The configured name of each covariate, by its role (`covariate_0` and so on)."""
        return {f"covariate_{i}": name for i, name in enumerate(self.options["covariates"])}

    def _steps_with_target(self) -> Array:
        """The sorted indices of the time steps at which some file has the target.

        Raises InputError for a step with too little to give a speed, such as U without V.
        """
        held = {role: np.zeros(len(self.axis.times), bool) for role in (*WIND_ROLES, "power")}
        for placed in self.placements:
            for role in held.keys() & placed.segment.roles:
                held[role][placed.rows] = True
        if self.target == "power":
            return np.flatnonzero(held["power"])
        pairs = (held["eastward"] & held["northward"]) | (held["along_x"] & held["along_y"])
        whole, plain = held["speed"] | pairs, {grid: role for role, grid in GRID_ROLES.items()}
        for placed in [] if self.feed and whole.any() else self.placements:
            main = sorted(
                plain.get(role, role) for role in placed.segment.roles if role in WIND_ROLES
            )
            if main and not whole[placed.rows].all():
                when = self.axis.times[placed.rows[whole[placed.rows].argmin()]]
                raise InputError(
                    placed.segment.path,
                    f"for {when} there is only {' and '.join(main)} wind, and no speed can be had",
                    "Add the file with the rest of the wind (U goes with V) to input.files",
                )
        return np.flatnonzero(whole)

    def _check_gaps(self) -> None:
        """Warn of time steps in no file, and refuse a covariate that never meets the target."""
        absent = ~is_leap_day(self.axis.times)
        absent[self.stamped] = False
        self.note_of_gaps = ""
        if absent.any():
            first = self.axis.times[absent.argmax()]
            self.note_of_gaps = (
                f"{absent.sum():,} time steps, the first at {first}, are in no file: they are gaps."
            )
            self.notes.add(self.note_of_gaps)
        for found in self.intake.conversions if self.intake and not self.feed else []:
            if found.role in self.covariates and found.role not in self.roles:
                cause = f"{found.candidate.name} shares no site or no time with the {self.target}"
                raise InputError(
                    found.path, cause, "Check its sites' names and places, and its times"
                )

    def _settle_units(self) -> None:
        """Set `units` by role, `assumed` (the roles with no stated unit) and `capacity`."""
        wind = ("speed", "eastward", "northward")[: 3 if self.has_vector else 1]
        self.units = dict.fromkeys(wind if vectors.has_speed(self.roles) else (), "m s-1")
        conversions = self.intake.conversions if self.intake else []
        self.assumed = {found.role for found in conversions if found.assumed}
        for role in (role for role in ("power", *self.covariates) if role in self.roles):
            of_role = sorted((c for c in conversions if c.role == role), key=lambda c: c.assumed)
            self.units[role] = next((found.unit for found in of_role if found.unit), "")
        if self.intake and self.target == "power":
            first = next(found for found in conversions if found.role == "power")
            limits = capacity.given(
                self.options["capacity"], self.intake.table, self.sites["site"], first
            )
            sample = np.empty((0, len(limits))) if self.feed else self.sample()["power"]
            # A farm of 50 kW or more that never made over 1 kW was measured in shares.
            in_kilowatts = ((limits > 1) & (limits < 50)).any()
            if first.assumed and not in_kilowatts and capacity.looks_like_shares(sample):
                self.units["power"] = units.SHARE
            if self.units["power"] == units.SHARE and self.intake.table and not self.feed:
                self.rated_kw = capacity.rated(self.intake.table, self.sites["site"], self.notes)
            limits = np.ones(len(limits)) if self.units["power"] == units.SHARE else limits
            capacity.check(sample, limits, self.units["power"], self.source, self.notes)
            if self.units["power"] != units.SHARE:
                limits = np.where(np.isnan(limits), self._capacity_in_files(first, sample), limits)
            self.capacity = limits

    def _capacity_in_files(self, power: conversion.Conversion, sample: Array) -> Array:
        """The capacities (site) in kW that the files give, but for those that `sample` belies."""
        found = capacity.in_files(self.placements, len(self._all_sites.lon), power)[self.cells]
        if (
            len(sample)
            and (wrong := np.isfinite(found) & capacity.contradicted(sample, found)).any()
        ):
            self.notes.add(
                f"The capacity in the files does not fit the power of "
                f"{listing(self.sites['name'][wrong])}, and was not used. Give it in input.sites."
            )
            found[wrong] = np.nan
        return found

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
        samples = max(len(placed.rows) / len(np.unique(placed.rows)) for placed in self.placements)
        return int(len(self._all_sites.lon) * samples)

    def _gather(self, rows: range, roles: set[str]) -> tuple[dict[str, Array], Array]:
        """Merge the files' values for the time steps `rows`, before any averaging.

        Returns an array (sample, site) for each role, and the samples' stamps (sample,).
        There are several samples to a step only if the record is averaged.
        """
        touching = (self._spans[:, 0] < rows.stop) & (self._spans[:, 1] >= rows.start)
        placements = [self.placements[index].within(rows) for index in np.flatnonzero(touching)]
        placements = [
            placed
            for placed in placements
            if len(placed.rows) and roles & set(placed.segment.roles)
        ]
        samples, averaged = self.axis.times[cut(rows)], self.axis.averaged
        if averaged:
            samples = np.unique(
                np.concatenate([samples[:0], *(placed.stamps for placed in placements)])
            )
        layers = {role: Layers(len(samples), len(self._all_sites.lon), self.feed) for role in roles}
        for placed in placements:
            where = (
                np.searchsorted(samples, placed.stamps) if averaged else placed.rows - rows.start
            )
            for role, block in placed.read(roles).items():
                layers[role].add(placed, where, self.was_read(placed.segment, role, block))
        sample_rows = self.axis.rows(samples)
        for layer in layers.values():
            self.repeated[sample_rows[layer.repeated]] = True
            for voided, _ in layer.voided:
                self.voided[sample_rows[voided]] = True
            for loser, winner, at in layer.overruled if self.feed else []:
                self.notes.add(
                    f"{winner} and {loser} disagree at {listing(samples[at], 3)}; the later, "
                    f"{winner}, was taken."
                )
        found = {role: layer.finish() for role, layer in layers.items()}
        if len(self.cells) < len(self._all_sites.lon):
            # `take` keeps C order. Indexing would give Fortran order, which slows later steps.
            found = {role: values.take(self.cells, axis=1) for role, values in found.items()}
        return found, samples

    def read(self, rows: range, upper: bool = False) -> dict[str, Array]:
        """The time steps `rows`, as an array (time, site) for each role in `units`; gaps are NaN.

        Wind is in m/s. With `upper`, returns the wind at the second height instead.
        """
        roles = {role for role in self.roles if (role in UPPER_ROLES) == upper}
        # A mean over the end of the step before may reach into the first of `rows`.
        reach = self.axis.averaged and self.axis.sample_seconds > 0 and rows.start > 0
        raw, samples = self._gather(range(rows.start - reach, rows.stop), roles)
        angles = self._all_sites.rotation
        found = vectors.complete(
            {role.removeprefix("upper_"): values for role, values in raw.items()},
            None if angles is None else angles[self.cells],
        )
        if self.axis.averaged:
            if self.capacity is not None and "power" in found and self.options["checks"]:
                self._without_impossible_power(found["power"], samples, rows.start)
            weights = self._weights(samples, rows)
            found = {role: _means(values, weights) for role, values in found.items()}
        if self.feed:
            self.judge()
        return found

    def _weights(self, samples: Array, rows: range) -> csr_array:
        """The share (step, sample) of each sample that lies in each of the time steps `rows`.

        An instant lies in one step. A mean is parted by its overlap, which keeps the energy.
        """
        axis, at = self.axis, self.axis.rows(samples)
        ends = samples + np.timedelta64(axis.sample_seconds, "s")
        beyond = (ends - axis.times[at]).astype("m8[s]").astype(float) - axis.step
        spill = beyond / max(axis.sample_seconds, 1)
        spill = np.where((spill > JITTER) & (axis.sample_seconds > 0), spill, 0)
        shares, steps = np.r_[1 - spill, spill], np.r_[at, at + 1] - rows.start
        kept = (shares > 0) & (steps >= 0) & (steps < len(rows))
        if self.known_by is not None:
            kept &= np.tile((ends <= self.known_by) | (spill == 0), 2)
        columns = np.tile(np.arange(len(samples)), 2)
        return csr_array((shares[kept], (steps[kept], columns[kept])), (len(rows), len(samples)))

    def _without_impossible_power(self, power: Array, samples: Array, first: int) -> None:
        """Make gaps of values (sample, site) that a mean would hide.

        Tell of those from row `first`.
        """
        assert self.capacity is not None
        rows = self.axis.rows(samples)
        bounds = (
            (quality.BEYOND_DOUBT[0], quality.MOST_GROWTH) if self.feed else quality.BEYOND_DOUBT
        )
        beyond = quality.out_of_range(power, self.capacity, bounds)
        if beyond.mean() < 0.5:  # or else the unit is wrong, of which the caller tells
            times, names = self.axis.times[rows], self.sites["name"]
            self.set_aside.add(
                quality.OUT_OF_RANGE, beyond & (rows >= first)[:, None], power, times, names
            )
            power[beyond] = np.nan

    def sample(self, values: int = 8_000_000) -> dict[str, Array]:
        """`read` for up to 8 spans spread over the record, about `values` numbers in all."""
        spans = blocks(range(len(self.axis.times)), max(1, values // 8 // self.cells_read))
        parts = [self.read(spans[index]) for index in spread_evenly(len(spans), 8)]
        return {role: np.concatenate([part[role] for part in parts]) for role in parts[0]}

    def judge(self) -> None:
        """Refuse, or warn, if the values read so far are implausible in their unit."""
        conversion.judge(self.intake.conversions if self.intake else [], self.notes, self.feed)


def _means(values: Array, weights: csr_array) -> Array:
    """Average `values` (sample, site) by `weights` (step, sample), ignoring NaN."""
    present = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return ((weights @ np.where(present, values, 0)) / (weights @ present)).astype(np.float32)
