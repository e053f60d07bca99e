"""The native engine against convoSPAT: as recorded in every run, and live where it is installed."""

import os
import shutil
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.models.test_spatial import FIELDS, KNOTS, stationary
from tests.support import FIXTURES, run, snakemake, stations, study, table
from windecho.core.errors import InputError
from windecho.models.spatial import local, native
from windecho.models.spatial.kriging import Covariance
from windecho.models.spatial.mixture import PARAMETERS
from windecho.models.spatial.native import objective
from windecho.pipeline.guards import require_convospat

RECORDED = FIXTURES / "convospat_fits.csv"
SMOOTH = np.linalg.cholesky(Covariance(stationary([2, 0.7, 1, 0.02, 1, 1.5])).among(KNOTS)) @ FIELDS
PROBLEMS = {
    "ml": local.Problem(KNOTS, FIELDS),
    "reml": local.Problem(KNOTS, FIELDS, reml=True),
    "one hour": local.Problem(KNOTS, FIELDS[:, :1]),
    "smooth": local.Problem(KNOTS, SMOOTH),
}


@pytest.fixture(scope="module")
def convospat(tmp_path_factory):
    """The engine: with the real package if it is installed, and else with a stand-in."""
    if not (shutil.which("R") and find_spec("rpy2")):
        assert not os.environ.get("WINDECHO_REQUIRE_R"), "R or rpy2 is not installed"
        pytest.skip("R and rpy2 are not here: see `make setup-rpy2`")
    with pytest.MonkeyPatch.context() as patch:
        try:
            require_convospat()
        except InputError:
            library = str(tmp_path_factory.mktemp("library"))
            run(["R", "CMD", "INSTALL", "-l", library, str(FIXTURES / "convospat_stand_in")])
            patch.setenv("R_LIBS", library, prepend=os.pathsep)
            warnings.warn("convoSPAT is not installed: R ran the tests' STAND-IN", stacklevel=1)
        from windecho.models.spatial import convospat

        convospat.robjects.r('.libPaths(c(strsplit(Sys.getenv("R_LIBS"), ":")[[1]], .libPaths()))')
        yield convospat


@pytest.mark.parametrize("before", [None, "/a/folder"])
@pytest.mark.slow
def test_starting_r_leaves_the_library_path_of_child_processes_alone(convospat, before):
    code = "import os, windecho.models.spatial.convospat; os.system('echo =$LD_LIBRARY_PATH=')"
    plain = {name: value for name, value in os.environ.items() if name != "LD_LIBRARY_PATH"}
    given = plain | ({"LD_LIBRARY_PATH": before} if before else {})
    assert f"={before or ''}=" in run([sys.executable, "-c", code], env=given).split()


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_native_optimum_is_as_good_as_the_recorded_one(name):
    recorded, problem = pd.read_csv(RECORDED, index_col=0).loc[name], PROBLEMS[name]
    there = objective(
        recorded[PARAMETERS].to_numpy(float), problem.points, problem.fields, problem.reml
    )[0]
    assert there == pytest.approx(recorded.objective, abs=1e-6)
    assert native.fit(problem).objective <= recorded.objective + 1e-3 * abs(recorded.objective)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.slow
def test_convospat_still_finds_what_was_recorded(convospat, name):
    fit = convospat.fit(PROBLEMS[name])
    assert not fit.failure
    assert fit.objective == pytest.approx(
        pd.read_csv(RECORDED, index_col=0).objective[name], rel=1e-3
    )


def test_an_error_in_r_is_reported_as_a_failed_fit(convospat):
    assert convospat.fit(local.Problem(KNOTS, FIELDS[:7])).failure


def test_a_study_gets_the_same_scores_from_both_engines(convospat, tmp_path):
    settings, scores = study(tmp_path, stations(25), methods=["var"]), {}
    for engine in ("native", "convospat"):
        snakemake(
            tmp_path, settings | {"spatial": {"engine": engine, "hours": 100}}, "--", "scores"
        )
        scores[engine] = table(tmp_path, "scores").mse
    assert table(tmp_path, "mixture").engine[0] == convospat.version()
    np.testing.assert_allclose(scores["native"], scores["convospat"], rtol=0.01)


def test_without_r_nothing_runs(tmp_path):
    settings = study(tmp_path, stations(), spatial={"engine": "convospat"})
    no_r = {name: value for name, value in os.environ.items() if name != "R_HOME"} | {
        "PATH": str(tmp_path)
    }
    for program in Path("/usr/bin").glob("[a-z]*"):
        (tmp_path / program.name).symlink_to(program)
    assert "make setup-r" in snakemake(tmp_path, settings, fails=True, env=no_r)
    assert not (tmp_path / "results").exists()


if __name__ == "__main__":
    from windecho.models.spatial import convospat as live

    fits = {name: live.fit(problem) for name, problem in PROBLEMS.items()}
    rows = {name: [*fit.parameters, fit.objective, live.version()] for name, fit in fits.items()}
    pd.DataFrame.from_dict(rows, "index", columns=[*PARAMETERS, "objective", "engine"]).to_csv(
        RECORDED, index_label="problem"
    )
