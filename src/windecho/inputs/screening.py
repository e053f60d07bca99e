"""Which inputs are worth having: a ridge regression is fitted, then judged on validation."""

import numpy as np
import pandas as pd

from windecho.arrays import Array, spread_evenly
from windecho.inputs.features import OWN
from windecho.inputs.sample import Sample
from windecho.timeline import Split

LEAST_GAIN = 0.003  # of the MSE. A covariate that gives less is left out
PENALTIES = (10.0, 300.0, 1e4)


class Screen:
    def __init__(self, sample: Sample, split: Split) -> None:
        self.groups, self.leads = sample.groups, spread_evenly(sample.changes.shape[1], 12)
        changes = sample.changes[:, self.leads]
        complete = np.isfinite(changes).all(axis=1)
        deviation = sample.features.std(axis=0, dtype=float)
        inputs = (sample.features - sample.features.mean(axis=0, dtype=float)) / (deviation + 1e-6)
        self._sums = []
        for period in (range(split.train.stop), split.validation):
            rows = complete & sample.within(period)
            x, y = inputs[rows], changes[rows].astype(float)
            self._sums.append((x.T @ x, x.T @ y, np.square(y).sum(axis=0), max(len(y), 1)))

    def mse(self, groups: list[str]) -> Array:
        """At each lead, with these groups of features alone and the penalty that suits them."""
        (gram, cross, _, _), (later, later_cross, squares, count) = self._sums
        kept = np.flatnonzero(np.isin(self.groups, groups))
        errors = []
        for penalty in PENALTIES:
            b = np.linalg.solve(gram[np.ix_(kept, kept)] + penalty * np.eye(len(kept)), cross[kept])
            errors.append((b * (later[np.ix_(kept, kept)] @ b - 2 * later_cross[kept])).sum(axis=0))
        return (squares + np.min(errors, axis=0)) / count

    def useful(self, covariates: list[str]) -> list[str]:
        """The covariates that help, taken best first, so that a copy of one adds nothing."""
        taken = [group for group in dict.fromkeys(self.groups) if group not in covariates]
        while left := [role for role in covariates if role not in taken]:
            now = self.mse(taken) + 1e-12
            gains = [1 - np.mean(self.mse([*taken, role]) / now) for role in left]
            if max(gains) < LEAST_GAIN:
                break
            taken.append(left[np.argmax(gains)])
        return [role for role in covariates if role in taken]

    def gains(self, left_out: list[str]) -> pd.DataFrame:
        """For each input, the MSE with and without it, beside all the others that are used."""
        groups = [str(group) for group in dict.fromkeys(self.groups)]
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
        return table[table["input"] != OWN]
