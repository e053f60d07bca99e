"""A user's estimators and forecasts, against the equations written naively."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.support import planned, snakemake, stations, study, table
from windecho.core.errors import InputError
from windecho.core.gaps import fill
from windecho.evaluation.study import Study
from windecho.methods import config
from windecho.pipeline.stages.custom import backtest, given

CODE = """import numpy as np

class Ridge:
    def __init__(self, alpha=1):
        self.alpha = alpha
    def fit(self, X, Y):
        assert np.isfinite(X).all() and np.isfinite(Y).all()
        X = X.astype(float)
        self.B = np.linalg.solve(X.T @ X + self.alpha * np.eye(X.shape[1]), X.T @ Y)
    def predict(self, X):
        return X @ self.B

class OneOutput(Ridge):
    def get_params(self):
        return {}
    def fit(self, X, y):
        if y.ndim > 1:
            raise ValueError("y should be a 1d array")
        super().fit(X, y)

class Peeks(Ridge):
    def predict(self, X):
        return np.tile(np.roll(X, -1, axis=0)[:, : self.B.shape[1] // 3], 3)

class Raises(Ridge):
    def fit(self, X, Y):
        raise KeyError("no such thing")

class Narrow(Ridge):
    def predict(self, X):
        return X[:, 0]

class Empty(Ridge):
    def predict(self, X):
        return np.nan * (X @ self.B)
"""
WIND = stations()
WIND["wind_speed"][300:320, 2] = np.nan
TEST = WIND.time.values[1800:]


def told():
    """Forecasts that are 0.5 m/s too high, with quantiles 1 m/s to each side, at three leads."""
    truth = (
        WIND.wind_speed.sel(time=TEST).to_dataframe().reset_index()[["time", "site", "wind_speed"]]
    )
    rows = pd.concat([truth.assign(lead=lead) for lead in (1, 2, 3)], ignore_index=True)
    return rows.assign(forecast=rows.pop("wind_speed") + 0.5)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("custom")
    (folder / "mine.py").write_text(CODE)
    rows = told().query("not (site == 's03' and lead == 2 and time >= '2020-04-01')")
    rows.assign(**{"q0.1": rows.forecast - 1, "q0.9": rows.forecast + 1}).to_csv(
        folder / "op.csv.gz"
    )
    own = {
        "at_sites": {"estimator": "mine.py:Ridge", "lags": 4, "options": {"alpha": "1e2"}},
        "at-knots": {"estimator": "mine.py:Ridge", "lags": 2, "at": "knots"},
        "Operator": {"files": ["op.csv.gz"]},
    }
    settings = study(
        folder, WIND, methods=["persistence"], custom_methods=own, spatial={"hours": 50}
    )
    snakemake(folder, settings, "--", "tables", "results/t/figures/further_methods.pdf")
    return folder, settings


def files(folder):
    return {"wind": f"{folder}/results/t/wind.nc", "trend": f"{folder}/results/t/work/trend.nc"}


def entry(**keys):
    whole = {"name": "x", "input": {"files": ["x"]}, "custom_methods": {"m": keys}}
    return config.resolve(whole)["custom_methods"]["m"]


def fitted(folder, target, name, **keys):
    series = {"knot_series": f"{folder}/results/t/work/knot_series.nc"} if "at" in keys else {}
    settings = entry(estimator=f"{folder}/mine.py:{name}", **keys)
    backtest.run(**files(folder), forecasts=target, method="m", settings=settings, seed=0, **series)
    return xr.load_dataset(target)


def read(folder, path, **keys):
    made = {name: path.with_name(f"{name}.nc") for name in ("forecasts", "lacking")}
    reading = {"time_zone": None, "table": {"stamp": None}, "stamp": "auto"}
    settings = entry(files=[str(path)], **keys)
    given.run(**files(folder), **made, method="m", settings=settings, reading=reading)
    return xr.load_dataset(made["forecasts"])


def test_an_estimator_gets_windows_of_the_past_and_is_refitted_for_the_test(finished):
    folder = finished[0]
    y = xr.load_dataset(folder / "results/t/work/knot_series.nc").residual.values.astype(float)
    found = xr.load_dataset(folder / "results/t/work/at-knots/forecasts.nc").forecast.values

    y = fill(y)
    for stop, origin in ((1200, 1500), (1800, 2000)):
        inputs = np.array([np.r_[y[t], y[t - 1]] for t in range(1, stop - 3)])
        targets = np.array([y[t + 1 : t + 4].ravel() for t in range(1, stop - 3)])
        weights = np.linalg.solve(inputs.T @ inputs + np.eye(inputs.shape[1]), inputs.T @ targets)
        expected = (np.r_[y[origin], y[origin - 1]] @ weights).reshape(3, -1)
        np.testing.assert_allclose(found[:, origin - 1199], expected, atol=1e-4)


def test_at_the_sites_a_row_is_one_site(finished, tmp_path):
    y = Study(**files(finished[0])).residuals(np.arange(14))

    x = fill(y)
    rows = [
        (x[t - 3 : t + 1, s][::-1], y[t + 1 : t + 4, s]) for t in range(3, 1797) for s in range(14)
    ]
    inputs, targets = (np.array(each, float) for each in zip(*rows, strict=True))
    inputs, targets = (each[np.isfinite(targets).all(axis=1)] for each in (inputs, targets))
    weights = np.linalg.solve(inputs.T @ inputs + 100 * np.eye(4), inputs.T @ targets)
    found = xr.load_dataset(finished[0] / "results/t/work/at_sites/forecasts.nc").forecast
    np.testing.assert_allclose(found[:, 2000 - 1199], weights.T @ x[2000:1996:-1], atol=1e-4)
    singly = fitted(finished[0], tmp_path / "f.nc", "OneOutput", lags=4, options={"alpha": 100})
    np.testing.assert_allclose(singly.forecast, found, atol=1e-5)


def test_an_estimator_cannot_read_the_future_from_the_next_row(finished, tmp_path):
    found = fitted(finished[0], tmp_path / "f.nc", "Peeks", at="knots")
    y = xr.load_dataset(finished[0] / "results/t/work/knot_series.nc").residual.values
    np.testing.assert_array_equal(found.forecast[0], y[1199:-1])  # persistence, and no better
    assert "one origin at a time" in found.notes


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("Raises", {}, "its `fit` raised KeyError in line 27: 'no such thing'"),
        (
            "Narrow",
            {},
            r"returned the shape \(64,\) for 64 rows. Return the shape of Y, here \(64, 3\)",
        ),
        ("Empty", {}, "returned NaN"),
        ("Absent", {}, "importing it raised AttributeError"),
        ("Ridge", {"options": {"alfa": 1}}, "making it raised TypeError"),
    ],
)
def test_a_fault_of_an_estimator_is_one_clear_error(finished, tmp_path, name, keys, cause):
    with pytest.raises(InputError, match=f"custom_methods.m .*mine.py:{name}.*{cause}"):
        fitted(finished[0], tmp_path / "f.nc", name, **keys)


def test_forecasts_are_scored_as_they_stand_on_the_hours_that_all_have(finished):
    folder = finished[0]
    scores = table(folder, "scores").query("sites == 'all'")
    np.testing.assert_allclose(scores[scores.method == "Operator"].rmse_m_s, 0.5, rtol=1e-4)
    counts = scores.groupby("lead")["count"].unique().map(list).tolist()
    assert counts == [[14 * 600], [14 * 599 - 9 * 24], [14 * 598]]
    covered = table(folder, "coverage").query("method == 'Operator' and sites == 'all'")
    assert covered.groupby("level").coverage.min()[0.8] == 1
    assert table(folder, "energy").groupby("lead").energy_kwh.nunique().max() == 1
    assert table(folder, "portfolio").groupby("lead")["count"].nunique().max() == 1
    assert "lacks 216 of" in xr.load_dataset(folder / "results/t/work/Operator/forecasts.nc").notes
    further = (folder / "results/t/tables/further_methods.tex").read_text()
    assert all(name in further for name in (r"at\_sites", "at-knots", "Operator"))


def test_editing_a_file_reruns_its_methods_alone(finished):
    folder, settings = finished
    (folder / "mine.py").write_text(CODE + "\nEDITED = True\n")
    said = snakemake(folder, settings, "-n", "--", "scores")
    (folder / "mine.py").write_text(CODE)
    assert planned(said) == {"custom_estimator", "score", "score_tables", "scores"}
    assert "method=persistence" not in said and "method=Operator" not in said


def issued(rows):
    return rows.assign(issued=rows.time - pd.to_timedelta(rows.pop("lead"), "h"))


FORMS = {
    "issued.csv": lambda rows, path: issued(rows).to_csv(path, index=False),
    "zoned.csv": lambda rows, path: rows.assign(
        time=rows.time.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")
    ).to_csv(path, sep=";", decimal=",", index=False),
    "kmh.csv": lambda rows, path: rows.assign(
        **{"Forecast (km/h)": 3.6 * rows.pop("forecast"), "lead (min)": 60 * rows.pop("lead")}
    ).to_csv(path, index=False),
    "every_lead.csv": lambda rows, path: rows[rows.pop("lead") == 1].to_csv(path, index=False),
    "table.parquet": lambda rows, path: issued(rows).to_parquet(path),
    "cube.nc": lambda rows, path: (
        rows.set_index(["lead", "time", "site"]).to_xarray().to_netcdf(path)
    ),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_of_a_file_gives_the_same_forecasts(finished, tmp_path, name):
    FORMS[name](told(), tmp_path / name)
    found, study_ = read(finished[0], tmp_path / name), Study(**files(finished[0]))
    block = study_.block(np.arange(14))
    speed = block.trend.speed(found.forecast.values[1, 600:-1], block.mean[1801:])
    np.testing.assert_allclose(speed, WIND.wind_speed[1801:] + 0.5, rtol=1e-4)
    assert "have no width" in found.notes and "lacks" not in found.notes


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows[rows.lead < 3], "no forecast for the test period, .* at lead 3"),
        (lambda rows: rows.assign(site="elsewhere"), "it has the sites elsewhere"),
        (
            lambda rows: rows.assign(forecast=rows.forecast + rows.pop("lead")),
            "different forecasts",
        ),
        (lambda rows: rows.assign(forecast=rows.forecast / 100), "Give their unit"),
        (
            lambda rows: rows.assign(time=rows.time + pd.Timedelta("20min")),
            "not one of the study's",
        ),
        (lambda rows: rows.rename(columns={"forecast": "value"}), "no header names the column"),
    ],
)
def test_a_file_that_cannot_be_scored_is_refused(finished, tmp_path, change, cause):
    change(told()).to_csv(tmp_path / "bad.csv", index=False)
    with pytest.raises(InputError, match=f"bad.csv.*{cause}"):
        read(finished[0], tmp_path / "bad.csv")
