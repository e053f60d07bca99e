"""The report and the live forecast in a browser, for a study with awkward names."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from playwright.sync_api import expect

import windecho
from tests.browser import chromium, click_on_map, opened, overflows, trace
from tests.support import snakemake, stations, study, table
from windecho.report import forecast_page

METHOD = "s-esn-plus"
SITE, FARM = "</script><script>alert(1)</script>", '<img src=x onerror="alert(2)">&amp;%{x}'
WIND = stations(5, 1920)
WIND["site"] = ["a", SITE, "Île d'Yeu", "d", "e"]
WIND.wind_speed[1600:1610, 1] = np.nan


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    (folder / "curves.csv").write_text("speed,mine\n3,0\n13,2000\n25,2000\n")
    places = {"lat": WIND.lat.values[[3, 4]], "lon": WIND.lon.values[[3, 4]]}
    farms = {"name": [FARM, "other"], **places, "turbine": "mine", "hub_height": 80}
    pd.DataFrame(farms).to_csv(folder / "farms.csv", index=False)
    power = {"farms": "farms.csv", "curves": "curves.csv", "shear": 0.2}
    changes = {"knots": {"spacing": 0}, "power": power, "output": {"forecasts": [METHOD]}}
    snakemake(folder, study(folder, WIND, methods=[METHOD], **changes))
    return folder / "results" / "t"


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def drawn(page, name, plot="#series"):
    x, y = trace(page, plot, name)
    return xr.DataArray(np.array(y, float), {"time": pd.to_datetime(x)})


def test_the_report_opens_with_the_answer_and_leaves_out_what_says_nothing(results):
    page = (results / "report.html").read_text()
    scores = table(results.parents[1], "scores").query("method == @METHOD and sites == 'all'")
    answer = page[page.index('id="findings"') : page.index('id="forecast"')]
    assert "S-ESN-plus" in answer and f"{scores.mae_m_s.iloc[0]:.2f} m/s" in answer
    assert page.index("Figure 1.") < page.index("Table 4.") < page.index("Figure S2.")
    assert "Table 3." not in page and (results / "tables" / "table_3.csv").exists()


def test_clicks_show_a_places_own_forecasts(results, browser):
    kept = xr.load_dataset(results / "forecasts" / f"{METHOD}.nc")
    with opened(browser, results / "report.html") as page:
        click_on_map(page, WIND.lon[1], WIND.lat[1])
        expect(page.locator("#place-name")).to_have_text(SITE)
        page.click("#leads >> text=3 h")
        means, errors = {}, {}
        for week in ("Typical week", "Windiest", "Worst forecast"):
            page.click(f"#weeks >> text={week}")
            observed, forecast = drawn(page, "Observed"), drawn(page, "Forecast")
            here = {"site": SITE, "time": observed.time}
            assert len(observed) == 168
            np.testing.assert_allclose(observed, WIND.wind_speed.sel(here), atol=0.051)
            np.testing.assert_allclose(
                forecast, kept.wind_speed.sel(here | {"lead": 3}), atol=0.051
            )
            upper = kept.wind_speed_quantile.sel(here | {"lead": 3, "quantile": 0.9})
            np.testing.assert_allclose(drawn(page, "80% interval"), upper, atol=0.051)
            means[week], errors[week] = observed.mean(), abs(observed - forecast).mean()
        assert means["Windiest"] == max(means.values())
        assert errors["Worst forecast"] >= errors["Typical week"]

        page.select_option("#place", label=FARM)
        expect(page.locator("#place-name")).to_have_text(FARM)
        power = drawn(page, "Observed")
        at_hub = WIND.wind_speed.sel(site="d", time=power.time) * 8**0.2
        np.testing.assert_allclose(
            power, np.interp(at_hub, [3, 13, 25], [0, 2000, 2000], right=0), atol=5.1
        )
        page.select_option("#place", label="All farms together")
        assert (drawn(page, "95% interval") - drawn(page, "Forecast")).min() >= 0


def test_the_charts_zoom_hover_and_switch(results, browser):
    scores = table(results.parents[1], "scores").query("method == @METHOD and sites == 'all'")
    with opened(browser, results / "report.html") as page:
        area = page.locator("#series .nsewdrag")
        area.hover()
        expect(page.locator("#series .hoverlayer")).to_contain_text("95% interval")
        box, span = area.bounding_box(), "plot => plot._fullLayout.xaxis.range.map(Date.parse)"
        before = np.ptp(page.eval_on_selector("#series", span))
        page.mouse.down()
        page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + box["height"] / 2, steps=4)
        page.mouse.up()
        page.click("#leads >> text=2 h")
        assert np.ptp(page.eval_on_selector("#series", span)) == pytest.approx(before / 4, rel=0.1)

        page.click("#chart-lead >> text=MAE")
        mae = trace(page, "#chart-lead .plot", "S-ESN-plus")[1]
        np.testing.assert_allclose(mae, scores.mae_m_s, rtol=1e-3)
        by_hour = trace(page, "#chart-hour .plot", "S-ESN-plus")[1]
        assert len(by_hour) == 24 and np.mean(by_hour) == pytest.approx(mae[0], rel=0.01)
        for name in ("skill", "level", "calibration", "energy", "portfolio"):
            assert page.locator(f"#chart-{name} .trace").count()


def test_the_report_fits_a_phone(results, browser):
    with opened(browser, results / "report.html", 360) as page:
        page.select_option("#place", label=FARM)
        page.click("text=The farms, as a table")
        assert not overflows(page) and page.locator("#series").bounding_box()["width"] > 290


def test_a_live_page_draws_the_forecast_and_its_warnings(results, browser, tmp_path):
    forecast = windecho.load(results / "model.nc").forecast(WIND.isel(time=slice(1605)))
    forecast.attrs["warnings"] = f"{SITE} is silent."
    (tmp_path / "next.html").write_text(forecast_page.render(forecast), encoding="utf-8")
    with opened(browser, tmp_path / "next.html", 360) as page:
        expect(page.locator("#warnings li")).to_have_text(f"{SITE} is silent.")
        click_on_map(page, WIND.lon[1], WIND.lat[1])
        expect(page.locator("#summary")).to_contain_text("last observation is 5 h old")
        past = drawn(page, "Observed")
        np.testing.assert_allclose(past, WIND.wind_speed.sel(site=SITE, time=past.time), atol=0.051)
        np.testing.assert_allclose(drawn(page, "Forecast"), forecast.wind_speed[:, 1], atol=0.051)
        upper = forecast.total_power_quantile.sel(quantile=0.975)
        np.testing.assert_allclose(drawn(page, "95% interval", "#total"), upper, atol=5.1)
        assert not overflows(page)

    older = forecast[["wind_speed", "wind_speed_quantile", "power", "power_at_quantile"]]
    (tmp_path / "older.html").write_text(forecast_page.render(older), encoding="utf-8")
    with opened(browser, tmp_path / "older.html") as page:
        total = drawn(page, "Forecast", "#total")
        np.testing.assert_allclose(total, forecast.power.sum("farm"), atol=5.1)


def test_a_study_of_measured_power_speaks_of_power(browser, tmp_path):
    kilowatts = (2000 * (WIND.wind_speed / 12) ** 2).clip(max=2000).assign_attrs(units="kW")
    meters = xr.Dataset({"power": kilowatts}).isel(site=[0, 2, 3])
    given = {"input": {"target": "power", "capacity": 2000}, "knots": {"spacing": 0}}
    snakemake(tmp_path, study(tmp_path, meters, methods=["s-esn"], **given))
    results = tmp_path / "results" / "t"
    with opened(browser, results / "report.html") as page:
        text = page.inner_text("main")
        assert " kW" in text and not any(word in text for word in ("m/s", "Figure 5", "Shear"))
        page.select_option("#place", label="All farms together")
        total = drawn(page, "Observed")
        np.testing.assert_allclose(total, meters.power.sel(time=total.time).sum("site"), atol=5.1)
    forecast = windecho.load(results / "model.nc").forecast(meters)
    (tmp_path / "next.html").write_text(forecast_page.render(forecast), encoding="utf-8")
    with opened(browser, tmp_path / "next.html") as page:
        np.testing.assert_allclose(
            drawn(page, "Forecast", "#total"), forecast.total_power, atol=5.1
        )
