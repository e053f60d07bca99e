"""The base of windecho's own methods, which use regional features, NWP and adaptive intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from windecho.methods.base import Files, SavedMethod, Settings
from windecho.methods.resources import JobResources

if TYPE_CHECKING:
    from windecho.features.inputs import Inputs
    from windecho.methods.dimensions import Workload
    from windecho.methods.paths import Paths
    from windecho.models.forecast import Forecaster


def with_spread(points: Forecaster, inputs: Inputs, intervals: str | None) -> Forecaster:
    """Add the spread in the file `intervals` to the forecaster `points`. None adds no spread."""
    from windecho.core.disk.files import read_netcdf
    from windecho.extensions.intervals.spread import Spread

    if intervals is None:
        return points
    spread = Spread.from_dataset(read_netcdf(intervals))
    return lambda block: spread(points(block), block, inputs)


class Adaptive(SavedMethod):
    """A method with adaptive intervals. A subclass gives `point_files` and `points`."""

    adaptive = uses_features = True

    def has_spread(self, settings: Settings) -> bool:
        return True

    def files(self, layout: Paths) -> Files:
        files = self.point_files(layout) | layout.inputs
        if self.has_spread(layout.settings):
            files["intervals"] = layout.work(f"{self.name}/intervals.nc")
        return files

    def forecaster(self, **arguments: Any) -> Forecaster:
        from windecho.features.inputs import Inputs

        inputs = Inputs.load(arguments.pop("scene"), arguments.pop("weather", None))
        intervals = arguments.pop("intervals", None)
        return with_spread(self.points(inputs, **arguments), inputs, intervals)

    def learnt_values(self, estimates: Workload) -> float:
        """How many numbers its learnt quantiles take for a block of sites; none on a large grid."""
        size, leads = estimates.size, estimates.settings["leads"]
        forecasts = min(size.sites * size.origins * leads, max(4e6, 8 * size.origins * leads))
        return 15 * forecasts * estimates.learns_distributions

    def scoring(self, estimates: Workload) -> JobResources:
        weather = 8 * estimates.has_weather * (estimates.settings["leads"] + 4)
        spread = JobResources(
            estimates.block * (8 + estimates.settings["leads"] + weather / 2), estimates.one_pass
        )
        return self.point_cost(estimates) + spread
