"""Which jobs run again: after a copy, a deletion, or a change of any setting or file."""

import json
import os
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from tests.support import planned, run, snakemake, stations, study
from windecho.core.disk.origins import Origins, Recipe
from windecho.core.locations import ROOT
from windecho.methods import config

NOTHING = "Nothing to be done"


def ran(output):
    return planned(output) - {"all", "ingest", "scores", "figures", "tables", "model"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    settings = study(folder, stations(6, 1200), methods=["s-esn"], spatial={"hours": 50})
    snakemake(folder, settings)
    return folder, settings


@pytest.fixture
def copied(finished, tmp_path):
    """The finished study in another folder, without Snakemake's own records."""
    folder = tmp_path / "copy"
    shutil.copytree(finished[0], folder, ignore=shutil.ignore_patterns(".snakemake"))
    return folder, finished[1]


def test_a_copy_reruns_nothing_and_under_another_name_only_its_report(copied):
    folder, settings = copied
    assert NOTHING in snakemake(folder, settings, "-n")
    (folder / "results" / "t").rename(folder / "results" / "b")
    assert ran(snakemake(folder, settings | {"name": "b"}, "-n")) == {"report_page"}
    changed = config.merge(settings, {"name": "b", "esn": {"states": 41}})
    again = ran(snakemake(folder, changed, "-n"))
    assert {"winner", "members", "score"} <= again and not {"trend", "kriging"} & again
    assert "var" in ran(snakemake(folder, settings | {"name": "b", "methods": ["var"]}, "-n"))


def test_a_copy_that_lost_its_times_reads_its_input_again_and_no_more(copied):
    folder, settings = copied
    rng = np.random.default_rng(0)
    for path in folder.rglob("*"):
        os.utime(path, (time := 1e9 + 1e6 * rng.random(), time))
    assert ran(snakemake(folder, settings)) == {"wind_store"}
    assert NOTHING in snakemake(folder, settings)
    assert not {"earlier", "OUTDATED.txt"} & set(os.listdir(folder / "results" / "t"))


def test_deleted_results_are_made_again_without_fitting_anything(copied):
    folder, settings = copied
    results = folder / "results" / "t"
    before = {path: path.read_bytes() for path in results.glob("tables/*")}
    shutil.rmtree(results / "tables")
    for name in ("figures/figure_3.pdf", "wind.nc", "mse_by_site.nc"):
        (results / name).unlink()
    again = ran(snakemake(folder, settings, "--", "tables"))
    assert not {"members", "components", "score", "figure"} & again
    assert {path: path.read_bytes() for path in results.glob("tables/*")} == before
    assert ran(snakemake(folder, settings)) == {"figure"}
    assert (results / "figures" / "figure_3.pdf").exists() and (results / "wind.nc").exists()


def test_a_study_without_an_account_is_not_taken_as_current(copied):
    folder, settings = copied
    (folder / "results" / "t" / "work" / "made_from.json").unlink()
    assert {"wind_store", "members", "report_page"} <= ran(snakemake(folder, settings, "-n"))


def test_the_model_stays_through_a_failed_refit_and_a_link_is_written_through(copied):
    folder, settings = copied
    link, served = folder / "results" / "t" / "model.nc", folder / "served.nc"
    link.rename(served)
    link.symlink_to(served)
    before = served.read_bytes()
    assert NOTHING in snakemake(folder, settings, "--", "model")
    # The job finds the model in its place, and is then killed.
    (folder / "sitecustomize.py").write_text(
        "import os, sys\n"
        "def stop(event, arguments):\n"
        "    if event == 'open' and str(arguments[0]).endswith('logs/fitted_model.log')\\\n"
        "            and 'windecho.pipeline.stages.serve' in sys.modules:\n"
        f"        os.rename('waiting', 'there' if os.path.exists({str(link)!r}) else 'absent')\n"
        "        os._exit(1)\n"
        "sys.addaudithook(stop)\n"
    )
    (folder / "waiting").touch()
    changed = config.merge(settings, {"calibration": {"levels": [0.9]}})
    killing = os.environ | {"PYTHONPATH": str(folder)}
    snakemake(folder, changed, "--", "model", fails=True, env=killing)
    assert (folder / "there").exists() and link.is_symlink() and served.read_bytes() == before
    assert ran(snakemake(folder, changed, "--", "model")) == {"fitted_model"}
    assert link.is_symlink() and served.read_bytes() != before
    (spare,) = folder.glob("results/t/earlier/*/model.nc")
    assert spare.read_bytes() == before


def test_a_damaged_wind_store_stops_the_run(copied):
    folder, settings = copied
    with open(folder / "results" / "t" / "wind.nc", "r+b") as file:
        file.seek(40960)
        file.write(bytes(4096))
    assert "wind.nc: it is damaged" in snakemake(folder, settings, fails=True)


def test_changes_of_settings_and_files_in_turn_give_the_results_of_a_fresh_run(tmp_path):
    wind = stations(6, 1200)
    places = wind[["lat", "lon"]].to_dataframe().rename_axis("name")
    wind.wind_speed.to_dataframe()[["wind_speed"]].to_csv(tmp_path / "wind.csv")
    square = [[0, 50], [9, 50], [9, 54], [0, 54], [0, 50]]
    curve = "turbine,speed,power\nmine,3,0\nmine,{},2000\nmine,25,2000\n"
    farm = (
        f"name,latitude,longitude,turbine,hub_height\nf,{places.lat.iloc[0]},{places.lon.iloc[0]}"
    )
    files = {
        "sites.csv": [places.to_csv(), (places + 0.01).to_csv()],
        "area.json": [
            json.dumps({"type": "Polygon", "coordinates": [[[min(x, east), y] for x, y in square]]})
            for east in (9, places.lon.max() - 0.001)
        ],
        "centres.csv": ["lon,lat\n5,52\n", "lon,lat\n5,52\n6,52\n"],
        "curves.csv": [curve.format(12), curve.format(11)],
        "farms.csv": [f"{farm},mine,{height}\n" for height in (80, 90)],
        "shear.csv": [
            "name,hour,alpha\n" + "".join(f"f,{hour},{alpha}\n" for hour in range(24))
            for alpha in (0.1, 0.2)
        ],
    }
    for name, (first, _) in files.items():
        (tmp_path / name).write_text(first)
    settings = study(
        tmp_path,
        wind,
        methods=["var"],
        input={"files": ["wind.csv"], "sites": "sites.csv"},
        region={"polygon": "area.json"},
        knots={"spacing": 2},
        spatial={"components": "centres.csv", "hours": 50},
        power={"farms": "farms.csv", "curves": "curves.csv", "shear": "shear.csv"},
    )

    def results(name):
        snakemake(tmp_path, settings | {"name": name}, "--", "tables")
        return {path.name: path.read_text() for path in tmp_path.glob(f"results/{name}/tables/*")}

    seen = [results("t")]
    for name, (_, second) in files.items():
        (tmp_path / name).write_text(second)
        seen.append(results("t"))
        assert seen[-1] != seen[-2], name
    # Earlier stages first, so that no change is covered by the reruns of the next.
    for change in ({"knots": {"spacing": 0}}, {"var": {"lags": [2]}}, {"power": {"price": 1}}):
        settings = config.merge(settings, change)
        seen.append(results("t"))
        assert seen[-1] != seen[-2], change
    assert seen[-1] == results("fresh")


def test_a_changed_list_of_places_beside_a_table_is_noticed(tmp_path):
    stations(1, 200).wind_speed[:, 0].to_series().to_csv(tmp_path / "mast.csv")
    table = {"places_file": "place*.txt"}
    settings = {"name": "t", "input": {"files": ["mast.csv"], "table": table}}
    for latitude in (52, 53):
        (tmp_path / "places.txt").write_text(f"name,latitude,longitude\nmast,{latitude},4\n")
        snakemake(tmp_path, settings, "--", "ingest")
        assert xr.load_dataset(tmp_path / "results" / "t" / "wind.nc").lat.item() == latitude


def leaves(section, path=()):
    for key, value in section.items():
        yield from leaves(value, (*path, key)) if isinstance(value, dict) else [(*path, key)]


def test_every_param_and_input_of_a_job_counts(tmp_path):
    """A job sees the config through its params alone, so this covers every key."""
    (source := tmp_path / "in").write_text("a")
    (made := tmp_path / "out").write_text("b")
    settings = yaml.safe_load((ROOT / "config" / "default.yaml").read_text())

    def job(params):
        return Recipe(params, [str(source)], [str(made)])

    assert Origins(tmp_path).changes(job(settings))
    Origins(tmp_path).add(job(settings))
    origins, keys = Origins(tmp_path), list(leaves(settings))
    assert len(keys) > 150 and not origins.changes(job(settings))
    for *sections, key in keys:
        own = changed = json.loads(json.dumps(settings))
        for section in sections:
            own = own[section]
        own[key] = "other"
        assert origins.changes(job(changed)) == {(*sections, key)[0]}
    assert origins.changes(job(settings | {"seed": 3, "leads": 0})) == {"seed", "leads"}
    source.write_text("c")
    assert origins.changes(job(settings)) == {"in"}


def test_a_file_that_an_earlier_release_made_anew_is_told_from_an_edit(tmp_path):
    made, benchmark = tmp_path / "out", tmp_path / "out.tsv"
    job, origins = Recipe({}, [], [str(made)], str(benchmark)), Origins(tmp_path)
    made.write_text("ours")
    benchmark.write_text("1 s")
    origins.add(job)
    made.write_text("edited by hand")
    assert not origins.changes(job)
    benchmark.write_text("20 s")
    assert origins.changes(job)


def test_two_studies_run_in_one_snakefile(tmp_path):
    settings = study(tmp_path, stations(5, 900), methods=["var"], knots={"spacing": 0})
    (tmp_path / "Snakefile").write_text(
        "".join(
            f"module {name}:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n"
            f"    config: {settings | {'name': name, 'leads': leads}!r}\n\n"
            f"use rule * from {name} as {name}_*\n\n"
            for name, leads in (("a", 2), ("b", 3))
        )
    )
    command = [sys.executable, "-m", "snakemake", "--cores", "2"]
    run([*command, "a_scores", "b_scores", "a_model_size", "b_model_size"], cwd=tmp_path)
    scores = [pd.read_csv(tmp_path / "results" / name / "tables" / "scores.csv") for name in "ab"]
    assert [own.lead.max() for own in scores] == [2, 3]
    rest = run([*command, "-n", "a_all", "b_all"], cwd=tmp_path)
    assert {"a_fitted_model", "b_fitted_model"} <= planned(rest) and "a_trend" not in planned(rest)
