"""Of the members and statistics in GRIB files, the one that is the wind is read."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.grib_files import write
from tests.support import ingest
from windecho.core.errors import InputError
from windecho.sources.assembly.record import Record, describe_files
from windecho.sources.nwp_reader import read_runs

CASES = Path(__file__).parents[1] / "data" / "grib"
EVERYWHERE = {"box": None, "polygon": None, "land_only": False}
SITE = {"lon": [5.0], "lat": [50.5], "site": ["mast"]}


def template(number, **keys):
    return {"productDefinitionTemplateNumber": number} | keys


def member(number, kind):
    return template(1, perturbationNumber=number, typeOfEnsembleForecast=kind)


def mars(kind, number=0, **keys):
    local = {"setLocalDefinition": 1, "localDefinitionNumber": 1}
    return local | {"marsStream": "enfo", "marsType": kind, "number": number} | keys


def ncep(kind, number, product=1):
    local = {"centre": 7, "subCentre": 2, "setLocalDefinition": 1, "localDefinitionNumber": 1}
    return local | {"type": kind, "identificationNumber": number, "productIdentifier": product}


def fields(speed, keys, names=("10si",), day=12):
    """A constant wind at steps of 1 to 3 hours. A statistic in time is over `hours`, or one."""
    keys = dict(keys)
    hours = keys.pop("hours", 1)
    for step, name in itertools.product((1, 2, 3), names):
        steps = {"stepRange": f"{max(0, step - hours)}-{step}" if "stepType" in keys else str(step)}
        yield np.full(6, speed), {"shortName": name, "dataDate": 20210300 + day} | keys | steps


def files(folder, products, edition=2, together=False):
    """The first of `products` has 7 m/s, and each other a speed of its own."""
    groups = [list(fields(7 + 2 * index, keys)) for index, keys in enumerate(products)]
    groups = [list(itertools.chain(*groups[1::2], *groups[::2]))] if together else groups
    sample = f"regular_ll_sfc_grib{edition}"
    return [write(folder / f"{index}.grib", own, sample) for index, own in enumerate(groups)]


def read(paths, **options):
    record = Record(describe_files(paths, options), options, EVERYWHERE)
    return record.read(range(len(record.axis.times))), record


SPREAD, MEAN = template(2, derivedForecast=2), template(2, derivedForecast=0)
NOT_WIND = {
    "spread": (2, SPREAD),
    "the spread": (1, mars("es")),
    "spread of": (1, ncep(5, 1, 11)),
    "maximum of an ensemble": (2, template(2, derivedForecast=9)),
    "percentile 90": (2, template(6, percentileValue=90)),
    "percentile 25": (2, template(86, totalNumberOfQuantiles=4, quantileValue=1)),
    "probability": (2, template(5, probabilityType=1)),
    "analysis error": (2, {"typeOfGeneratingProcess": 7}),
    "maximum over": (2, template(8, stepType="max")),
    "standard deviation over": (2, template(8, stepType="sd")),
    "over an area": (2, template(15, statisticalProcess=2)),
}
# The edition, the product that is right, and the others.
MIXTURES = {
    "GEFS": (2, member(0, 1), member(1, 3), member(2, 3), MEAN, SPREAD),
    "GEFS without members": (2, MEAN, SPREAD),
    "GEFS in GRIB 1": (1, ncep(1, 2), ncep(2, 1), ncep(3, 1), ncep(5, 1), ncep(5, 1, 11)),
    "ENS": (2, member(0, 255), member(1, 255), member(50, 255), template(2, derivedForecast=4)),
    "ENS in GRIB 1": (1, mars("cf"), mars("pf", 1), mars("em"), mars("es")),
    "ENS mean in GRIB 1": (1, mars("em"), mars("es")),
    "deterministic and control": (2, {}, member(0, 1), member(1, 3)),
    "control numbered last": (2, member(21, 0), member(1, 3), member(2, 3)),
    "ICON-EPS": (2, member(1, 192), member(2, 192), member(10, 192)),
    "pairs": (2, member(1, 3), member(1, 2)),
    "NBM": (2, {}, SPREAD, template(6, percentileValue=50), template(5, probabilityType=1)),
    "percentiles": (2, *(template(6, percentileValue=p) for p in (50, 10, 90))),
    "in time": (2, {}, template(8, stepType="avg"), template(8, stepType="max")),
    "mean and maximum": (2, template(8, stepType="avg"), template(8, stepType="max")),
}


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("name", MIXTURES)
@pytest.mark.slow
def test_the_right_product_is_read_in_any_order_of_files(tmp_path, name, together):
    edition, *products = MIXTURES[name]
    paths = files(tmp_path, products, edition, together)
    for order in (paths, paths[::-1]):
        wind, record = read(order)
        np.testing.assert_allclose(wind["speed"], np.full((3, 6), 7))
        runs = read_runs({"files": order}, SITE, 10)
        np.testing.assert_allclose(runs.speed, np.full((1, 3, 1), 7), rtol=1e-5)
        assert "was taken" in " ".join(record.notes) and "was taken" in runs.notes


@pytest.mark.parametrize("cause", NOT_WIND)
def test_a_statistic_alone_is_refused(tmp_path, cause):
    edition, keys = NOT_WIND[cause]
    paths = files(tmp_path, [keys], edition)
    with pytest.raises(InputError, match=cause):
        read(paths)
    with pytest.raises(InputError, match=cause):
        read_runs({"files": paths}, SITE, 10)


def test_naming_the_variable_does_not_let_its_spread_in(tmp_path):
    paths = files(tmp_path, [member(0, 1), SPREAD])
    wind, record = read(paths[::-1], variables={"speed": "si10"}, covariates=["si10"])
    assert (wind["speed"] == 7).all() and (wind["covariate_0"] == 7).all()
    assert {part.segment.member for part in record.placements} == {0}


def test_speed_and_components_are_of_one_product(tmp_path):
    own = [*fields(3, member(0, 1), ["10u"]), *fields(4, member(0, 1), ["10v"]), *fields(9, MEAN)]
    np.testing.assert_allclose(read([write(tmp_path / "a", own)])[0]["speed"], 5)


def test_a_run_without_its_control_is_not_filled_by_another_member(tmp_path):
    paths = [
        write(tmp_path / f"{day}-{speed}", fields(speed, keys, day=day))
        for day, speed, keys in ((12, 7, member(0, 1)), (13, 9, member(1, 3)), (14, 8, {}))
    ]
    runs = read_runs({"files": paths}, SITE, 10)
    assert list(runs.run.dt.day) == [12, 14]
    np.testing.assert_allclose(runs.speed.mean(["step", "site"]), [7, 8], rtol=1e-5)


def test_of_means_that_end_together_the_shortest_is_read(tmp_path):
    mean = template(8, stepType="avg")
    path = write(tmp_path / "a", [*fields(7, mean), *list(fields(9, mean | {"hours": 3}))[1:]])
    np.testing.assert_allclose(read_runs({"files": [path]}, SITE, 10).speed, 7, rtol=1e-5)


def test_a_plain_forecast_gets_no_note(tmp_path):
    assert not read(files(tmp_path, [mars("fc", marsStream="oper")], 1))[1].notes


def scaled(value, factor):
    keys = {"scaleFactorOfFirstFixedSurface": factor, "scaledValueOfFirstFixedSurface": value}
    return {"typeOfFirstFixedSurface": 103} | keys


@pytest.mark.parametrize(
    ("edition", "keys", "height"),
    [
        (1, {"indicatorOfTypeOfLevel": 125, "level": 1000}, 10),
        (1, {"indicatorOfTypeOfLevel": 125, "level": 8050}, 80.5),
        (2, scaled(1000, 2), 10),
        (2, scaled(365, 1), 36.5),
        (2, scaled(12, -1), 120),
    ],
)
def test_a_scaled_level_is_a_height(tmp_path, edition, keys, height):
    path = write(tmp_path / "a", fields(3, keys, ["u", "v"]), f"regular_ll_sfc_grib{edition}")
    assert read([path])[1].height == height


@pytest.mark.parametrize(
    ("edition", "keys", "name"),
    [
        (1, mars("fc", marsClass="l5", marsStream="oper"), "ERA5-Land"),
        (2, {"setLocalDefinition": 1, "marsClass": "ea"}, "ERA5"),
        (2, {"productionStatusOfProcessedData": 10}, "CERRA or CARRA"),
        (2, {"centre": 7, "generatingProcessIdentifier": 197}, "CFSR"),
        (2, {"centre": 7, "generatingProcessIdentifier": 96}, ""),
        (1, mars("fc", marsClass="od", marsStream="oper"), ""),
    ],
)
def test_a_reanalysis_in_forecast_steps_is_known(tmp_path, edition, keys, name):
    assert [p.reanalysis for p in describe_files(files(tmp_path, [keys], edition), {})] == [name]
    notes = read_runs({"files": [str(tmp_path / "0.grib")]}, SITE, 10).notes
    assert (f"are from {name}," in notes) == ("reanalysis" in notes) == bool(name)


@pytest.mark.parametrize("case", sorted(path.name for path in CASES.iterdir()))
def test_files_in_the_providers_layouts(case, tmp_path, monkeypatch):
    monkeypatch.chdir(CASES / case)
    right = json.loads(Path("expected.json").read_text())
    if "refusal_names" in right:
        with pytest.raises(InputError, match=right["refusal_names"]):
            ingest(tmp_path, right["files"])
        return
    wind = ingest(tmp_path, right["files"], right["config"].get("region"))
    assert wind.wind_speed.shape == (right["times"], right["sites"])
    assert float(wind.wind_speed.mean()) == pytest.approx(right["mean_speed_m_s"], abs=0.002)
    if section := right["config"].get("weather_model"):
        mean = float(read_runs(section, wind, 10).speed.mean())
        assert mean == pytest.approx(right["weather_model_mean_speed_m_s"], abs=0.002)


def netcdf(path, speed, attributes=None, **coordinates):
    axes = {
        "time": pd.date_range("2021-03-12", periods=3, freq="h"),
        "lat": [50, 51],
        "lon": [4, 5],
    }
    wind = (tuple(axes), np.full((3, 2, 2), float(speed)), {"units": "m/s"} | (attributes or {}))
    xr.Dataset({"si10": wind}, axes | coordinates).to_netcdf(path)
    return str(path)


def test_files_converted_from_grib_keep_their_member_and_statistic(tmp_path):
    about = {"standard_name": "realization"}
    paths = [netcdf(tmp_path / f"{n}.nc", 7 + n, number=((), n, about)) for n in (1, 0, 2)]
    spread = netcdf(tmp_path / "es.nc", 1, {"GRIB_dataType": "es"})
    assert (read([*paths, spread])[0]["speed"] == 7).all()
    with pytest.raises(InputError, match="spread"):
        read([spread])


def test_an_ensemble_that_lost_its_control_for_good_goes_on_with_a_member(tmp_path):
    paths = [
        write(tmp_path / f"{day}-{speed}", fields(speed, keys, day=day))
        for day, speed, keys in (
            (12, 7, member(0, 1)),
            (12, 8, member(1, 3)),
            (13, 9, member(1, 3)),
        )
    ]
    runs = read_runs({"files": paths}, SITE, 10)
    np.testing.assert_allclose(runs.speed.mean(["step", "site"]), [7, 9], rtol=1e-5)
    assert "`oper`" in runs.notes


@pytest.mark.parametrize(("date", "members"), [(20260511, 2), (20260601, 3)])
def test_ecmwfs_operational_run_is_the_control_since_may_2026(tmp_path, date, members):
    single = mars("fc", marsStream="oper", marsClass="od")
    del single["number"]
    kinds = [own | {"dataDate": date} for own in (single, member(1, 3), member(2, 3))]
    paths = [write(tmp_path / str(i), fields(6 + i, keys)) for i, keys in enumerate(kinds)]
    assert read_runs({"files": paths, "members": "all"}, SITE, 10).attrs["members"] == members
