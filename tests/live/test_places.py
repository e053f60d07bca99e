"""Forecasts at places without a record, held-out sites and chosen knots. All data is synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import windecho
from tests.support import snakemake, stations, study, table
from windecho import cli
from windecho.core.errors import InputError
from windecho.extensions.places import Correlation
from windecho.models.knots import support_points

WIND, HELD = stations(30, 2400), ["s03", "s11", "s17", "s22"]
KEPT = WIND.drop_sel(site=HELD)
PLACES = pd.DataFrame(
    {"name": HELD, "latitude": WIND.lat.sel(site=HELD), "longitude": WIND.lon.sel(site=HELD)}
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("places")
    changes = {"methods": ["s-esn"], "spatial": {"holdout": HELD}, "knots": {"count": 12}}
    snakemake(
        folder,
        study(folder, WIND, **changes),
        "--",
        "model",
        "scores",
        "results/t/tables/holdout.csv",
    )
    return folder


@pytest.fixture(scope="module")
def model(folder):
    return windecho.load(folder / "results/t/model.nc")


def test_held_out_sites_are_in_no_fit_and_kriging_beats_the_nearest_site(folder, model):
    assert model.dataset.site.values.tolist() == KEPT.site.values.tolist()
    assert model.dataset.sizes["knot"] == 12
    scores = table(folder, "holdout").query("lead == 1 and not mean_given").set_index("mapping")
    assert scores.rmse_m_s["kriging"] < scores.rmse_m_s["nearest"]
    assert scores.coverage_80["kriging"] == pytest.approx(0.8, abs=0.05)


def test_the_errors_at_the_knots_and_between_them_make_up_those_at_all_sites(folder):
    rows = table(folder, "scores").query("method == 's-esn' and lead == 2").set_index("sites")
    between = table(folder, "between_knots").query("method == 's-esn' and lead == 2")
    total = rows.mse * rows["count"]
    assert (between.mse * between["count"]).item() == pytest.approx(total["all"] - total["knots"])


def test_a_live_forecast_at_places_leaves_the_sites_alone_and_holds_the_truth(model):
    inside = []
    for last in range(1900, 2400, 20):
        found = model.forecast(KEPT.isel(time=slice(last - 80, last)), places=PLACES)
        low, high = found.wind_speed_quantile.sel(site=HELD, quantile=[0.1, 0.9]).values
        truth = WIND.wind_speed.sel(site=HELD, time=found.time.values).values
        inside.append((low <= truth) & (truth <= high))
    assert np.mean(inside) == pytest.approx(0.8, abs=0.1)
    plain = model.forecast(KEPT.isel(time=slice(last - 80, last)))
    xr.testing.assert_allclose(
        found.wind_speed_quantile.drop_sel(site=HELD), plain.wind_speed_quantile
    )


def test_a_mean_speed_scales_the_wind_and_a_farm_can_stand_at_its_place(model):
    farm = model.dataset.farm.values[0]
    calm, windy = (
        model.forecast(KEPT, places=PLACES[:1].assign(name=farm, mean_speed=mean), scenarios=50)
        for mean in (3, 6)
    )
    np.testing.assert_allclose(windy.wind_speed[:, -1], 2 * calm.wind_speed[:, -1], rtol=1e-4)
    assert calm.farm_site[0] == farm and (calm.power[:, 0] < windy.power[:, 0]).all()


@pytest.mark.parametrize(
    ("change", "named"),
    [({"latitude": 40}, "line 2.*km"), ({"name": "s00"}, "line 2"), ({"mean_speed": 80}, "m/s")],
)
def test_a_place_that_cannot_be_served_is_refused_by_its_line(model, change, named):
    with pytest.raises(InputError, match=named):
        model.predict(KEPT, places=PLACES.assign(**change))


def test_a_map_covers_the_area_in_every_format(folder, tmp_path):
    KEPT.to_netcdf(feed := tmp_path / "feed.nc")
    for name in ("map.csv", "map.html", "map.nc"):
        words = [
            "forecast",
            folder / "results/t/model.nc",
            feed,
            "--map",
            "0.25",
            "--output",
            tmp_path / name,
        ]
        assert cli.main(list(map(str, words))) == 0
    nodes = xr.load_dataset(tmp_path / "map.nc").isel(site=slice(26, None))
    assert (
        nodes.sizes["site"] > 60
        and not (nodes.lon % 0.25).any()
        and nodes.wind_speed.notnull().all()
    )


def test_the_correlation_is_recovered_from_a_field_that_has_it():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(0, 3, (2, 40))
    covariance = 0.8 * np.exp(-111.2 * cdist(*[np.c_[lon, lat]] * 2) / 150) + 0.2 * np.eye(40)
    found = Correlation.fit(lon, lat, rng.multivariate_normal(np.zeros(40), covariance, 20_000))
    assert [found.range_km, found.power, found.nugget] == pytest.approx([150, 1, 0.2], rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_support_points_have_less_energy_distance_than_random_knots(seed):
    rng = np.random.default_rng(seed)
    points = np.r_[rng.normal(0, 1, (200, 2)), rng.normal(4, 0.3, (100, 2))]

    def energy(knots):
        return 2 * cdist(points[knots], points).mean() - cdist(points[knots], points[knots]).mean()

    chosen = support_points(points, 30)
    assert len(set(chosen)) == 30
    assert energy(chosen) < min(energy(rng.permutation(300)[:30]) for _ in range(50))
