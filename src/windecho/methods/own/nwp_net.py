"""nwp-net: a network that forecasts quantiles from the weather models alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from windecho.core.errors import InputError
from windecho.core.weather_models import has_weather_model
from windecho.methods.adaptive import Adaptive
from windecho.methods.base import Files, Settings
from windecho.methods.resources import JobResources

if TYPE_CHECKING:
    import xarray as xr

    from windecho.features.inputs import Inputs
    from windecho.features.observations import LatestObservations
    from windecho.methods.dimensions import Dimensions, Workload
    from windecho.methods.paths import Paths
    from windecho.models.forecast import Forecaster

MEMBERS, MEMBERS_ON_A_GRID, MOST_ROWS = 12, 6, 400_000
FEATURES = 100  # about those of one weather model with a few heights, for estimates


def forecaster_of(stored: xr.Dataset, inputs: Inputs | None) -> Forecaster:
    from windecho.extensions.nwp_net.forecasts import NwpForecasts
    from windecho.extensions.nwp_net.model import NwpNet

    assert inputs is not None
    net = NwpNet.from_dataset(stored)
    return lambda block: NwpForecasts.of(net, inputs, block, block.split.origins).forecast()


class NwpNetwork(Adaptive):
    name, title, colour, marker = "nwp-net", "NWP network", "#01665E", "p"
    section, priority, general, uses_observations = "nwp_net", 3, False, False

    def settle(self, settings: Settings, source: str) -> None:
        """Adds this method to a study that has a weather model, and refuses it without one."""
        given, asked = has_weather_model(settings), self.name in settings["methods"]
        if asked and not given:
            cause = f"{self.name} is among the methods, and weather_model.files is not set"
            raise InputError(source, cause, "Give the files, or leave the method out")
        if given and not asked and settings[self.section]["enabled"]:
            settings["methods"] = [*settings["methods"], self.name]

    def point_files(self, layout: Paths) -> Files:
        return {"networks": layout.work(f"{self.name}/networks.nc")}

    def points(self, inputs: Inputs | None, **arguments: Any) -> Forecaster:
        from windecho.core.disk.files import read_netcdf
        from windecho.core.disk.model_file import unnest

        return forecaster_of(unnest(read_netcdf(arguments["networks"]), "final"), inputs)

    def _weights(self, estimates: Dimensions) -> float:
        """The number of weights of all members."""
        settings = estimates.settings[self.section]
        members = MEMBERS if settings["members"] == "auto" else settings["members"]
        return members * (FEATURES + 2 * settings["width"]) * settings["width"]

    def jobs(self, estimates: Workload) -> dict[str, Callable[[], JobResources]]:
        rows = min(MOST_ROWS, estimates.size.sites * estimates.size.steps)
        passes = estimates.settings[self.section]["passes"]
        need = JobResources(
            6 * rows * FEATURES + 4 * estimates.block,
            6 * passes * rows * self._weights(estimates),
        )
        return {"nwp_net": lambda: need}

    def table(self, estimates: Workload) -> JobResources:
        """The cost of forecasting each run's valid times once, whatever the origin."""
        size = estimates.size
        cases = (1 + estimates.settings["leads"] / 6) * size.origins
        held = 100_000 * FEATURES + 20 * cases * min(size.sites, 32)
        work = 4 * cases * size.sites * self._weights(estimates)
        return JobResources(held, work)

    def point_cost(self, estimates: Workload) -> JobResources:
        return self.table(estimates) + JobResources(self.learnt_values(estimates))

    def megabytes(self, estimates: Dimensions) -> float:
        return 4 * self._weights(estimates) / 1e6

    def stored_files(self, layout: Paths) -> Files:
        return self.point_files(layout)

    def store(self, **files: Any) -> xr.Dataset:
        from windecho.core.disk.files import read_netcdf
        from windecho.core.disk.model_file import unnest

        fits = read_netcdf(files["networks"])
        return unnest(fits, "refitted") or unnest(fits, "final")

    def history(self, stored: xr.Dataset) -> int:
        from windecho.features.site_features import HISTORY

        return HISTORY + 1

    def live(self, stored: xr.Dataset, latest: LatestObservations) -> Forecaster:
        return forecaster_of(stored, latest.inputs)


METHOD = NwpNetwork()
