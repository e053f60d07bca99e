"""Records at the edge of what a study can use."""

import numpy as np

import windecho
from tests.support import snakemake, stations, study, table


def test_three_sites_every_three_hours_across_the_date_line(tmp_path):
    wind = stations(3, 900, west=178.6, step="3h")
    assert wind.lon.min() < 0 < wind.lon.max()
    settings = study(tmp_path, wind, methods=["frk"], knots={"spacing": 0}, leads=2)
    snakemake(tmp_path, settings)
    page = (tmp_path / "results" / "t" / "report.html").read_text()
    assert "6 h ahead" in page and "cannot resolve the harmonics of 8766 h, 4383 h" in page
    assert "was left out" not in page and "failed: 3 sites" in table(tmp_path, "mixture").status[0]
    scores = table(tmp_path, "scores")
    assert set(scores.lead_hours) == {3, 6} and np.isfinite(scores.mse).all()
    with_kriging = settings | {"methods": ["var"], "knots": {"spacing": 4}}
    message = snakemake(tmp_path, with_kriging, "--", "scores", fails=True)
    assert "Set knots.spacing to 0" in message


def test_one_site_gives_a_whole_study(tmp_path):
    snakemake(tmp_path, study(tmp_path, stations(1), knots={"spacing": 0}))
    mse = table(tmp_path, "scores").query("sites == 'all' and lead == 3").set_index("method").mse
    assert len(mse) == 9 and mse.idxmax() == "persistence"


def test_frk_does_not_overshoot_on_wind_that_is_rough_in_time(tmp_path):
    settings = study(tmp_path, stations(40), methods=["frk"], frk={"iterations": 15})
    snakemake(tmp_path, settings, "--", "scores")
    mse = table(tmp_path, "scores").query("sites == 'all'").set_index(["method", "lead"]).mse
    assert (mse["frk"] < mse["persistence"]).all()


def test_a_large_grid_with_a_weather_model_has_nwp_net_and_learnt_quantiles():
    wind = stations(260, 760)
    noise = np.random.default_rng(0).lognormal(0, 0.05, wind.wind_speed.shape)
    runs = wind.assign(wind_speed=wind.wind_speed.copy(data=wind.wind_speed.values * noise))
    small = {
        "site_net": {"width": 8, "passes": 1},
        "nwp_net": {"members": 2, "width": 16, "passes": 2},
    }
    feed = wind.isel(time=slice(740))
    model = windecho.fit(
        feed, methods=["site-net", "blend"], weather_model={"files": runs}, **small
    )
    assert "nwp-net" in model.dataset.part and "quantile_share" in model.dataset
    forecast = model.forecast(feed, weather_model=runs)
    truth = wind.wind_speed.sel(time=forecast.time)
    assert abs(forecast.wind_speed - truth).mean() < 0.5 * abs(feed.wind_speed[-1] - truth).mean()
