"""What a method declares.

Planning imports every method, so their modules import the numerics only where they use them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from windecho.flow.need import Need

if TYPE_CHECKING:
    import xarray as xr

    from windecho.evaluation.forecast import Forecaster
    from windecho.flow.estimates import Estimates
    from windecho.flow.layout import Layout
    from windecho.inputs.known import Inputs
    from windecho.live.present import Present

Settings = dict[str, Any]
Files = dict[str, Any]  # a path or a list of paths, by the name of the argument that takes it


class Method:
    name: str
    title: str
    colour: str
    marker: str  # as matplotlib names them
    section = ""  # of the config, that holds its settings
    general = True  # False if only some studies can run it
    served = 0  # above 0 if a model can hold it; `model.method: auto` takes the highest
    adaptive = False  # whether its intervals follow the conditions and its own recent errors

    # Settings

    def settle(self, settings: Settings, source: str) -> None:
        """Complete `settings` in place, or refuse them. Every registered method is asked."""

    def options(self, settings: Settings) -> dict[str, Any]:
        """The settings that `forecaster` takes."""
        return {}

    # The backtest

    def point_files(self, layout: Layout) -> Files:
        """The files that its rules write, from which its point forecasts follow."""
        return {}

    def files(self, layout: Layout) -> Files:
        """The files that `forecaster` takes."""
        return self.point_files(layout)

    def forecaster(self, **arguments: Any) -> Forecaster:
        raise NotImplementedError

    def points(self, inputs: Inputs | None, **arguments: Any) -> Forecaster:
        """Its forecasts without a spread, from its `point_files` and `options`."""
        return self.forecaster(**arguments)

    def scored_with(self, settings: Settings) -> list[str]:
        """Methods whose forecasts its own are made of, so that one job can score them all."""
        return []

    def code(self, settings: Settings) -> list[str]:
        """The methods whose code its forecasts run."""
        return [self.name]

    # The report

    def noted(self, layout: Layout) -> list[str]:
        """The NetCDF files whose attribute `notes` the report shows."""
        paths = self.files(layout).values()
        return [path for path in paths if isinstance(path, str) and path.endswith(".nc")]

    def facts(self, layout: Layout) -> str:
        """What was chosen for it, once it has run: by default, its own files' `choice`."""
        from windecho.files import open_netcdf

        found = []
        for path in self.noted(layout):
            if path.startswith(layout.work(f"{self.name}/")):
                with open_netcdf(path) as file:
                    found.append(file.attrs.get("choice"))
        return "; ".join(filter(None, found))

    # Resources

    def jobs(self, estimates: Estimates) -> dict[str, Callable[[], Need]]:
        """Each kind of job that fits it, by the name that its rule gives to `plan.resources`."""
        return {}

    def series(self, estimates: Estimates) -> int:
        """How many series it forecasts before they are carried to the sites."""
        return 0

    def pointing(self, estimates: Estimates) -> Need:
        """What its point forecasts add to a job that takes it through every site."""
        held = estimates.forecasts(self.series(estimates))
        return Need(held, 3 * estimates.size.sites * held)

    def scoring(self, estimates: Estimates) -> Need:
        """What its whole forecaster adds."""
        return self.pointing(estimates)

    # The model, for a method that is served

    def megabytes(self, estimates: Estimates) -> float:
        raise NotImplementedError

    def parts_kept(self, estimates: Estimates) -> list[str]:
        """The methods whose fitted parts its model holds."""
        return [self.name]

    def stored_files(self, layout: Layout) -> Files:
        """The files that `store` takes."""
        raise NotImplementedError

    def store(self, **files: Any) -> xr.Dataset:
        """What `live` needs, beyond what the backtest's `Forecast.fitted` holds for each site."""
        raise NotImplementedError

    def history(self, stored: xr.Dataset) -> int:
        """The time steps that a live forecast must have seen."""
        raise NotImplementedError

    def uses_direction(self, stored: xr.Dataset) -> bool:
        """Whether it needs the wind vector, if the study had one."""
        return False

    def live(self, stored: xr.Dataset, present: Present) -> Forecaster:
        """Its point forecasts for the blocks of `present`."""
        raise NotImplementedError


class Mapped(Method):
    """It forecasts a few series, which kriging or a linear map of its own carries to the sites."""

    own_map = False

    def point_files(self, layout: Layout) -> Files:
        return {
            "forecasts": layout.work(f"{self.name}/forecasts.nc"),
            "weights": layout.work(f"{self.name}/weights.nc" if self.own_map else "weights.nc"),
        }

    def forecaster(self, **arguments: Any) -> Forecaster:
        from windecho.methods.mapped import forecaster

        return forecaster(**arguments)

    def series(self, estimates: Estimates) -> int:
        return estimates.size.knots

    def jobs(self, estimates: Estimates) -> dict[str, Callable[[], Need]]:
        if self.own_map:
            return {}
        return {"series": lambda: estimates.series(""), "kriging": lambda: estimates.kriging("")}
