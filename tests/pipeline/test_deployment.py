"""On a cluster, under conda, from the catalog, and where little can be written."""

import os
import re
import shutil
import sys
import tomllib
from types import SimpleNamespace

import pytest
import yaml

from tests.sizes import HUGE
from tests.support import planned, run, snakemake, stations, study
from windecho.core import digests
from windecho.core.arrays import thread_count
from windecho.core.locations import PACKAGE, ROOT
from windecho.methods import REGISTRY, module_of
from windecho.pipeline import launch
from windecho.pipeline.plan import Plan
from windecho.sources.common import patterns

SLURM = launch.PROFILES / "slurm"
SNAKEMAKE = [sys.executable, "-m", "snakemake"]
REQUIRED = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


def test_the_login_nodes_memory_does_not_limit_a_cluster_run(tmp_path):
    huge = study(tmp_path, stations(), **HUGE)
    target = ["--", "results/t/work/size.json"]
    assert "MB is given" in snakemake(tmp_path, huge, *target, fails=True)
    snakemake(tmp_path, huge | {"memory_mb": 10**9}, *target)
    assert "MB is given" in snakemake(tmp_path, huge, "--dry-run", fails=True)
    assert "members" in planned(snakemake(tmp_path, huge, "--profile", str(SLURM), "--dry-run"))


@pytest.mark.slow
def test_the_users_own_slurm_profile_wins(tmp_path):
    def used():
        code = "from windecho.pipeline.launch import *; "
        code += "print(*snakemake_command({}, Path(), sys.argv))"
        home = os.environ | {"XDG_CONFIG_HOME": str(tmp_path / "home")}
        command = [sys.executable, "-c", code, "--profile=slurm"]
        return run(command, cwd=tmp_path, env=home).split()[-1]

    (tmp_path / "slurm").mkdir()  # a folder of logs is no profile
    assert used() == str(SLURM)
    (own := tmp_path / "home" / "snakemake" / "slurm").mkdir(parents=True)
    (own / "config.yaml").write_text("executor: slurm\n")
    assert used() == str(own)
    (tmp_path / "slurm").rmdir()
    assert used() == "slurm"


def test_imported_rules_ask_a_cluster_for_four_threads(tmp_path):
    settings = study(tmp_path, stations(), methods=["s-esn"])
    (tmp_path / "Snakefile").write_text(
        f"module wind:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n    config: {settings!r}\n\n"
        "use rule * from wind as wind_*\n"
    )
    output = run([*SNAKEMAKE, "--profile", str(SLURM), "-n", "wind_scores"], cwd=tmp_path)
    for rule in ("members", "score"):
        assert re.search(rf"rule wind_{rule}:.*?threads: (\d+)", output, re.S)[1] == "4"


def test_a_cluster_job_does_not_look_at_the_input_files(monkeypatch):
    monkeypatch.setattr(patterns, "expand", lambda _: pytest.fail("the files were listed"))
    job = SimpleNamespace(is_main_process=False, remote_exec=True, overwrite_configfiles=[])
    plan = Plan({"name": "t", "input": {"files": ["absent*.nc"]}}, job)
    assert plan.input_fingerprint == ""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux binds a process to cores")
def test_threads_are_no_more_than_the_cores_that_may_be_used(monkeypatch):
    cores = os.sched_getaffinity(0)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    try:
        os.sched_setaffinity(0, {min(cores)})
        monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
        assert thread_count() == 1
        monkeypatch.setenv("OMP_NUM_THREADS", "8")
        assert thread_count() == 1
    finally:
        os.sched_setaffinity(0, cores)


@pytest.fixture
def copied(tmp_path):
    """The package, laid out as pip installs it, and an environment that finds it."""
    package = tmp_path / "site" / "windecho"
    shutil.copytree(PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("config", "workflow", "envs"):
        shutil.copytree(ROOT / name, package / "bundled" / name)
    shutil.copy(ROOT / "Snakefile", package / "bundled")
    own = {name: value for name, value in os.environ.items() if not re.match("XDG|NUMBA", name)}
    return package, own | {"PYTHONPATH": str(package.parent)}


CORRELATION = """import numpy as np
from windecho.models.spatial import native, matern
print(native._correlations(np.array([[0, 0], [1.0, 0]]), matern.derivative_table(0.5))[1, 0])"""


@pytest.mark.slow
def test_a_kernel_follows_an_edit_to_what_it_takes_from_another_file(copied):
    package, environment = copied

    def correlation():
        return float(run([sys.executable, "-c", CORRELATION], env=environment))

    assert correlation() == pytest.approx(0.36788, abs=1e-5)  # exp(-1)
    assert list(package.rglob("native*.nbi"))
    source = package / "models" / "spatial" / "matern.py"
    assert "-16.0, 4.5" in source.read_text()
    source.write_text(source.read_text().replace("-16.0, 4.5", "-10.0, 4.5"))
    assert correlation() == pytest.approx(0.36788, abs=1e-5)


def test_every_kernel_has_that_cache():
    own = [path.name for path in PACKAGE.rglob("*.py") if re.search("@n?jit", path.read_text())]
    assert not own, "use windecho.core.kernels.kernel"


@pytest.mark.slow
def test_it_runs_where_neither_the_install_nor_the_home_can_be_written(copied, tmp_path):
    package, environment = copied
    # Files in the folders' places stop root too.
    for source in list(package.rglob("__init__.py")):
        source.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    environment["HOME"] = str(tmp_path / "home")
    assert run([sys.executable, "-c", CORRELATION], env=environment).startswith("0.3678")
    settings = study(tmp_path, stations(3, 900), methods=["persistence"])
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(settings))
    command = [sys.executable, "-m", "windecho", "run", "--configfile", "c.yaml", "--", "scores"]
    run(command, cwd=tmp_path, env=environment)
    assert (tmp_path / "results" / "t" / "tables" / "scores.csv").exists()


def test_the_workflow_runs_as_snakedeploy_lays_it_out(tmp_path):
    shutil.copytree(ROOT / "config", tmp_path / "config")
    entry = str(ROOT / "workflow" / "Snakefile")
    direct = run([*SNAKEMAKE, "-n", "-s", entry], cwd=tmp_path)
    (tmp_path / "workflow").mkdir()
    (tmp_path / "workflow" / "Snakefile").write_text(
        f"configfile: 'config/config.yaml'\n\nmodule wind:\n    snakefile: {entry!r}\n"
        "    config: config\n\nuse rule * from wind\n"
    )
    for output in (direct, run([*SNAKEMAKE, "-n"], cwd=tmp_path)):
        assert "report_page" in planned(output) and "results/example/" in output
    run([*SNAKEMAKE, "--cores", "1", "ingest"], cwd=tmp_path)
    assert (tmp_path / "results" / "example" / "wind.nc").exists()
    catalog = yaml.safe_load((ROOT / ".snakemake-workflow-catalog.yml").read_text())
    assert catalog["usage"]["software-stack-deployment"]["conda"]


def conda_packages(name):
    listed = yaml.safe_load((ROOT / "envs" / name).read_text())["dependencies"]
    return {package.replace(" ", "") for package in listed}


def test_the_conda_environments_have_the_packages_bounds_and_only_one_has_r():
    outside = ("snakemake", "psutil", "pygments", "rich")
    wanted = {package.casefold() for package in REQUIRED if not package.startswith(outside)}
    plain, with_r = conda_packages("environment.yaml"), conda_packages("environment-r.yaml")
    assert wanted <= {re.sub("-base|^python-", "", package) for package in plain}
    assert plain < with_r and "r-base>=4.2" in with_r
    assert not [package for package in plain if package.startswith(("r-", "rpy2"))]
    stages = (PACKAGE / "pipeline" / "stages").rglob("[!_]*.py")
    jobs = [".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in stages]
    assert len(jobs) > 30
    for source in digests.reached(
        "windecho.pipeline.job", *jobs, *map(module_of, REGISTRY)
    ).values():
        assert not re.search(rf"(?m)^ *(import|from) ({'|'.join(outside)})", source.read_text())
    rules = ROOT / "workflow" / "rules"
    assert [p.name for p in rules.iterdir() if "environment-r" in p.read_text()] == ["spatial.smk"]


def test_snakemakes_report_finds_what_it_needs():
    assert any(package.startswith("pygments") for package in REQUIRED)


def test_ingest_asks_for_more_memory_for_a_large_table_but_not_for_a_large_grid(tmp_path):
    def asked(name, **more):
        with open(tmp_path / name, "wb") as file:
            file.truncate(2 * 10**9)  # all of it a hole, which takes no room
        settings = {"name": "t", "input": {"files": [name]}} | more
        output = snakemake(tmp_path, settings, "--profile", str(SLURM), "-n", "--", "ingest")
        return int(re.search(r"rule wind_store:.*?mem_mb=(\d+)", output, re.S)[1])

    assert asked("a.nc") < 2500 and 6000 < asked("a.csv") < 7000
    assert asked("a.parquet", memory_mb=9000) == 9000
