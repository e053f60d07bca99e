"""A ridge vector autoregression at the knots, kriged like S-ESN."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from windecho.methods.base import Files, Mapped, SavedMethod
from windecho.methods.resources import JobResources

if TYPE_CHECKING:
    import xarray as xr

    from windecho.features.observations import LatestObservations
    from windecho.methods.dimensions import Dimensions, Workload
    from windecho.methods.paths import Paths
    from windecho.models.forecast import Forecaster


class Var(Mapped, SavedMethod):
    name, title, colour, marker = "var", "VAR", "#E69F00", "^"
    section, priority, linear, scored_alone = "var", 2, True, True

    def _features(self, estimates: Dimensions) -> int:
        """The most regressors of any order that may be tried."""
        knots, lags = estimates.size.knots, estimates.settings["var"]["lags"]
        return max(min(max(lags) * knots, 8000), min(lags) * knots)

    def jobs(self, estimates: Workload) -> dict[str, Callable[[], JobResources]]:
        size, features = estimates.size, self._features(estimates)
        columns = features + estimates.settings["leads"] * size.knots
        values = size.steps * size.knots + estimates.forecasts(size.knots)
        need = JobResources(
            values + (3 * features + 4096) * columns, 4 * size.steps * features * columns
        )
        return super().jobs(estimates) | {"var": lambda: need}

    def megabytes(self, estimates: Dimensions) -> float:
        size, leads = estimates.size, estimates.settings["leads"]
        return 4 * size.knots * (self._features(estimates) * leads + size.sites) / 1e6

    def stored_files(self, layout: Paths) -> Files:
        return {
            "coefficients": layout.work(f"{self.name}/coefficients.nc"),
            "weights": self.point_files(layout)["weights"],
            "knots": layout.work("knots.nc"),
        }

    def store(self, **files: Any) -> xr.Dataset:
        from windecho.core.disk.files import read_netcdf

        fitted = read_netcdf(files["coefficients"])
        weights = read_netcdf(files["weights"]).data_vars
        return fitted.assign({**weights, **self.knot_sites(files["knots"])})

    def history(self, stored: xr.Dataset) -> int:
        from windecho.core.gaps import REMEMBERED

        return max(REMEMBERED, stored.sizes["var_feature"] // stored.sizes["series"])

    def live(self, stored: xr.Dataset, latest: LatestObservations) -> Forecaster:
        from windecho.models.baselines.var import forecast

        series, origins = self.live_series(stored, latest), latest.split.origins
        return self.at_sites(stored, forecast(stored.var_coefficient.values, series, origins))


METHOD = Var()
