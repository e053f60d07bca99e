"""What a dry run says of a study's size, time, memory and disk."""

import os
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import netCDF4
import pytest

from tests.support import ingest, run, stations
from windecho.core.locations import ROOT
from windecho.core.text.yaml_files import read_yaml
from windecho.methods import config
from windecho.methods.estimates import Size
from windecho.pipeline.dry_run import size, summary
from windecho.pipeline.dry_run.cost import Cost
from windecho.pipeline.plan import Plan
from windecho.sources.archive_layout import ALL_SITES, FARMS, KNOTS

PAPER_SIZE = Size(53_333, 3173, 35_040, 17_520, 17_520, False)


def plan_of(given):
    workflow = SimpleNamespace(
        is_main_process=True, remote_exec=False, overwrite_configfiles=[], global_resources={}
    )
    return Plan(config.merge({"name": "t"}, given), workflow)


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def archive():
    """Files without content, with the shapes and sizes of the authors'."""
    (folder := Path("data/archive")).mkdir(parents=True)
    with netCDF4.Dataset(folder / KNOTS, "w") as file:
        file.createDimension("knot", 3173)
        file.createDimension("hour", 35_040)
        file.createVariable("wind_residual", "f8", ("knot", "hour"))
        for name in ("lon", "lat"):
            file.createVariable(name, "f8", ("knot",))[:] = 0
    (folder / FARMS).touch()
    for suffix in ("aa", "ab", "ac"):
        with open(folder / f"{ALL_SITES}.part{suffix}", "wb") as sparse:
            sparse.truncate(8 * (53_333 * (35_040 + 14) + 10 * 35_040) // 3)


def test_the_refit_is_told_to_take_many_hours_and_only_warned_of_r(archive):
    words = [sys.executable, "-m", "windecho", "run", "--configfile", "paper", "paper_refit", "-c2"]
    output = run([*words, "--dry-run"], env=os.environ | {"R_HOME": str(Path.cwd())})
    assert "53,333 sites, 3,173 knots and 35,040 time steps" in output
    assert 15 <= float(re.search(r"about (\S+) CPU-hours", output)[1]) <= 30
    assert re.search(r"Memory +up to \S+ GB.*\n +Disk +about \d+ GB in results/paper", output)
    assert re.search("windecho warning: .* convospat needs", output)
    assert not Path("results").exists()


def test_the_cost_follows_the_config(archive):
    def cost(**changes):
        given = config.merge(read_yaml(ROOT / "config" / "paper.yaml"), changes)
        found = Cost(plan_of(given), PAPER_SIZE, 53_333 * 35_040)
        return {work.name: work.seconds for work in found.work}, found.disk_bytes

    (whole, disk), (half, _) = cost(), cost(esn={"members": 50})
    members = "the members of s-esn"
    assert whole[members] == pytest.approx(2 * half[members], rel=0.01)
    assert len(cost(spatial={"mixture": None})[0]) == len(whole) + 1  # the field is given
    # A point forecast and six quantiles, at three leads for a year at every site.
    exported = 4 * 7 * 3 * 8760 * 53_333
    assert cost(output={"forecasts": ["var"]})[1] - disk == pytest.approx(exported)


@pytest.mark.parametrize("axis", ["time", "site"])
def test_the_first_files_give_the_size_of_all(axis, tmp_path, monkeypatch):
    wind = stations(12, 1200)
    for part in range(6):
        length = wind.sizes[axis] // 6
        wind.isel({axis: slice(part * length, (part + 1) * length)}).to_netcdf(f"{part}.nc")
    monkeypatch.setattr(size, "HEADER_SECONDS", 0)
    found, cells = size.foreseen(plan_of({"input": {"files": ["?.nc"]}}))
    stored = ingest(tmp_path, ["?.nc"]).wind_speed
    assert (found.steps, found.sites, found.knots, cells) == (*stored.shape, 12, stored.size)


def test_too_little_room_is_warned_of_and_an_unknown_size_is_not_made_up(monkeypatch):
    stations().to_netcdf("wind.nc")
    monkeypatch.setattr(summary.shutil, "disk_usage", lambda _: SimpleNamespace(free=10**6))
    plan = plan_of({"input": {"files": ["wind.nc"]}, "memory_mb": 100})
    disk, memory = summary.summary(plan, Path("results/t"), 1)[1]
    assert "room for 0.001 GB" in disk and "100 MB is given" in memory
    Path("wind.nc").write_text("not wind")
    plan = plan_of({"input": {"files": ["wind.nc"]}})
    assert summary.summary(plan, Path("results/t"), 1) == (summary.UNKNOWN, [])
