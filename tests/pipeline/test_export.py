"""A study's provenance, its export, and drawing it again from that alone."""

import hashlib
import json
import shutil
import sys
import zipfile

import pytest
import yaml
from rocrate.rocrate import ROCrate

from tests.support import run, snakemake, stations, study, write_wrf
from windecho.core.locations import ROOT
from windecho.methods import config
from windecho.pipeline.deposit.provenance import config_text

WINDECHO = [sys.executable, "-m", "windecho"]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("private")
    wind = stations(6, 1200).drop_isel(time=[50])
    settings = study(folder, wind, methods=["s-esn", "var"], output={"published": True})
    (folder / "shear.csv").write_text("hour,alpha\n" + "".join(f"{h},0.2\n" for h in range(24)))
    whole = {"input": {"files": [f"{folder}/wind_*.nc"]}, "power": {"shear": f"{folder}/shear.csv"}}
    settings = config.merge(settings, whole | {"esn": {"ridge": [1, 10]}})
    snakemake(folder, settings, "--", "figures", "tables")
    run([*WINDECHO, "export", "results/t", "--output", "study.zip"], cwd=folder)
    return folder, settings


def test_an_export_is_an_ro_crate_without_the_input_or_its_paths(exported):
    folder, _ = exported
    with zipfile.ZipFile(folder / "study.zip") as packed:
        content = {name: packed.read(name) for name in packed.namelist()}
    assert {"config.yaml", "provenance.json", "figures/figure_1.pdf"} <= content.keys()
    assert not [name for name in content if name.endswith(("wind.nc", "wind_in.nc", "shear.csv"))]
    assert not [n for n, own in content.items() if folder.name.encode() in own or b"/tmp/" in own]
    crate = ROCrate(folder / "study.zip")
    assert {own.id for own in crate.data_entities} == content.keys() - {"ro-crate-metadata.json"}
    assert "synthetic" in crate.description
    assert b"Of its 2 points, 2 were tried." in content["tables/table_s1.tex"]
    inputs = json.loads(content["provenance.json"])["inputs"]
    assert [own["path"] for own in inputs] == ["inputs/wind_in.nc", "inputs/shear.csv"]
    assert (
        inputs[1]["checksum"][7:] == hashlib.sha256((folder / "shear.csv").read_bytes()).hexdigest()
    )


def test_an_export_makes_the_same_figures_and_tables_again(exported, tmp_path):
    shutil.unpack_archive(exported[0] / "study.zip", tmp_path)
    for name in ("figures", "tables"):
        shutil.rmtree(tmp_path / name)
    run([*WINDECHO, "redraw", "."], cwd=tmp_path)
    for name in ("figures", "tables"):
        again, first = (
            {path.name: path.read_bytes() for path in (top / name).iterdir()}
            for top in (tmp_path, exported[0] / "results" / "t")
        )
        assert again.keys() == first.keys() and not [n for n in first if again[n] != first[n]]
    (tmp_path / "data" / "work" / "knots.nc").unlink()
    assert "knots.nc: it is missing" in run([*WINDECHO, "redraw", "."], fails=True, cwd=tmp_path)


def test_the_config_that_a_run_leaves_runs_the_same_study(exported):
    folder, _ = exported
    command = [*WINDECHO, "run", "--configfile", "results/t/config.yaml", "-n", "--", "figures"]
    assert "Nothing to be done" in run(command, cwd=folder)


def test_results_of_another_config_are_not_exported(exported):
    folder, settings = exported
    snakemake(folder, settings | {"seed": 1}, "--", "ingest")
    output = run([*WINDECHO, "export", "results/t", "--output", "b.zip"], fails=True, cwd=folder)
    assert "out of date" in output and not (folder / "b.zip").exists()


@pytest.mark.parametrize(
    "given",
    [
        yaml.safe_load((ROOT / "config" / "demo.yaml").read_text()),
        {
            "name": "1e3",
            "input": {"synthetic": {"sites": 20, "years": 1, "outline": False}},
            "methods": ["persistence"],
        },
        {"name": "no", "input": {"files": ["a"]}, "schedule": {"issue_times": ["10:00"]}},
        {
            "name": "ü: #",
            "input": {"files": ["a"], "target": "power"},
            "weather_model": [{"name": n, "files": [n]} for n in "ab"],
        },
    ],
)
def test_the_whole_config_means_what_the_given_one_did(given):
    assert config.resolve(yaml.safe_load(config_text(config.whole(given)))) == config.resolve(given)


def test_a_files_checksum_follows_what_was_read_from_it_and_nothing_else(tmp_path):
    import netCDF4

    def checksums():
        snakemake(tmp_path, {"name": "t", "input": {"files": ["wrf_*"]}}, "--", "ingest")
        found = json.loads((tmp_path / "results" / "t" / "provenance.json").read_text())
        assert found["versions"]["numpy"] and "commit" in found
        return [own["checksum"] for own in found["inputs"]]

    paths = [write_wrf(tmp_path / f"wrf_{i}", range(3 * i, 3 * i + 3)) for i in range(2)]
    before = checksums()
    with netCDF4.Dataset(paths[0], "a") as first, netCDF4.Dataset(paths[1], "a") as second:
        first.createVariable("T2", "f4", first["U10"].dimensions)[:] = 280
        second["V10"][1, 1, 1] = 0.5
    after = checksums()
    assert all(before) and after[0] == before[0] and after[1] != before[1]
