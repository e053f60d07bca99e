"""The interface of a forecasting method.

Planning imports every method, so their modules import the numerics only where they use them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from windecho.methods.resources import JobResources

if TYPE_CHECKING:
    import xarray as xr

    from windecho.core.arrays import Array
    from windecho.features.inputs import Inputs
    from windecho.features.observations import LatestObservations
    from windecho.methods.dimensions import Dimensions, Workload
    from windecho.methods.paths import Paths
    from windecho.models.forecast import Forecaster

Settings = dict[str, Any]
Files = dict[str, Any]  # a path or a list of paths, by the name of the argument that takes it


@dataclass(frozen=True)
class BlendPart:
    """A method as a part of a blend: whole, or made smaller so that the model fits its limit."""

    method: str
    megabytes: float = 0  # its estimated size in model.nc
    members: int = 0  # how many of the ensemble's first members it takes; 0 is all
    components: int = 0  # how many of the leading principal components; 0 is all
    packed: bool = False  # whether its large matrices are stored as int8


class Method:
    """A method that is only scored needs a `name`, a `title`, `point_files` and a `forecaster`."""

    name: str
    title: str
    colour, marker = "#777777", "."  # as matplotlib names them
    section = ""  # the section of the config that holds its settings
    general = True  # False if a default study does not score it
    priority = 0  # above 0 for a `SavedMethod`; `model.method: auto` takes the highest
    uses_observations = True  # False if it forecasts from the weather models alone
    calibrates_total = True  # False if the farms' total must follow its quantiles as they stand
    uses_features = False  # True if it needs the other sites, covariates or NWP of work/scene.nc

    # Settings

    def settle(self, settings: Settings, source: str) -> None:
        """Complete `settings` in place, or raise InputError. Called on every registered method."""

    def options(self, settings: Settings) -> dict[str, Any]:
        """The settings that `forecaster` takes."""
        return {}

    # The backtest

    def point_files(self, layout: Paths) -> Files:
        """The paths of the files that its point forecasts are made from, by argument name."""
        return {}

    def files(self, layout: Paths) -> Files:
        """The files that `forecaster` takes."""
        return self.point_files(layout)

    def forecaster(self, **arguments: Any) -> Forecaster:
        """Load its backtest, with any spread, from its `files` and `options`."""
        raise NotImplementedError

    def points(self, inputs: Inputs | None, **arguments: Any) -> Forecaster:
        """Load its backtest without a spread, from its `point_files` and `options`."""
        return self.forecaster(**arguments)

    def scored_with(self, settings: Settings) -> list[str]:
        """The methods that it combines, which are scored in the same job so that each runs once."""
        return []

    def code(self, settings: Settings) -> list[str]:
        """The methods whose code it runs, so that a change to one of them reruns its jobs."""
        return [self.name]

    # The report

    def noted(self, layout: Paths) -> list[str]:
        """The NetCDF files whose attribute `notes` the report shows."""
        paths = self.files(layout).values()
        return [path for path in paths if isinstance(path, str) and path.endswith(".nc")]

    def facts(self, layout: Paths) -> str:
        """The fitted choices, for the report: by default, the attribute `choice` of its files."""
        from windecho.core.disk.files import open_netcdf

        choices = []
        for path in self.noted(layout):
            if path.startswith(layout.work(f"{self.name}/")):
                with open_netcdf(path) as file:
                    choices.append(file.attrs.get("choice"))
        return "; ".join(filter(None, choices))

    # Resources

    def jobs(self, estimates: Workload) -> dict[str, Callable[[], JobResources]]:
        """The resources of each kind of job that fits it, by the name given to `plan.resources`."""
        return {}

    def series(self, estimates: Dimensions) -> int:
        """How many series, such as knots or EOFs, it forecasts and then maps to the sites."""
        return 0

    def point_cost(self, estimates: Workload) -> JobResources:
        """The memory and operations that its point forecasts at all sites add to a job."""
        values = estimates.forecasts(self.series(estimates))
        return JobResources(values, 3 * estimates.size.sites * values)

    def scoring(self, estimates: Workload) -> JobResources:
        """The memory and operations that its forecasts add to a job, with their spread."""
        return self.point_cost(estimates)


class SavedMethod(Method):
    """A method that can also be saved in model.nc, forecast live, and be a part of a blend."""

    adaptive = False  # whether its intervals follow the conditions and its recent errors
    linear = False  # a linear model joins a blend, but a blend is never made of such alone
    is_base = False  # True if a blend leans on it where the validation period says little
    scored_alone = False  # True if it has scoring jobs of its own even when a blend uses it

    def megabytes(self, estimates: Dimensions) -> float:
        """The estimated size of its part of model.nc, in MB."""
        raise NotImplementedError

    def parts_kept(self, estimates: Dimensions) -> list[str]:
        """The methods whose fitted parts its model may hold, with all their members."""
        return [self.name]

    def candidate_parts(self, estimates: Dimensions) -> list[BlendPart]:
        """For a method that combines others: the parts that it chooses among."""
        return []

    def stored_files(self, layout: Paths) -> Files:
        """The files that `store` takes."""
        raise NotImplementedError

    def store(self, **files: Any) -> xr.Dataset:
        """Its part of model.nc: all that `live` needs, but for each site's `Forecast.fitted`."""
        raise NotImplementedError

    def history(self, stored: xr.Dataset) -> int:
        """How many time steps of observations a live forecast needs."""
        raise NotImplementedError

    def uses_direction(self, stored: xr.Dataset) -> bool:
        """Whether it needs the wind vector, if the study had one."""
        return False

    def live(self, stored: xr.Dataset, latest: LatestObservations) -> Forecaster:
        """Return a `Forecaster` of point forecasts from the latest observations, `latest`."""
        raise NotImplementedError

    # As a part of a blend

    def sizes(self, estimates: Dimensions) -> list[BlendPart]:
        """The sizes in which it can join a blend whose parts, whole, would not fit the limit."""
        return [BlendPart(self.name, self.megabytes(estimates))]

    def files_as_part(self, layout: Paths) -> Files:
        """The files that `points_as_part` takes."""
        return self.point_files(layout)

    def points_as_part(
        self, part: BlendPart, inputs: Inputs | None, **arguments: Any
    ) -> Forecaster:
        """As `points`, at the size of `part`."""
        return self.points(inputs, **arguments)

    def store_as_part(self, part: BlendPart, **files: Any) -> xr.Dataset:
        """As `store`, at the size of `part`."""
        return self.store(**files)


class Mapped(Method):
    """A method that forecasts a few series and maps them linearly to the sites.

    The map is kriging from the knots or, if `maps_by_basis`, the method's own basis.
    """

    maps_by_basis = False

    def point_files(self, layout: Paths) -> Files:
        return {
            "forecasts": layout.work(f"{self.name}/forecasts.nc"),
            "weights": layout.work(
                f"{self.name}/weights.nc" if self.maps_by_basis else "weights.nc"
            ),
        }

    def forecaster(self, **arguments: Any) -> Forecaster:
        from windecho.methods.mapped import forecaster

        return forecaster(**arguments)

    def series(self, estimates: Dimensions) -> int:
        return estimates.size.knots

    def jobs(self, estimates: Workload) -> dict[str, Callable[[], JobResources]]:
        if self.maps_by_basis:
            return {}
        return {"series": lambda: estimates.series(""), "kriging": lambda: estimates.kriging("")}

    def knot_sites(self, knots: str) -> dict[str, tuple]:
        """The model's variable that says which site each knot is, from the file `knots`."""
        from windecho.core.disk.files import read_netcdf

        return {"knot_site": ("knot", read_netcdf(knots).knot_site.values)}

    def live_series(self, stored: xr.Dataset, latest: LatestObservations) -> Array:
        """The gap-filled series (time, series) that it forecasts, from the latest data."""
        from windecho.core.gaps import fill

        return fill(latest.residuals[:, stored.knot_site.values])

    def at_sites(self, stored: xr.Dataset, forecasts: Array) -> Forecaster:
        """A `Forecaster` that maps `forecasts` (lead, origin, series) by the stored weights."""
        from windecho.models.forecast import Forecast
        from windecho.models.series import StoredWeights

        weights, flat = StoredWeights(stored), forecasts.reshape(-1, forecasts.shape[2])
        return lambda block: Forecast(
            (flat @ weights.at(block.sites).T).reshape(*forecasts.shape[:2], -1)
        )
