"""Train the site network: on the training period for calibration, then further for the test."""

from typing import Any

import numpy as np

from windecho.core.disk.files import read_netcdf, write_netcdf
from windecho.core.disk.model_file import nest, unnest
from windecho.evaluation.study import Study
from windecho.extensions.nwp_net.forecasts import NwpForecasts
from windecho.extensions.nwp_net.model import NwpNet
from windecho.extensions.site_net.ensemble import FOLDS, Ensemble
from windecho.extensions.site_net.fitting import TrainingSet, with_distributions
from windecho.extensions.site_net.forecasts import SiteNet, with_nwp_net
from windecho.features import ALWAYS_LEARNT, sample
from windecho.features.inputs import Inputs
from windecho.features.site_features import HISTORY, WEATHER, Features
from windecho.models.forecast import Block

# Between these numbers of site × origin, the ensemble shrinks to one member and its layers to 48.
SAVING_BETWEEN = 5e6, 5e7
ROWS_FOR_ALL_MEMBERS, MOST_MEMBERS = 2_500_000, 6


def run(
    wind: str,
    trend: str,
    scene: str,
    networks: str,
    settings: dict[str, Any],
    leads: int,
    refit: bool,
    seed: int,
    weather: str | None = None,
    nwp_networks: str | None = None,
) -> None:
    study, inputs = Study(wind, trend), Inputs.load(scene, weather)
    split, count = study.split, len(study.points)
    sites, members, width = study.training_sites, settings["members"], settings["width"]
    has_offsets = len(sites) == count
    # Each site that has an offset to learn keeps its rows, however many others there are.
    most_rows = settings["rows"] * max(1, has_offsets * count / ALWAYS_LEARNT)
    share = min(1, most_rows / len(sites) / split.validation.stop)
    size = share * len(sites) * split.validation.stop
    # On a large grid the forecasts, not the training, set the cost.
    saving = np.interp(np.log(count * len(split.origins)), np.log(SAVING_BETWEEN), [0, 1])
    if members == "auto":
        most = np.clip(ROWS_FOR_ALL_MEMBERS // min(size, settings["rows"]), 1, MOST_MEMBERS)
        members = round(most - saving * (most - 1))
    if width == "auto":
        width = 64 - 8 * round(2 * saving)
    periods = {"early": [split.train], "final": [split.train, split.validation]}
    if refit:
        periods["refitted"] = [range(split.test.stop)]
    blocks = list(map(study.block, study.split_sites(sites)))
    stop = split.test.stop if refit else split.validation.stop
    nwp_net = (
        NwpNet.from_dataset(unnest(read_netcdf(nwp_networks), "final")) if nwp_networks else None
    )

    def extended(features: Features, block: Block, origins: range) -> Features:
        if not nwp_net:
            return features
        return with_nwp_net(features, NwpForecasts.of(nwp_net, inputs, block, origins))

    rows = sample.draw(blocks, inputs.regional, inputs.nwp, leads, stop, share, seed, extended)
    # Blocks of time, so that the rows held out for early stopping are not next to those fitted.
    stretches = rows.origins // np.clip(len(split.train) // (4 * FOLDS), 1, 72)

    def trained(before: Ensemble | None, spans: list[range], with_nwp: bool) -> Ensemble | None:
        chosen = rows.within(*spans) & (rows.has_nwp.any(axis=1) | (not with_nwp))
        if with_nwp and chosen.sum() < 100:
            return None
        features = rows.features[np.ix_(chosen, with_nwp | (rows.groups != WEATHER))]
        changes = np.where(rows.has_nwp | (not with_nwp), rows.changes, np.nan)[chosen]
        start = before or Ensemble.start(
            features, changes, count if has_offsets else 1, members, width, seed
        )
        passes = max(1, settings["passes"] // 2) if before else settings["passes"]
        places = rows.sites[chosen] * has_offsets
        return start.trained(features, changes, places, stretches[chosen], passes, seed)

    nets, plain, with_nwp = {}, None, None
    for name, spans in periods.items():
        plain, with_nwp = trained(plain, spans, False), trained(with_nwp, spans, True)
        assert plain is not None
        nets[name] = SiteNet(plain, with_nwp)
    if study.learns_distributions:
        record = TrainingSet(blocks, inputs, nwp_net, rows, stretches, range(HISTORY, stop - leads))
        nets = with_distributions(nets, periods, record, seed)
    fitted = {name: net.to_dataset() for name, net in nets.items()}
    choice = (
        f"{members} member{'s' * (members > 1)} of {width} units a layer, on "
        f"{len(rows.groups)} features; trained on about {size:,.0f} rows from {len(sites)} sites"
    )
    write_netcdf(nest(fitted).assign_attrs(study.label, choice=choice), networks)
