"""ARIMA, chosen and fitted at each site."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from windecho.core.disk.files import read_netcdf
from windecho.methods.base import Files, Method, Settings
from windecho.methods.resources import JobResources

if TYPE_CHECKING:
    from windecho.methods.dimensions import Workload
    from windecho.methods.paths import Paths
    from windecho.models.forecast import Block, Forecaster


def forecaster(models: list[str], leads: int) -> Forecaster:
    import xarray as xr

    from windecho.models.baselines import arima
    from windecho.models.forecast import Forecast

    fitted = xr.concat([read_netcdf(path) for path in models], "site")

    def forecast(block: Block) -> Forecast:
        here = fitted.model.sel(site=block.sites).values
        return Forecast(arima.forecast(block.residuals, here, fitted.ar_terms, block.split, leads))

    return forecast


class Arima(Method):
    name, title, colour, marker = "arima", "ARIMA", "#009E73", "s"
    section = "arima"

    def options(self, settings: Settings) -> dict[str, Any]:
        return {"leads": settings["leads"]}

    def point_files(self, layout: Paths) -> Files:
        return {"models": layout.each("arima/models_{batch}.nc", "sites")}

    def forecaster(self, **arguments: Any) -> Forecaster:
        return forecaster(**arguments)

    def noted(self, layout: Paths) -> list[str]:
        return self.files(layout)["models"]

    def facts(self, layout: Paths) -> str:
        import pandas as pd

        orders = pd.concat(read_netcdf(p).order.to_pandas() for p in self.files(layout)["models"])
        common = orders.value_counts(normalize=True).head(3)
        shares = ", ".join(f"({p}, {d}, {q}) at {share:.0%}" for (p, d, q), share in common.items())
        return (
            f"{layout.settings['arima']['engine']} engine; commonest orders {shares} of the sites"
        )

    def jobs(self, estimates: Workload) -> dict[str, Callable[[], JobResources]]:
        size, arima = estimates.size, estimates.settings["arima"]
        orders = math.prod(7 if arima[term] == "auto" else len(arima[term]) for term in "pdq")
        each = size.steps * orders * (1e7 if arima["engine"] == "statsmodels" else 160)
        need = JobResources(5 * estimates.block, estimates.share(size.sites, "sites") * each)
        return {"arima": lambda: need}


METHOD = Arima()
