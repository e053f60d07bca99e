"""A forecast as a frame, with a row for each site and time, in the terms of the user's frame."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windecho.core.arrays import Array
from windecho.live.frames.files import OBSERVATIONS, feed_options, items
from windecho.live.frames.long_form import Frame, LongFrame, long_form
from windecho.live.stored import StoredModel
from windecho.sources.common import zones


def terms_of(observations: Any, model: StoredModel, reading: Mapping[str, Any] | None) -> LongFrame:
    """The column names, site labels and time zone in which to answer these observations.

    They are those of the first frame. Without a zone of its own, it is in `input.time_zone`.
    Without a frame, the zone may also be that of the frame that the model was fitted on.
    """
    options, sites = feed_options(model, reading), model.names.tolist()
    frames = (item for item in items(observations) if isinstance(item, Frame))
    if (frame := next(frames, None)) is None:
        zone = zones.parse(model.target.frame_zone)
        terms = LongFrame(pd.DataFrame(), zone=zone, names={"site": "site", "time": "time"})
    else:
        terms = long_form(frame, OBSERVATIONS, options, sites)
    if options["time_zone"] and not (terms.parsed and terms.zone):
        terms.zone = zones.parse(options["time_zone"])
    return terms


def in_zone(times: Array, zone: tzinfo | None) -> pd.DatetimeIndex:
    """UTC `times` as aware times in `zone`; without one they stay naive."""
    index = pd.DatetimeIndex(np.atleast_1d(times))
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def target_of(forecast: xr.Dataset) -> xr.Dataset:
    """The forecast of the model's target by `site`: `point`, `quantiles` and any `scenarios`."""
    name = "wind_speed" if "wind_speed" in forecast else "power"
    parts = {name: "point", f"{name}_quantile": "quantiles", f"{name}_scenario": "scenarios"}
    found = forecast[[part for part in parts if part in forecast]]
    found = found.rename({part: new for part, new in parts.items() if part in forecast})
    # For measured power, each site is a farm.
    return found if name == "wind_speed" else found.rename(farm="site")


def site_labels(names: list[str], given: dict[str, Any]) -> pd.Index:
    """The sites as the user's frame has them. If those are numbers, so are any that it lacks."""
    numbered = bool(given) and not any(isinstance(label, str) for label in given.values())
    return pd.Index([given.get(n, int(n) if numbered and n.isdigit() else n) for n in names])


def as_frame(forecast: xr.Dataset, terms: LongFrame) -> pd.DataFrame:
    """What `Model.predict` returns, from what `Model.forecast` did."""
    target = target_of(forecast).transpose(..., "site", "time")
    sites, leads = target.sizes["site"], target.sizes["time"]
    issued = np.repeat(forecast.forecast_reference_time.values, sites * leads)
    columns = {
        terms.names["site"]: site_labels(target.site.values.tolist(), terms.labels).repeat(leads),
        terms.names["time"]: in_zone(np.tile(target.time.values, sites), terms.zone),
        "lead": np.tile(forecast.lead.values.astype(int), sites),
        "forecast": target.point.values.astype(float).ravel(),
    }
    for name, heading in (("quantiles", "q{:g}"), ("scenarios", "s{}")):
        if name in target:
            values = target[name]
            for label, each in zip(values[values.dims[0]].values, values.values, strict=True):
                columns[heading.format(label)] = each.astype(float).ravel()
    frame = pd.DataFrame(columns | {"issued": in_zone(issued, terms.zone)})
    frame.attrs = {"unit": unit_of(target), "warnings": forecast.attrs["warnings"].splitlines()}
    return frame


def unit_of(target: xr.Dataset) -> str:
    """The unit of what `target_of` gives, in words."""
    return {"m s-1": "m/s", "1": "share of capacity"}.get(unit := target.point.units, unit)
