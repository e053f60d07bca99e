"""Train nwp-net on all that precedes the test period and, for a refitted model, on that too."""

from typing import Any

import numpy as np

from windecho.core.disk.files import write_netcdf
from windecho.core.disk.model_file import nest
from windecho.evaluation.study import Study
from windecho.extensions.neural.quantile_net import target_unit
from windecho.extensions.nwp_net.model import NwpNet, Weather
from windecho.features.inputs import Inputs
from windecho.features.nwp_runs import SECOND
from windecho.methods.own.nwp_net import MEMBERS, MEMBERS_ON_A_GRID, MOST_ROWS


def run(
    wind: str,
    trend: str,
    scene: str,
    weather: str,
    networks: str,
    settings: dict[str, Any],
    refit: bool,
    seed: int,
) -> None:
    study, nwp = Study(wind, trend), Inputs.load(scene, weather).nwp
    assert nwp is not None
    count, members, split = len(study.points), settings["members"], study.split
    sites = study.training_sites
    if members == "auto":
        members = round(np.interp(count, [256, 2048], [MEMBERS, MEMBERS_ON_A_GRID]))
    parts = (study.block(few) for few in study.split_sites(sites))
    measured = np.hstack(
        [(b.mean + b.trend.scale * b.residuals) / target_unit(b.trend) for b in parts]
    )
    periods = {"final": split.before_test} | (
        {"refitted": np.arange(split.test.stop)} if refit else {}
    )
    fitted = {}
    for name, rows in periods.items():
        rng = np.random.default_rng(seed)
        rows = np.sort(rng.permutation(rows)[: MOST_ROWS // len(sites)])
        # Each time is forecast at one lead, so that the runs' ages are those that will be met.
        ahead = rng.integers(1, study.leads + 1, len(rows)) * study.step_seconds * SECOND
        fitted[name] = NwpNet.fit(
            Weather.of(nwp),
            sites,
            study.times[rows] - ahead,
            study.times[rows],
            measured[rows].round(6),
            study.target == "power",
            study.leads,
            members,
            settings["width"],
            settings["passes"],
            seed,
        ).to_dataset()
    choice = (
        f"{members} member{'s' * (members > 1)} of {settings['width']} units a layer, on "
        f"{fitted['final'].sizes['input']} features, trained at {len(sites)} sites"
    )
    write_netcdf(nest(fitted).assign_attrs(study.label, choice=choice), networks)
