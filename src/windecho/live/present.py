"""A feed as methods meet it: blocks of sites and inputs, just as in a backtest."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from windecho.arrays import Array, blocks, cut
from windecho.errors import Notes, listing
from windecho.evaluation.forecast import Block
from windecho.inputs.guide import Guide
from windecho.inputs.known import Inputs
from windecho.inputs.scene import RESIDUAL, Scene, cell_means
from windecho.timeline import Split
from windecho.trend import Trend

VALUES_A_BLOCK = 200_000  # sites × origins


@dataclass(frozen=True)
class Present:
    """Arrays are (time, site). The last of `split.origins` is now; the rest give recent errors."""

    times: Array
    values: dict[str, Array]
    trend: Trend
    mean: Array
    residuals: Array
    split: Split
    leads: int
    inputs: Inputs | None = None

    @classmethod
    def of(
        cls, model: xr.Dataset, times: Array, values: dict[str, Array], history: int
    ) -> "Present":
        trend, leads, now = Trend.from_dataset(model), model.sizes["lead"], len(times) - 1
        first = now
        if "memory" in model.attrs:
            # Errors from before the fit ended would flatter it.
            unseen = int(np.searchsorted(times, np.datetime64(model.attrs["fitted_until"])))
            first = min(now, max(history - 1, unseen, now + 1 - leads - int(model.attrs["memory"])))
        split = Split(range(0), range(first + 1, first + 1), range(first + 1, now + 2))
        mean = trend.mean(times)
        residuals = trend.residuals(values["speed" if trend.capacity is None else "power"], mean)
        return cls(times, values, trend, mean, residuals, split, leads)

    @property
    def target(self) -> Array:
        return self.values["speed" if self.trend.capacity is None else "power"]

    def _site_blocks(self) -> list[range]:
        size = 1 + VALUES_A_BLOCK // (len(self.split.origins) * max(1, self.leads // 3) + 50)
        return blocks(range(self.residuals.shape[1]), size)

    def blocks(self) -> Iterator[Block]:
        for span in self._site_blocks():
            sites, arrays = np.array(span), (self.mean, self.target, self.residuals)
            mean, target, residuals = (values[:, cut(span)] for values in arrays)
            yield Block(
                sites, self.times, self.split, self.trend.at(sites), mean, target, residuals
            )

    def with_inputs(self, model: xr.Dataset, runs: xr.Dataset | None, notes: Notes) -> "Present":
        """With the model's scene and guide, if it has them."""
        if "cell_usual" not in model:
            return self
        scene, known = Scene.from_dataset(model), self.values | {RESIDUAL: self.residuals}
        blank = np.broadcast_to(np.float32("nan"), self.residuals.shape)

        def read(role: str, sites: Array) -> Array:
            return known.get(role, blank)[:, sites[0] : sites[-1] + 1]

        spans = map(np.array, self._site_blocks())
        scene = replace(
            scene, values=cell_means(scene.cells, len(self.times), read, scene.roles, spans)
        )
        names = json.loads(model.attrs["covariates"])
        if silent := [r for r in scene.covariates if np.isnan(known.get(r, blank)[-1]).all()]:
            which = listing(names[role]["name"] for role in silent)
            notes.add(f"The feed has no latest value of {which}, which the model uses.")
        guide = None
        if runs is not None:
            guide = Guide.from_dataset(model, runs).with_regional(self.blocks(), self.split.origins)
        return replace(self, inputs=Inputs(scene, guide))
