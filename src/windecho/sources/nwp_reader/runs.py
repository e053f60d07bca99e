"""One weather model's files as arrays (run, step, site), and several models as one dataset."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.disk.model_file import nest
from windecho.core.errors import InputError, Notes, listing
from windecho.core.weather_models import prefix_of
from windecho.sources.assembly import placing
from windecho.sources.common import site_table, vectors
from windecho.sources.common.description import Description
from windecho.sources.common.options import Options, complete
from windecho.sources.common.overlaps import SAME_WIND, Placement
from windecho.sources.common.segment import Segment, Sites, stretches
from windecho.sources.common.variables import USUAL_HUB_HEIGHT
from windecho.sources.formats.wrf_cycles import LONGEST_RUN, restarted_simulations
from windecho.sources.nwp_reader.fields import (
    SPREAD,
    WIND,
    FurtherFields,
    covariate,
    other_heights,
    suffix,
)
from windecho.sources.nwp_reader.files import NwpFiles, nwp_errors
from windecho.sources.selection import conversion, ensembles, hints
from windecho.sources.selection.choice import Taken, choose
from windecho.sources.selection.intake import Intake
from windecho.sources.wind_file import site_coordinates

NEAREST_POINT = 0.3  # degrees: a forecast for a point is often for the model's nearest cell
MOST_CELLS = 50_000_000  # of run by step
# The keys of `weather_model` that are its own. The rest mean what they do under `input`.
_OWN_KEYS = ("name", "files", "delay_hours", "members", "other_heights", "warm_cycles")


class _MainWind(Intake):
    """Does not say which files it passed over, as they may hold other heights or covariates."""

    def passed_over(self) -> dict[str, list[str]]:
        return {}


def _rounded_seconds(stamps: Array) -> Array:
    """Seconds since 1970, to the nearest minute: WRF's adaptive time step writes a little late."""
    return (np.asarray(stamps, "M8[s]").astype(np.int64) + 30) // 60 * 60


def _runs_differ(segment: Segment) -> bool:
    """Whether a file has other values for a valid time that it repeats within a run."""
    keys = pd.DataFrame({"time": segment.times, "run": segment.runs})
    for row in np.flatnonzero(keys.duplicated())[[-1]] if keys.duplicated().any() else ():
        same = np.flatnonzero(segment.times == segment.times[row])
        first = (
            same[0] if segment.runs is None else same[segment.runs[same] == segment.runs[row]][0]
        )
        one, other = (segment.read(list(segment.roles), slice(i, i + 1)) for i in (first, row))
        return any((np.abs(one[role] - other[role]) > SAME_WIND).any() for role in one)
    return False


def _init_times(segment: Segment, restarted: set[np.datetime64]) -> Array | None:
    """When the run of each row began, in seconds since 1970; None if the file does not say."""
    runs: Any = segment.runs
    if runs is None and segment.run_starts:
        simulation, cycle = segment.run_starts
        runs = simulation if simulation in restarted else cycle
    if runs is None and len(rising := stretches(segment.times)) > 1 and _runs_differ(segment):
        runs = np.concatenate([np.repeat(segment.times[s.start], s.stop - s.start) for s in rising])
    return None if runs is None else np.broadcast_to(_rounded_seconds(runs), segment.times.shape)


class _Placements:
    """File segments, with the place of each of their rows among the cells (run, step)."""

    def __init__(self, placements: list[Placement]) -> None:
        self.placements = placements
        self.roles = {role for placement in placements for role in placement.segment.roles}
        self._spans = np.array([[p.rows.min(), p.rows.max()] for p in placements]).reshape(-1, 2)

    def within(self, cells: range) -> Iterator[Placement]:
        """The placements that have rows in these cells, cut to those rows."""
        touching = (self._spans[:, 0] < cells.stop) & (self._spans[:, 1] >= cells.start)
        cut = (self.placements[index].within(cells) for index in np.flatnonzero(touching))
        return (placement for placement in cut if len(placement.rows))


class RunReader:
    """NWP files as arrays (run, step, site). The values stay on disk until `read` is called.

    The arguments are those of `read_runs`. `run` holds the times at which the runs began, and
    `step` every forecast step that any run has, in seconds. Files that state no run times become
    one run, and `has_runs` is then false. A file that cannot be read is named in `notes`, and the
    others are used. `variables` has the attributes of each array, by its name.
    """

    def __init__(
        self, options: Mapping[str, Any], sites: Any, height: float, feed: bool = False
    ) -> None:
        self.name = options.get("name")
        self._files = NwpFiles(self.name, feed)
        self.notes: Notes = self._files.notes
        self.sites = {name: np.asarray(sites[name]) for name in ("lon", "lat", "site")}
        self._feed = feed
        self._heights: list[list[str]] = []  # the names of the wind's variables at each
        with nwp_errors(self.name):
            self._plan(options, height)

    def _plan(self, options: Mapping[str, Any], height: float) -> None:
        """Chooses the variables, and finds where each row of each file goes."""
        reading = complete(
            {key: value for key, value in options.items() if key not in _OWN_KEYS}
            | {
                "section": "weather_model",
                "preferred_height": height if np.isfinite(height) else USUAL_HUB_HEIGHT,
                "sites": site_table.load(self.sites),
            }
        )
        files = self._files.describe(list(options["files"]), reading)
        self._ensemble = options.get("members") == "all" and self._has_members(files, reading)
        if self._ensemble:
            files = ensembles.wind_of_members(files)
        self._intake = self._open(files, reading | {"covariates": []})
        self.height = self._intake.choice.height
        self._places = Sites(self.sites["lon"].astype(float), self.sites["lat"].astype(float))
        self._names = self.sites["site"].astype(str).astype(object)
        placed = self._place(self._intake.segments)
        held = {role for segment, _ in placed for role in segment.roles}
        if not vectors.has_speed(held):
            cause = f"there is only {listing(sorted(held))} wind, and no speed can be had"
            raise InputError(placed[0][0].path, cause, "Add the rest to weather_model.files")
        self.roles = WIND[: 3 if vectors.has_vector(held) else 1]
        segments = [segment for segment, _ in placed]
        self._check_repeats(segments)
        restarted = restarted_simulations(segments, options.get("warm_cycles"))
        self.warm_cycles = any(
            segment.run_starts[0] < segment.run_starts[1] and segment.run_starts[0] not in restarted
            for segment in segments
            if segment.run_starts
        )
        heights, groups = self._choose_further(files, reading, options.get("other_heights"))
        self._further = FurtherFields(
            files, groups, reading, self._ensemble, self.notes, self._feed
        )
        further = self._further.place(self._places, self._names, NEAREST_POINT)
        fields = self._further.fields
        of_members = [
            (p, rows_used) for p, rows_used in further if any(not fields[r].group for r in p.roles)
        ]
        self._set_axes(of_members or placed, restarted)
        self._main_parts = self._arrange([] if of_members else placed, restarted)
        self._further_parts = self._arrange(further, restarted)
        self._list_variables(heights, reading["covariates"])
        self.reanalysis = listing(sorted({segment.reanalysis for segment in segments} - {""}))
        self._note_hindsight(restarted)
        if (
            not self.has_runs
            and not (self._feed or self.reanalysis)
            and (quoted := hints.of_runs(files))
        ):
            self.notes.add(
                f"No start of a run was found, though {quoted}. Give a forecast_reference_time, or "
                "for a table weather_model.table.name_pattern."
            )
        self._note_unused({segment.path for segment in self._further.segments})

    def _check_repeats(self, segments: list[Segment]) -> None:
        """Warns of a file whose runs only their order tells apart, and refuses a mixed one."""
        for segment in filter(_runs_differ, segments):
            if segment.runs is not None or segment.run_starts or len(stretches(segment.times)) == 1:
                cause = "it has other values for the same valid time, as of several runs or cycles"
                raise InputError(segment.path, cause, "Give each run a file of its own")
            self.notes.add(
                f"Time goes back in {segment.path}, so it holds several runs. It does not say when "
                "they began, and each was taken to begin at its first time. If they began "
                "earlier, add that to weather_model.delay_hours."
            )

    def _has_members(self, files: list[Description], reading: Options) -> bool:
        """Whether the files hold the wind of several members. A study's must."""
        if ensembles.count_members(files, reading["variables"].values()) > 1:
            return True
        if files and not self._feed:
            cause = "weather_model.members is all, and the files hold no two members of an ensemble"
            raise InputError(files[0].path, cause, "Add the members, or set it to control")
        return False

    def _open(self, files: list[Description], reading: Options) -> Intake:
        """Chooses the main wind. Raises only if no file is readable."""
        files = ensembles.first_member(files) if self._ensemble else files
        intake = _MainWind(files, reading, self.notes, self._feed) if files else None
        if intake is None or (self._files.unreadable and not intake.segments):
            none = InputError("weather_model.files", "there are none", "Give some")
            raise next(iter(self._files.unreadable.values()), none)
        self._files.note_unreadable()
        return intake

    def _choose_further(
        self, files: list[Description], reading: Options, wanted: list[float] | None
    ) -> tuple[list[float], dict[str, list[Taken]]]:
        """The other heights in m, and the groups of variables that `FurtherFields` takes."""
        wind: Options = reading | {"covariates": []}
        heights = other_heights(files, wind, self._intake.choice, wanted)
        groups = {"": choose(files, wind, self._feed).taken} if self._ensemble else {}
        groups |= {suffix(height): taken for height, taken in heights.items()}
        for number, name in enumerate(reading["covariates"]):
            try:
                groups[f"covariate_{number}"] = covariate(files, wind, name, self._feed)
            except InputError as error:
                if not self._feed:
                    raise
                self.notes.add(str(error))
        return list(heights), groups

    def _list_variables(self, heights: list[float], covariates: list[str]) -> None:
        """Sets `members` and `variables`, from the fields that have values at the runs' steps."""
        fields = [self._further.fields[name] for name in self._further_parts.roles]
        groups = {field.group for field in fields}
        self.members = max(1, len({field.member for field in fields if not field.group}))
        in_speed = {"units": "m s-1"}
        self.variables: dict[str, dict[str, Any]] = dict.fromkeys(self.roles, in_speed)
        self._heights = [list(self.roles)]
        for height in (height for height in heights if suffix(height) in groups):
            if names := [role + suffix(height) for role in self._further.roles(suffix(height))]:
                self._heights.append(names)
                self.variables |= dict.fromkeys(names, in_speed | {"height": height})
        for number, name in enumerate(covariates):
            if (group := f"covariate_{number}") in groups:
                unit = self._further.units.get(group)
                self.variables[group] = {"long_name": name} | ({"units": unit.unit} if unit else {})
            elif not self._feed:
                cause = f"{name} has no value at the sites, runs and steps of the wind"
                raise InputError("weather_model.covariates", cause, "Give it for the same runs")
        if self._ensemble:
            self.variables[SPREAD] = in_speed | {"long_name": "spread of the ensemble's speed"}

    def _note_unused(self, used: set[str]) -> None:
        """Names the files that gave nothing. `used` are those that gave further variables."""
        for reason, paths in Intake.passed_over(self._intake).items():
            if unused := [path for path in paths if path not in used]:
                why = "they hold no member's wind that is read" if self._ensemble else reason
                self.notes.add(f"Passed over, as {why}: {listing(unused, 5)}.")

    def _note_hindsight(self, restarted: set[np.datetime64]) -> None:
        """Warns of files that may hold more than was known when their runs began."""
        if self.reanalysis:
            self.notes.add(
                f"The weather model's files are from {self.reanalysis}, and are not forecasts. "
                "A reanalysis has seen the hours that it is asked about, and flatters the scores."
            )
        if restarted:
            self.notes.add(
                "WRF files with different START_DATEs carry on from one another, so they were "
                f"taken as restarts of one run, begun at {listing(sorted(restarted), 3)}. If they "
                "are forecast cycles, that flatters the scores: set each file's "
                "SIMULATION_START_DATE to its START_DATE."
            )

    def _place(self, segments: list[Segment]) -> list[tuple[Segment, Array]]:
        """Each piece interpolated to the sites that it covers, with the indices of those sites."""
        names = self._names
        placed, self._rotation = placing.onto(segments, self._places, names, NEAREST_POINT)
        served = np.zeros(len(names), bool)
        for _, columns in placed:
            served[columns] = True
        if not served.any():
            grid = segments[0].sites
            raise InputError(
                segments[0].path,
                f"every site lies outside the weather model, which spans longitudes "
                f"{grid.lon.min():g} to {grid.lon.max():g} and latitudes {grid.lat.min():g} to "
                f"{grid.lat.max():g}, and has none of their names",
                "Give weather_model.files that cover the sites",
            )
        if not served.all():
            outside = listing(names[~served], 20)
            self.notes.add(f"These sites lie outside the weather model, and do without: {outside}.")
        return [(segment, columns) for segment, columns in placed if len(columns)]

    def _set_axes(self, placed: list[tuple[Segment, Array]], restarted: set[np.datetime64]) -> None:
        """Sets the axes `run` and `step`, from the files of the main wind."""
        times = [_rounded_seconds(segment.times) for segment, _ in placed]
        stated = [_init_times(segment, restarted) for segment, _ in placed]
        starts = [start for start in stated if start is not None]
        if starts and len(starts) < len(stated):
            path = next(
                p.path
                for (p, _), run_starts in zip(placed, stated, strict=True)
                if run_starts is None
            )
            cause = "it has no run times, and others of weather_model.files have"
            raise InputError(path, cause, "Give files of one kind")
        longest = max((int((t - s).max()) for t, s in zip(times, starts, strict=False)), default=0)
        lone = bool(starts) and len(np.unique(np.concatenate(starts))) == 1
        self.has_runs = longest > 0 and not (lone and np.timedelta64(longest, "s") > LONGEST_RUN)
        if not self.has_runs:
            first = min(valid.min() for valid in times)
            starts = [np.full(len(valid), first) for valid in times]
        steps = [time - start for time, start in zip(times, starts, strict=True)]
        runs, self.step = np.unique(np.concatenate(starts)), np.unique(np.concatenate(steps))
        self.run, self.step = runs.astype("M8[s]"), self.step[self.step >= 0]
        if len(self.run) * len(self.step) > MOST_CELLS:
            cause = f"{len(self.run):,} runs by {len(self.step):,} different steps are too many"
            raise InputError(placed[0][0].path, cause, "Give runs that share their steps")

    def _arrange(
        self, placed: list[tuple[Segment, Array]], restarted: set[np.datetime64]
    ) -> _Placements:
        """Finds the place on the axes of each row of each file. Rows with none are left out."""
        placements, runs = [], self.run.astype(np.int64)
        for segment, columns in placed:
            times = _rounded_seconds(segment.times)
            start = (
                _init_times(segment, restarted) if self.has_runs else np.full(len(times), runs[0])
            )
            if start is None:  # it does not say when its values were known
                continue
            run = np.minimum(np.searchsorted(runs, start), len(runs) - 1)
            step = np.minimum(np.searchsorted(self.step, times - start), len(self.step) - 1)
            rows = np.flatnonzero((runs[run] == start) & (self.step[step] == times - start))
            if len(rows):
                placements.append(
                    Placement(segment, rows, (run * len(self.step) + step)[rows], columns)
                )
        return _Placements(placements)

    @property
    def field_count(self) -> int:
        """How many arrays `read` holds in memory at once: one for each variable of each member."""
        return len(self._main_parts.roles) + len(self._further_parts.roles)

    def _values(self, placements: _Placements, cells: range) -> dict[str, Array]:
        """The values (cell, site) of each role that the placements have."""
        shape = (len(cells), len(self._names))
        raw = {role: np.full(shape, np.nan, np.float32) for role in sorted(placements.roles)}
        for placement in placements.within(cells):
            found: dict[str, Array] = {}
            with nwp_errors(self.name), self._files.passing_over(placement.segment.path):
                found = placement.read(placements.roles)
            for role, values in found.items():
                # The later file wins, as it does in a live feed.
                assert placement.columns is not None
                where = np.ix_(placement.rows - cells.start, placement.columns)
                raw[role][where] = np.where(np.isfinite(values), values, raw[role][where])
        return raw

    def read(self, runs: range, steps: range | None = None) -> dict[str, Array]:
        """The values for these positions along `run` and `step`, with NaN where they are lacking.

        Returns an array (run, step, site) for each of `variables`; wind is in m/s. `steps` defaults
        to all of them, and may be fewer only if `runs` is a single run.
        """
        steps, width = steps or range(len(self.step)), len(self.step)
        cells = range(runs[0] * width + steps.start, runs[-1] * width + steps.stop)
        found = vectors.complete(self._values(self._main_parts, cells), self._rotation)
        found |= self._further.derive(self._values(self._further_parts, cells))
        shape = (len(runs), len(steps), len(self._names))
        return {
            name: found[name].reshape(shape) if name in found else np.full(shape, np.nan, "f4")
            for name in self.variables
        }

    def frame(self) -> xr.Dataset:
        """The coordinates and attributes of weather.nc, with notes on what has been read so far."""
        self._files.note_unreadable()
        with nwp_errors(self.name):
            conversions = [*self._intake.conversions, *self._further.conversions]
            conversion.judge(conversions, self.notes, self._feed)
        places = site_coordinates(self.sites | {"name": self.sites["site"]})
        coordinates = {
            "run": ("run", self.run, {"standard_name": "forecast_reference_time"}),
            "step": ("step", self.step, {"long_name": "seconds from the start of the run"}),
            **{name: places[name] for name in self.sites},
        }
        attributes: dict[str, Any] = {"has_runs": int(self.has_runs), "height": float(self.height)}
        attributes |= {"warm_cycles": int(self.warm_cycles)}
        attributes |= {"is_reanalysis": int(bool(self.reanalysis))}
        wind = {name for names in self._heights for name in names}
        further = [name for name in self.variables if name not in wind]
        contents = {"heights": self._heights, "further": further}
        attributes |= {"members": self.members, "contents": json.dumps(contents)}
        attributes |= {"name": self.name} if self.name else {}
        return xr.Dataset(coords=coordinates, attrs=attributes | {"notes": "\n".join(self.notes)})


def read_runs(
    options: Mapping[str, Any], sites: Any, height: float, feed: bool = False
) -> xr.Dataset:
    """Reads NWP files into memory, at the sites.

    `options` is one section of `weather_model`. `sites` holds the arrays `lon`, `lat` and `site`.
    `height` is that of the measured wind in m, or NaN to prefer a usual hub height. `feed` marks a
    live forecast, in which a path that matches no file and a last line cut short are allowed.

    Returns variables (run, step, site), with NaN where a run lacks a step or a site; `step` is in
    seconds. They are `speed`, and `eastward` and `northward` if known, in m/s; the same at other
    heights, as `speed_10m`; `covariate_0` and so on; and `speed_spread` if all members are read.
    The attribute `contents` lists their names in JSON: `heights`, main one first, and `further`.

    A live forecast adds two keys to `options`, to read as its study did: `other_heights` in m, and
    `warm_cycles` as `wrf_cycles.restarted_simulations` takes it, since it may be given too few WRF
    files to tell cycles from restarts.
    """
    runs = RunReader(options, sites, height, feed)
    values, dimensions = runs.read(range(len(runs.run))), ("run", "step", "site")
    return runs.frame().assign({n: (dimensions, v, runs.variables[n]) for n, v in values.items()})


def combine(models: list[xr.Dataset]) -> xr.Dataset:
    """The runs of several weather models at the same sites, as one dataset.

    The first keeps its names. Those of each other's variables, dimensions and attributes get a
    prefix, as in `nwp2__speed`. The attribute `notes` has the warnings of all.
    """
    first, *rest = models
    places = ["lon", "lat", "site"]
    others = nest(
        {
            prefix_of(i): single.drop_vars(places, errors="ignore")
            for i, single in enumerate(rest, 1)
        }
    )
    notes = "\n".join(filter(None, (single.attrs["notes"] for single in models)))
    return first.assign(others.variables).assign_attrs(others.attrs, notes=notes)
