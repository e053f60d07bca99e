"""The latest observations at a model's sites, read as ingest reads them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from windecho.arrays import Array
from windecho.errors import InputError, listing, log
from windecho.sources.piece import near
from windecho.sources.record import Record, describe_files
from windecho.timeline import duration, is_leap_day

SPARE_STEPS = 200  # read beyond the need, so that a gap has a past to be filled from


@dataclass(frozen=True)
class Latest:
    times: Array
    wind: dict[str, Array]  # as `Record.read` gives it, in the order of the model's sites


def _columns(record: Record, model: xr.Dataset) -> Array:
    """Each of the model's sites among the record's: by name if the place agrees, else by place."""
    sites, lon, lat = record.sites, model.lon.values, model.lat.values
    position = {name: index for index, name in enumerate(sites["site"])}
    columns = np.array([position.get(name, 0) for name in model.site.values])
    known = np.array([name in position for name in model.site.values])
    unmatched = np.flatnonzero(
        ~(known & near(sites["lon"][columns], sites["lat"][columns], lon, lat, 0.01))
    )
    if len(unmatched):
        from scipy.spatial import KDTree

        places = np.column_stack([sites["lon"], sites["lat"]])
        distance, columns[unmatched] = KDTree(places).query(np.column_stack([lon, lat])[unmatched])
        if len(absent := unmatched[distance > 1e-3]):
            raise InputError(
                record.source,
                f"it lacks {len(absent)} of the model's {len(lon)} sites: "
                f"{listing(model.site.values[absent], 5)}",
                "Give wind at the sites that the model was fitted on, with blanks for one that "
                "is down",
            )
    return columns


def read_latest(
    files: list[str], options: dict[str, Any], model: xr.Dataset, history: int, vector: bool
) -> Latest:
    record = Record(describe_files(files, options), options, {})
    columns, times, step = (
        _columns(record, model),
        record.axis.times,
        int(model.attrs["step_seconds"]),
    )
    if len(times) > 1 and record.axis.step != step:
        cause = (
            f"its time step is {duration(record.axis.step)}, and the model's is {duration(step)}"
        )
        raise InputError(record.source, cause, "Give wind at the model's step")
    if vector and not record.has_vector:
        cause = "it has no wind direction or components, and the model uses them"
        raise InputError(
            record.source, cause, "Add them, or fit a model with plus.vector set to false"
        )
    rows = range(len(times))[-history - SPARE_STEPS :]
    wind, times = (
        {role: values[:, columns] for role, values in record.read(rows).items()},
        times[rows],
    )
    observed: Array = np.asarray(np.isfinite(wind["speed"]).any(axis=1))
    kept = np.logical_or.accumulate(observed) & np.logical_or.accumulate(observed[::-1])[::-1]
    if kept.any() and not model.attrs["leap_days"] and not is_leap_day(times[kept][-1:])[0]:
        kept &= ~is_leap_day(times)
    if (count := int((kept & observed).sum())) < history:
        cause = f"it has {count} recent time steps of wind, and the model needs {history}"
        raise InputError(record.source, cause, f"Give at least the last {duration(history * step)}")
    latest = Latest(times[kept], {role: values[kept] for role, values in wind.items()})
    if (silent := np.isnan(latest.wind["speed"][-1])).any():
        log.warning(
            "No wind at %s for %s: filled from the past.",
            latest.times[-1],
            listing(model.site.values[silent]),
        )
    return latest
