"""`windecho verify` on forecasts whose errors are known."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr
from playwright.sync_api import expect

from tests.browser import chromium, opened, overflows, trace
from tests.issued_files import (
    CAPACITY,
    QUANTILES,
    command,
    farms,
    forecast,
    overall,
    saved,
    told,
    verified,
    write,
)
from tests.support import FIXTURES
from windecho.live.verification import netcdf_issues

NAMES = ("007", "=1+1", "</script><img src=x onerror=alert(1)>")
TRUTH = farms(30, NAMES)
BIDS = pd.date_range("2021-03-02 09:00", periods=27).delete([4, 5])
DAY = range(15, 39)
SHORT = TRUTH.time.values[100:104]


@pytest.fixture(scope="module")
def bids(tmp_path_factory):
    """Daily bids, which carry their study's facts, in a folder with the observations."""
    folder = tmp_path_factory.mktemp("bids")
    forecasts = [forecast(TRUTH, time, DAY, carried=True) for time in BIDS]
    return forecasts, write(folder, forecasts), saved(folder, TRUTH)


@pytest.fixture
def few(tmp_path):
    return write(tmp_path, [forecast(TRUTH, time) for time in SHORT], ".csv")


def joined(folder, forecasts):
    """One CSV of many issues, as `cat` would make it."""
    text = "".join(path.read_text() for path in write(folder, forecasts, ".csv"))
    (folder / "joined.csv").write_text(text)
    return [folder / "joined.csv"]


def test_every_score_by_site_lead_and_week(bids, tmp_path):
    forecasts, paths, _ = bids
    truth = TRUTH.copy(deep=True)
    truth.power[[57, 200, 201], 0] = np.nan  # the first at an issue time
    table = verified(tmp_path, paths, saved(tmp_path, truth))
    parts, latest = [], truth.power.to_pandas().ffill()
    for each in forecasts:
        part = each.power.to_dataframe().reset_index().rename(columns={"farm": "site"})
        part["y"] = y = truth.power.sel(time=each.time).values.ravel()
        part["last"] = latest.loc[each.forecast_reference_time.values][part.site].values
        q = each.power_quantile.values.reshape(5, -1)
        part["loss"] = scoringrules.quantile_score(y, q, QUANTILES[:, None], backend="numpy").mean(
            0
        )
        parts.append(part.assign(inside=(q[1] <= y) & (y <= q[3])))
    pairs = pd.concat(parts).dropna()
    pairs["week"] = pairs.time.dt.to_period("W").dt.start_time.dt.strftime("%Y-%m-%d")
    rows = table[table.scope.isin(["all", "site"])]
    assert len(rows) == 4 * (1 + 24 + 5)
    for row in rows.itertuples():
        own = pairs[(pairs.site == row.site) | (row.scope == "all")]
        own = own[((own.lead == row.lead) | pd.isna(row.lead))]
        own = own[((own.week == row.week) | pd.isna(row.week))]
        error = own.power - own.y
        expected = {
            "count": len(own),
            "bias_kw": error.mean(),
            "mae_share": error.abs().mean() / CAPACITY,
            "rmse_share": np.sqrt((error**2).mean()) / CAPACITY,
            "pinball_kw": own.loss.mean(),
            "coverage_80": own.groupby("site").inside.mean().mean(),
            "skill_persistence": 1 - (error**2).sum() / ((own["last"] - own.y) ** 2).sum(),
            "skill_climatology": 1 - (error**2).sum() / ((1000 - own.y) ** 2).sum(),
            "backtest_rmse_kw": 100,
        }
        assert {n: getattr(row, n) for n in expected} == pytest.approx(expected, 1e-4, 1e-4)
    whole = xr.concat(
        [each.total_power for each in forecasts], "time", coords="minimal", compat="override"
    )
    error = (whole - truth.power.sum("site", skipna=False)).dropna("time")
    total = overall(table, "total").iloc[0]
    assert total["count"] == len(error) and 0.7 < total.coverage_80 < 0.9
    assert total.mae_share == pytest.approx(abs(error).mean().item() / (3 * CAPACITY), 1e-4)
    assert "No observation matches 3 of the 1,800" in told(table)
    assert table.issued.dropna().tolist() == ["2021-03-06T09:00:00Z", "2021-03-07T09:00:00Z"]
    assert set(table.data) == {"synthetic"} and "'=1+1" in (tmp_path / "scores.csv").read_text()


def test_the_mean_serves_the_bias_and_the_median_the_mae(tmp_path):
    each = forecast(TRUTH, SHORT[0], growth=0)
    each["power_mean"], each["total_power_mean"] = each.power + 30, each.total_power + 90
    each["power"] = each.power.copy(data=each.power + 500)
    table = verified(tmp_path, write(tmp_path, [each]), saved(tmp_path, TRUTH))
    for scope, bias in (("all", 30), ("total", 90)):
        scores = overall(table, scope)[["bias_kw", "rmse_kw", "median_mae_kw"]].values[0]
        assert scores == pytest.approx([bias, bias, 0], abs=1e-3)
    assert overall(table).mae_kw.item() == pytest.approx(500)


@pytest.mark.parametrize("carried", [True, False])
@pytest.mark.parametrize(("growth", "words"), [(1, "Keep the model."), (2.5, "Time to refit.")])
def test_the_verdict_names_the_farm_that_drifted(tmp_path, capsys, carried, growth, words):
    grown = np.array([growth, 1, 1])
    forecasts = [forecast(TRUTH, time, DAY, grown, carried) for time in BIDS[-10:]]
    paths = write(tmp_path, forecasts) if carried else joined(tmp_path, forecasts)
    table = verified(tmp_path, paths, saved(tmp_path, TRUTH))
    verdict = told(table, "verdict")
    assert verdict.startswith(words) and verdict in capsys.readouterr().out
    assert ("not available" in verdict) != carried and ("007 (2." in verdict) == (growth > 1)
    by_site = overall(table, "site").set_index("site").verdict
    assert by_site.to_dict() == dict.fromkeys(NAMES, "keep") | (
        {"007": "refit"} if growth > 1 else {}
    )


@pytest.mark.slow
def test_a_drift_that_the_intervals_followed_shows_against_the_first_weeks(tmp_path):
    truth = farms(64)
    days = pd.date_range("2021-03-01 09:00", periods=62)
    forecasts = [forecast(truth, t, DAY, 0.4 if n < 34 else 1) for n, t in enumerate(days)]
    table = verified(tmp_path, joined(tmp_path, forecasts), saved(tmp_path, truth))
    assert "Time to refit" in told(table, "verdict") and "first weeks" in told(table, "verdict")


def test_after_a_refit_the_old_models_errors_no_longer_count(bids, tmp_path):
    old = [forecast(TRUTH, time, DAY, 4, True) for time in BIDS[:15]]
    paths = write(tmp_path, [each.assign_attrs(fitted_until="2020-01-01T00:00:00") for each in old])
    for count, words in ((0, "Time to refit"), (3, "No verdict yet"), (10, "Keep the model.")):
        table = verified(tmp_path, paths + bids[1][15 : 15 + count], bids[2])
        assert told(table, "verdict").startswith(words)


def test_every_form_of_the_same_forecasts_scores_alike(bids, few, tmp_path, monkeypatch):
    def scores(paths):
        table = verified(tmp_path, paths, bids[2])
        return (
            table[table.scope == "site"]
            .set_index("site")
            .sort_index(kind="stable")
            .filter(regex="_kw|cov")
        )

    forecasts, expected = [forecast(TRUTH, time) for time in SHORT], scores(few)
    netcdf = write(tmp_path, forecasts)
    packed = {"power": {"dtype": "i4", "scale_factor": 1e-4, "_FillValue": -1}}
    forecasts[1].transpose(*reversed(list(forecasts[1].dims))).to_netcdf(netcdf[1])
    forecasts[2].to_netcdf(netcdf[2], encoding=packed)
    forecasts[3].isel(site=[2, 0, 1], farm=[2, 0, 1]).to_netcdf(netcdf[3])
    table = pd.read_csv(few[0], converters={"name": str})
    table.to_csv(
        few[0], sep=";", decimal=",", index=False, encoding="utf-8-sig", lineterminator="\r\n"
    )
    for paths in (netcdf, few, few + netcdf, few[:2] + netcdf[2:]):
        pd.testing.assert_frame_equal(scores(paths), expected, atol=1e-3)
    monkeypatch.setattr(netcdf_issues, "HAS_H5PY", False)
    pd.testing.assert_frame_equal(scores(netcdf), expected, atol=1e-3)


def test_an_issue_between_steps_counts_leads_and_persistence_from_its_own_time(bids, tmp_path):
    each = forecast(TRUTH, "2021-03-05 10:20", (14, 15), carried=True)
    table = verified(tmp_path, write(tmp_path, [each]), bids[2])
    truth = TRUTH.power.sel(time=each.time).values
    last = TRUTH.power.sel(time="2021-03-05 10:00").values
    skill = 1 - np.sum((each.power.values - truth) ** 2) / np.sum((last - truth) ** 2)
    assert sorted(set(table.lead.dropna())) == [14, 15]
    assert overall(table).skill_persistence.item() == pytest.approx(skill, abs=1e-4)


@pytest.mark.parametrize(
    ("folder", "name", "model"),
    [("format_3", "forecast.nc", "model.nc"), ("format_1", "s-esn_forecast.nc", "s-esn.nc")],
)
def test_forecasts_and_models_of_earlier_releases(folder, name, model, tmp_path):
    path = FIXTURES / folder / name
    old = xr.load_dataset(path)
    truth = (old.wind_speed + 0.5).drop_vars(["lead", "forecast_reference_time"]).to_dataset()
    observed = saved(tmp_path, truth.assign(wind_speed=truth.wind_speed.assign_attrs(units="m/s")))
    for paths in ([path], write(tmp_path, [old], ".csv")):
        for options in ([], ["--model", FIXTURES / folder / model]):
            table = verified(tmp_path, paths, observed, *options)
            assert overall(table).bias_m_s.item() == pytest.approx(-0.5, abs=1e-5)
            assert ("no climatology" in told(table)) != bool(options)
            assert "no skill over persistence" in told(table) and "total" not in set(table.scope)


@pytest.mark.slow
def test_a_scada_export_is_read_by_the_settings_and_a_wrong_zone_is_noticed(bids, tmp_path):
    forecasts = [forecast(TRUTH, time, (1,), 0.1) for time in TRUTH.time.values[100:160]]
    paths, rows = joined(tmp_path, forecasts), TRUTH.power[90:170].to_dataframe().reset_index()
    # Two samples an hour, in MW and local time. The last hour has only begun.
    halves = [
        rows.assign(time=rows.time + pd.Timedelta(minutes=m + 180), power=(rows.power + d) / 1000)
        for m, d in ((0, 50), (30, -50))
    ]
    export = pd.concat(halves)[["time", "site", "power"]].sort_values("time")
    export[export.time <= TRUTH.time.values[163]].to_csv(tmp_path / "scada.csv", index=False)
    settings = tmp_path / "settings.yaml"
    settings.write_text("input: {units: MW, time_zone: Europe/Moscow, capacity: 2}")
    table = verified(tmp_path, paths, tmp_path / "scada.csv", "--configfile", settings)
    expected = overall(verified(tmp_path, paths[:1], bids[2])).mae_kw.item()
    assert overall(table)["count"].item() == 3 * 59 and "averaged to hours" in told(table)
    assert overall(table).mae_share.item() == pytest.approx(expected / CAPACITY, 0.02)
    assert not any(f"input.{key}" in told(table) for key in ("units", "time_zone", "capacity"))

    assert "input.units" in told(verified(tmp_path, paths, tmp_path / "scada.csv"))
    settings.write_text("input: {units: MW}")
    warnings = told(verified(tmp_path, paths, tmp_path / "scada.csv", "--configfile", settings))
    assert "3 h later" in warnings and "The capacity of 007" in warnings


def test_a_stated_capacity_wins_and_readings_far_beyond_it_are_gaps(bids, tmp_path):
    truth = TRUTH.copy(deep=True)
    truth.power[50, 0] = 3 * CAPACITY
    (settings := tmp_path / "settings.yaml").write_text("input: {capacity: 4000}")
    for options, capacity, count in (([], CAPACITY, 71), (["--configfile", settings], 4000, 72)):
        table = verified(tmp_path, bids[1][:1], saved(tmp_path, truth), *options)
        row = overall(table).iloc[0]
        assert row.mae_kw / row.mae_share == pytest.approx(capacity) and row["count"] == count
        assert ("over twice the capacity" in told(table)) == (count == 71)


def test_forecasts_without_an_observation_get_one_warning(few, tmp_path):
    truth = TRUTH.isel(time=slice(106), site=[0, 1])
    table = verified(tmp_path, few, saved(tmp_path, truth))
    warning, *others = [line for line in told(table).splitlines() if "No observation" in line]
    assert "14 of the 36" in warning and "12 at sites without" in warning and not others
    assert "2 after the last observation, at 2021-03-05 09:00" in warning
    assert overall(table)["count"].item() == 22 and "The total is not scored" in told(table)


def moved(truth):
    return truth.assign_coords(site=["x", "y", "z"], name=("site", ["x", "y", "z"]))


def in_watts(truth):
    return truth.assign(power=(1000 * truth.power).drop_attrs())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda truth: truth.isel(time=slice(30)), "matches any forecast: it runs from 2021-03-01"),
        (lambda truth: truth.shift(time=7).isel(time=slice(-9, None)), "matches any forecast"),
        (
            lambda truth: truth.where(truth.time < SHORT[0]),
            "matches any forecast: it has only gaps",
        ),
        (lambda truth: moved(truth).assign_coords(lat=("site", [1, 2, 3.0])), "its sites are x, y"),
        (in_watts, "over twice the capacity"),
        (lambda truth: truth.assign(power=(truth.power / 2e3).assign_attrs(units="1")), "shares"),
    ],
)
def test_observations_that_do_not_match_are_refused(bids, tmp_path, capsys, change, words):
    (output := tmp_path / "scores.csv").write_text("earlier")
    assert command(bids[1][4:6], saved(tmp_path, change(TRUTH)), output) == 1
    assert words in capsys.readouterr().err and output.read_text() == "earlier"


def test_files_that_are_no_forecasts_are_refused_by_name(bids, few, tmp_path, capsys):
    text, output = few[0].read_text(), tmp_path / "scores.csv"
    contents = {
        "empty.csv": (b"", "is empty"),
        "cut.nc": (bids[1][0].read_bytes()[:5000], "cannot be read"),
        "cut.csv": (text.encode()[:-70], "cannot be read"),
        "short.csv": ("\n".join(text.splitlines()[:-1]).encode(), "no value for"),
        "header.csv": (text.splitlines()[0].encode(), "no rows"),
        "local.csv": (text.replace("Z,", ",").encode(), "cannot be read"),
        "twice.csv": ((text + text.splitlines()[1].replace(",,,", ",,,1")).encode(), "two values"),
        "other.csv": (b"time,power\n2021-01-01,3\n", "lacks the columns issued"),
        "other.nc": (bids[2].read_bytes(), "no variable forecast_reference_time"),
        "wind.nc": ((FIXTURES / "format_3" / "forecast.nc").read_bytes(), "wind in m/s"),
    }
    output.write_text("earlier")
    for name, (content, words) in contents.items():
        (tmp_path / name).write_bytes(content)
        assert command([few[1], tmp_path / name], bids[2], output) == 1
        error = capsys.readouterr().err
        assert name in error and words in error and error.count("\n") == 1
    assert command(few, bids[2], output, "--model", FIXTURES / "format_3" / "model.nc") == 1
    assert "the model that issued them" in capsys.readouterr().err
    assert output.read_text() == "earlier"


def test_no_forecast_or_observation_is_overwritten(bids, few, tmp_path, capsys):
    TRUTH.to_dataframe().to_csv(observed := tmp_path / "observed.csv")
    for output, words in ((few[0], "holds a forecast"), (observed, "inputs"), (bids[2], "format")):
        before = output.read_bytes()
        assert command(few[1:], observed, output) == 1
        assert words in capsys.readouterr().err and output.read_bytes() == before


@pytest.mark.slow
def test_the_page_in_a_browser(bids, tmp_path):
    grown = np.array([1, 1, 3])
    paths = write(tmp_path, [forecast(TRUTH, time, DAY, grown, True) for time in BIDS[:13]])
    table, output = verified(tmp_path, paths, bids[2]), tmp_path / "scores.html"
    assert command(paths, bids[2], output) == 0
    by_lead = table[(table.scope == "all") & table.lead.notna()]
    by_week = table[(table.scope == "total") & table.week.notna()]
    with chromium() as browser, opened(browser, output, 360) as page:
        expect(page.locator("#verdict .poor .value")).to_have_text("Time to refit")
        expect(page.locator("#verdict")).to_contain_text(NAMES[2])
        expect(page.locator("main")).to_contain_text("Synthetic data.")
        page.click("#chart-lead >> text=RMSE")
        hours, rmse = trace(page, "#chart-lead .plot", "Sites")
        assert hours == list(DAY) and rmse == pytest.approx(100 * by_lead.rmse_share, 1e-3)
        assert set(trace(page, "#chart-lead .plot", "Sites in the backtest")[1]) == {5}
        page.click("#chart-week-coverage >> text=80%")
        weeks, held = trace(page, "#chart-week-coverage .plot", "Total")
        assert weeks == by_week.week.tolist()
        assert held == pytest.approx(100 * by_week.coverage_80, 1e-3)
        expect(page.locator("#chart-site .ytick").last).to_have_text(NAMES[2])
        page.click("#missing summary")
        expect(page.locator("#missing li")).to_have_text(["2021-03-06 09:00", "2021-03-07 09:00"])
        assert not overflows(page)


def test_a_stuck_meter_is_not_scored(bids, tmp_path):
    stuck = TRUTH.copy(deep=True)
    stuck.power[100:200, 0] = 1234.5
    assert "1234.5 at 007" in told(verified(tmp_path, bids[1], saved(tmp_path, stuck)))


def test_an_issue_centuries_from_the_others_is_refused(few, tmp_path, capsys):
    few[-1].write_text(few[-1].read_text().replace("2021-", "2999-"))
    assert command(few, saved(tmp_path, TRUTH), tmp_path / "scores.csv") == 1
    assert f"{few[-1]}: its time 2999" in capsys.readouterr().err
