"""S-ESN-plus: networks with a readout for each lead and more inputs, corrected at each site."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from windecho.features.vector import channel_count
from windecho.methods.adaptive import Adaptive
from windecho.methods.base import BlendPart, Files, Settings
from windecho.methods.networks import Networks
from windecho.methods.resources import JobResources
from windecho.models.esn.parameters import DESCRIPTIONS, FORM

if TYPE_CHECKING:
    import xarray as xr

    from windecho.features.inputs import Inputs
    from windecho.features.observations import LatestObservations
    from windecho.methods.dimensions import Dimensions, Workload
    from windecho.methods.paths import Paths
    from windecho.models.forecast import Forecaster

ADDITIONS = ("vector", "clock", "cycles", "shortcut_lags")
SHORTCUTS = 520  # the most features that go straight to the readout
ROOM_MB = 1250  # above this size in model.nc, principal components replace the knots


class SEsnPlus(Adaptive, Networks):
    name, title, colour, marker = "s-esn-plus", "S-ESN-plus", "#D55E00", "D"
    section, tuned_as, priority = "plus", name, 6

    def settle(self, settings: Settings, source: str) -> None:
        for name in ("members", *DESCRIPTIONS, *FORM):
            if settings["plus"][name] is None:
                settings["plus"][name] = settings["esn"][name]

    def additions(self, settings: Settings) -> dict[str, Any]:
        return {name: settings["plus"][name] for name in ADDITIONS}

    def options(self, settings: Settings) -> dict[str, Any]:
        return {"correction": settings["plus"]["correction"]}

    def has_spread(self, settings: Settings) -> bool:
        return settings["plus"]["conditional_intervals"]

    def series_file(self, layout: Paths) -> str:
        return layout.work(f"{self.name}/series.nc")

    def point_files(self, layout: Paths) -> Files:
        return super().point_files(layout) | {"series": self.series_file(layout)}

    def points(self, inputs: Inputs | None, **arguments: Any) -> Forecaster:
        from windecho.extensions.s_esn_plus.forecasts import Corrected

        assert inputs is not None
        return Corrected.backtest(inputs, **arguments)

    # Resources

    def channels(self, estimates: Dimensions) -> int:
        size = estimates.size
        return channel_count(size.knots, size.has_vector and estimates.settings["plus"]["vector"])

    def _bytes(self, estimates: Dimensions, readout_bytes: int) -> tuple[float, float]:
        """Its bytes in model.nc: for all the reservoirs, and for each series that it forecasts."""
        settings, size = estimates.settings, estimates.size
        states, members = max(self.search(estimates).grid["states"]), settings["plus"]["members"]
        reservoirs = 4 * members * self.reservoir_values(estimates)
        readouts = readout_bytes * members * (2 * states + SHORTCUTS) * settings["leads"]
        return reservoirs, readouts + 4 * size.sites

    def components(self, estimates: Dimensions) -> int | None:
        """How many principal components replace the knots, or None to forecast the knots."""
        given, knots = estimates.settings["plus"]["components"], estimates.size.knots
        if given != "auto":
            return None if given == "all" else min(given, knots)
        fixed, each = self._bytes(estimates, 4)
        if fixed + each * knots <= ROOM_MB * 1e6:
            return None
        fixed, each = self._bytes(estimates, 1)
        return min(knots, max(50, int((ROOM_MB * 1e6 - fixed) / (each + 4 * knots))))

    def series(self, estimates: Dimensions) -> int:
        return self.components(estimates) or estimates.size.knots

    def shape(self, estimates: Dimensions) -> tuple[int, int, int]:
        states, features, outputs = super().shape(estimates)
        return states, features + SHORTCUTS, outputs * estimates.settings["leads"]

    def jobs(self, estimates: Workload) -> dict[str, Callable[[], JobResources]]:
        size = estimates.size
        held = 4 * size.steps * size.knots + 6 * size.knots**2
        need = JobResources(held, size.knots**2 * (2 * size.steps + 10 * size.knots))
        return super().jobs(estimates) | {"plus_series": lambda: need}

    def point_cost(self, estimates: Workload) -> JobResources:
        size, leads = estimates.size, estimates.settings["leads"]
        held = 2 * size.steps * size.knots + estimates.block * (4 + 2 * leads)
        return super().point_cost(estimates) + JobResources(held, estimates.one_pass * leads / 3)

    # The model

    def megabytes(self, estimates: Dimensions) -> float:
        fixed, each = self._bytes(estimates, 1 if self.components(estimates) else 4)
        return (fixed + each * self.series(estimates)) / 1e6

    def stored_files(self, layout: Paths) -> Files:
        return super().stored_files(layout) | {"series": self.series_file(layout)}

    def has_basis(self, estimates: Dimensions) -> bool:
        return bool(self.components(estimates))

    def component_counts(self, estimates: Dimensions) -> list[int]:
        count = self.components(estimates) or 0
        return [0, *filter(None, (count // 2, count // 4))]

    def _megabytes(self, estimates: Dimensions, part: BlendPart) -> float:
        basis = 4 * estimates.size.knots * (part.components or self.components(estimates) or 0)
        return super()._megabytes(estimates, part) + basis / 1e6

    def store_as_part(self, part: BlendPart, **files: Any) -> xr.Dataset:
        from windecho.extensions.s_esn_plus.forecasts import stored

        ensemble = super().store_as_part(part, **files)
        return stored(ensemble, files["series"], part.components, part.packed)

    def history(self, stored: xr.Dataset) -> int:
        from windecho.extensions.s_esn_plus.correction import HISTORY

        return max(super().history(stored), HISTORY + 1)

    def uses_direction(self, stored: xr.Dataset) -> bool:
        return "vector_site" in stored

    def live(self, stored: xr.Dataset, latest: LatestObservations) -> Forecaster:
        from windecho.extensions.s_esn_plus.forecasts import live_forecaster

        return live_forecaster(stored, latest)


METHOD = SEsnPlus()
