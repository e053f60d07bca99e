"""A sweep with a custom method through the shipped profile, on the test cluster."""

import pandas as pd
import pytest

from tests.pipeline.test_custom_methods import CODE
from tests.support import run, snakemake, stations, study, table
from windecho.core.locations import ROOT

pytestmark = pytest.mark.slurm


def test_a_sweep_runs_as_slurm_jobs_and_equals_a_local_run(tmp_path):
    changes = {"methods": ["persistence"], "knots": {"spacing": 0}, "spatial": {"hours": 50}}
    changes["custom_methods"] = {"mine": {"estimator": "mine.py:Ridge"}}
    changes["sweep"] = {"custom_methods.mine.options.alpha": [1, 1e4]}
    cluster = ["--profile", str(ROOT / "workflow" / "profiles" / "slurm")]
    cluster += ["--slurm-init-seconds-before-status-checks", "2"]
    cluster += [
        "--seconds-between-status-checks",
        "2",
        "--default-resources",
        "slurm_partition=test",
    ]
    for name, options in (("local", []), ("cluster", cluster)):
        (folder := tmp_path / name).mkdir()
        (folder / "mine.py").write_text(CODE)
        snakemake(folder, study(folder, stations(6), **changes), *options, "--", "sweep")
    jobs = run(["squeue", "--noheader", "--states=COMPLETED", "--format=%k"])
    assert jobs.count("_custom_estimator") == 2
    found = table(tmp_path / "cluster", "sweep")
    pd.testing.assert_frame_equal(found, table(tmp_path / "local", "sweep"), rtol=1e-5)
    assert found.query("method == 'mine' and sites == 'all' and lead == 1").mse.nunique() == 2
