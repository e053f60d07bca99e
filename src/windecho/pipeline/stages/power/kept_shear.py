"""The farms' shear exponents, kept for a study whose raw files, with the wind aloft, are gone."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from windecho.core import digests
from windecho.core.arrays import Array
from windecho.core.disk.files import read_json, read_netcdf, write_json
from windecho.core.errors import InputError, listing
from windecho.evaluation.study import Frame
from windecho.pipeline.manifest import Manifest

ESTIMATED = "estimated by farm and hour of day"
NO_SECOND_HEIGHT = "1/7, as the input has no second height"


def _file(farms: str) -> Path:
    return Path(farms).with_name("shear.json")


def _last_time(frame: Frame) -> str:
    """The end of the period on which the shear is estimated."""
    return str(frame.times[frame.split.before_test[-1]].astype("M8[s]"))


def _load(farms: str, manifest: Manifest) -> dict[str, Any]:
    store = digests.of_value([manifest.fingerprint, manifest.settings])
    kept = read_json(_file(farms)) if _file(farms).exists() else {}
    return kept if kept.get("store") == store else {"store": store, "source": "", "sites": {}}


def keep(
    wind: str, trend: str, farms: str, manifest: Manifest, follows: bool | None = None
) -> None:
    """Copy the estimates out of the file `farms`, which Snakemake deletes if it reruns that job.

    `follows` says whether it was made from this store and these sites. In a study of a release that
    did not record that, the files' times tell.
    """
    times = [os.stat(path).st_mtime_ns for path in (wind, trend, farms) if os.path.exists(path)]
    if len(times) < 3 or not (times == sorted(times) if follows is None else follows):
        return
    found = read_netcdf(farms)
    if found.shear_source == NO_SECOND_HEIGHT or found.shear_source.startswith(ESTIMATED):
        frame, kept = Frame(trend), _load(farms, manifest)
        names = frame.dataset.site.values[found.farm_site.values]
        for name, alpha in zip(names, found.shear.values, strict=True):
            kept["sites"][str(name)] = {"until": _last_time(frame), "exponents": alpha.tolist()}
        write_json(kept | {"source": found.shear_source}, _file(farms))


def recall(frame: Frame, sites: Array, farms: str, manifest: Manifest) -> tuple[Array, str] | None:
    """The kept exponents (farm, hour of day) at `sites`, and where they came from.

    Returns None if the files had no second height. Raises InputError if a site has no estimate, or
    only one that saw what is now the test period.
    """
    kept = _load(farms, manifest)
    if not manifest.second_height or kept["source"] == NO_SECOND_HEIGHT:
        return None
    usable = {
        name: entry for name, entry in kept["sites"].items() if entry["until"] <= _last_time(frame)
    }
    names = [str(name) for name in frame.dataset.site.values[sites]]
    if lacking := [name for name in names if name not in usable]:
        raise InputError(
            "config key power.shear",
            f"estimating the shear at {listing(lacking, 3)} before the test period needs input "
            f"files that are gone ({listing(manifest.gone(), 2)})",
            "Restore them; or give one exponent or a CSV; or go back to the farms and periods of "
            "the last run",
        )
    return np.array([usable[name]["exponents"] for name in names]), kept["source"]
