"""Made-up files in the layouts that users bring, each with its right values."""

import json
from pathlib import Path

import pytest

from tests.support import FIXTURES, ingest
from windecho.core.errors import InputError
from windecho.methods import config
from windecho.sources.nwp_reader import read_runs

CASES = FIXTURES / "cases"
MEANS = {
    "mean_speed_m_s": "wind_speed",
    "mean_power_kw": "power",
    "mean_eastward_m_s": "eastward_wind",
    "mean_northward_m_s": "northward_wind",
}
# Where a case allows either, these are refused, and all others are read.
REFUSED = {
    "knmi-tenths-no-config": "unit",
    "headerless-site-in-third-column": r'(?s)North.*"column_2", "site", "power"',
    "nasa-power-lst-in-file-name": "time_zone",
}


@pytest.mark.parametrize("case", sorted(path.name for path in CASES.iterdir()))
@pytest.mark.slow
def test_a_file_gives_its_right_wind_or_is_refused_for_the_right_cause(case, tmp_path, monkeypatch):
    monkeypatch.chdir(CASES / case)
    right = json.loads(Path("expected.json").read_text())
    options, region = right["config"].get("input", {}), right["config"].get("region")
    if cause := REFUSED.get(case, right.get("refusal_names")):
        with pytest.raises(InputError, match=cause):
            ingest(tmp_path, right["files"], **options)
        return
    wind = ingest(tmp_path, right["files"], region, **options)
    target = "power" if options.get("target") == "power" else "wind_speed"
    assert wind[target].shape == (right.get("times", len(wind.time)), right["sites"])
    if "first_time_utc" in right:
        assert str(wind.time.values[0])[:19] == right["first_time_utc"]
    if "height_m" in right or "height" in options:
        assert wind.attrs["height"] == right.get("height_m", options.get("height"))
    for fact in MEANS.keys() & right.keys():
        assert float(wind[MEANS[fact]].mean()) == pytest.approx(right[fact], abs=0.002, rel=1e-6)
    if "weather_model" in right["config"]:
        settings = config.resolve({"name": "x", "input": {"files": ["x"]}} | right["config"])
        runs = read_runs(settings["weather_model"], wind, wind.attrs["height"])
        mean = right["weather_model_mean_speed_m_s"]
        assert float(runs.speed.mean()) == pytest.approx(mean, abs=0.002)
