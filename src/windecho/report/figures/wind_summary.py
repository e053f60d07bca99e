"""The few numbers that Figures 1, S2 and S3 need of the record, which is too large to pass on."""

import numpy as np
import xarray as xr

from windecho.core.arrays import Array, spread_evenly
from windecho.core.progress import progress
from windecho.core.timeline import hour_of_day
from windecho.evaluation.study import TARGETS, Study

SAMPLED_SITES = 100


def _record_mean(study: Study) -> Array:
    """Each site's mean (site,) over all three periods. That in trend.nc ends before the test."""
    means = []
    for sites in progress(study.site_blocks(), "averaging"):
        values = study.read(TARGETS[study.target], sites)
        means.append(values.mean(axis=0, where=np.isfinite(values), dtype=float))
    return np.concatenate(means)


def _daily_cycles(times: Array, values: Array) -> Array:
    """Of `values` (time, site): the mean and the SD as (2, site, year, hour); NaN without any."""
    hours, years = hour_of_day(times), np.unique(times.astype("M8[Y]"), return_inverse=True)[1]
    found = np.full((2, values.shape[1], years.max() + 1, 24), np.nan)
    for site, year, hour in np.ndindex(found.shape[1:]):
        at_hour = values[(years == year) & (hours == hour), site]
        if len(at_hour := at_hour[np.isfinite(at_hour)]):
            found[:, site, year, hour] = at_hour.mean(), at_hour.std()
    return found


def summarise(study: Study) -> xr.Dataset:
    """The record's means, daily cycles and spectrum in its own unit, and its residuals' spread.

    `extreme` is the site with the highest mean, and then that with the lowest. The spectrum and the
    residuals are those of up to SAMPLED_SITES sites.
    """
    mean, sampled = _record_mean(study), spread_evenly(len(study.points), SAMPLED_SITES)
    extreme = np.array([mean.argmax(), mean.argmin()])
    cycles = _daily_cycles(study.times, study.read(TARGETS[study.target], extreme))
    values = study.read(TARGETS[study.target], sampled)
    anomalies = np.nan_to_num(values - np.nanmean(values, axis=0))
    amplitude = 2 * np.abs(np.fft.rfft(anomalies, axis=0)).mean(axis=1)[1:] / len(values)
    # A stride that shares no factor with a day, so that every hour is sampled.
    residuals = study.residuals(sampled)[::7]
    residuals = residuals[np.isfinite(residuals)]
    density, edges = np.histogram(residuals, 50, density=True)
    levels = (np.arange(1000) + 0.5) / 1000
    return xr.Dataset(
        {
            "record_mean": ("site", mean),
            "hourly_mean": (("extreme", "year", "hour"), cycles[0]),
            "hourly_sd": (("extreme", "year", "hour"), cycles[1]),
            "amplitude": ("cycles_a_day", amplitude),
            "residual_density": ("bin", density),
            "residual_edges": ("edge", edges),
            "residual_quantile": ("level", np.quantile(residuals, levels)),
        },
        {
            "extreme": extreme,
            "year": np.unique(study.times.astype("M8[Y]")).astype(int) + 1970,
            "cycles_a_day": np.fft.rfftfreq(len(values), study.step_seconds / 86400)[1:],
            "level": levels,
        },
        study.label | {"sampled_sites": len(sampled)},
    )
