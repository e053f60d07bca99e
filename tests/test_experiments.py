"""The commands of docs/experiments.md, on the Dutch stations or else on synthetic ones."""

import os
import re
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from tests.conftest import REAL
from tests.support import run, stations
from windecho.core.locations import ROOT

PAGE = (ROOT / "docs" / "experiments.md").read_text()
# The short form has four months, small networks and fewer values.
FULL = os.environ.get("WINDECHO_TUTORIAL") == "full"
SMALL = """esn: {members: 2, states: 40, spectral_radius: 0.4, input_scale: 0.1, ridge: 1}
spatial: {hours: 50}
jobs: {members: 1, components: 1, sites: 1}
"""
SHORTER = {
    "methods: [s-esn]\n": f"methods: [s-esn]\n{SMALL}",
    "[0, 0.5, 0.75]": "[0, 0.5]",
    "seed: [0, 1, 2]": "seed: [0]",
    "[1, 5, 20, 40]": "[1, 2]",
    "[tanh, relu]": "[relu]",
    "[true, false]": "[false]",
}


def test_the_short_form_follows_the_page():
    assert all(text in PAGE for text in SHORTER)


@pytest.mark.tutorial
def test_the_page_ends_in_a_sweep_folds_and_a_comparison(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    record = REAL / "knmi" / "knmi_2016_2019.nc"
    wind = xr.load_dataset(record) if record.exists() else stations(39, 2880)
    wind.isel(time=slice(None if FULL else 2880)).to_netcdf(record.name)
    printed = ""
    for code in re.findall(r"```sh\n(.*?)```", PAGE, re.S):
        for long, short in () if FULL else SHORTER.items():
            code = code.replace(long, short)
        printed += run(["bash", "-e", "-c", code])
    assert re.search(r"Sweep +\d variants: about", printed)

    swept = pd.read_csv("results/dutch/tables/sweep.csv").query("sites == 'all' and lead == 1")
    errors = swept.groupby(["method", "knots.spacing"]).rmse_m_s.mean()
    assert errors["s-esn", 0] != errors["s-esn", 0.5]
    assert errors["LightGBM", 0] == errors["LightGBM", 0.5] < 1.05 * errors["persistence", 0]
    assert set(pd.read_csv("results/dutch/tables/folds.csv").fold) == {"1", "2", "all"}
    page = Path("results/dutch/report.html").read_text()
    assert all(
        text in page for text in ("The sweep", "has seen the test period", "Rolling origins")
    )
    assert "LightGBM" in Path("results/dutch/tables/further_methods.tex").read_text()
    assert "knots.spacing" in Path("compared.html").read_text()
    for name, key in (("ablations", "trend.transform"), ("members", "esn.members")):
        scores = pd.read_csv(f"results/{name}/tables/sweep.csv").query("method == 's-esn'")
        assert scores.groupby(key).rmse_m_s.mean().nunique() == scores[key].nunique() > 1
