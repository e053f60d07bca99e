"""Several weather models, from the config to a live forecast. All wind here is synthetic."""

import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import windecho
from tests.support import QUICK, series
from windecho.cli import main
from windecho.core.errors import InputError, Notes
from windecho.core.weather_models import has_weather_model, weather_models
from windecho.features.inputs import Inputs
from windecho.features.nwp import CorrectedNwp
from windecho.features.nwp_models import nwp_models
from windecho.live import nwp_feed
from windecho.methods import config
from windecho.pipeline.stages.ingest import nwp, wind
from windecho.pipeline.stages.prepare import features, trend

STUDY = {"name": "x", "input": {"files": ["x"]}}
ODD_NAME = "ens/0.25° a=b"
TIMES = pd.date_range("2020-01-01", periods=760, freq="h")
SPEED = 8 + 2 * series(760, 2).astype(float)
PLACES = {"site": ["a", "b"], "lon": ("site", [10.0, 11.0]), "lat": ("site", [50.0, 51.0])}
IN_SPEED = {"units": "m/s"}
MEASURED = xr.Dataset(
    {"ws": (("time", "site"), SPEED[:720], IN_SPEED)}, PLACES | {"time": TIMES[:720]}
)


def runs_every(hours, steps):
    starts = np.arange(0, 720, hours)
    axes = {"reference_time": TIMES[starts], "step": pd.to_timedelta(steps, "h")}
    speed = ((*axes, "site"), SPEED[starts[:, None] + steps], IN_SPEED)
    return xr.Dataset({"ws10": speed}, PLACES | axes)


GFS = runs_every(12, np.arange(25))
GFS["ws100"] = (GFS.ws10 + 3).assign_attrs(IN_SPEED)
GFS["t2m"] = (GFS.ws10 + 270).assign_attrs(units="K")
ENS = runs_every(24, np.arange(0, 37, 3)) + xr.DataArray([-1, 0, 4], dims="number")
ENS.ws10.attrs = IN_SPEED


def sections(first, second):
    return [
        {"name": "gfs", "files": first, "delay_hours": 2, "covariates": ["t2m"]},
        {"name": ODD_NAME, "files": second, "members": "all"},
    ]


def resolved(models):
    return config.resolve(STUDY | {"weather_model": models})


def test_each_of_a_list_gets_the_defaults_and_a_name():
    settings = resolved([{"files": "a", "Delay hours": "3", "variables": None}, {"files": ["b"]}])
    first, second = weather_models(settings)
    assert second == resolved({"files": "b", "name": "2"})["weather_model"]
    assert first == second | {"name": "1", "files": ["a"], "delay_hours": 3}
    assert "weather-model" in settings["methods"] and config.resolve(settings) == settings
    assert resolved([{"files": "a"}]) == resolved({"files": "a"})
    assert resolved([]) == resolved(None) and not has_weather_model(resolved([]))
    whole = config.with_absolute_paths(settings)
    assert [own["files"] for own in weather_models(whole)] == [[os.path.abspath(n)] for n in "ab"]


@pytest.mark.parametrize(
    ("models", "cause"),
    [
        ([{"name": "gfs", "files": "a"}, {"name": "GFS", "files": "b"}], "two .* name GFS"),
        ([{"files": "a"}, {"name": "icon"}], "weather model icon has no files"),
        ([{"files": "a"}, {"files": "b", "delay_hours": -1}], "delay_hours cannot be -1"),
        ([{"files": "a"}, {"file": "b"}], r"Did you mean weather_model\.files"),
        (["a.nc", "b.nc"], "cannot be 'a.nc'. Give the keys name, files"),
        ([{"files": "a"}, None], "Give the keys name, files"),
    ],
)
def test_a_wrong_list_is_refused(models, cause):
    with pytest.raises(InputError, match=cause):
        resolved(models)


def test_a_later_config_changes_a_model_by_its_name():
    def delays(overlay):
        merged = config.merge({"weather_model": sections("a", "b")}, {"weather_model": overlay})
        return [own.get("delay_hours") for own in merged["weather_model"]]

    assert delays(None) == delays({}) == [2, None]
    assert delays({"delay_hours": 5}) == [5, None]
    assert delays({"name": ODD_NAME, "delay_hours": 5}) == [2, 5]
    assert delays([{"delay_hours": 1}]) == [1]


def prepare(folder, second=ENS, delay=7):
    for name, dataset in {"in": MEASURED, "gfs": GFS, "ens": second}.items():
        dataset.to_netcdf(folder / f"{name}.nc")
    settings = resolved(sections(str(folder / "gfs.nc"), str(folder / "ens.nc")))
    path = {name: str(folder / f"{name}.nc") for name in ("wind", "trend", "weather", "scene")}
    reading = settings["input"] | {"files": [str(folder / "in.nc")]}
    wind.run([], path["wind"], reading, settings["region"])
    trend.run(path["wind"], path["trend"], settings["trend"], None, 3)
    nwp.run(path["wind"], path["weather"], settings["weather_model"])
    features.run(**path, gains=str(folder / "gains.csv"), leads=3, delay_hours=[2, delay], seed=0)
    return Inputs.load(path["scene"], path["weather"]).nwp


def test_each_model_keeps_its_own_runs_steps_and_delay(tmp_path):
    first, second = nwp_models(prepare(tmp_path))
    origin = TIMES[[53]].values
    assert (first.timing.age(origin), second.timing.age(origin)) == (5, 29)
    np.testing.assert_allclose(first.heights[1]["speed"], GFS.ws100, rtol=1e-6)
    np.testing.assert_allclose(first.further[0], GFS.t2m, rtol=1e-6)
    speed = second.heights[0]["speed"]
    assert speed.dims == ("run", "step", "site") and len(second.heights) == 1
    found = second.timing.gather(speed.values, origin, [3600])
    np.testing.assert_allclose(found.ravel(), SPEED[54] + 1, rtol=1e-6)
    np.testing.assert_allclose(second.further[0], np.std([-1, 0, 4], ddof=1), rtol=1e-5)


def test_a_second_model_that_misses_the_record_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"Weather model ens/0.* almost none of the hours"):
        prepare(tmp_path, ENS.isel(reference_time=[-1]))


@pytest.fixture(scope="module")
def model():
    small = {"members": 1, "width": 8, "passes": 1}
    settings = {"site_net": small, "nwp_net": QUICK["nwp_net"]}
    return windecho.fit(MEASURED, "site-net", weather_model=sections(GFS, ENS), **settings)


def test_a_warning_names_its_model(model):
    (note,) = [note for note in model.notes if "delay_hours is not set" in note]
    assert note.startswith(f"Weather model {ODD_NAME}: ")


def live(model, folder, given):
    """What `nwp_models` gives for these datasets by index, and the notes. None is an empty file."""
    for index, runs in given.items():
        (folder / f"{index}.nc").touch()
        if runs is not None:
            runs.to_netcdf(folder / f"{index}.nc")
    notes = Notes()
    runs = nwp_feed.read(model.dataset, {i: [str(folder / f"{i}.nc")] for i in given}, notes)
    return runs and nwp_models(CorrectedNwp.from_dataset(model.dataset, runs)), "\n".join(notes)


@pytest.mark.parametrize(
    ("given", "held", "warning"),
    [
        ({0: GFS, 1: ENS}, "11111", ""),
        ({0: GFS}, "11100", f"Weather model {ODD_NAME}: No runs were given"),
        ({0: None, 1: ENS}, "00011", "Weather model gfs: "),
        ({0: GFS[["ws10"]], 1: ENS}, "10011", "no wind at 100 m, t2m"),
        ({0: GFS.assign(t2m=GFS.t2m.assign_attrs(units="degC")), 1: ENS}, "11011", "t2m in K"),
        ({0: GFS.assign(ws50=GFS.ws10, wd10=GFS.t2m.drop_attrs()), 1: ENS}, "11111", ""),
        ({0: GFS, 1: ENS.isel(number=[0])}, "11110", "no spread of the ensemble"),
        ({0: GFS, 1: ENS.isel(number=[0, 1])}, "11111", "2 members, and the study's 3"),
    ],
)
def test_a_live_forecast_has_the_variables_of_its_study(model, tmp_path, given, held, warning):
    models, notes = live(model, tmp_path, given)
    assert [[list(height) for height in own.heights] for own in models] == [
        [["speed"], ["speed"]],
        [["speed"]],
    ]
    found = [
        own.timing.gather(variable.values, TIMES[[700]].values, [3600])
        for own in models
        for variable in [*(height["speed"] for height in own.heights), *own.further]
    ]
    assert "".join(str(int(np.isfinite(values).all())) for values in found) == held
    assert warning in notes and bool(notes) == bool(warning)


def test_a_missing_model_stops_no_forecast(model, tmp_path):
    assert live(model, tmp_path, {0: None, 1: None})[0] is None
    both = model.forecast(MEASURED, weather_model={"gfs": GFS, ODD_NAME: ENS})
    assert "gfs" not in both.warnings and ODD_NAME not in both.warnings
    first = model.forecast(MEASURED, weather_model=GFS)
    second = model.forecast(MEASURED, weather_model={"gfs": None, ODD_NAME: ENS})
    assert "Weather model gfs: No runs" in second.warnings and ODD_NAME in first.warnings
    none = model.forecast(MEASURED)
    widths = [float(f.wind_speed_quantile.diff("quantile").sum()) for f in (both, second, none)]
    assert widths[0] < min(widths[1:]) and not first.wind_speed.equals(both.wind_speed)
    with pytest.raises(InputError, match=r"no weather model called icon\. Choose from gfs, ens"):
        model.forecast(MEASURED, weather_model={"icon": GFS})


def test_the_command_takes_files_and_settings_by_name(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("model.nc")
    for name, dataset in {"in": MEASURED, "day=1": GFS, "ens": ENS.rename(ws10="xyz")}.items():
        dataset.to_netcdf(f"{name}.nc")
    changes = [{"name": ODD_NAME, "variables": {"speed": "xyz"}, "delay_hours": 30}]
    (tmp_path / "live.yaml").write_text(yaml.safe_dump({"weather_model": changes}))
    command = ["forecast", "model.nc", "in.nc", "--output", "out.nc", "--configfile", "live.yaml"]
    main([*command, "--weather-model", f"{ODD_NAME}=en*.nc", "day=1.nc"])
    warnings = xr.load_dataset("out.nc").warnings
    assert f"{ODD_NAME}: No run that was out by" in warnings and "gfs" not in warnings
