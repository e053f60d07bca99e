"""An autoregression at each site: nearly ARIMA's accuracy, in a form that a model can hold."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from windecho.methods.base import Files, SavedMethod, Settings
from windecho.methods.resources import JobResources

if TYPE_CHECKING:
    import xarray as xr

    from windecho.core.arrays import Array
    from windecho.features.observations import LatestObservations
    from windecho.methods.dimensions import Dimensions, Workload
    from windecho.methods.paths import Paths
    from windecho.models.forecast import Block, Forecaster


def forecaster(leads: int, stored: Array | None = None) -> Forecaster:
    """A `Forecaster` that fits each block, or takes the coefficients `stored` for all sites."""
    import xarray as xr

    from windecho.extensions import autoregression
    from windecho.models.forecast import Forecast

    def forecast(block: Block) -> Forecast:
        given = None if stored is None else stored[block.sites]
        point, fitted = autoregression.forecast(block, leads, given)
        return Forecast(point, fitted=xr.Dataset({"ar": (autoregression.DIMENSIONS, fitted)}))

    return forecast


class Autoregression(SavedMethod):
    name, title, colour, marker = "ar", "Site AR", "#882255", ">"
    priority, linear, general = 1, True, False

    def options(self, settings: Settings) -> dict[str, Any]:
        return {"leads": settings["leads"]}

    def forecaster(self, **arguments: Any) -> Forecaster:
        return forecaster(**arguments)

    def point_cost(self, estimates: Workload) -> JobResources:
        leads = estimates.settings["leads"]
        return JobResources(estimates.block * (2 + leads), estimates.one_pass * leads / 3)

    def megabytes(self, estimates: Dimensions) -> float:
        return 28 * estimates.size.sites * estimates.settings["leads"] / 1e6

    def stored_files(self, layout: Paths) -> Files:
        return {}

    def store(self, **files: Any) -> xr.Dataset:
        import xarray as xr

        return xr.Dataset()

    def history(self, stored: xr.Dataset) -> int:
        from windecho.core.gaps import REMEMBERED

        return REMEMBERED

    def live(self, stored: xr.Dataset, latest: LatestObservations) -> Forecaster:
        return forecaster(latest.leads, stored.ar.values)


METHOD = Autoregression()
