"""The forecasts of a study's test period, as a frame in the terms of the user's own."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windecho.core.disk.files import open_netcdf, read_netcdf
from windecho.live.frames.long_form import LongFrame
from windecho.live.frames.prediction import in_zone, site_labels

LARGEST_BYTES = 1e9  # of a file of forecasts that a model holds in memory


@dataclass(frozen=True)
class Backtest:
    """`point`, `quantiles` and `observed`, by valid time; and the `terms` of the user's frame."""

    forecasts: xr.Dataset
    terms: LongFrame

    @classmethod
    def read(cls, study: Path, method: str, terms: LongFrame) -> "Backtest | None":
        """From forecasts/`method`.nc and wind.nc in the folder `study`; None if it is too large."""
        if (path := study / "forecasts" / f"{method}.nc").stat().st_size > LARGEST_BYTES:
            return None
        found = read_netcdf(path)
        name = "wind_speed" if "wind_speed" in found else "power"
        with open_netcdf(study / "wind.nc") as store:
            observed = store[name].sel(time=found.time).load().sel(site=found.site)
        found = found.rename({name: "point", f"{name}_quantile": "quantiles"})
        return cls(found.assign(observed=observed.variable), terms)

    def as_frame(self, step_seconds: int) -> pd.DataFrame:
        found, names = self.forecasts.transpose(..., "site", "time", "lead"), self.terms.names
        sites, times, leads = where = np.nonzero(np.isfinite(found.point.values))
        valid, lead = found.time.values[times], found.lead.values[leads].astype(int)
        columns: dict[Any, Any] = {
            names["site"]: site_labels(found.site.values.tolist(), self.terms.labels)[sites],
            names["time"]: in_zone(valid, self.terms.zone),
            "lead": lead,
            "forecast": found.point.values[where].astype(float),
            **{
                f"q{q['quantile'].item():g}": q.values[where].astype(float) for q in found.quantiles
            },
            "issued": in_zone(valid - lead * np.timedelta64(step_seconds, "s"), self.terms.zone),
            "observed": found.observed.values[sites, times].astype(float),
        }
        return pd.DataFrame(columns)
