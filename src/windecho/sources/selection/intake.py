"""Loading the chosen variables of the described files as segments, with notes on the choice."""

from dataclasses import replace

import numpy as np

from windecho.core.errors import InputError, Notes, listing
from windecho.core.text import advice
from windecho.core.text.tables import key
from windecho.sources.common import site_table
from windecho.sources.common.description import Candidate, Description
from windecho.sources.common.options import Options
from windecho.sources.common.segment import MAIN_ROLES, Segment, spelling
from windecho.sources.common.zones import ASSUMED_UTC
from windecho.sources.formats.adapters import understood
from windecho.sources.formats.wrf_grid import share_places
from windecho.sources.selection import hints
from windecho.sources.selection.choice import SAME_HEIGHT, choose
from windecho.sources.selection.conversion import Conversion, conversion, converted


class Intake:
    def __init__(
        self, files: list[Description], options: Options, notes: Notes, feed: bool = False
    ) -> None:
        self.files, self.options, self.notes, self.feed = files, options, notes, feed
        for file in files:
            if file.unfinished and file.problem and not feed:
                raise file.problem
        self.table = site_table.load(options["sites"])
        share_places(files)
        self.choice = choose(files, options, feed)
        self.conversions: list[Conversion] = []
        loaded = [self._load(*pair) for pair in zip(files, self.choice.taken, strict=True)]
        self._add_stations_at_other_heights(loaded)
        self.segments = [segment for segments in loaded for segment in segments]
        self._check_covariates()
        self._look_before_assuming(loaded)
        self._note_what_was_left()

    def _load(self, file: Description, chosen: dict[str, Candidate]) -> list[Segment]:
        with understood(file.path):
            segments = file.load(chosen, self.notes, self.feed) if chosen else []
        with advice.under(self.options["section"]):
            return [self._prepared(replace(p, modified=file.modified), chosen) for p in segments]

    def _prepared(self, segment: Segment, chosen: dict[str, Candidate]) -> Segment:
        by_role = {
            role: conversion(segment, role, chosen[role], self.options) for role in segment.roles
        }
        self.conversions += by_role.values()
        sites = segment.sites
        # A study's own sites give places only to files that have none.
        wanted = isinstance(self.options["sites"], str) or np.isnan(sites.lat).any()
        if self.table and sites.names is not None and wanted:
            sites = self.table.locate(sites)
        segment = replace(segment, sites=sites, upper_height=self.choice.upper_height)
        for role, found in by_role.items():
            candidate = found.candidate
            if candidate.remark and not (self.options["units"] and "no unit" in candidate.remark):
                self.notes.add(candidate.remark)
            if candidate.objection and role in (*MAIN_ROLES, "power"):
                self.notes.add(
                    f"{candidate.name} is {candidate.objection}, but the config names it."
                )
            if candidate.along_grid and role == "eastward" and sites.rotation is None:
                self.notes.add(
                    f"{candidate.name} runs along a grid whose angle is not known, so the speed is "
                    "right but the vector is not turned to east and north."
                )
        return converted(segment, by_role, self.options)

    def _add_stations_at_other_heights(self, loaded: list[list[Segment]]) -> None:
        """Buoys and masts differ in height, and none should be lost for it."""
        if not self.choice.elsewhere:
            return
        windy = [p.sites for segments in loaded for p in segments if set(p.roles) & set(MAIN_ROLES)]
        if any(sites.names is None for sites in windy):
            return
        known = {spelling(name) for sites in windy for name in sites.names}  # type: ignore[union-attr]
        heights: dict[str, float] = {}
        for index, wind in self.choice.elsewhere.items():
            count, height = len(self.conversions), next(iter(wind.values())).height or 0
            chosen = {r: o for r, o in self.choice.taken[index].items() if "upper" not in r} | wind
            segments = self._load(self.files[index], chosen)
            names = [n for p in segments if p.sites.names is not None for n in p.sites.names]
            new = names and not known & set(map(spelling, names))
            if new and all(heights.setdefault(name, height) == height for name in names):
                loaded[index], self.choice.taken[index] = segments, chosen
            else:
                del self.conversions[count:]
        if heights:
            self.notes.add(
                f"Some sites have no wind at {self.choice.height:g} m, and are taken at their own "
                f"height: {listing(f'{name} at {h:g} m' for name, h in heights.items())}. Set "
                "input.height to leave them out."
            )

    def _check_covariates(self) -> None:
        first: dict[str, Conversion] = {}
        for found in self.conversions:
            if found.unit and found.role.startswith(("covariate", "power")) and not found.assumed:
                other = first.setdefault(found.role, found)
                if key(other.unit).replace("*", "") != key(found.unit).replace("*", ""):
                    cause = f"{found.candidate.name} is in {found.unit}, but in {other.unit} in"
                    raise InputError(found.path, f"{cause} {other.path}", "Give it one unit")

    def _look_before_assuming(self, loaded: list[list[Segment]]) -> None:
        """Use or quote what the files say in free text of a height, a unit or a zone."""
        choice, section = self.choice, self.options["section"]
        read = [
            (file, segments) for file, segments in zip(self.files, loaded, strict=True) if segments
        ]
        windy = [
            f
            for f, by_role in zip(self.files, choice.taken, strict=True)
            if by_role.keys() & MAIN_ROLES
        ]
        if not choice.stated and not self.feed:
            height, note = hints.height(windy, choice.height, section)
            choice.height, choice.stated = height or choice.height, height is not None
            choice.notes += [note] * bool(note)
        for of_power in (False, True):
            paths = {
                c.path for c in self.conversions if c.assumed and (c.role == "power") == of_power
            }
            hints.warn_of_unit(
                [f for f, _ in read if f.path in paths], of_power, section, self.notes
            )
        unzoned = (Segment.zone, ASSUMED_UTC)
        hints.warn_of_zone(
            [f for f, segments in read if segments[0].zone in unzoned], section, self.notes
        )

    def _note_what_was_left(self) -> None:
        for note in self.choice.notes:
            self.notes.add(note)
        for reason, paths in self.passed_over().items():
            self.notes.add(f"Passed over, as {reason}: {listing(paths, 5)}.")
        given, height = self.options["height"], self.choice.height
        if given != "auto" and abs(given - height) > SAME_HEIGHT:
            self.notes.add(f"The wind is at a height of {height:g} m, not {given:g} m.")

    def passed_over(self) -> dict[str, list[str]]:
        """The files of which nothing was taken, by the reason."""
        found: dict[str, list[str]] = {}
        for index, (file, taken) in enumerate(zip(self.files, self.choice.taken, strict=True)):
            if not taken and index in self.choice.other_products:
                found.setdefault("another member or statistic was taken", []).append(file.path)
            elif not taken:
                wanted = f"wind at {self.choice.height:g} m"
                wanted = "power" if self.options["target"] == "power" else wanted
                found.setdefault(file.reason or f"there is no {wanted}", []).append(file.path)
        return found
