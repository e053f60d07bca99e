import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from tests.support import FIXTURES
from windecho.core.errors import InputError
from windecho.core.geometry import Domain, plane
from windecho.models.knots import default_spacing, regular_knots, windy_sites
from windecho.models.spatial import local, matern, native
from windecho.models.spatial.kriging import Covariance, Kriging
from windecho.models.spatial.mixture import PARAMETERS, Mixture
from windecho.models.spatial.native import objective
from windecho.models.spatial.tables import read_given, to_mixture

REFERENCE = FIXTURES / "reference"
KNOTS, TARGETS = (
    pd.read_csv(REFERENCE / f"{name}.csv").to_numpy() for name in ("knots", "targets")
)
FIELDS = np.loadtxt(REFERENCE / "fields.csv", delimiter=",")


def published():
    table, bandwidth = read_given("published")
    return to_mixture(table.assign(bandwidth=bandwidth), KNOTS)


def stationary(parameters):
    return Mixture(np.zeros((1, 2)), np.array([parameters]), 1.0)


def test_covariance_matches_the_authors():
    expected = np.loadtxt(REFERENCE / "knot_covariance.csv", delimiter=",")
    np.testing.assert_allclose(Covariance(published()).among(KNOTS), expected, rtol=0, atol=1e-8)


def test_weights_match_the_authors():
    expected = np.loadtxt(REFERENCE / "kriging_weights.csv", delimiter=",")
    np.testing.assert_allclose(
        Kriging(published(), KNOTS).weights(TARGETS), expected, rtol=0, atol=1e-6
    )


@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize(
    ("reml", "column"), [(False, "ml_zero_mean"), (True, "reml_constant_mean")]
)
def test_likelihood_matches_convospat_and_its_gradient_is_exact(row, reml, column):
    expected = pd.read_csv(REFERENCE / "local_likelihood.csv").iloc[row]
    parameters = expected[PARAMETERS].to_numpy(float)
    value, gradient = objective(parameters, KNOTS, FIELDS, reml)
    assert value == pytest.approx(expected[column], abs=1e-6)
    position = np.log(parameters, out=parameters.copy(), where=local.IS_LOG)
    numerical = approx_fprime(
        position, lambda x: objective(local.natural(x), KNOTS, FIELDS, reml)[0], 1e-6
    )
    np.testing.assert_allclose(gradient, numerical, rtol=1e-3, atol=2e-3)


@given(st.floats(0.05, 8), st.floats(-5, 1.5))
def test_the_table_equals_the_bessel_function(smoothness, log_distance):
    covariance = Covariance(stationary([1, 1, 0, 0, 1, smoothness]))
    tabulated = covariance.between(np.zeros((1, 2)), np.array([[10**log_distance, 0]]))[0, 0]
    assert tabulated == pytest.approx(
        matern.correlation(np.array(10**log_distance), smoothness), abs=2e-9
    )


@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_the_covariance_in_use_is_positive_definite(seed):
    rng = np.random.default_rng(seed)
    low, high = [0.01, 0.01, 0, 0, 0.2, 0.2], [4, 4, 1.5, 1e-3, 3, 4]
    mixture = Mixture(3 * rng.random((4, 2)), rng.uniform(low, high, (4, 6)), rng.uniform(0.05, 2))
    points = 3 * rng.random((60, 2))
    points[1] = points[0]
    matrix = Kriging(mixture, points).covariance.among(points)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-12)
    assert np.linalg.eigvalsh(matrix).min() > 0


def test_steins_form_takes_over_where_equation_5_is_not_a_covariance():
    parameters = np.array([[4, 4, 0, 1e-5, 1, 0.5], [4, 4, 0, 1e-5, 1, 5]])
    mixture = Mixture(np.array([[0.0, 0], [1, 0]]), parameters, 0.1)
    points = np.column_stack([np.linspace(0, 1, 30), np.zeros(30)])
    assert np.linalg.eigvalsh(Covariance(mixture).among(points)).min() < 0
    assert Kriging(mixture, points).covariance.stein


def test_the_fit_recovers_known_parameters():
    truth, rng = [0.6, 0.15, 0.5, 0.05, 1.2, 1.3], np.random.default_rng(0)
    points = 3 * rng.random((120, 2))
    fields = np.linalg.cholesky(Covariance(stationary(truth)).among(points)) @ rng.standard_normal(
        (120, 400)
    )
    fit = native.fit(local.Problem(points, fields))
    assert not fit.failure
    np.testing.assert_allclose(fit.parameters, truth, rtol=0.1)


def test_a_lonely_component_takes_its_nearest_sites():
    rng = np.random.default_rng(0)
    sites, widened = local.neighbourhood(KNOTS, KNOTS[0], 1e-3, 900, rng)
    assert widened and len(sites) == local.WIDENED_SITES and 0 in sites


def test_gappy_sites_and_hours_are_left_out_of_a_fit():
    fields = np.ones((6, 100))
    fields[2, :90] = fields[4, :10] = np.nan
    points, kept = local.without_gaps(KNOTS[:6], fields)
    assert kept.shape == (5, 90) and np.array_equal(points, KNOTS[[0, 1, 3, 4, 5]])


def test_a_given_mixture_out_of_range_is_refused(tmp_path):
    (tmp_path / "m.csv").write_text("lon,lat,lam1,lam2,eta,tausq,sigmasq,kappa\n1,2,-1,1,0,0,1,1\n")
    with pytest.raises(InputError, match="line 2: a parameter"):
        read_given(str(tmp_path / "m.csv"))


def test_regular_knots_are_the_sites_nearest_the_nodes_inside_the_domain():
    lon, lat = (
        axis.ravel() for axis in np.meshgrid(np.arange(21) / 10 + 0.01, np.arange(21) / 10 + 0.01)
    )
    points = plane(lon, lat)[(lon < 1.25) | (lat < 1.25)]
    found = {tuple(point) for point in (points[regular_knots(Domain(points), 0.5)] - 0.01).round(6)}
    nodes = [0, 0.5, 1, 1.5, 2]
    assert found == {(x, y) for x in nodes for y in nodes if x < 1.25 or y < 1.25}


def test_windy_knots_skip_those_near_on_either_axis():
    points = np.array([[0, 0], [0.003, 5], [5, 0.004], [1, 1], [2, 2]])
    assert list(windy_sites(points, np.array([9, 8, 7, 6.5, 5]), 6, 0.005)) == [0, 3]


def test_the_default_spacing_suits_the_number_of_sites():
    assert default_spacing(Domain(KNOTS)) == 0
    domain = Domain(np.random.default_rng(0).random((10_000, 2)) * 10)
    assert 500 < len(regular_knots(domain, default_spacing(domain))) < 700


def test_a_domain_across_the_date_line_is_in_one_piece():
    assert plane(np.array([179.0, -179.5, 178]), np.zeros(3))[:, 0].tolist() == [179, 180.5, 178]
