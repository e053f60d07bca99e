"""The spatial field of the synthetic wind, and of the synthetic archive."""

import netCDF4
import numpy as np
import pytest

from benchmarks import field, synthetic_archive
from tests.support import snakemake
from windecho.models.spatial import local, native
from windecho.models.spatial.kriging import Covariance
from windecho.models.spatial.mixture import Mixture
from windecho.sources import archive, synthetic
from windecho.sources.archive_layout import ALL_SITES, KNOTS


def surface_wind(folder):
    """U10 and V10 (time, south_north, west_east) of the WRF files in `folder`."""
    parts = []
    for path in sorted(folder.glob("wrfout_*")):
        with netCDF4.Dataset(path) as file:
            parts.append([file["U10"][:].data, file["V10"][:].data])
    return np.concatenate(parts, axis=1)


@pytest.mark.parametrize("asked", [{}, {"nonstationary": True}])
def test_a_config_gets_the_wind_of_earlier_releases_unless_it_asks_for_more(tmp_path, asked):
    wind = {"sites": 40, "years": 1, "outline": False} | asked
    folder = "results/old/work/synthetic/0"
    snakemake(tmp_path, {"name": "old", "input": {"synthetic": wind}}, "--", folder)
    u, v = surface_wind(tmp_path / folder)
    # What release 462639c wrote for hours 0, 11 and 22.
    released = [3.328659, 3.141262, 2.102892, -0.431690, -4.109768, -0.313505]
    same = np.allclose([*u[:24:11, 2, 3], *v[:24:11, 5, 1]], released, atol=1e-5)
    assert same == (not asked)


def test_nonstationary_wind_has_each_regions_range_and_direction(tmp_path):
    grid = synthetic.Grid.build(1000, outline=True)
    synthetic.write_hours(tmp_path, grid, range(2400), 0, nonstationary=True)
    u = surface_wind(tmp_path)[0].reshape(100, 24, *grid.lon.shape)
    u = (u - u.mean(axis=0)).reshape(2400, *grid.lon.shape)

    def decorrelation(lon, lat, east, north):
        """One minus the correlation with the cell that many cells away."""
        y, x = np.unravel_index(np.hypot(grid.lon - lon, grid.lat - lat).argmin(), grid.lon.shape)
        return 1 - np.corrcoef(u[:, y, x], u[:, y + north, x + east])[0, 1]

    (coast_ne, coast_nw), (desert_ne, desert_nw) = (
        [decorrelation(*place, east, 2) for east in (2, -2)] for place in ((39, 22), (52, 20))
    )
    assert coast_ne > 1.3 * coast_nw and desert_nw > 1.3 * desert_ne
    assert coast_ne + coast_nw > 2 * (desert_ne + desert_nw)


def patch(lon, lat, count=14):
    """A square of sites with the paper's spacing."""
    steps = 0.055 * (np.arange(count) - count // 2)
    return np.column_stack([axis.ravel() for axis in np.meshgrid(lon + steps, lat + steps)])


def test_the_archives_draws_have_the_published_covariance_and_join_up():
    points = np.vstack([patch(40, 22, 9), patch(49, 21, 9)])
    mixture = synthetic_archive.published_mixture(points)
    drawn = synthetic_archive.Field(mixture, points, 0)
    y, expected = drawn.draw(20_000, every=500), Covariance(mixture).among(points)
    assert np.abs(y @ y.T / y.shape[1] - expected).max() < 0.04
    whole = np.square(np.diff(drawn.draw(2000))).mean()
    by_the_hour = np.square(np.diff(np.hstack([drawn.draw(1) for _ in range(100)]))).mean()
    assert by_the_hour == pytest.approx(whole, rel=0.3) and whole < 0.5 * y.var()


def test_the_native_engine_recovers_the_field_and_kriges_better_than_a_stationary_fit():
    centres = np.array([[36.8, 27.5], [52.0, 20.9]])
    points = np.vstack([patch(*centre) for centre in centres])
    true = synthetic_archive.published_mixture(points)
    drawn = synthetic_archive.Field(true, points, 0)
    segments = zip(np.split(points, 2), np.split(drawn.draw(300, 52).astype(float), 2), strict=True)
    problems = [local.Problem(*segment) for segment in segments]
    fitted = np.array([native.fit(problem).parameters for problem in problems])
    misses = field.misses(fitted, true.at(centres))
    assert misses.pop("angle_miss_degrees") < 5 and max(misses.values()) < 0.15
    later, knots = drawn.draw(2000, 52), np.arange(0, len(points), 17)
    best, ours, stationary = (
        field.kriging_mse(mixture, points, knots, later)
        for mixture in (
            true,
            Mixture(centres, fitted, 2.0),
            Mixture(centres[:1], field.stationary_fit(problems)[None], 1.0),
        )
    )
    assert ours < 1.005 * best and stationary > 1.01 * best


def test_the_synthetic_archive_is_read_as_the_authors_is_and_overwrites_nothing(tmp_path):
    synthetic_archive.write(tmp_path, sites=200, hours=480)
    segment = archive.describe(str(tmp_path / ALL_SITES))
    speed = segment.read_sites(slice(None))
    assert speed.shape == (480, 200) and 2 < speed.mean() < 6 and "synthetic" in segment.attributes
    with netCDF4.Dataset(tmp_path / ALL_SITES) as big, netCDF4.Dataset(tmp_path / KNOTS) as small:
        lon, lat = archive.knot_places(str(tmp_path))
        knots = np.isin(segment.sites.lon + 1j * segment.sites.lat, lon + 1j * lat)
        np.testing.assert_array_equal(
            big["wind_residual_all_locations"][:][knots], small["wind_residual"][:]
        )
    farms = archive.farms(str(tmp_path))[0]
    assert knots[farms].all() and speed[:, farms].mean() > speed.mean()
    with pytest.raises(SystemExit, match="already has"):
        synthetic_archive.write(tmp_path, sites=200, hours=480)
