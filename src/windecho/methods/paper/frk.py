"""Fixed rank kriging in space and time."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from windecho.methods.base import Mapped
from windecho.methods.resources import JobResources

if TYPE_CHECKING:
    from windecho.methods.dimensions import Dimensions, Workload


class Frk(Mapped):
    name, title, colour, marker = "frk", "FRK", "#CC79A7", "P"
    section, maps_by_basis = "frk", True

    def series(self, estimates: Dimensions) -> int:
        return min(1500, estimates.size.sites)

    def jobs(self, estimates: Workload) -> dict[str, Callable[[], JobResources]]:
        size, settings, rank = estimates.size, estimates.settings["frk"], self.series(estimates)
        rows = settings["window"] * rank
        values = size.sites * rank + max(
            6 * size.sites * rank, 3 * size.train * rows + 14 * rows**2
        )
        # A step of EM factorises a window's covariance, and that of the functions several times.
        # Scattered sites have more functions than sites.
        step = max(rows**3, 20 * min(1500, 4 * size.sites) ** 3)
        operations = settings["iterations"] * len(settings["time_radius"]) * step
        need = JobResources(values + 3 * estimates.block, operations + 3 * estimates.one_pass)
        return {"frk": lambda: need}


METHOD = Frk()
