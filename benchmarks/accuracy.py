"""The default settings on real records, beside LightGBM. WINDECHO_DATA names their folder.

`python -m benchmarks.accuracy NAME...` runs some of them. Finished studies are reused.
"""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import graph_rival, rival
from benchmarks.measure import Row, timed
from benchmarks.studies import data_folder, peak_mb, periods, run_study
from windecho.core.disk.files import read_csv, write_csv
from windecho.methods import config
from windecho.models.calibration import interval_quantiles

FOLDER = Path("results", "benchmarks", "accuracy")


@dataclass(frozen=True)
class Case:
    files: list[str]
    score: str
    leads: list[int]
    settings: dict[str, Any] = field(default_factory=dict)
    weather: list[str] = field(default_factory=list)
    rival_quantiles: bool = True  # whether LightGBM's are fitted, for power
    graph_rival: bool = False


_KNMI = {"periods": periods("2016-01-01", "2018-01-01", "2019-01-01", "2019-12-31")}
_WIND, _WEATHER = "knmi/knmi_2016_2019.nc", "knmi/knmi_2016_2019_weather.nc"
CASES = {
    "knmi": Case([_WIND], "mse", [1, 2, 3], _KNMI),
    "knmi_pressure": Case(
        [_WIND, _WEATHER], "mse", [1, 2, 3], _KNMI | {"input": {"covariates": ["pressure"]}}
    ),
    "seven_cities": Case(
        ["knmi/seven_cities.nc"],
        "mae_m_s",
        [2, 4, 6, 8, 10],
        {
            "input": {"covariates": ["pressure", "air_temperature", "dew_point", "rain"]},
            "periods": periods("2011-01-01", "2018-01-01", "2019-01-01", "2020-03-28"),
        },
    ),
    "inmet": Case(["inmet/stations.nc"], "mse", [1, 2, 3], graph_rival=True),
    "taipower": Case(
        ["taipower/power.nc"],
        "rmse_share",
        [1, 6, 12],
        {"input": {"target": "power"}},
        rival_quantiles=False,
    ),
    "buoy": Case(["buoy/lidar.nc"], "mae_m_s", [1, 3, 6], weather=["buoy/wrf_forecast.nc"]),
    "gefcom2012": Case(
        ["gefcom2012/power.nc"],
        "rmse_share",
        [1, 3, 6],
        {
            "input": {"target": "power", "stamp": "instant"},
            "weather_model": {"delay_hours": 6},
            "periods": periods("2009-07-01", "2010-05-01", "2010-09-01", "2010-12-31"),
        },
        ["gefcom2012/runs.nc"],
    ),
    "scada": Case(
        ["scada/turbines.csv.gz"],
        "rmse_share",
        [1, 3, 6],
        {
            "input": {
                "target": "power",
                "variables": {"power": "P_avg", "speed": "Ws_avg", "direction": "Wa_avg"},
                "sites": "scada/assets.csv",
                "average_to_hours": True,
            },
            "periods": periods("2014-01-01", "2015-01-01", "2015-07-01", "2015-12-31"),
        },
    ),
}


def settings_of(name: str) -> config.Settings:
    case, data = CASES[name], data_folder()
    files = {"input": case.files, "weather_model": case.weather}
    given = {section: {"files": [str(data / p) for p in paths]} for section, paths in files.items()}
    given = config.merge(case.settings, given | {"name": name, "leads": case.leads[-1]})
    if sites := given["input"].get("sites"):
        given["input"]["sites"] = str(data / sites)
    return given


def _case(name: str) -> list[Row]:
    case, results = CASES[name], FOLDER / "results" / name
    tables = [f"results/{name}/work/blend/portfolio.csv", "scores"]
    seconds, found = timed(lambda: run_study(settings_of(name), FOLDER, *tables)), []
    scores, coverage = (
        read_csv(results / "tables" / f"{table}.csv").query("sites == 'all'")
        for table in ("scores", "coverage")
    )
    levels = interval_quantiles(coverage.level.unique().tolist()) if case.rival_quantiles else None
    peer_seconds = timed(lambda: found.append(rival.scores(results, case.leads, levels)))
    found += [graph_rival.scores(results)] if case.graph_rival else []
    scores = pd.concat([scores, *found])
    misses = {
        column: (table.coverage - table.level).abs().groupby(table.lead).max()
        for column, table in (
            ("coverage_miss", coverage[coverage.method == "blend"]),
            ("total_coverage_miss", read_csv(results / "work" / "blend" / "portfolio.csv")),
        )
    }
    run = {"case": name, "seconds": seconds, "peak_mb": peak_mb(results)}
    run |= {"peer": rival.NAME, "peer_seconds": peer_seconds}
    rows = []
    for score in (case.score, "pinball"):
        table = scores.pivot(index="lead", columns="method", values=score).assign(**misses)
        records = table.loc[case.leads].reset_index().to_dict("records")
        rows += [run | {"score": score} | row for row in records]
    return rows


def run(names: list[str] | None = None) -> list[Row]:
    return [row for name in names or CASES for row in _case(name)]


if __name__ == "__main__":
    for each in sys.argv[1:]:
        rows = pd.DataFrame(_case(each)).round(4)
        write_csv(rows, FOLDER / f"{each}.csv")
        print(rows.to_string(index=False))
