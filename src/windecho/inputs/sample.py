"""Rows to learn from: features, and the changes that followed, at a sample of sites and origins."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windecho.arrays import Array
from windecho.evaluation.forecast import Block
from windecho.inputs.features import HISTORY, Features
from windecho.inputs.guide import Guide
from windecho.inputs.scene import Scene


@dataclass(frozen=True)
class Sample:
    features: Array  # (row, feature)
    changes: Array  # (row, lead): from the residual at the origin, with NaN in the gaps
    sites: Array
    origins: Array
    guided: Array  # (row, lead): whether the weather model reached the lead
    groups: Array  # each feature's

    def within(self, *periods: range) -> Array:
        """Which rows have their origin and all their targets in one of the `periods`."""
        last = self.origins + self.changes.shape[1]
        return np.any([(self.origins >= p.start - 1) & (last < p.stop) for p in periods], axis=0)


def draw(
    blocks: Iterable[Block],
    scene: Scene,
    guide: Guide | None,
    leads: int,
    stop: int,
    share: float,
    seed: int,
) -> Sample:
    """A `share` of the origins whose targets lie before row `stop`.

    Which rows are drawn before a time does not depend on `stop`, nor on anything after that time.
    """
    origins, parts = range(HISTORY, stop - leads), []
    for block in blocks:
        ahead = guide.ahead(block, origins) if guide else None
        features = Features.gather(block, scene, origins, ahead)
        for index, site in enumerate(block.sites):
            seen = sliding_window_view(block.residuals[HISTORY:stop, index], leads + 1)
            drawn = np.random.default_rng([seed, site]).random(len(origins)) < share
            rows = np.flatnonzero(drawn & np.isfinite(seen[:, 1:]).any(axis=1))
            changes = seen[rows, 1:] - features.last[index, rows, None]
            guided = ahead.known[index][:, rows].T if ahead else np.zeros(changes.shape, bool)
            where = np.full(len(rows), site), rows + HISTORY
            parts.append((features.of(slice(index, index + 1), rows), changes, *where, guided))
    values, changes, sites, times, guided = map(np.concatenate, zip(*parts, strict=True))
    return Sample(np.ascontiguousarray(values), changes, sites, times, guided, features.groups)
