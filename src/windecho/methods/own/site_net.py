"""The site network: one small neural network, fed each site's past and its neighbourhood."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from windecho.core.disk.model_file import nest, unnest
from windecho.features import ALWAYS_LEARNT
from windecho.methods.adaptive import Adaptive
from windecho.methods.base import Files
from windecho.methods.own.nwp_net import METHOD as NWP_NET
from windecho.methods.resources import JobResources

if TYPE_CHECKING:
    import xarray as xr

    from windecho.features.inputs import Inputs
    from windecho.features.observations import LatestObservations
    from windecho.methods.dimensions import Dimensions, Workload
    from windecho.methods.paths import Paths
    from windecho.models.forecast import Forecaster


class SiteNetwork(Adaptive):
    name, title, colour, marker = "site-net", "Site network", "#7B3294", "h"
    section, priority, is_base = "site_net", 5, True

    def point_files(self, layout: Paths) -> Files:
        return {"networks": layout.work(f"{self.name}/networks.nc")} | self.nwp_files(layout)

    def nwp_files(self, layout: Paths) -> Files:
        """The fit of nwp-net, whose forecasts it is given if the study has that method."""
        if NWP_NET.name not in layout.methods:
            return {}
        return {"nwp_networks": NWP_NET.point_files(layout)["networks"]}

    def points(self, inputs: Inputs | None, **arguments: Any) -> Forecaster:
        from windecho.core.disk.files import read_netcdf
        from windecho.extensions.nwp_net.model import NwpNet
        from windecho.extensions.site_net.forecasts import Forecasts, SiteNet

        assert inputs is not None
        fits = read_netcdf(arguments["networks"])
        early, final = (SiteNet.from_dataset(unnest(fits, name)) for name in ("early", "final"))
        path = arguments.get("nwp_networks")
        nwp_net = NwpNet.from_dataset(unnest(read_netcdf(path), "final")) if path else None
        return Forecasts(early, final, inputs, nwp_net)

    def _row(self, estimates: Dimensions) -> tuple[int, int]:
        """The number of features, and that of one member's weights."""
        settings = estimates.settings
        weather = estimates.has_weather * (2 * settings["leads"] + 24)
        features = 70 + 14 * len(settings["input"]["covariates"]) + weather
        width = 64 if (given := settings[self.section]["width"]) == "auto" else given
        return features, (features + 2 * width + settings["leads"]) * width

    def jobs(self, estimates: Workload) -> dict[str, Callable[[], JobResources]]:
        size, settings = estimates.size, estimates.settings[self.section]
        features, weights = self._row(estimates)
        most = settings["rows"] * max(
            1, estimates.learns_distributions * size.sites / ALWAYS_LEARNT
        )
        rows = min(most, size.sites * size.steps) * size.steps / (size.steps - size.origins / 2)
        members = 6 if settings["members"] == "auto" else settings["members"]
        held = (
            3.2 * rows * (features + estimates.settings["leads"])
            + 1.3 * features * estimates.block / 2
        )
        # Small layers run at under half the rate of large products.
        operations = 7 * members * settings["passes"] * rows * weights
        need = JobResources(held, operations + estimates.one_pass)
        return {"site_net": lambda: need + JobResources(self._beside(estimates).values)}

    def _beside(self, estimates: Workload) -> JobResources:
        """What its distribution and nwp-net's forecasts add to a job."""
        learnt, size = self.learnt_values(estimates), estimates.size
        forecasts = size.sites * size.origins * estimates.settings["leads"]
        need = JobResources(learnt, 2e5 * estimates.learns_distributions * forecasts)
        return need + NWP_NET.table(estimates) if estimates.has_weather else need

    def point_cost(self, estimates: Workload) -> JobResources:
        size, (features, weights) = estimates.size, self._row(estimates)
        # On a large grid, many sites share the features of one cell.
        rows = 20 + (features - 20) * min(1, 400 / size.sites) + 2 * estimates.settings["leads"]
        need = JobResources(estimates.block * rows, 8 * size.sites * size.origins * weights)
        return need + self._beside(estimates)

    def megabytes(self, estimates: Dimensions) -> float:
        return 48 * self._row(estimates)[1] / 1e6

    def stored_files(self, layout: Paths) -> Files:
        return self.point_files(layout)

    def store(self, **files: Any) -> xr.Dataset:
        from windecho.core.disk.files import read_netcdf

        fits = read_netcdf(files["networks"])
        networks = unnest(fits, "refitted") or unnest(fits, "final")
        if "nwp_networks" not in files:
            return networks
        nwp_net = nest({NWP_NET.name: NWP_NET.store(networks=files["nwp_networks"])})
        return networks.merge(nwp_net, combine_attrs="no_conflicts")

    def history(self, stored: xr.Dataset) -> int:
        from windecho.features.site_features import HISTORY

        return HISTORY + 1

    def uses_direction(self, stored: xr.Dataset) -> bool:
        return True

    def live(self, stored: xr.Dataset, latest: LatestObservations) -> Forecaster:
        from windecho.extensions.nwp_net.model import NwpNet
        from windecho.extensions.site_net.forecasts import Forecasts, SiteNet

        assert latest.inputs is not None
        net = SiteNet.from_dataset(stored)
        nwp_net = unnest(stored, NWP_NET.name)
        return Forecasts(net, net, latest.inputs, NwpNet.from_dataset(nwp_net) if nwp_net else None)


METHOD = SiteNetwork()
