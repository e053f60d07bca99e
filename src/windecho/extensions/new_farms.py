"""Forecasting a farm that has little or no record, by a model pooled over the other farms.

Two networks like nwp-net's learn power as a share of capacity from the weather models alone, each
on half of the farms and without any input that identifies a farm. Each one's errors at the other
half are those to expect at a new farm, and so they calibrate the intervals.
"""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.disk.model_file import nest, unnest
from windecho.extensions.nwp_net.model import NwpNet, Weather
from windecho.features.nwp_runs import SECOND
from windecho.models import quantiles

WIDTH, PASSES, MOST_ROWS = 32, 8, 60_000
CALIBRATING_ROWS = 20_000
SCORES_TRIED = np.linspace(-5, 5, 201, dtype="f4")
# Factors on the forecast wind among which a short record chooses, and the days of record at which
# that choice is half believed.
WIND_FACTORS, HALF_BELIEVED_DAYS = np.exp(np.linspace(-0.4, 0.4, 9)), 3
FEWEST_VALUES = 24


def _offsets(learnt: Array, observed: Array, probabilities: Array) -> Array:
    """The normal scores (probability) at which `learnt` (case, level) has the least pinball loss.

    Unlike the quantiles of the observations' own scores, this copes with power at its bounds.
    """
    ones = np.ones((len(learnt), 1), np.float32)
    tried = quantiles.at_scores(learnt[:, None], ones, SCORES_TRIED[:, None])[..., 0]
    misses = observed - np.clip(tried, 0, 1)
    # The loss is linear in the probability, so those at 1 and 0 give all others.
    over, under = (quantiles.pinball(misses, end).mean(axis=1) for end in (1, 0))
    losses = np.outer(probabilities, over) + np.outer(1 - probabilities, under)
    return np.sort(SCORES_TRIED[losses.argmin(axis=1)])


def _windier(weather: Weather, factor: float) -> Weather:
    """Multiply every wind of `weather` by `factor`."""
    models = [
        replace(nwp, heights=[{k: factor * v for k, v in wind.items()} for wind in nwp.heights])
        for nwp in weather.models
    ]
    return replace(weather, models=models)


@dataclass(frozen=True)
class PooledNet:
    """Quantiles of any farm's power, as a share of its capacity."""

    nets: list[NwpNet]
    offsets: Array  # (probability): the normal scores at which those quantiles are calibrated

    @classmethod
    def fit(
        cls,
        weather: Weather,
        sites: Array,
        times: Array,
        shares: Array,
        ahead: Array,
        probabilities: Array,
        seed: int,
    ) -> "PooledNet":
        """Fit on the `shares` (time, site) at two or more `sites`, with NaN in the gaps.

        `ahead` are the seconds from origin to valid time at which forecasts will be asked for.
        """
        rng = np.random.default_rng(seed)
        rows = np.sort(rng.permutation(len(times))[: MOST_ROWS // len(sites)])
        times, shares = times[rows], shares[rows]
        origins, nets, cases = times - rng.choice(ahead, len(rows)) * SECOND, [], []
        few = slice(None, None, 1 + shares.size // CALIBRATING_ROWS)
        for half, other in permutations([slice(0, None, 2), slice(1, None, 2)]):
            sizes = len(ahead), 1, WIDTH, PASSES, seed
            nets.append(
                NwpNet.fit(weather, sites[half], origins, times, shares[:, half], True, *sizes)
            )
            learnt, known = nets[-1](weather, sites[other], origins[few], times[few])
            known &= np.isfinite(observed := shares[few, other])
            cases.append((learnt[known], observed[known]))
        learnt, observed = map(np.concatenate, zip(*cases, strict=True))
        return cls(nets, _offsets(learnt, observed, probabilities))

    def __call__(
        self, weather: Weather, site: int, origins: Array, times: Array, factor: float = 1
    ) -> tuple[Array, Array]:
        """Quantiles (case, level) at one site, and whether a run reaches each time (case).

        `factor` multiplies the forecast wind.
        """
        weather = weather if factor == 1 else _windier(weather, factor)
        found = [net(weather, np.array([site]), origins, times) for net in self.nets]
        return np.mean([learnt[:, 0] for learnt, _ in found], axis=0), found[0][1][:, 0]

    def wind_factor(
        self, weather: Weather, site: int, origins: Array, times: Array, shares: Array
    ) -> float:
        """The factor on the forecast wind that best explains a short record of `shares` (case).

        It stands for how exposed the farm is, and is drawn towards 1 the shorter the record.
        """
        losses, seen = [], np.isfinite(shares)
        if seen.sum() >= FEWEST_VALUES:
            seen &= self(weather, site, origins, times)[1]
        if seen.sum() < FEWEST_VALUES:
            return 1.0
        for factor in WIND_FACTORS:
            learnt = np.clip(self(weather, site, origins[seen], times[seen], factor)[0], 0, 1)
            losses.append(quantiles.pinball(shares[seen, None] - learnt, quantiles.LEVELS).mean())
        # The least of a parabola through the best three.
        near = slice(best := int(np.clip(np.argmin(losses) - 1, 0, len(losses) - 3)), best + 3)
        tried = np.log(WIND_FACTORS[near])
        logs = np.linspace(tried[0], tried[-1], 21)
        curve = np.polyval(np.polyfit(tried, losses[near], 2), logs)
        days = seen.sum() * np.diff(times).min() / np.timedelta64(1, "D")
        return float(np.exp(logs[curve.argmin()] * days / (days + HALF_BELIEVED_DAYS)))

    def to_dataset(self) -> xr.Dataset:
        """The part `pooled` of model.nc."""
        nets = nest({f"net{k}": net.to_dataset() for k, net in enumerate(self.nets)})
        return nest({"pooled": nets.assign(offset=("probability", self.offsets))})

    @classmethod
    def from_dataset(cls, model: xr.Dataset) -> "PooledNet | None":
        if not (stored := unnest(model, "pooled")):
            return None
        return cls(
            [NwpNet.from_dataset(unnest(stored, f"net{k}")) for k in (0, 1)], stored.offset.values
        )
