"""The methods of `custom_methods`: a user's estimator, or forecasts that were made elsewhere."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from windecho.core.errors import InputError
from windecho.methods.base import Files, Method, Settings
from windecho.methods.resources import JobResources

if TYPE_CHECKING:
    from windecho.methods.dimensions import Dimensions, Workload
    from windecho.methods.paths import Paths
    from windecho.models.forecast import Block, Forecaster

# The keys of each kind of entry, with their defaults.
OF_ESTIMATOR: Settings = {"estimator": None, "options": {}, "lags": 3, "at": "sites"}
OF_FILES: Settings = {"files": [], "units": None, "stamp": "start"}
MOST_ROWS = 2_000_000  # that an estimator at the sites is fitted on
# Folders of work/, and names that tables give to other things.
RESERVED = ("components", "lorenz", "synthetic", "esn", "climatology", "auto", "nan", "null", "na")
COLOURS = ("#332288", "#44AA99", "#999933", "#882255", "#117733", "#AA4499", "#661100")
MARKERS = "sv<>p*"


def settled(given: Settings, taken: list[str], source: str) -> Settings:
    """`custom_methods` with its defaults. `taken` are the names of the built-in methods."""
    found, used = {}, [*taken, *RESERVED]
    for name, entry in given.items():
        key = f"custom_methods.{name}"
        if not re.fullmatch(r"[A-Za-z][\w-]{0,39}", name, re.ASCII):
            remedy = "Start with a letter, and go on with up to 39 letters, digits, - or _"
            raise InputError(source, f"{name!r} cannot be the name of a custom method", remedy)
        if name.casefold() in used:
            raise InputError(source, f"the name of {key} is in use", "Give it another")
        if bool(entry.get("estimator")) == bool(entry.get("files")):
            raise InputError(source, f"{key} needs either `estimator` or `files`", "Give one")
        kind = OF_ESTIMATOR if entry.get("estimator") else OF_FILES
        if stray := [k for k in entry if k not in kind and entry[k] not in (None, [], {})]:
            cause = f"{key}.{stray[0]} has no effect on a method with `{next(iter(kind))}`"
            raise InputError(source, cause, "Leave it out")
        found[name] = {
            k: default if entry.get(k) is None else entry[k] for k, default in kind.items()
        }
        used.append(name.casefold())
    return found


def source_file(entry: Settings) -> str | None:
    """The Python file that holds the entry's estimator; None if that is from a package."""
    module = str(entry.get("estimator") or "").rpartition(":")[0]
    return module if module.endswith(".py") else None


def with_paths(given: Settings, change: Callable[[str], str]) -> Settings:
    """The config `given`, with `change` applied to each path under `custom_methods`."""

    def changed(entry: Any) -> Any:
        if not isinstance(entry, dict):
            return entry  # which validation refuses
        if file := source_file(entry):
            entry = entry | {"estimator": change(file) + entry["estimator"].removeprefix(file)}
        if isinstance(entry.get("files"), list):
            entry = entry | {"files": [change(str(path)) for path in entry["files"]]}
        return entry

    entries = given.get("custom_methods")
    if not isinstance(entries, dict):
        return given
    return given | {"custom_methods": {name: changed(entry) for name, entry in entries.items()}}


def at_sites(forecasts: str) -> Forecaster:
    """A `Forecaster` from a file whose series are the sites.

    Forecasts made elsewhere may have gaps. In the test period no method is scored there.
    """
    import numpy as np

    from windecho.core.disk.files import open_netcdf
    from windecho.models.forecast import Forecast

    def forecast(block: Block) -> Forecast:
        sites, order = np.unique(block.sites, return_inverse=True)
        some = slice(sites[0], sites[-1] + 1) if (np.diff(sites) == 1).all() else sites
        with open_netcdf(forecasts) as file:
            held = {name: file[name][:, :, some].values[:, :, order] for name in file.data_vars}
        for values in held.values():
            np.nan_to_num(values[:, len(block.split.calibration_origins) :], copy=False)
        return Forecast(held["forecast"], quantiles=held.get("forecast_quantile"))

    return forecast


class Custom(Method):
    """The method of this `name` under `custom_methods`. It is scored, and never saved."""

    section, general, calibrates_total = "custom_methods", False, False

    def __init__(self, name: str) -> None:
        self.name = self.title = name
        number = zlib.crc32(name.encode())
        self.colour, self.marker = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)]

    def _is_kriged(self, settings: Settings) -> bool:
        return settings[self.section][self.name].get("at") == "knots"

    def point_files(self, layout: Paths) -> Files:
        kriged = {"weights": layout.work("weights.nc")} if self._is_kriged(layout.settings) else {}
        return {"forecasts": layout.work(f"{self.name}/forecasts.nc")} | kriged

    def forecaster(self, **arguments: Any) -> Forecaster:
        from windecho.methods.mapped import forecaster

        return forecaster(**arguments) if "weights" in arguments else at_sites(**arguments)

    def series(self, estimates: Dimensions) -> int:
        return estimates.size.knots * self._is_kriged(estimates.settings)

    def jobs(self, estimates: Workload) -> dict[str, Callable[[], JobResources]]:
        """What the estimator itself needs is unknown: it gets ten times the size of its data."""
        size, settings = estimates.size, estimates.settings
        entry, series = settings[self.section][self.name], self.series(estimates)
        rows = size.steps * series or min(MOST_ROWS, size.steps * size.sites)
        values = 10 * rows * (entry.get("lags", 0) + settings["leads"]) + 4 * estimates.block
        values += estimates.forecasts(series or size.sites) * (40 if "files" in entry else 1)
        return {"custom": lambda: JobResources(values, 3 * estimates.one_pass)}
