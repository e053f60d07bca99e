"""Sweeps, folds and `windecho compare`, against studies that were run by themselves."""

import json
import os
import re
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from tests.support import planned, run, snakemake, stations, study, table
from windecho.cli import main
from windecho.core.locations import ROOT
from windecho.evaluation.significance import diebold_mariano
from windecho.evaluation.study import Study

CHANGES = {
    "methods": ["s-esn"],
    "spatial": {"hours": 50},
    "sweep": {"knots.spacing": [0.8, 0], "esn.members": [2, 3]},
    "folds": 2,
    "output": {"forecasts": ["s-esn"]},
}
ONE = "results/t/variants/esn.members=2,knots.spacing=0"
TARGETS = ("--", "scores", "sweep", "folds")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """A finished sweep, and the study `alone` that its variant ONE's config gives."""
    folder = tmp_path_factory.mktemp("swept")
    settings = study(folder, stations(), **CHANGES)
    alone = "results/alone/forecasts/s-esn.nc"
    snakemake(folder, settings, *TARGETS, "results/t/forecasts/s-esn.nc")
    given = yaml.safe_load((folder / ONE / "config.yaml").read_text())
    snakemake(folder, given | {"name": "alone"}, "--", "scores", alone)
    return folder, settings


def test_a_variant_equals_the_study_run_by_itself(swept):
    folder, _ = swept
    rows, alone = table(folder, "sweep"), table(folder, "scores", "alone")
    assert set(list(rows)[:2]) == {"knots.spacing", "esn.members"} and len(rows) == 4 * len(alone)
    for spacing, members, scores in ((0, 2, alone), (0.8, 3, table(folder, "scores"))):
        same = rows[(rows["knots.spacing"] == spacing) & (rows["esn.members"] == members)]
        pd.testing.assert_frame_equal(same[list(alone)].reset_index(drop=True), scores, rtol=1e-4)
    assert "has seen the test period" in (folder / "results/t/tables/sweep.tex").read_text()


def test_what_variants_share_is_done_once(swept):
    results = swept[0] / "results" / "t"

    def count(pattern):
        return len([path for path in results.rglob(pattern) if "fold=1" not in str(path)])

    assert (count("wind.nc"), count("trend.nc"), count("components_0.log")) == (1, 1, 1)
    assert (count("knots.nc"), count("s-esn/forecasts.nc")) == (2, 4)
    sums = [path for path in results.rglob("total_*.nc") if "fold=1" not in str(path)]
    assert sum(xr.load_dataset(path).attrs["members"] for path in sums) == 2 * 3


def test_a_new_value_runs_only_what_is_new_even_in_a_copy(swept, tmp_path):
    folder, settings = shutil.copytree(swept[0], tmp_path / "copy"), swept[1]
    shutil.rmtree(folder / ".snakemake")
    assert planned(snakemake(folder, settings, "-n", *TARGETS)) == set()
    more = settings | {"sweep": {"esn.members": [4, 2, 3], "knots.spacing": [0, 0.8]}}
    said = snakemake(folder, more, "-n", *TARGETS)
    rules = {re.sub(r"variant_\w{8}_", "", rule) for rule in planned(said)}
    assert rules == {"members", "ensemble_mean", "score", "score_tables", "sweep"}
    assert all("esn.members=4" in line for line in re.findall(r"output: .*variants.*", said))
    assert re.search(r"Sweep +6 variants: about", said)


def test_the_validation_and_the_seasons_are_scored_as_by_hand(swept):
    folder, _ = swept
    wind, trend = stations().wind_speed, xr.load_dataset(folder / "results/t/work/trend.nc")
    said = xr.load_dataset(folder / "results/t/forecasts/s-esn.nc").wind_speed.sel(lead=2)
    squares = np.square(said - wind.sel(time=said.time).values)
    by_hand = np.sqrt(squares.groupby("time.season").mean(...))
    seasons = table(folder, "seasons").query("method == 's-esn' and lead == 2")
    np.testing.assert_allclose(seasons.rmse_m_s, by_hand.sel(season=list(seasons.season)), 1e-5)

    residuals = Study(folder / "results/t/wind.nc", folder / "results/t/work/trend.nc").residuals(
        np.arange(trend.sizes["site"])
    )
    start, stop = trend.attrs["validation_rows"]
    rows = table(folder, "sweep").query("method == 'persistence' and sites == 'all' and lead == 1")
    expected = np.square(np.diff(residuals[start - 1 : stop], axis=0)).mean()
    np.testing.assert_allclose(rows.validation_mse, expected, 1e-5)


def test_the_folds_follow_one_another_and_are_pooled(swept):
    rows = table(swept[0], "folds").query("method == 's-esn' and sites == 'all' and lead == 1")
    first, last, both = (rows.set_index("fold").loc[name] for name in ("1", "2", "all"))
    assert np.datetime64(first.test_end) + 1 == np.datetime64(last.test_start)
    assert both["count"] == first["count"] + last["count"]
    pooled = np.average([first.mse, last.mse], weights=[first["count"], last["count"]])
    assert both.mse == pytest.approx(pooled) and first.mse != last.mse
    plain = table(swept[0], "scores").query("method == 's-esn' and sites == 'all' and lead == 1")
    assert last.mse == plain.mse.item()


def test_a_fold_is_fitted_on_nothing_that_comes_after_it(swept, tmp_path):
    folds, wind = table(swept[0], "folds"), stations()
    later = wind.time > np.datetime64(folds.test_end[0]) + np.timedelta64(23, "h")
    wind["wind_speed"][later] = 1.3 * stations(seed=5).wind_speed.values[later]
    changes = CHANGES | {"sweep": {}, "fold": 1}
    snakemake(tmp_path, study(tmp_path, wind, **changes), "--", "scores")
    alone = table(tmp_path, "scores")
    pd.testing.assert_frame_equal(folds[folds.fold == "1"][list(alone)], alone, rtol=1e-4)


def test_compare_pairs_the_forecasts_that_studies_share(swept, monkeypatch, capsys):
    monkeypatch.chdir(swept[0])
    for suffix in ("tex", "html", "csv"):
        assert main(["compare", "results/t", "results/alone", ONE, "--output", f"c.{suffix}"]) == 0
    assert "knots.spacing" in capsys.readouterr().out
    rows = pd.read_csv("c.csv").query("method == 's-esn' and lead == 1")
    first, second, variant = (row for _, row in rows.iterrows())
    squares = []
    for name in ("t", "alone"):
        said = xr.load_dataset(f"results/{name}/forecasts/s-esn.nc").wind_speed.sel(lead=1)
        squares.append(np.square(said.values - stations().wind_speed.sel(time=said.time).values))
    assert [first.rmse_m_s, second.rmse_m_s] == pytest.approx(
        np.sqrt(np.mean(squares, (1, 2))), 1e-5
    )
    test = diebold_mariano((squares[0] - squares[1]).sum(axis=1).astype(float), 48)
    assert (second.statistic, second.p_value) == pytest.approx(test, rel=1e-3)
    assert variant.rmse_m_s == pytest.approx(second.rmse_m_s, 1e-5)
    assert "esn.members = 2" in second.differs and set(rows.data) == {"synthetic"}


def test_compare_says_when_the_data_or_the_periods_differ(swept, tmp_path, capsys, caplog):
    wind = stations().isel(site=slice(3, None), time=slice(-200))
    wind["wind_speed"] *= 1.1
    snakemake(tmp_path, study(tmp_path, wind, methods=["persistence"]), "--", "scores")
    ours, theirs = swept[0] / "results" / "t", tmp_path / "results" / "t"
    assert main(["compare", str(ours), str(theirs), "--output", str(tmp_path / "c.csv")]) == 0
    assert all(text in caplog.text for text in ("periods differ", "data differ", "the 11 shared"))
    rows = pd.read_csv(tmp_path / "c.csv").query("lead == 1")
    assert set(rows["count"]) == {11 * 400}

    assert main(["compare", str(ours), str(ours / "variants" / "fold=1")]) == 1
    assert "no scored hour in common" in capsys.readouterr().err
    found = json.loads((theirs / "provenance.json").read_text())
    (theirs / "provenance.json").write_text(
        json.dumps(found | {"config_digest": "of a later config"})
    )
    assert main(["compare", str(ours), str(theirs)]) == 1
    assert "out of date" in capsys.readouterr().err


def test_a_variants_job_runs_without_the_fork_server_and_in_a_module_with_a_prefix(tmp_path):
    changes = {"methods": ["persistence"], "knots": {"spacing": 0}, "sweep": {"leads": [1]}}
    settings = study(tmp_path, stations(3, 600), **changes)
    (tmp_path / "Snakefile").write_text(
        f"module wind:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n    config: {settings!r}\n"
        "    prefix: 'inner'\nuse rule * from wind as wind_*\n"
    )
    words = [sys.executable, "-m", "snakemake", "--cores", "2", "--", "wind_sweep"]
    run(words, cwd=tmp_path, env=os.environ | {"WINDECHO_NO_FORK": "1"})
    assert set(table(tmp_path / "inner", "sweep").lead) == {1}
    assert len(list(tmp_path.rglob("wind.nc"))) == 1


def test_a_wrong_value_is_refused_before_any_job(tmp_path):
    settings = study(tmp_path, stations(), sweep={"knots.spacing": [0, -1]})
    said = snakemake(tmp_path, settings, fails=True)
    assert "the variant with knots.spacing = -1: knots.spacing cannot be -1" in said
    assert not (tmp_path / "results").exists()
