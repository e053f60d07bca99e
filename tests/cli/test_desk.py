"""A trading desk's week: units, zones, prices, replays and their pages. All data is synthetic."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windecho
from tests.browser import chromium, opened, trace
from tests.support import QUICK, snakemake, stations, study, table
from windecho import cli
from windecho.core.errors import InputError, Notes
from windecho.extensions import stoppages
from windecho.sources.prices import Prices

HOUR, RATED = pd.Timedelta(hours=1), np.array([8, 20, 50])
WIND = stations(3, 2400).wind_speed
SHARE = np.clip(WIND / 11, 0, 1) ** 3
POWER = (SHARE * RATED).assign_attrs(units="MW")
RUNS = WIND.copy(data=WIND * np.random.default_rng(0).lognormal(0, 0.15, WIND.shape)).to_dataset()
ISSUE, DAYS = "2020-04-01T08:00Z", ("2020-03-17T00:00Z", "2020-04-07T23:00Z")


def places(path, capacity):
    sites = {
        "name": WIND.site,
        "latitude": WIND.lat,
        "longitude": WIND.lon,
        "capacity (MW)": capacity,
    }
    pd.DataFrame(sites).to_csv(path, index=False)


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    POWER.to_dataset(name="power").to_netcdf(folder / "power.nc")
    RUNS.to_netcdf(folder / "runs.nc")
    places(folder / "sites.csv", RATED)
    (folder / "prices.csv").write_text(
        "time,shortfall,surplus\n"
        + "".join(f"{t:%Y-%m-%dT%H:%MZ},30,10\n" for t in WIND.indexes["time"])
    )
    settings = QUICK | {
        "name": "t",
        "methods": ["site-net"],
        "input": {"files": ["power.nc"], "target": "power", "sites": "sites.csv"},
        "weather_model": {"files": ["runs.nc"]},
        "schedule": {"issue_times": ["10:00"], "time_zone": "Europe/Berlin"},
        "site_net": {"members": 1, "width": 16},
        "power": {"imbalance": "prices.csv"},
    }
    snakemake(folder, settings, "--", "model", "results/t/tables/cost.csv")
    return folder


@pytest.fixture
def issue(desk, tmp_path):
    def run(name, *options, feed=desk / "power.nc", at=ISSUE):
        files = [desk / "results/t/model.nc", feed, "--weather-model", desk / "runs.nc"]
        words = ["forecast", *files, "--issue-time", at, *options, "--output", tmp_path / name]
        assert cli.main(list(map(str, words))) == 0
        return tmp_path / name

    return run


def verified(desk, output, *words):
    words = ["verify", *words, "--observed", desk / "power.nc", "--output", output]
    assert cli.main(list(map(str, words))) == 0
    return pd.read_csv(output) if output.suffix == ".csv" else output


def test_the_unit_and_the_zone_serve_every_output(issue):
    plain, large = (
        xr.load_dataset(issue(f"{u}.nc", "--unit", u, "--scenarios", "900")) for u in ("kW", "MW")
    )
    for name in (
        "power",
        "power_quantile",
        "total_power",
        "total_power_mean",
        "recent",
        "capacity",
    ):
        np.testing.assert_allclose(1000 * large[name], plain[name], rtol=1e-4, atol=0.01)
        assert large[name].units == "MW"
    rows = pd.read_csv(issue("a.csv", "--unit", "MW", "--time-zone", "Asia/Tokyo"))
    assert rows.time[0] == "2020-04-02T07:00:00+09:00" and set(rows.unit) == {"MW"}
    assert set(rows.model) == {plain.attrs["model"]}
    # The mean is that of the scenarios.
    drawn = plain.power_scenario.sum("farm").mean()
    assert float(plain.total_power_mean.mean()) == pytest.approx(float(drawn), rel=0.02)


def test_times_without_a_zone_get_a_warning_that_names_the_schedules(issue, tmp_path):
    for suffix, count in (("", 2), ("+02:00", 0)):
        (plan := tmp_path / "plan.csv").write_text(
            f"name,start,end,capacity\ns00,2020-04-02 08:00{suffix},2020-04-02 12:00{suffix},0\n"
        )
        found = xr.load_dataset(
            issue("a.nc", "--availability", plan, at=f"2020-04-01 08:00{suffix and 'Z'}")
        )
        assert found.warnings.count("Europe/Berlin") == count


def test_an_outage_that_did_not_take_place_lifts_nothing_above_the_capacity(issue, tmp_path):
    (plan := tmp_path / "plan.csv").write_text(
        "name,start,end,capacity (MW)\ns02,2020-03-20T00:00Z,2020-04-01T08:00Z,30\n"
    )
    found = xr.load_dataset(issue("a.nc", "--availability", plan))
    assert (
        found.power_quantile <= 1000 * RATED * 1.0001
    ).all() and "available_capacity" not in found


@pytest.mark.parametrize(("hours", "ceiling"), [(4.5, 1), (48, 0.4)])
def test_a_short_cap_is_not_a_smaller_farm(hours, ceiling):
    rng, capped = np.random.default_rng(0), int(4 * hours)
    share = np.r_[rng.uniform(0, 0.35, 400), 0.4 - rng.uniform(0, 0.002, capped)][:, None]
    assert stoppages.moved_ceilings(share, np.ones(1), 900)[-1, 0] == pytest.approx(
        ceiling, abs=0.01
    )


def test_a_bid_is_at_the_quantile_that_the_prices_call_for(issue, desk):
    priced = pd.read_csv(
        issue("a.csv", "--bid", "--unit", "MW", "--imbalance", desk / "prices.csv")
    )
    asked = pd.read_csv(issue("b.csv", "--bid", "--quantile", "0.25"))
    assert set(priced.bid_quantile) == {0.25} and priced.bid_mwh.equals(priced.bid)
    np.testing.assert_allclose(1000 * priced.bid, asked.bid, atol=0.01)
    assert (priced["q0.2"] <= priced.bid).all() and (priced.bid <= priced.forecast).all()
    assert priced.bid.sum() < priced.forecast.sum()


def test_any_quantile_of_a_stored_model_is_that_of_a_study_which_asked_for_it(tmp_path):
    frame = WIND.to_pandas()
    usual, asked = (
        windecho.fit(frame, "ar", calibration={"levels": [level]}) for level in (0.8, 0.34)
    )
    found, wanted = usual.predict(frame, quantiles=[0.33, 0.67]), asked.predict(frame)
    assert [name for name in found if name[0] == "q"] == ["q0.33", "q0.67"]
    np.testing.assert_allclose(found[["q0.33", "q0.67"]], wanted[["q0.33", "q0.67"]], atol=0.05)
    with pytest.raises(InputError, match="35"):
        usual.predict(frame, quantiles=[35])


def test_odd_prices_follow_the_stated_rule(tmp_path):
    rows = ["30,10", ",10", "0,0", "-5,10", "10,-5", "10,30"]
    (path := tmp_path / "p.csv").write_text(
        "time,shortfall,surplus\n"
        + "".join(f"2020-01-01 0{h}:00,{row}\n" for h, row in enumerate(rows))
    )
    times = np.datetime64("2020-01-01", "s") + 900 * np.arange(28)
    found = Prices.of(path, times, 900, {}, notes := Notes()).quantile
    assert found.tolist() == np.repeat([0.25, 0.5, 0.5, 0.999, 0.001, 0.75, 0.5], 4).tolist()
    assert "8 of the 28" in notes[0]
    assert Prices.of(path, times[:1], 7200, {}, notes).shortfall == 30


def test_replayed_bids_cost_what_the_study_says(issue, desk, tmp_path):
    options = "--until", DAYS[1], "--bid", "--imbalance", desk / "prices.csv"
    bids = issue("bids.csv", *options, at=DAYS[0])
    found = verified(desk, tmp_path / "v.csv", bids, "--imbalance", desk / "prices.csv")
    costs, rows = found[found.kind == "cost"].set_index("bid"), pd.read_csv(bids)
    made = POWER.sum("site").to_pandas()[pd.to_datetime(rows.start, utc=True).dt.tz_localize(None)]
    miss = rows.bid_mwh - made.to_numpy()
    assert costs.cost["issued"] == pytest.approx(
        (30 * miss.clip(0) - 10 * miss.clip(None, 0)).sum(), rel=1e-4
    )
    assert costs.cost["issued"] < costs.cost["median"] < costs.cost["persistence"]
    of_study = table(desk, "cost").query(
        "method == 'site-net' and scope == 'total' and lead.isna()"
    )
    assert of_study.set_index("bid").cost_per_mwh["quantile"] == pytest.approx(
        costs.cost_per_mwh["issued"], rel=0.15
    )
    assert " are 0" not in found.message[found.kind == "verdict"].item()
    with chromium() as browser, opened(browser, verified(desk, tmp_path / "v.html", bids)) as page:
        assert not re.search(r"\bnan\b", page.text_content("main"), re.I)
        assert re.search(r"worst farm is s0\d", page.inner_text("#findings"))
        drawn = "plots => plots.every(plot => plot.data.every(t => t.y.some(y => y !== null)))"
        assert page.eval_on_selector_all(".plot", drawn)


def test_with_equal_prices_the_cost_is_the_papers_energy_error(tmp_path):
    power = {"imbalance": {"shortfall": 1000, "surplus": 1000}}
    settings = study(tmp_path, stations(10, 900), methods=["ar"], power=power)
    snakemake(tmp_path, settings, "--", "results/t/tables/cost.csv", "results/t/tables/energy.csv")
    cost = table(tmp_path, "cost").query("scope == 'farms' and bid == 'median'")
    both = cost.merge(
        table(tmp_path, "energy_by_quantile").query("quantile == 0.5"), on=["method", "lead"]
    )
    assert len(both) == 6
    np.testing.assert_allclose(both.cost, both.absolute_error_kwh, rtol=1e-4)


def test_two_archives_are_compared_and_another_model_is_named(issue, desk, tmp_path):
    ours = pd.read_csv(path := issue("ours.csv", "--until", DAYS[1], at=DAYS[0]))
    ours.assign(forecast=ours.forecast / 2, model="blend-20190101-abcdef").to_csv(
        other := tmp_path / "other.csv", index=False
    )
    for first, second, word in (
        (path, other, "better"),
        (other, path, "worse"),
        (path, path, "no clear difference"),
    ):
        found = verified(
            desk,
            tmp_path / "v.csv",
            first,
            "--against",
            second,
            "--model",
            desk / "results/t/model.nc",
        )
        assert found.verdict[found.kind == "against"].item() == word
        assert found.message.str.contains("abcdef").any() == (first is other)


def test_a_day_ahead_model_updates_the_rest_of_today(issue):
    bid = pd.read_csv(issue("a.csv", "--bid", "--rest-of-today", at="2020-04-01T15:00+02:00"))
    assert (bid.start.iloc[0], bid.end.iloc[-1]) == (
        "2020-04-01T15:00:00+02:00",
        "2020-04-02T00:00:00+02:00",
    )
    assert bid.warnings.isna().all()


def test_the_page_of_a_late_feed_with_a_silent_farm_shows_only_what_is_true(issue, tmp_path):
    feed = POWER.sel(time=slice("2020-04-01T06:00")).copy()
    feed[-5:, 1] = np.nan
    feed.to_dataset(name="power").to_netcdf(tmp_path / "late.nc")
    path = issue("page.html", "--unit", "MW", feed=tmp_path / "late.nc")
    with chromium() as browser, opened(browser, path) as page:
        assert "s01 (5 h)" in page.inner_text("#warnings") and "1 h old" in page.inner_text(
            "#warnings"
        )
        page.select_option("#place", label="s02")
        (times, _), (past, _) = (
            trace(page, "#series", "Forecast"),
            trace(page, "#series", "Observed"),
        )
        assert (times[0], len(times), past[-1]) == ("2020-04-02 00:00", 24, "2020-04-01 08:00")
        assert trace(page, "#total", "Forecast")[0] == times
        assert "is the mean" in page.inner_text("#series")
        assert "is the median" in page.inner_text("#total")
        assert re.search("2 Apr 2020 .* Europe/Berlin: .* MW", page.inner_text("#summary"))
        page.focus("#series-table summary")
        page.keyboard.press("Enter")
        page.wait_for_selector("#series-table table")
        assert "2020-04-02 23:00" in page.inner_text("#series-table")


def test_shares_with_capacities_give_the_total_in_megawatts(tmp_path):
    places(tmp_path / "sites.csv", RATED)
    frame = SHARE.to_pandas()
    model = windecho.fit(frame, "ar", sites=tmp_path / "sites.csv", input={"target": "power"})
    shares, large = model.forecast(frame), model.forecast(frame, unit="MW")
    assert any("--unit MW" in note for note in model.notes) and large.total_power.units == "MW"
    np.testing.assert_allclose(large.total_power_mean, shares.power_mean.values @ RATED, rtol=1e-5)
    assert (large.total_power_quantile[0] < large.total_power_mean).all()


def test_a_frame_and_its_prediction_serve_as_files_and_keep_their_unit_known(tmp_path):
    frame = (
        POWER.to_pandas()
        .rename_axis(index="ds", columns="unique_id")
        .stack()
        .rename("y")
        .reset_index()
    )
    model = windecho.fit(frame, "ar", input={"target": "power", "units": "MW"})
    frame.to_csv(observed := tmp_path / "frame.csv")
    usual, large = model.predict(frame[:-9]), model.predict(frame[:-9], unit="MW")
    assert "MW" in usual.attrs["warnings"][-1] and not large.attrs["warnings"]
    np.testing.assert_allclose(usual.forecast, 1000 * large.forecast, rtol=1e-5)
    xr.testing.assert_allclose(model.forecast(observed), model.forecast(frame))
    usual.to_csv(tmp_path / "predicted.csv")
    model.save(tmp_path / "model.nc")
    words = [
        "verify",
        tmp_path / "predicted.csv",
        "--observed",
        observed,
        "--model",
        tmp_path / "model.nc",
    ]
    assert cli.main([*map(str, words), "--output", str(tmp_path / "v.csv")]) == 0
    both = usual.merge(frame, on=["ds", "unique_id"])
    assert pd.read_csv(tmp_path / "v.csv").mae_kw[0] == pytest.approx(
        abs(both.forecast - 1000 * both.y).mean(), rel=1e-4
    )


def test_verify_gives_the_backtests_scores_for_a_studys_own_forecasts(tmp_path):
    settings = study(
        tmp_path, POWER.to_dataset(name="power"), methods=["ar"], input={"target": "power"}
    )
    snakemake(tmp_path, settings, "--", "scores", "results/t/forecasts/ar.nc")
    words = [
        "verify",
        tmp_path / "results/t/forecasts/ar.nc",
        "--observed",
        tmp_path / "wind_in.nc",
    ]
    assert cli.main([*map(str, words), "--output", str(tmp_path / "v.csv")]) == 0
    found = pd.read_csv(tmp_path / "v.csv").query("scope == 'all' and lead.notna()")
    np.testing.assert_allclose(
        found.rmse_kw,
        table(tmp_path, "scores").query("method == 'ar' and sites == 'all'").rmse_kw,
        rtol=1e-4,
    )
