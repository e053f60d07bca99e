"""EOF-ESN: the paper's ensemble on the leading EOFs of all sites."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from windecho.methods.networks import Networks
from windecho.methods.resources import JobResources

if TYPE_CHECKING:
    import xarray as xr

    from windecho.core.arrays import Array
    from windecho.features.observations import LatestObservations
    from windecho.methods.dimensions import Dimensions, Workload
    from windecho.methods.paths import Paths


class EofEsn(Networks):
    name, title, colour, marker = "eof-esn", "EOF-ESN", "#56B4E9", "v"
    tuned_as, priority, maps_by_basis = "s-esn", 3, True

    def series_file(self, layout: Paths) -> str:
        return layout.work("eof-esn/series.nc")

    def series(self, estimates: Dimensions) -> int:
        given = estimates.settings["eof"]["count"]
        return estimates.size.knots if given == "auto" else min(given, estimates.size.sites)

    def jobs(self, estimates: Workload) -> dict[str, Callable[[], JobResources]]:
        size, width = estimates.size, 1.1 * self.series(estimates)
        held = width * max(3 * size.steps, 0.75 * size.steps + 2 * size.sites) + 6 * width**2
        operations = 7 * size.steps * size.sites * width + 3 * estimates.one_pass
        return super().jobs(estimates) | {
            "eof": lambda: JobResources(held + 3 * estimates.block, operations)
        }

    def live_series(self, stored: xr.Dataset, latest: LatestObservations) -> Array:
        from windecho.core.gaps import fill
        from windecho.models.series import StoredWeights

        return StoredWeights(stored).project(fill(latest.residuals)) * stored["scale"].values ** 2


METHOD = EofEsn()
