"""Files that an earlier release stored must open whole, and give the same forecast."""

import netCDF4
import pytest
import xarray as xr

import windecho
from tests.support import FIXTURES
from windecho.sources.wind_file import open_store

FORMAT_1 = FIXTURES / "format_1"


def test_a_wind_store_of_format_1_opens():
    with open_store(FORMAT_1 / "wind.nc") as wind:
        assert wind.wind_speed.shape == wind.eastward_wind.shape == (80, 8)


@pytest.mark.parametrize("method", ["s-esn", "s-esn-plus"])
def test_a_model_of_format_1_gives_the_forecast_that_it_gave(method):
    forecast = windecho.load(FORMAT_1 / f"{method}.nc").forecast(FORMAT_1 / "wind.nc")
    xr.testing.assert_allclose(
        forecast, xr.load_dataset(FORMAT_1 / f"{method}_forecast.nc"), rtol=1e-4, atol=1e-3
    )


def test_a_model_of_format_3_gives_the_forecast_that_it_gave():
    folder = FORMAT_1.with_name("format_3")
    forecast = windecho.load(folder / "model.nc").forecast(
        folder / "feed.nc", weather_model=folder / "runs.nc", scenarios=3
    )
    expected = xr.load_dataset(folder / "forecast.nc")
    xr.testing.assert_allclose(forecast[list(expected)], expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("given", ["forecast", "without_feed"])
def test_a_model_of_format_4_gives_the_forecast_that_it_gave(given):
    folder = FORMAT_1.with_name("format_4")
    expected = xr.load_dataset(folder / f"{given}.nc")
    forecast = windecho.load(folder / "model.nc").forecast(
        [folder / "feed.nc"] * (given == "forecast"),
        weather_model={name: folder / f"{name}.nc" for name in ("near", "far")},
        issue_time=str(expected.forecast_reference_time.values),
        scenarios=3,
    )
    xr.testing.assert_allclose(forecast[list(expected)], expected, rtol=1e-3, atol=0.5)


@pytest.mark.parametrize("version", [5, 6])
def test_a_model_of_a_later_format_gives_the_forecast_that_it_gave(version):
    folder = FORMAT_1.with_name(f"format_{version}")
    places = next(folder.glob("places.csv"), None)
    model = windecho.load(folder / "model.nc")
    forecast = model.forecast(folder / "feed.nc", scenarios=3, places=places)
    expected = xr.load_dataset(folder / "forecast.nc")
    xr.testing.assert_allclose(forecast[list(expected)], expected, rtol=1e-3, atol=0.05)


def test_a_model_of_format_1_says_that_it_has_no_scenarios():
    with pytest.raises(windecho.InputError, match="Run its study again"):
        windecho.load(FORMAT_1 / "s-esn.nc").forecast(FORMAT_1 / "wind.nc", scenarios=5)


def test_the_wind_of_one_file_can_still_be_asked_for():
    from windecho.sources.variables import Variables

    with netCDF4.Dataset(FORMAT_1 / "wind.nc") as file:
        found, upper = Variables(file, str(FORMAT_1 / "wind.nc"), {}).wind()
    assert (found["speed"], found["eastward"], upper) == ("wind_speed", "eastward_wind", None)
