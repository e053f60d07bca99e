"""The latest observations in the form of a backtest, so that methods run the same code live."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from windecho.core.arrays import Array, blocks, cut
from windecho.core.errors import Notes, listing
from windecho.core.timeline import Split
from windecho.features.inputs import Inputs
from windecho.features.nwp import CorrectedNwp
from windecho.features.regional import RESIDUAL, RegionalFeatures, cell_means
from windecho.models.forecast import Block
from windecho.models.trend import Trend

VALUES_A_BLOCK = 200_000  # sites × origins that are forecast at once, to bound the memory


def spans_back(model: xr.Dataset) -> int:
    """Over how many spans of its memory a model forecasts the feed's own past.

    The total follows its recent errors, and those rest on the sites' errors before them. On a
    large grid, that second span is not worth its cost.
    """
    return 2 if "total_shape" in model and model.attrs.get("learns_distributions", 1) else 1


@dataclass(frozen=True)
class LatestObservations:
    """The latest observations, detrended, up to the issue time.

    The last of `split.origins` is the issue time. Forecasts from the earlier ones are made again,
    since adaptive intervals follow their errors.
    """

    times: Array  # (time), in UTC
    values: dict[str, Array]  # each (time, site), by role: speed [m/s], power, covariates and so on
    trend: Trend
    mean: Array  # (time, site): the trend's mean of √speed, or of the share of capacity
    residuals: Array  # (time, site), with NaN for a gap
    split: Split
    leads: int
    inputs: Inputs | None = None  # regional features and bias-corrected NWP
    measured: Array | None = None  # (time, site): the power as reported, with its stops and limits

    @classmethod
    def of(
        cls, model: xr.Dataset, times: Array, values: dict[str, Array], history: int
    ) -> "LatestObservations":
        """Detrend `values` with the model's trend. Each origin has `history` steps up to it."""
        trend, leads, now = Trend.from_dataset(model), model.sizes["lead"], len(times) - 1
        first = now
        if "memory" in model.attrs:
            # In-sample errors are too small, so origins before the end of the fit are left out.
            unseen = int(np.searchsorted(times, np.datetime64(model.attrs["fitted_until"])))
            back = (leads + int(model.attrs["memory"])) * spans_back(model)
            first = min(now, max(history - 1, unseen, now + 1 - back))
        split = Split(range(0), range(first + 1, first + 1), range(first + 1, now + 2))
        mean = trend.mean(times)
        residuals = trend.residuals(values["speed" if trend.capacity is None else "power"], mean)
        return cls(times, values, trend, mean, residuals, split, leads)

    @classmethod
    def blank(cls, model: xr.Dataset, origin: np.datetime64, history: int) -> "LatestObservations":
        """`history` time steps up to `origin` with no value at any site."""
        step = np.timedelta64(int(model.attrs["step_seconds"]), "s")
        gaps = np.full((history, model.sizes["site"]), np.nan, np.float32)
        values = {"power" if "capacity" in model else "speed": gaps}
        return cls.of(model, origin + step * np.arange(1 - history, 1), values, history)

    @property
    def target(self) -> Array:
        """The observed wind speed [m/s] or power, (time, site)."""
        return self.values["speed" if self.trend.capacity is None else "power"]

    @property
    def reported(self) -> Array:
        """`target` as the feed had it, and not as what the whole farms could have made."""
        return self.target if self.measured is None else self.measured

    def _site_blocks(self) -> list[range]:
        size = 1 + VALUES_A_BLOCK // (len(self.split.origins) * max(1, self.leads // 3) + 50)
        return blocks(range(self.residuals.shape[1]), size)

    def blocks(self) -> Iterator[Block]:
        """All sites in order, a few at a time, as the `Block`s that a forecaster takes."""
        for span in self._site_blocks():
            sites, arrays = np.array(span), (self.mean, self.target, self.residuals)
            mean, target, residuals = (values[:, cut(span)] for values in arrays)
            yield Block(
                sites, self.times, self.split, self.trend.at(sites), mean, target, residuals
            )

    def with_inputs(
        self, model: xr.Dataset, runs: xr.Dataset | None, notes: Notes
    ) -> "LatestObservations":
        """A copy with the regional features and bias-corrected NWP, if the model uses them.

        `runs` is (run, step, site), or None without NWP. A covariate with no value at the issue
        time gets a warning.
        """
        if "cell_usual" not in model:
            return self
        regional, known = (
            RegionalFeatures.from_dataset(model),
            self.values | {RESIDUAL: self.residuals},
        )
        blank = np.broadcast_to(np.float32("nan"), self.residuals.shape)

        def read(role: str, sites: Array) -> Array:
            return known.get(role, blank)[:, sites[0] : sites[-1] + 1]

        spans = map(np.array, self._site_blocks())
        regional = replace(
            regional,
            values=cell_means(regional.cells, len(self.times), read, regional.roles, spans),
        )
        names = json.loads(model.attrs["covariates"])
        if silent := [r for r in regional.covariates if np.isnan(known.get(r, blank)[-1]).all()]:
            which = listing(names[role]["name"] for role in silent)
            notes.add(f"The feed has no latest value of {which}, which the model uses.")
        mos = None
        if runs is not None:
            mos = CorrectedNwp.from_dataset(model, runs).with_regional(
                self.blocks(), self.split.origins
            )
        return replace(self, inputs=Inputs(regional, mos))
