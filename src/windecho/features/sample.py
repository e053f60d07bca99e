"""Training data at a sample of sites and origins, and which groups of features are worth having."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from windecho.core.arrays import Array, spread_evenly
from windecho.core.timeline import Split
from windecho.features.nwp import CorrectedNwp
from windecho.features.regional import RegionalFeatures
from windecho.features.site_features import HISTORY, SITE_PAST, Features
from windecho.models.forecast import Block


@dataclass(frozen=True)
class Sample:
    """A row for each sampled pair of site and origin."""

    features: Array  # (row, feature)
    changes: Array  # (row, lead): the residual at the lead minus that at the origin; NaN in gaps
    sites: Array  # (row): indices in the study
    origins: Array  # (row): rows of the record
    has_nwp: Array  # (row, lead): whether NWP was available for the lead
    groups: Array  # (feature): the name of each one's group

    def within(self, *periods: range) -> Array:
        """Which rows have their origin and all their targets in one of the `periods`."""
        last = self.origins + self.changes.shape[1]
        return np.any([(self.origins >= p.start - 1) & (last < p.stop) for p in periods], axis=0)


def draw(
    blocks: Iterable[Block],
    regional: RegionalFeatures,
    corrected: CorrectedNwp | None,
    leads: int,
    stop: int,
    share: float,
    seed: int,
    extend: Callable[[Features, Block, range], Features] | None = None,
) -> Sample:
    """Sample a random `share` of each site's origins whose targets all lie before row `stop`.

    Which origins are drawn before a time depends neither on `stop` nor on any data after that time.
    `extend` may add features for a block and its origins.
    """
    origins, parts = range(HISTORY, stop - leads), []
    for block in blocks:
        nwp = corrected.ahead(block, origins) if corrected else None
        features = Features.gather(block, regional, origins, nwp)
        features = extend(features, block, origins) if extend else features
        for index, site in enumerate(block.sites):
            observed = sliding_window_view(block.residuals[HISTORY:stop, index], leads + 1)
            drawn = np.random.default_rng([seed, site]).random(len(origins)) < share
            rows = np.flatnonzero(drawn & np.isfinite(observed[:, 1:]).any(axis=1))
            changes = observed[rows, 1:] - features.last[index, rows, None]
            has_nwp = nwp.known[index][:, rows].T if nwp else np.zeros(changes.shape, bool)
            where = np.full(len(rows), site), rows + HISTORY
            parts.append((features.of(slice(index, index + 1), rows), changes, *where, has_nwp))
    values, changes, sites, times, has_nwp = map(np.concatenate, zip(*parts, strict=True))
    return Sample(np.ascontiguousarray(values), changes, sites, times, has_nwp, features.groups)


LEAST_GAIN = 0.003  # share of the MSE: a covariate that gains less is left out
PENALTIES = (10.0, 300.0, 1e4)


class InputScreening:
    """Holds the normal equations of both periods, so that any set of groups is quick to try."""

    def __init__(self, sample: Sample, split: Split) -> None:
        self.groups, self.leads = sample.groups, spread_evenly(sample.changes.shape[1], 12)
        changes = sample.changes[:, self.leads]
        complete = np.isfinite(changes).all(axis=1)
        deviation = sample.features.std(axis=0, dtype=float)
        inputs = (sample.features - sample.features.mean(axis=0, dtype=float)) / (deviation + 1e-6)
        self._sums = []
        self._dropped: list[str] = []
        for period in (range(split.train.stop), split.validation):
            rows = complete & sample.within(period)
            x, y = inputs[rows], changes[rows].astype(float)
            self._sums.append((x.T @ x, x.T @ y, np.square(y).sum(axis=0), max(len(y), 1)))

    def mse(self, groups: list[str]) -> Array:
        """The validation MSE (lead) with only these groups of features, at the best penalty."""
        (gram, cross, _, _), (held_gram, held_cross, squares, count) = self._sums
        kept = np.flatnonzero(np.isin(self.groups, groups))
        errors = []
        for penalty in PENALTIES:
            b = np.linalg.solve(gram[np.ix_(kept, kept)] + penalty * np.eye(len(kept)), cross[kept])
            errors.append(
                (b * (held_gram[np.ix_(kept, kept)] @ b - 2 * held_cross[kept])).sum(axis=0)
            )
        return (squares + np.min(errors, axis=0)) / count

    def keeps(self, group: str, least_gain: float) -> bool:
        """Whether `group` lowers the MSE by this share. If not, it counts no more from now on."""
        others = [other for other in dict.fromkeys(self.groups) if other != group]
        helps = np.mean(self.mse([*others, group]) / (self.mse(others) + 1e-12)) <= 1 - least_gain
        self._dropped += [] if helps else [group]
        return bool(helps)

    def useful(self, covariates: list[str]) -> list[str]:
        """The covariates that lower the MSE, by forward selection, which drops duplicates."""
        taken = [g for g in dict.fromkeys(self.groups) if g not in covariates + self._dropped]
        while left := [role for role in covariates if role not in taken]:
            now = self.mse(taken) + 1e-12
            gains = [1 - np.mean(self.mse([*taken, role]) / now) for role in left]
            if max(gains) < LEAST_GAIN:
                break
            taken.append(left[np.argmax(gains)])
        return [role for role in covariates if role in taken]

    def gains(self, left_out: list[str]) -> pd.DataFrame:
        """The table inputs.csv: the MSE at each lead with and without each group of features.

        The other groups are all included, except those `left_out`.
        """
        groups = [str(group) for group in dict.fromkeys(self.groups) if group not in self._dropped]
        used = [group for group in groups if group not in left_out]
        tables = [
            pd.DataFrame(
                {
                    "input": group,
                    "lead": self.leads + 1,
                    "mse_without": self.mse([other for other in used if other != group]),
                    "mse": self.mse([*used, group]),
                    "used": group in used,
                }
            )
            for group in groups
        ]
        table = pd.concat(tables)
        return table[table["input"] != SITE_PAST]
