"""nwp-net's forecasts for a block of sites, as a method and as an input of the site network."""

from dataclasses import dataclass

import numpy as np

from windecho.core.arrays import Array, blocks, cut
from windecho.extensions.neural.quantile_net import target_unit
from windecho.extensions.nwp_net.model import NwpNet, Weather
from windecho.features.inputs import Inputs
from windecho.features.site_features import HISTORY
from windecho.models import quantiles
from windecho.models.forecast import Block, Forecast
from windecho.models.trend import Trend

SITES_AT_ONCE = 32


def as_residuals(found: Array, trend: Trend, times: Array) -> tuple[Array, Array]:
    """The residuals' mean (case, site) and quantiles (case, site, level), valid at `times` (case).

    `found` (case, site, level) are the quantiles as `NwpNet` gives them.
    """
    found = found * target_unit(trend)[:, None]
    centre, scale = trend.mean(times), trend.scale.astype(np.float32)
    mean = (quantiles.mean(trend.bounded(found)) - centre) / scale
    return mean, (found - centre[..., None]) / scale[:, None]


@dataclass(frozen=True)
class NwpForecasts:
    """nwp-net's forecasts from some origins, as residuals. Each distinct one is held once.

    Origins at which the same runs were out give the same forecast of a valid time: one case.
    """

    mean: Array  # (case, site)
    quantiles: Array | None  # (case, site, level); None on a large grid
    known: Array  # (case, site): whether any weather model reaches the valid time
    ahead: Array  # (offset, origin): the case, from the origin itself to one step past the leads
    at_origin: Array  # (time): the case of each step as seen then, from HISTORY before the origins

    @classmethod
    def of(cls, net: NwpNet, inputs: Inputs, block: Block, origins: range) -> "NwpForecasts":
        """Forecast from these rows of the block. It is cached, as several methods ask for it."""
        key = ("nwp-net", net.last_time, origins)
        return inputs.cached(block, key, lambda: cls._made(net, inputs, block, origins))

    @classmethod
    def _made(cls, net: NwpNet, inputs: Inputs, block: Block, origins: range) -> "NwpForecasts":
        offsets, past = range(net.leads + 2), block.times[origins.start - HISTORY : origins.stop]
        issued = np.concatenate([past, np.tile(past[HISTORY:], len(offsets))])
        valid = np.concatenate([past, *(block.after(origins, offset) for offset in offsets)])
        weather = Weather.of(inputs.nwp) if inputs.nwp else Weather([], block.sites)
        firsts, cases = weather.distinct(issued, valid)
        issued, valid, parts = issued[firsts], valid[firsts], []
        for few in map(cut, blocks(range(len(block.sites)), SITES_AT_ONCE)):
            trend = block.trend.at(np.arange(len(block.sites))[few])
            found, known = net(weather, block.sites[few], issued, valid)
            mean, found = as_residuals(found, trend, valid)
            kept = slice(None if inputs.regional.learns_distributions else 0)
            parts.append((mean, found[..., kept].copy(), known))  # a view would keep all levels
        mean, found, known = (np.concatenate(each, axis=1) for each in zip(*parts, strict=True))
        ahead = cases[len(past) :].reshape(len(offsets), -1)
        return cls(mean, found if found.size else None, known, ahead, cases[: len(past)])

    def misses(self, block: Block, origins: range) -> Array:
        """Observed minus forecast (time, site) at the steps of `at_origin`; NaN if either lacks."""
        observed = block.residuals[origins.start - HISTORY : origins.stop]
        return np.where(self.known[self.at_origin], observed - self.mean[self.at_origin], np.nan)

    def forecast(self) -> Forecast:
        cases = self.ahead[1:-1]
        learnt = None if self.quantiles is None else self.quantiles[cases]
        return Forecast(self.mean[cases], quantiles=learnt, uninformed=~self.known[cases])
