"""The operator's own forecast at four Chinese farms, scored beside ours as a custom method."""

from pathlib import Path

from benchmarks.measure import Row
from benchmarks.operating.late_feed import SMALL
from benchmarks.studies import data_folder, run_study
from windecho.core.disk.files import read_csv

FOLDER, LEADS = Path("results", "benchmarks", "operator"), [1, 4, 16]


def run() -> list[Row]:
    data = data_folder() / "longyuan"
    settings = SMALL | {
        "name": "longyuan",
        "leads": LEADS[-1],
        "periods": None,
        "input": {"files": [str(data / "power.nc")], "target": "power"},
        "weather_model": {"files": [str(data / "weather_model.nc")]},
        "custom_methods": {"operator": {"files": [str(data / "operator.csv.gz")]}},
    }
    run_study(settings, FOLDER, "scores")
    scores = read_csv(FOLDER / "results/longyuan/tables/scores.csv").query("sites == 'all'")
    columns = ["method", "lead_hours", "count", "rmse_kw", "rmse_share"]
    return scores[scores.lead.isin(LEADS)][columns].assign(case="longyuan").to_dict("records")
