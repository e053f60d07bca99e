"""LightGBM as a rival: a model for each lead and quantile, on the inputs that our networks see."""

from pathlib import Path
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri

from windecho.core.arrays import Array, thread_count
from windecho.evaluation.study import Study
from windecho.extensions.nwp_net.model import Weather
from windecho.features import sample
from windecho.features.inputs import Inputs
from windecho.features.nwp import BEFORE
from windecho.features.site_features import WEATHER

NAME = f"LightGBM {lightgbm.__version__}"
MOST_TREES, LARGE = 1500, 300_000
MOST_ROWS = 1_400_000  # that are fitted on; the site network samples no more on these records
# Leaves to try, and the learning rate: for a record of up to LARGE rows, and for a larger one.
GRIDS = ((7, 31, 127), 0.06), ((31, 127), 0.12)
FIXED = {
    "feature_fraction": 0.5,
    "bagging_fraction": 0.7,
    "bagging_freq": 1,
    "min_data_in_leaf": 40,
    "max_bin": 63,
    "seed": 0,
    "verbose": -1,
}
# The quantiles that are fitted. Others are interpolated in the normal score, as ours are.
FITTED = np.array([0.025, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.975])


class _Fit:
    """Rows of features `x` and targets `y`, with masks of the three periods.

    Leaves and trees are chosen on validation, and the best is then fitted on both periods.
    """

    def __init__(self, x: Array, y: Array, masks: list[Array]) -> None:
        def rows(which: Array, like: lightgbm.Dataset | None = None) -> lightgbm.Dataset:
            return lightgbm.Dataset(x[which], y[which], reference=like, categorical_feature=[0])

        self._early, self._both, self._test = rows(masks[0]), rows(masks[0] | masks[1]), x[masks[2]]
        self._held, (self._sizes, self._rate) = rows(masks[1], self._early), GRIDS[len(y) > LARGE]

    def tried(self, objective: dict[str, Any], leaves: int) -> tuple[float, int, dict[str, Any]]:
        """The least validation loss, its number of trees, and the settings."""
        settings = FIXED | objective | {"learning_rate": self._rate, "num_leaves": leaves}
        settings |= {"num_threads": thread_count()}
        stop = [lightgbm.early_stopping(25, verbose=False)]
        booster = lightgbm.train(settings, self._early, MOST_TREES, [self._held], callbacks=stop)
        return min(booster.best_score["valid_0"].values()), booster.best_iteration, settings

    def tuned(self, objective: dict[str, Any]) -> tuple[float, int, dict[str, Any]]:
        return min((self.tried(objective, n) for n in self._sizes), key=lambda trial: trial[0])

    def forecast(self, trial: tuple[float, int, dict[str, Any]]) -> Array:
        return np.asarray(lightgbm.train(trial[2], self._both, trial[1]).predict(self._test))


class Rival:
    """LightGBM on the finished study in `results`."""

    def __init__(self, results: Path) -> None:
        self.study = study = Study(str(results / "wind.nc"), str(results / "work/trend.nc"))
        weather = results / "work/weather.nc"
        inputs = Inputs.load(
            str(results / "work/scene.nc"), str(weather) if weather.exists() else None
        )
        self.block, self._nwp = study.block(np.arange(len(study.points))), inputs.nwp
        stop = study.split.test.stop
        self.rows = sample.draw([self.block], inputs.regional, inputs.nwp, study.leads, stop, 1, 0)

    def _features(self, lead: int, observations: bool) -> Array:
        """The site, the site network's features and nwp-net's, with all sites' forecast wind."""
        rows, times = self.rows, self.block.times
        columns = [rows.sites.astype("f4")]
        if observations:
            # Trees cannot add the last value back to the NWP's change from it, so they get both.
            mos = np.flatnonzero(rows.groups == WEATHER)[BEFORE + lead :][:1]
            columns += [rows.features, rows.features[:, mos] + rows.features[:, :1]]
        if self._nwp:
            weather, given = Weather.of(self._nwp), (self.block.sites, times[:-lead], times[lead:])
            columns += [weather.at_site(*given).values[rows.origins, rows.sites]]
            columns += [weather.shared(*given).values.reshape(len(times) - lead, -1)[rows.origins]]
        return np.column_stack(columns)

    def _masks(self, lead: int) -> list[Array]:
        split, there = self.study.split, np.isfinite(self.rows.changes[:, lead - 1])
        *fitted, test = (self.rows.within(p) for p in (split.train, split.validation, split.test))
        kept = np.random.default_rng(0).random(len(there)) < MOST_ROWS / np.sum(fitted)
        return [*(rows & there & kept for rows in fitted), test & there]

    def _tested(self, lead: int) -> tuple[Array, Array]:
        """The valid time and the site of each test row."""
        test = self._masks(lead)[2]
        return self.rows.origins[test] + lead, self.rows.sites[test]

    def point_scores(self, lead: int) -> dict[str, float]:
        """Those of a fit on the squared error, under the names that scores.csv has."""
        masks, at, change = self._masks(lead), self._tested(lead), self.rows.changes[:, lead - 1]
        fit, trend = _Fit(self._features(lead, True), change, masks), self.block.trend.at(at[1])
        point = fit.forecast(fit.tuned({})) + self.rows.features[masks[2], 0]
        error = trend.speed(point, self.block.mean[at]) - self.block.speed[at]
        row = {"mse": np.mean(np.square(point - self.block.residuals[at]))}
        if trend.capacity is None:
            return row | {"mae_m_s": np.abs(error).mean()}
        return row | {"rmse_share": np.sqrt(np.mean(np.square(error / trend.capacity)))}

    def quantiles(self, lead: int, at: Array, observations: bool = True) -> tuple[Array, Array]:
        """Test quantiles (probability, row) and observations (row), in the target's unit.

        The median's validation loss chooses the leaves, and whether the trees forecast the value
        or its change since the origin. Each quantile has its own number of trees.
        """
        block, rows, masks, tested = self.block, self.rows, self._masks(lead), self._tested(lead)
        valid, scale = (rows.origins + lead, rows.sites), block.trend.scale[rows.sites]
        value = block.mean[valid] + scale * block.residuals[valid]
        last = block.mean[rows.origins, rows.sites] + scale * rows.features[:, 0]
        x, tried = self._features(lead, observations), []
        for start in [0 * last, last][: 1 + observations]:
            fit = _Fit(x, (value - start).round(6), masks)
            tried.append((fit.tuned({"objective": "quantile", "alpha": 0.5}), fit, start))
        (_, _, best), fit, start = min(tried, key=lambda each: each[0][0])
        objectives = ({"objective": "quantile", "alpha": alpha} for alpha in FITTED)
        found = np.sort(
            [fit.forecast(fit.tried(o, best["num_leaves"])) for o in objectives], axis=0
        )
        values = make_interp_spline(ndtri(FITTED), found + start[masks[2]], k=1)(ndtri(at))
        trend, mean = block.trend.at(tested[1]), block.mean[tested]
        return trend.speed((values - mean) / trend.scale, mean), block.speed[tested]

    def pinball(self, lead: int, at: Array) -> float:
        """For measured power, the mean loss at these probabilities, scaled as in scores.csv."""
        quantiles, observed = self.quantiles(lead, at)
        trend = self.block.trend.at(self._tested(lead)[1])
        misses = (np.maximum(observed, 0) - quantiles) / (trend.capacity * trend.scale)
        return float(np.mean(misses * (at[:, None] - (misses < 0))))


def scores(results: Path, leads: list[int], probabilities: Array | None) -> pd.DataFrame:
    """Its test scores on the study in `results`. For power, `probabilities` add a pinball loss."""
    peer, found = Rival(results), []
    for lead in leads:
        found.append({"method": "lightgbm", "lead": lead} | peer.point_scores(lead))
        if peer.study.target == "power" and probabilities is not None:
            found[-1]["pinball"] = peer.pinball(lead, probabilities)
    return pd.DataFrame(found)
