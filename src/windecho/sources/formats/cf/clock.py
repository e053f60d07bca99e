"""The valid time and run start of each row of a CF variable, in UTC."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.errors import InputError
from windecho.core.text import values
from windecho.core.text.tables import key
from windecho.sources.common import netcdf, zones
from windecho.sources.common.netcdf import attribute
from windecho.sources.common.options import Options
from windecho.sources.common.variables import COMMON_NAMES, Variables, axes
from windecho.sources.formats.wrf_cycles import LONGEST_RUN

_SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}


_RUN_ATTRIBUTES = {*COMMON_NAMES["run"], "referencedate", "analysistime", "initializationtime"}
_NO_DATE = np.datetime64("NaT", "s")


@dataclass(frozen=True)
class Clock:
    """The names of a variable's valid time, run start and step, and the dimensions they span.

    Either `time` is set, or `run` and `step` are. A row is one index along each of `dimensions`.
    """

    time: str | None
    run: str | None
    step: str | None
    dimensions: tuple[str, ...]

    @classmethod
    def find(cls, dataset: Any, find: Variables, along: tuple[str, ...]) -> "Clock | None":
        """The time coordinates of a variable with the dimensions `along`; None if it has none."""
        time, run, step = (find.coordinate(role, along) for role in ("time", "run", "step"))
        if run and not netcdf.is_time_unit(attribute(dataset[run], "units")):
            run = None
        if step and (step == time or " since " in attribute(dataset[step], "units")):
            step = None
        if time and step and not run:
            # Beside a step, `time` is the start of the run unless it varies with the step.
            clocks = [n for n in dict.fromkeys(("time", time)) if n in dataset.variables]
            starts = (n for n in clocks if not {*axes(dataset[step])} & {*axes(dataset[n])})
            run = next((n for n in starts if n != time or axes(dataset[step])), None)
        if time == run:
            time, run = (None, run) if step else (time, None)
        if not (time or (run and step)):
            return None
        used = (run, time) if time else (run, step)
        spanned = (d for name in used if name for d in axes(dataset[name]))
        return cls(time, run, None if time else step, tuple(dict.fromkeys(spanned)))

    def _per_row(self, dataset: Any, name: str, flat: Array) -> Array:
        """The flattened values of the coordinate `name`, broadcast to (row,)."""
        along_axes = axes(dataset[name])
        sizes = {d: len(dataset.dimensions[d]) for d in self.dimensions}
        array = flat.reshape([sizes[d] for d in along_axes])
        array = array.transpose([along_axes.index(d) for d in sizes if d in along_axes])
        shape = [size if d in along_axes else 1 for d, size in sizes.items()]
        return np.broadcast_to(array.reshape(shape), list(sizes.values())).ravel()

    def _stamps(self, dataset: Any, name: str, path: str) -> tuple[Array, bool]:
        """The times (row,) in the coordinate `name`, and whether its calendar has leap days."""
        variable = dataset[name]
        if np.dtype(variable.dtype).kind in "SUOT":
            stamps, leap_days = values.times(netcdf.strings(variable)), True
        else:
            unit = attribute(variable, "units")
            stamps, leap_days = netcdf.decode_times(variable, unit, path, dataset)
        return self._per_row(dataset, name, stamps), leap_days

    def _leads(self, dataset: Any, name: str, path: str) -> Array:
        """The forecast steps (row,) in the coordinate `name`, as timedelta64 in seconds."""
        unit = attribute(dataset[name], "units").casefold()
        unit = unit or ("hours" if "hour" in name.casefold() else "")
        factor = next((s for start, s in _SECONDS.items() if unit.startswith(start)), None)
        if not factor:
            cause = f"the unit of its steps, {name}, is not known"
            raise InputError(path, cause, "Give them the unit `hours`")
        seconds = (netcdf.floats(dataset[name][...]).ravel() * float(factor)).round()
        return self._per_row(dataset, name, seconds.astype(np.int64).astype("m8[s]"))

    def read(self, dataset: Any, path: str, options: Options, stations: bool) -> dict[str, Any]:
        """The time fields of a file segment, as keyword arguments.

        They are `times` (row,) in UTC and `leap_days`, and where the file has them `runs`, `zone`
        and `provisional`. `stations` says that the file holds stations, whose clock may be local.
        """
        found: dict[str, Any] = {}
        main = dataset[self.time or self.run]
        zone = _zone(dataset, [main], path, options, stations)
        if zone or _has_offset(main):
            found["zone"] = zone.told if zone else "as the file states"
        runs = None
        if self.run:
            runs, found["leap_days"] = self._stamps(dataset, self.run, path)
            # A run time that names no zone is on the same clock as the valid time.
            run_zone = _zone(dataset, [dataset[self.run], main], path, options, stations)
            found["runs"] = _in_utc(runs, run_zone, False, path)
        if self.time:
            times, found["leap_days"] = self._stamps(dataset, self.time, path)
            # A valid time that recurs in another run is not the hour that repeats in autumn.
            again = pd.DataFrame({"time": times, "run": runs}).duplicated() if zone else False
            found["times"] = _in_utc(times, zone, again, path)
        elif self.step:
            found["times"] = found["runs"] + self._leads(dataset, self.step, path)
        version = dataset.variables.get("expver")
        if version is not None and set(axes(version)) <= set(self.dimensions):
            early = np.array([text.lstrip("0") == "5" for text in netcdf.strings(version)])
            found["provisional"] = self._per_row(dataset, "expver", early)
        return found

    def stamp(self, dataset: Any, variable: Any) -> str:
        """`Segment.stamp`, from `cell_methods`, the time's bounds, or a wind.nc's attribute."""
        if attribute(dataset, "windecho_kind"):
            return attribute(dataset, "stamp")
        if re.search(r"time\w*: *point", attribute(variable, "cell_methods")):
            return "instant"
        time = dataset[self.time or self.step]
        bounds = dataset.variables.get(attribute(time, "bounds"))
        if bounds is None or bounds.size != 2 * time.size or np.dtype(time.dtype).kind not in "fiu":
            return ""
        stamps = np.asarray(time[...], float).ravel()
        start, end = np.asarray(bounds[...], float).reshape(-1, 2).T
        width, steps = np.median(end - start), np.diff(np.unique(stamps))
        # A ten-minute mean in each hour is nearer to an instant than to the hour's mean.
        if not width > 0 or (len(steps) and abs(width / np.median(steps) - 1) > 0.1):
            return ""
        place = round(2 * float(np.median(stamps - start) / width))
        return {0: "start", 1: "middle", 2: "end"}.get(place, "")

    def stated_run(self, dataset: Any, variable: Any, times: Array) -> Array | None:
        """The run's start for each of `times`, if an attribute gives it, as wgrib2's and NCL's do.

        A date counts only if a forecast can have come from it, and not if it is said to vary.
        """
        for holder in (dataset[self.time], variable, dataset):
            if "variable" in attribute(holder, "reference_time_description"):
                return None
            for name in (name for name in holder.ncattrs() if key(name) in _RUN_ATTRIBUTES):
                start = _date(attribute(holder, name))
                if start <= times.min() and times.max() - start <= LONGEST_RUN:
                    return np.full(len(times), start)
        return None


def _date(text: str) -> np.datetime64:
    """An attribute's date: year first, or as NCL's `03/12/2021 (06:00)`. NaT for anything else."""
    text = re.sub(r"^(\d\d)/(\d\d)/(\d{4}) \((.*)\)$", r"\3-\1-\2 \4", text)
    text = re.sub(r"^(\d{4})\.(\d\d)\.", r"\1-\2-", text).replace("_", " ")
    try:
        return values.times([text])[0] if re.match(r"(19|20)\d\d", text) else _NO_DATE
    except values.BadValueError:
        return _NO_DATE


def _has_offset(variable: Any) -> bool:
    """Whether a time variable's units end in a UTC offset, which decoding has already applied."""
    unit = attribute(variable, "units")
    return bool(re.search(r"(:\d\d(\.\d*)? ?(Z|[+-]\d[\d:]*)|(UTC|GMT)[ +\-\d:]*)$", unit))


def _zone(
    dataset: Any, variables: list[Any], path: str, options: Options, stations: bool
) -> zones.Zone | None:
    """The time zone of the first of `variables`, or None if its decoded times are in UTC.

    CF times are in UTC. They are local only if one of `variables` or the file names a zone, or if
    a file of stations claims no convention and the config gives `time_zone`.
    """
    if _has_offset(variables[0]):
        return None
    keys = ("time_zone", "timezone")
    texts = [attribute(holder, key) for holder in variables for key in (*keys, "long_name")]
    texts += [attribute(dataset, key) for key in keys]
    texts += [attribute(holder, "units") for holder in variables]
    stated = next(filter(None, map(zones.mentioned, texts)), "")
    informal = stations and not attribute(dataset, "Conventions")
    if not stated and not (informal and options["time_zone"]):
        return None
    return zones.Zone.settle(stated, options["time_zone"], path)


def _in_utc(stamps: Array, zone: zones.Zone | None, again: Any, path: str) -> Array:
    """Local `stamps` in UTC. Of the hour that repeats in autumn, `again` marks the second pass."""
    if zone is None:
        return stamps
    earlier, later = zone.to_utc(stamps)
    if np.isnat(earlier).any():
        raise InputError(path, *zone.skipped(stamps[np.isnat(earlier).argmax()]))
    return np.where(again, later, earlier)
