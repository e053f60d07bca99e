"""ARIMA, chosen and fitted at each site."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from windecho.flow.need import Need
from windecho.methods.base import Files, Method, Settings

if TYPE_CHECKING:
    from windecho.evaluation.forecast import Forecaster
    from windecho.flow.estimates import Estimates
    from windecho.flow.layout import Layout


class Arima(Method):
    name, title, colour, marker = "arima", "ARIMA", "#009E73", "s"
    section = "arima"

    def options(self, settings: Settings) -> dict[str, Any]:
        return {"leads": settings["leads"]}

    def point_files(self, layout: Layout) -> Files:
        return {"models": layout.each("arima/models_{batch}.nc", "sites")}

    def forecaster(self, **arguments: Any) -> Forecaster:
        from windecho.methods.by_site import forecaster

        return forecaster(**arguments)

    def noted(self, layout: Layout) -> list[str]:
        return self.files(layout)["models"]

    def facts(self, layout: Layout) -> str:
        import pandas as pd

        from windecho.files import read_netcdf

        orders = pd.concat(read_netcdf(p).order.to_pandas() for p in self.files(layout)["models"])
        common = orders.value_counts(normalize=True).head(3)
        shares = ", ".join(f"({p}, {d}, {q}) at {share:.0%}" for (p, d, q), share in common.items())
        return (
            f"{layout.settings['arima']['engine']} engine; commonest orders {shares} of the sites"
        )

    def jobs(self, estimates: Estimates) -> dict[str, Callable[[], Need]]:
        size, arima = estimates.size, estimates.settings["arima"]
        orders = math.prod(7 if arima[term] == "auto" else len(arima[term]) for term in "pdq")
        each = size.steps * orders * (1e7 if arima["engine"] == "statsmodels" else 1500)
        need = Need(5 * estimates.block, estimates.share(size.sites, "sites") * each)
        return {"arima": lambda: need}


METHOD = Arima()
