"""NWP runs: which were out when, how each is interpolated, and what becomes of a bad file."""

import ast
import json
import re

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from hypothesis import given
from hypothesis import strategies as st

from tests.sources.test_ingest_grids import write_grib
from tests.support import series, write_wrf
from windecho.core.errors import InputError, Notes
from windecho.core.locations import ROOT
from windecho.evaluation.study import Study
from windecho.features.inputs import Inputs
from windecho.features.nwp import BEFORE, CorrectedNwp
from windecho.features.nwp_runs import WIDEST_STEP, RunTimes
from windecho.live import nwp_feed as live_weather
from windecho.methods import config
from windecho.pipeline.stages.ingest import nwp, wind
from windecho.pipeline.stages.prepare import features, trend
from windecho.sources.nwp_reader import read_runs

START, HOUR = np.datetime64("2020-01-01T00", "s"), np.timedelta64(3600, "s")
SITES = {"site": ["a"], "lon": [10.1], "lat": [50.1]}


def read(folder, feed=False, sites=SITES, **options):
    return read_runs({"files": [str(folder / "run*")], **options}, sites, 10, feed)


def hours_of(runs):
    return ((runs.run.values - START) // HOUR).tolist()


def stored_model(**attributes):
    """As much of a model.nc as reading its runs needs."""
    places = {name: ("site", values) for name, values in SITES.items()}
    attributes = {"weather_model": "{}", "height": 10} | attributes
    return xr.Dataset({"guide_scaling": 0}, places, attributes)


# WRF's cycles and restarts, and reanalyses


def write_job(folder, start, hours, u=None):
    """The output of a WRF job that began from the restart file of an earlier one."""
    path = write_wrf(folder / f"run{start:04}_{hours[0]:04}", hours, u, run_start=start)
    with netCDF4.Dataset(path, "a") as file:
        file.SIMULATION_START_DATE = "2020-01-01_00:00:00"


@pytest.mark.parametrize(
    ("every", "first", "last"), [(6, 0, 24), (6, 1, 24), (24, 0, 30), (12, 0, 12), (24, 0, 12)]
)
def test_a_warm_started_cycle_is_not_used_before_it_starts(tmp_path, every, first, last):
    starts = every * np.arange(4)
    for number, start in enumerate(starts):
        write_job(tmp_path, start, range(start + first, start + last + 1), u=1 + number)
    runs = read(tmp_path)
    assert hours_of(runs) == starts.tolist() and runs.has_runs
    origins = np.arange(starts[-1] + 3)
    timing = RunTimes(runs.run.values, runs.step.values, 0)
    found = timing.gather(runs.speed.values, START + origins * HOUR, [6 * 3600])[0, 0]
    right = np.where(origins % every + 6 <= last, 1 + origins // every, np.nan)
    np.testing.assert_allclose(found, right, atol=1e-4)


@pytest.mark.parametrize(("first", "last"), [(1, 120), (0, 120), (0, 119), (1, 130)])
def test_restarts_of_one_simulation_are_one_run(tmp_path, first, last):
    for start in range(0, 480, 120):
        hours = np.arange(start + first, start + last + 1)
        write_job(tmp_path, start, hours, u=5 + np.sin(hours)[:, None, None])
    runs = read(tmp_path)
    assert len(runs.run) == 1 and not runs.has_runs and "restarts of one run" in runs.notes
    hours = np.arange(first, 361 + last)
    np.testing.assert_allclose(runs.speed[0, :, 0], 5 + np.sin(hours), atol=1e-4)


def test_a_forecast_that_was_restarted_half_way_is_one_run(tmp_path):
    write_job(tmp_path, 0, range(25))
    write_job(tmp_path, 24, range(25, 49))
    runs = read(tmp_path)
    assert hours_of(runs) == [0] and runs.has_runs and runs.speed.notnull().sum() == 49


def test_a_live_forecast_knows_warm_cycles_however_few_it_is_given(tmp_path):
    write_job(tmp_path, 1000, range(1001, 1007))
    assert hours_of(read(tmp_path, feed=True)) == [1000]
    write_job(tmp_path, 1006, range(1007, 1030))
    runs = live_weather.read(stored_model(warm_cycles=1), [str(tmp_path / "run*")], Notes())
    assert hours_of(runs) == [1000, 1006] and runs.has_runs
    # A model that was fitted on one long simulation takes these for more of it.
    runs = live_weather.read(stored_model(oldest_usual_run=0), [str(tmp_path / "run*")], Notes())
    assert not runs.has_runs


@pytest.mark.parametrize(("mars_class", "warned"), [("l5", True), ("od", False)])
def test_a_reanalysis_stored_as_forecast_steps_is_warned_of(tmp_path, caplog, mars_class, warned):
    mars = {"setLocalDefinition": 1, "marsClass": mars_class, "marsType": "fc"}
    keys = [{"shortName": name, "step": step} for step in (1, 2, 3) for name in ("10u", "10v")]
    write_grib(tmp_path / "run", [(np.full(6, 3.0), mars | own) for own in keys], edition=1)
    runs = read(tmp_path, sites=SITES | {"lon": [0.0]})
    for told in (runs.notes, caplog.text):
        assert ("ERA5-Land" in told and "flatters the scores" in told) == warned


# Interpolation


@pytest.mark.parametrize("every", [3, 12])
def test_one_hourly_run_leaves_the_others_interpolated(tmp_path, every):
    for start in range(0, 96, 24):
        hours = np.arange(start, start + 37, 1 if start == 24 else every)
        write_wrf(tmp_path / f"run{start}", hours, 1 + hours[:, None, None] / 10, run_start=start)
    runs, origins = read(tmp_path), np.arange(96)
    timing = RunTimes(runs.run.values, runs.step.values, 0)
    found = timing.gather(runs.speed.values, START + origins * HOUR, [3600])[0, 0]
    np.testing.assert_allclose(found, 1 + (origins + 1) / 10, atol=1e-4)


@given(st.integers(0, 10**6))
def test_each_run_is_interpolated_between_its_own_steps_as_far_as_it_goes(seed):
    rng, steps, starts = np.random.default_rng(seed), np.arange(37), 6 * np.arange(6)
    values = rng.random((6, 37, 2), "f4")
    for run in values:
        run[(steps % rng.choice([1, 3]) > 0) | (steps > rng.integers(18, 40))] = np.nan
    values[rng.random(values.shape) < 0.1] = np.nan
    origins, offsets = np.arange(0, 60, 5), np.array([-0.5, 1, 9.5])
    timing = RunTimes(START + starts * HOUR, 3600 * steps, 2 * 3600, WIDEST_STEP)
    found = timing.gather(values, START + origins * HOUR, (3600 * offsets).astype(int))
    for (site, offset, origin), value in np.ndenumerate(found):
        right = np.nan
        for start, run in zip(starts, values[..., site], strict=True):
            hour, own = origins[origin] + offsets[offset] - start, steps[np.isfinite(run)]
            out = start + 2 <= origins[origin] and len(own) and own[0] <= hour <= own[-1]
            if out and own[own >= hour][0] - own[own <= hour][-1] <= 6:
                right = np.interp(hour, own, run[own])
        assert value == pytest.approx(right, abs=1e-5, nan_ok=True)


# Damaged files


def write_table(path, start, speeds=(5, 6, 7, 8)):
    rows = [
        f"{START + start * HOUR},{START + (start + step) * HOUR},a,{speed}\n"
        for step, speed in enumerate(speeds)
    ]
    path.write_text("".join(["reference_time,time,site,speed\n", *rows]))


def write_run(path, start, kind):
    if kind == "csv":
        write_table(path, start)
    elif kind == "grib":
        keys = [{"shortName": name, "step": step} for step in (0, 3) for name in ("10u", "10v")]
        write_grib(path, [(np.full(6, 3.0), own | {"dataTime": 100 * start}) for own in keys])
    else:
        write_wrf(path, range(start, start + 4), run_start=start, file_format=kind)


DAMAGE = {
    "half": lambda data: data[: len(data) * 7 // 10],
    "empty": lambda data: b"",
    "error page": lambda data: b"<html><body>503 Service Unavailable</body></html>",
    "zeros": lambda data: bytes(len(data)),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_64BIT_OFFSET", "grib", "csv"])
def test_a_damaged_file_is_named_and_the_rest_are_used(tmp_path, kind, damage):
    sites = SITES | ({"lon": [0.0]} if kind == "grib" else {})
    for start in (0, 6, 12):
        write_run(tmp_path / f"run{start:02}", start, kind)
    whole, bad = read(tmp_path, sites=sites), tmp_path / "run06"
    bad.write_bytes(DAMAGE[damage](bad.read_bytes()))
    for feed in (False, True):
        runs = read(tmp_path, feed, sites)
        xr.testing.assert_equal(runs.speed[[0, -1]], whole.speed[[0, -1]])
        if feed and (kind, damage) == ("csv", "half"):  # a table that is still being written
            np.testing.assert_array_equal(runs.speed[1, :, 0], [5, 6, np.nan, np.nan])
        else:
            assert hours_of(runs) == [0, 12] and str(bad) in runs.notes
    with pytest.raises(InputError, match="run06"):
        read_runs({"files": [str(bad)]}, sites, 10)


def test_a_run_that_has_not_arrived_costs_a_live_forecast_only_that_run(tmp_path):
    write_table(tmp_path / "run0", 0)
    files = [str(tmp_path / "run0"), str(tmp_path / "late*")]
    runs = live_weather.read(stored_model(), files, Notes())
    assert hours_of(runs) == [0] and "late*: no file matches" in runs.notes
    with pytest.raises(InputError, match="no file matches"):
        read_runs({"files": files}, SITES, 10)


def test_a_live_forecast_takes_no_other_height_than_it_was_fitted_on(tmp_path):
    write_run(tmp_path / "run0", 0, "NETCDF4")
    notes = Notes()
    assert live_weather.read(stored_model(nwp_height=100), [str(tmp_path / "run0")], notes) is None
    assert "at 10 m, not at 100 m" in notes[0]


# Settings, and the messages that advise them


def test_units_time_zone_and_missing_values_are_taken_and_remembered(tmp_path):
    write_table(tmp_path / "run0", 6, speeds=(36, 99, 18))
    section = {"files": ["x"], "units": "km/h", "time_zone": "UTC+2", "missing_values": [99]}
    settings = config.resolve({"name": "x", "input": {"files": ["x"]}, "weather_model": section})
    model = stored_model(weather_model=json.dumps(settings["weather_model"]))
    runs = live_weather.read(model, [str(tmp_path / "run0")], Notes())
    np.testing.assert_allclose(runs.speed[0, :, 0], [10, np.nan, 5], rtol=1e-6)
    assert hours_of(runs) == [4] and runs.step.values.tolist() == [0, 3600, 7200]


def test_messages_about_runs_advise_the_weather_model_section(tmp_path):
    write_table(tmp_path / "run0", 0, speeds=np.linspace(20, 30, 40))
    assert "set weather_model.units" in read(tmp_path).notes
    with pytest.raises(InputError, match=r"Set weather_model\.time_zone"):
        read(tmp_path, time_zone="Nowhere")
    write_table(tmp_path / "input.units.csv", 0, speeds=np.linspace(100, 300, 40))
    with pytest.raises(InputError, match=r"/input\.units\.csv: .* Set weather_model\.units"):
        read_runs({"files": [str(tmp_path / "input.units.csv")]}, SITES, 10)


def text_of(part):
    if isinstance(part, ast.Constant):
        return part.value
    return "{section}" if ast.unparse(part.value).endswith("section") else "{}"


def texts_in(path):
    """The strings of a module, but for its docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            yield "".join(map(text_of, node.values))
        elif isinstance(node, ast.Constant) and id(node) not in docstrings:
            yield str(node.value)


def test_every_key_that_a_message_advises_exists():
    defaults = yaml.safe_load((ROOT / "config" / "default.yaml").read_text(encoding="utf-8"))
    schema = yaml.safe_load((ROOT / "workflow/schemas/config.schema.yaml").read_text("utf-8"))
    pattern = re.compile(rf"(?<![\w./-])({'|'.join(defaults)}|{{section}})((?:\.[a-z_]+)+)")
    advised = {
        (section, *keys.split(".")[1:])
        for path in (ROOT / "src" / "windecho").rglob("*.py")
        for text in texts_in(path)
        if " " in text  # a sentence, not the name of a module
        for name, keys in pattern.findall(text)
        for section in (["input", "weather_model"] if "{" in name else [name])
        if not re.search(r"\.(nc|csv|json|yaml|html|png|py)$", keys)
    }

    def exists(keys, node):
        forms = [form.get("properties", {}) for form in node.get("anyOf", [node])]
        return not keys or any(
            keys[0] in form and exists(keys[1:], form[keys[0]]) for form in forms
        )

    assert {("input", "time_zone"), ("weather_model", "height")} <= advised
    # Whatever is advised under input.variables may be advised for a weather model's file too.
    advised |= {("weather_model", *keys[1:]) for keys in advised if keys[1] == "variables"} - {
        ("weather_model", "variables", name) for name in ("power", "upper_speed")
    }
    assert not [".".join(keys) for keys in advised if not exists(keys, schema)]


# From files to the bias-corrected NWP


def prepare(folder, minutes, average, **section):
    """Runs the stages up to the bias correction, with an NWP that is right on each hour."""
    hourly = 8 + 2 * series(760, 2).astype(float)
    at = np.arange(0, 720 * 60, minutes)
    # A reading is the mean of the interval that it starts, unless it is hourly.
    middles = (at + (minutes / 2 if minutes < 60 else 0)) / 60
    speed = np.column_stack([np.interp(middles, np.arange(760), own) for own in hourly.T])
    places = {"site": ["a", "b"], "lon": ("site", [10.0, 11.0]), "lat": ("site", [50.0, 51.0])}
    times = {"time": START + at.astype("m8[m]")}
    unit = {"units": "m/s"}
    xr.Dataset({"ws": (("time", "site"), speed, unit)}, places | times).to_netcdf(folder / "in.nc")
    starts, steps = np.arange(0, 720, 12), np.arange(25)
    xr.Dataset(
        {"ws": (("reference_time", "step", "site"), hourly[starts[:, None] + steps], unit)},
        places | {"reference_time": START + starts * HOUR, "step": pd.to_timedelta(steps, "h")},
    ).to_netcdf(folder / "runs.nc")
    settings = config.resolve(
        {
            "name": "x",
            "input": {"files": [str(folder / "in.nc")], "average_to_hours": average},
            "weather_model": {"files": [str(folder / "runs.nc")], **section},
        }
    )
    path = {name: str(folder / f"{name}.nc") for name in ("wind", "trend", "weather", "scene")}
    wind.run([], path["wind"], settings["input"], settings["region"])
    trend.run(path["wind"], path["trend"], settings["trend"], None, 3)
    nwp.run(path["wind"], path["weather"], settings["weather_model"])
    delay = settings["weather_model"]["delay_hours"]
    features.run(**path, gains=str(folder / "gains.csv"), leads=3, delay_hours=delay, seed=0)
    return path


@pytest.mark.parametrize(("minutes", "average"), [(10, True), (60, True), (60, False)])
def test_the_nwp_is_taken_for_the_time_that_the_target_stands_for(tmp_path, minutes, average):
    path = prepare(tmp_path, minutes, average)
    block = Study(path["wind"], path["trend"]).block(np.arange(2))
    nwp = Inputs.load(path["scene"], path["weather"]).nwp
    root = nwp.at(block, range(700))[1][0][:, BEFORE + 2]
    np.testing.assert_allclose(root.T**2, block.speed[2:702], atol=1e-3)

    # A model stored before there was such a shift was fitted without it.
    older = nwp.to_dataset()
    older.attrs = {key: older.attrs[key] for key in ("delay_hours", "step_seconds", "leads")}
    root = CorrectedNwp.from_dataset(older, nwp.runs).at(block, range(700))[1][0][:, BEFORE + 2]
    np.testing.assert_allclose(root.T**2, 8 + 2 * series(760, 2)[2:702], atol=1e-3)


@pytest.mark.parametrize("section", [{}, {"delay_hours": 0}, {"delay_hours": 4}])
def test_only_a_delay_that_is_not_set_is_warned_of(tmp_path, caplog, section):
    stored = xr.load_dataset(prepare(tmp_path, 60, False, **section)["scene"])
    assert stored.delay_hours == section.get("delay_hours", 0)
    for told in (stored.notes, caplog.text):
        assert ("weather_model.delay_hours is not set" in told) == (not section)
