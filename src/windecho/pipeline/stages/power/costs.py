"""What each method's bids would have cost in the test period, at the imbalance prices."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.disk.files import read_csv, write_csv
from windecho.core.errors import Notes
from windecho.evaluation.study import Study, labelled
from windecho.extensions.intervals.scenarios import PROBABILITIES
from windecho.methods import REFERENCE
from windecho.models.calibration import calibrate
from windecho.models.forecast import Block, Forecast
from windecho.models.power.fleet import Fleet, Meters
from windecho.sources.prices import Prices

SUMS = ["cost", "energy_mwh", "quantile", "below", "count"]


class Bids:
    """Sums the cost of bidding the median, and of bidding the quantile that the prices call for.

    `imbalance` has the `prices` of `power.imbalance`, and the settings for a file's times.
    """

    def __init__(self, study: Study, imbalance: dict[str, Any]) -> None:
        test, self._study = study.split.test, study
        arguments = study.times[test.start :], study.step_seconds, imbalance, Notes()
        self._prices = Prices.of(imbalance["prices"], *arguments)
        grid = np.union1d(self._prices.quantile, [0.5])
        self.grid = grid if len(grid) <= len(PROBABILITIES) else PROBABILITIES
        # A farm whose power is a share counts as one of 1 MW.
        self._to_mwh = study.step_seconds / 3600 / (1000 if study.unit in ("m/s", "kW") else 1)
        self._sums: dict[tuple, Array] = defaultdict(lambda: np.zeros(len(SUMS)))

    def add(self, scope: str, lead: int, rows: Array, quantiles: Array, made: Array) -> None:
        """Add the bids for these `rows` of the record, from `quantiles` (grid, time)."""
        prices, times = self._prices.at(rows - self._study.split.test.start), np.arange(len(rows))
        for name, level in (("median", np.full(len(rows), 0.5)), ("quantile", prices.quantile)):
            place = np.interp(level, self.grid, np.arange(len(self.grid)))
            low, high = (quantiles[k.astype(int), times] for k in (np.floor(place), np.ceil(place)))
            bid = low + place % 1 * (high - low)
            cost = prices.cost(bid * self._to_mwh, made * self._to_mwh)
            # Power that equals the bid, as at standstill, is below it half of the time.
            terms = cost, made * self._to_mwh, level, (made < bid) + (made == bid) / 2, 1 + 0 * cost
            self._sums[scope, lead, name] += np.sum(terms, axis=1, where=np.isfinite(cost))

    def add_farms(self, fleet: Fleet | Meters, block: Block, forecast: Forecast) -> None:
        """Add the bids that each of these farms would make by itself."""
        offsets = calibrate(forecast, block, self.grid)
        for lead in block.split.tested_leads(len(offsets)):
            origins, targets = block.split.tested(lead)
            times, rows = block.times[targets], np.arange(len(block.times))[targets]
            drawn = forecast.outcomes(lead - 1, origins, offsets[lead - 1])
            powers = fleet.power(block.trend.speed(drawn, block.mean[targets]), times)
            for farm, made in enumerate(fleet.power(block.to_score(lead).speed[targets], times).T):
                self.add("farms", lead, rows, powers[..., farm], made)

    def table(self, method: str) -> pd.DataFrame:
        rows = [(method, *key, *sums) for key, sums in self._sums.items()]
        table = pd.DataFrame(rows, columns=["method", "scope", "lead", "bid", *SUMS])
        return labelled(table, self._study.label)


def gather(sums: list[str], cost: str, currency: str, over_leads: bool) -> None:
    """Write cost.csv. With `over_leads`, a row without a lead has the sum over all that are bid."""
    table, keys = pd.concat(map(read_csv, sums)), ["method", "scope", "lead", "bid", "data"]
    if over_leads:
        table = pd.concat([table.assign(lead=pd.NA), table])
    table = table.groupby(keys, dropna=False, sort=False).sum().reset_index()
    table = table.astype({"lead": "Int64", "count": int}).query("count > 0")
    table[["quantile", "below"]] = table[["quantile", "below"]].div(table["count"], axis=0)
    table["cost_per_mwh"] = table.cost / table.energy_mwh
    medians = table[table.bid == "median"]
    references = {
        "median": (medians, ["method", "scope", "lead"]),
        "persistence": (medians[medians.method == REFERENCE], ["scope", "lead"]),
    }
    for name, (rows, on) in references.items():
        theirs = table[on].merge(rows, how="left", on=on).cost.to_numpy()
        table[f"saving_over_{name}"] = 1 - table.cost / theirs
    write_csv(table.assign(currency=currency, data=table.pop("data")), cost)
