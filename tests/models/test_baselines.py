import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal
from statsmodels.tsa.arima.model import ARIMA

from tests.support import SPLIT, series
from windecho.core.geometry import Domain
from windecho.core.timeline import Split, elapsed_hours
from windecho.models import lorenz
from windecho.models.baselines import arima, frk, var
from windecho.models.baselines.eof import leading_eofs
from windecho.models.trend import Trend, candidate_periods, harmonics, regress

ORDERS = arima.Orders([0, 1, 2, 3], [0, 1], [0, 1, 2])


def arma(steps, seed=0):
    noise = np.random.default_rng(seed).standard_normal(steps)
    return (0.3 + lfilter([1, 0.4], [1, -1.1, 0.3], noise)).astype("f4")


@pytest.mark.parametrize("order", [(2, 0, 1), (1, 1, 1), (0, 1, 0), (3, 0, 0)])
def test_arima_forecasts_equal_statsmodels_at_the_same_coefficients(order):
    y = arma(500)
    model = arima.with_statsmodels(y, [order], ORDERS)[0]
    out = np.empty((3, 1), np.float32)
    arima.predict(y, model, ORDERS.ar_terms, 499, out)
    with warnings.catch_warnings(action="ignore"):
        expected = ARIMA(y.astype(float), order=order).fit(low_memory=False).forecast(3)
    np.testing.assert_allclose(out[:, 0], expected, atol=2e-3)


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.slow
def test_arima_recovers_known_coefficients(missing):
    y = arma(40_000)
    y[np.repeat(np.random.default_rng(1).random(800) < missing, 50)] = np.nan
    model = arima.native(y, [(2, 0, 1)], ORDERS)[0]
    np.testing.assert_allclose(model, [0.3, 1.1, -0.3, 0, 0, 0.4, 0], atol=0.08)


def test_arima_chooses_its_order_without_the_test_period():
    y = arma(1500)
    order, models = arima.fit_site(y, SPLIT, ORDERS, arima.native)
    y[1200:] = 99
    assert sum(order) >= 2
    np.testing.assert_array_equal(arima.fit_site(y, SPLIT, ORDERS, arima.native)[1], models)


@pytest.mark.parametrize(("site", "order"), [(0, (2, 0, 1)), (17, (1, 1, 2)), (30, (3, 0, 2))])
def test_arima_scores_as_statsmodels_does_on_real_wind(real, site, order):
    wind = xr.load_dataset(real / "knmi" / "knmi_2016_2019.nc").isel(site=[site])
    times, speed, periods = (
        wind.time.values,
        wind.wind_speed.values,
        candidate_periods(2, 3, [], True),
    )
    split = Split(range(17_543), range(17_543, 26_303), range(26_303, len(times)))
    trend = Trend(
        periods,
        *regress(harmonics(elapsed_hours(times[:26_303], True), periods), speed[:26_303]),
        True,
    )
    y, errors = trend.residuals(speed, trend.mean(times)), []
    for engine in arima.ENGINES.values():
        models = np.tile(engine(y[:26_303, 0], [order], ORDERS), (1, 2, 1))
        forecasts = arima.forecast(y, models, ORDERS.ar_terms, split, 3)
        scored = [split.scored(split.test, lead) for lead in (1, 2, 3)]
        errors.append(
            [np.mean((f[o] - y[t]) ** 2) for f, (o, t) in zip(forecasts, scored, strict=True)]
        )
    np.testing.assert_allclose(*errors, rtol=0.005)


def test_var_equals_a_ridge_regression_and_finds_the_order():
    noise = np.random.default_rng(0).standard_normal((1500, 3))
    y = lfilter([1], [1, -0.2, -0.6], noise, axis=0).astype("f4")
    result = var.backtest(y, SPLIT, 2, [1, 2], [1.0, 1e6])
    assert (result.lags, result.ridge) == (2, 1.0)
    design = np.column_stack([np.ones(1499), y[1:], y[:-1]]).astype(float)  # origins from 1
    for lead in (1, 2):
        rows = design[:1197]
        b = np.linalg.solve(rows.T @ rows + np.eye(7), rows.T @ y[1 + lead : 1198 + lead])
        np.testing.assert_allclose(
            result.forecasts[lead - 1, 300:], design[1198:1498] @ b, atol=1e-4
        )


def test_eofs_are_the_leading_singular_vectors():
    rng = np.random.default_rng(0)
    data = (
        (rng.standard_normal((400, 90)) * 0.85 ** np.arange(90))
        @ np.linalg.qr(rng.standard_normal((90, 90)))[0]
    ).astype("f4")
    eofs = leading_eofs(lambda: np.array_split(data, 4, axis=1), data.shape, 8, 0)
    np.testing.assert_allclose(np.abs(np.linalg.svd(data)[2][:8] @ eofs), np.eye(8), atol=2e-3)


class DenseFrk:
    """The model with every matrix written out."""

    def __init__(self):
        self.points = np.random.default_rng(0).random((130, 2)) * [3, 3]
        self.grids = frk.nested_grids(Domain(self.points), 2)
        self.basis, resolutions = frk.spatial_basis(self.points, self.grids)
        self.model = frk.FrkModel(resolutions, 0.3, 3, 1.875)

    def covariance(self, model, steps):
        centres = np.arange(-3.0, steps + 3)
        in_time = frk.bisquare(np.arange(steps)[:, None] - centres, 1.875)
        functions, blocks = [], []
        for (places, spacing), r in zip(self.grids, model.resolutions, strict=True):
            functions.append(
                np.kron(in_time, frk.bisquare(cdist(self.points, places), 1.875 * spacing))
            )
            apart = np.abs(centres[:, None] - centres)
            blocks.append(
                r.variance
                * np.kron(
                    np.exp(-apart / r.time_range), np.exp(-cdist(places, places) / r.space_range)
                )
            )
        design = np.hstack(functions)
        return design @ block_diag(*blocks) @ design.T + model.fine_variance * np.eye(len(design))


def test_frk_forecasts_equal_dense_kriging():
    dense, y = DenseFrk(), series(3, 130).astype(float)
    covariance = dense.covariance(dense.model, 5)
    expected = covariance[390:, :390] @ np.linalg.solve(covariance[:390, :390], y.ravel())
    window = frk.windows(y @ dense.basis, range(2, 3), 3)[0]
    np.testing.assert_allclose(
        (dense.model.gain(2) @ window @ dense.basis.T).ravel(), expected, atol=1e-6
    )


def test_em_raises_the_dense_likelihood_and_finds_the_noise():
    dense = DenseFrk()
    truth = frk.FrkModel(dense.model.resolutions, 0.1, 3, 1.875)
    samples = np.random.default_rng(1).multivariate_normal(
        np.zeros(390), dense.covariance(truth, 3), 300
    )
    coordinates = (samples.reshape(300, 3, 130) @ dense.basis).reshape(300, -1)
    onto = np.kron(np.eye(3), dense.basis)
    model, deviances = dense.model, []
    for _ in range(30):
        normal = multivariate_normal(cov=onto.T @ dense.covariance(model, 3) @ onto)
        exact = -2 * normal.logpdf(coordinates).mean() / onto.shape[1] - np.log(2 * np.pi)
        model, deviance = frk.em_step(model, coordinates.T @ coordinates / 300)
        assert deviance == pytest.approx(exact, abs=1e-6)
        deviances.append(deviance)
    assert (np.diff(deviances) < 1e-6).all()
    assert model.fine_variance == pytest.approx(0.1, rel=0.05)


def test_lorenz_is_integrated_accurately():
    start = np.random.default_rng(0).standard_normal(5)

    def slope(_, y):
        return 1.4 * (np.roll(y, -1) - np.roll(y, 2)) * np.roll(y, 1) - y + 8

    exact = solve_ivp(
        slope, (0, 3), start, "DOP853", np.linspace(0, 3, 31), rtol=1e-12, atol=1e-12
    ).y.T
    np.testing.assert_allclose(lorenz.integrate(start, 1.4, 31), exact, atol=1e-5)


def test_no_method_beats_the_noise_of_the_lorenz_observations():
    errors = lorenz.compare(lorenz.simulate(1.0, 0, 0), 0)
    assert all(0.9 < one < three for one, _, three in errors.values())
    assert all(errors[method][2] < errors["persistence"][2] for method in ("esn", "var", "arima"))


def test_an_arima_fit_that_explodes_in_the_gaps_falls_back():
    """ARMA(1, 2) with these terms is stable, but not when every third value is missing."""
    orders = arima.Orders([0, 1], [0], [0, 2])
    unstable = orders.model(0, np.array([0.9]), 0, np.array([1.6, 0.9]))
    values = lfilter([1, 1.6, 0.9], [1, -0.9], np.random.default_rng(0).standard_normal(1500))

    def engine(series, wanted, orders):
        own = arima.native(series, wanted, orders)
        return np.array(
            [unstable if o == (1, 0, 2) else m for o, m in zip(wanted, own, strict=True)]
        )

    assert arima.fit_safely(values, SPLIT, orders, engine)[::2] == ((1, 0, 2), False)
    values[1200::3] = np.nan
    persistence = np.square(np.diff(values[1199:][np.isfinite(values[1199:])])).sum()
    assert arima.squared_errors(values, unstable[None], 1, 1200) > 20 * persistence
    order, models, fell_back = arima.fit_safely(values, SPLIT, orders, engine)
    assert fell_back and order == (1, 0, 0)
    assert arima.squared_errors(values, models, 1, 1200).max() < 1.2 * persistence
