"""What jobs ask of a SLURM partition, with a stand-in for `sinfo`; and the hook into Snakemake."""

import math
import os
import re
import sys
import tomllib
from types import SimpleNamespace

import pytest
import yaml
from snakemake.cli import parse_args

from tests.support import run, stations, study
from windecho.core.errors import InputError
from windecho.core.locations import ROOT
from windecho.methods import config
from windecho.methods.estimates import Estimates, Size, reading_minutes
from windecho.methods.layout import Layout
from windecho.pipeline import partitions, supervision
from windecho.pipeline.launch import PROFILES
from windecho.pipeline.partitions import JobLimits
from windecho.pipeline.plan import Plan

NODES = """\
small*|2|UNLIMITED|1500|2:00:00
mixed|64|UNLIMITED|64000|infinite
mixed|6|UNLIMITED|512000|infinite
shared-gpu|32|3|256000|2-12:00:00
debug|16|UNLIMITED|32000|30:00
"""


@pytest.fixture
def sinfo(tmp_path, monkeypatch):
    program = tmp_path / "bin" / "sinfo"
    program.parent.mkdir()
    program.write_text(f"#!/bin/sh\ncat <<END\n{NODES}END\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(program.parent), prepend=os.pathsep)
    partitions._nodes.cache_clear()
    yield
    partitions._nodes.cache_clear()


@pytest.mark.parametrize(
    ("partition", "limits"),
    [
        ("", (2, 1500, 120)),
        ("small", (2, 1500, 120)),
        ("mixed", (6, 512000, math.inf)),
        ("shared-gpu", (3, 256000, 3600)),
        ("mixed,debug", (6, 32000, 30)),
        ("unknown", ()),
    ],
)
def test_a_partitions_limits_are_those_of_one_node(sinfo, partition, limits):
    assert partitions.job_limits(partition) == JobLimits(*limits)


def test_each_rule_fits_its_own_partition(sinfo, tmp_path):
    settings = study(tmp_path, stations(), methods=["s-esn"], output={"forecasts": ["s-esn"]})
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(settings))
    words = [sys.executable, "-m", "snakemake", "-n", "-s", str(ROOT / "Snakefile")]
    words += ["--profile", str(PROFILES / "slurm"), "--configfile", "study.yaml"]
    words += ["--default-resources", "slurm_partition=small"]
    words += ["--set-resources", "export_forecasts:slurm_partition=shared-gpu"]
    output = run(words, cwd=tmp_path)

    def asked(rule, what):
        return int(re.search(rf"rule {rule}:.*?{what}(?:: |=)(\d+)", output, re.S)[1])

    threads = [asked(rule, "threads") for rule in ("members", "kriging", "export_forecasts")]
    assert threads == [2, 2, 3]
    assert (asked("wind_store", "mem_mb"), asked("wind_store", "runtime")) == (1500, 120)
    assert output.count("wind_store may need 2,090 MB") == 1
    assert asked("farms", "runtime") == 11


@pytest.mark.parametrize("options", [[], ["--slurm-requeue"]])
def test_slurm_requeues_no_job_unless_the_user_asks(monkeypatch, options):
    words = ["--profile", str(PROFILES / "slurm"), "--workflow-profile", "none", *options]
    monkeypatch.setattr(sys, "argv", ["snakemake", *words])
    _, parsed = parse_args(words)
    given = [name for name in ("slurm_requeue", "slurm_no_requeue") if vars(parsed)[name] is True]
    assert given == ["slurm_requeue" if options else "slurm_no_requeue"]


def test_a_cluster_job_takes_no_more_threads_than_it_was_granted(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    job = SimpleNamespace(is_main_process=False, remote_exec=True, overwrite_configfiles=[])
    job.resource_settings = SimpleNamespace(cores=64)
    plan = Plan({"name": "t", "input": {"files": ["absent.nc"]}}, job)
    assert (plan.half_threads({}), plan.batch_threads("members")({})) == (3, 3)


def test_the_time_to_read_grows_with_the_files(tmp_path):
    with open(tmp_path / "large", "wb") as sparse:
        sparse.truncate(6 * 10**9)
    assert (reading_minutes([]), reading_minutes([str(tmp_path / "large")])) == (10, 31)


@pytest.mark.parametrize(
    "change",
    [
        "Workflow.execute = lambda self, plugin, settings: None",
        "del Workflow.execute",
        "Workflow.execute = property(lambda self, f=Workflow.execute: f.__get__(self), print)",
    ],
    ids=["other arguments", "gone", "not called"],
)
def test_a_snakemake_that_the_hook_does_not_fit_is_refused_in_one_line(tmp_path, change):
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study(tmp_path, stations())))
    code = (
        f"from snakemake import cli; from snakemake.workflow import Workflow; {change}; cli.main()"
    )
    words = ["-s", str(ROOT / "Snakefile"), "--configfile", "study.yaml", "-c1", "ingest"]
    output = run([sys.executable, "-c", code, *words], fails=True, cwd=tmp_path)
    assert "Traceback" not in output and not list(tmp_path.glob("results/*/wind.nc"))
    assert re.search(r"windecho error: Snakemake 9\S+ .* `pip install 'snakemake>=", output)


def test_the_advised_snakemake_is_the_required_one_and_ends_at_the_pinned_release():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert supervision.SUPPORTED_SNAKEMAKE in required
    pinned = re.search(r"(?m)^snakemake==9\.(\d+)", (ROOT / "envs/requirements.txt").read_text())
    assert supervision.SUPPORTED_SNAKEMAKE.endswith(f"<9.{int(pinned[1]) + 1}")


@pytest.mark.parametrize("name", ["environment.yaml", "environment-r.yaml"])
def test_the_conda_environments_name_no_channel_but_conda_forge(name):
    assert yaml.safe_load((ROOT / "envs" / name).read_text())["channels"] == ["conda-forge"]


def test_the_r_environment_has_what_convospat_and_statmatch_import():
    listed = yaml.safe_load((ROOT / "envs" / "environment-r.yaml").read_text())["dependencies"]
    imported = "ellipse fields mass plotrix proxy survey lpsolve dplyr ggplot2"
    assert {"sqlite >=3.40", *(f"r-{name}" for name in imported.split())} <= set(listed)


def test_a_request_leaves_out_the_memory_that_no_job_may_have(sinfo, tmp_path):
    rows = "a*|4|UNLIMITED|9000|infinite|n1\nb|4|UNLIMITED|9000|infinite|n2\nc|4|4|9000|1:00|n2"
    (tmp_path / "bin" / "sinfo").write_text(f"#!/bin/sh\necho '{rows}'\n")
    (scontrol := tmp_path / "bin" / "scontrol").write_text(
        """#!/bin/sh
case "$*" in
*node) echo NodeName=n1 RealMemory=9000 MemSpecLimit=2000; echo NodeName=n2 RealMemory=9000;;
*partition) echo PartitionName=a MaxMemPerNode=UNLIMITED; echo PartitionName=b MaxMemPerNode=5000;;
*config) echo 'MaxMemPerNode           = 8000';;
esac
"""
    )
    scontrol.chmod(0o755)
    assert [partitions.job_limits(name).memory_mb for name in "abc"] == [7000, 5000, 8000]


@pytest.mark.parametrize(("clusters", "command"), [([], "squeue"), (["far"], "sacct")])
def test_the_executor_sees_hidden_partitions_and_other_clusters(
    tmp_path, monkeypatch, clusters, command
):
    monkeypatch.setattr(os, "environ", {"SQUEUE_PARTITION": "mine"})
    plan = SimpleNamespace(run=SimpleNamespace(resource=lambda _: list(clusters)))
    executor = SimpleNamespace(jobname_prefix=None, status_command="squeue")
    supervision._prepare_slurm(plan, executor, tmp_path)
    assert (os.environ, executor.status_command) == ({"SQUEUE_ALL": "1"}, command)
    assert (tmp_path / ".slurm_jobs").read_text().split()[1:] == clusters


def test_a_mistyped_kind_of_job_is_an_error():
    job = SimpleNamespace(is_main_process=False, remote_exec=True, overwrite_configfiles=[])
    plan = Plan({"name": "t", "input": {"files": ["absent.nc"]}}, job)
    for kind in ("al_sites", "block"):
        with pytest.raises(ValueError, match=kind):
            plan.resources(kind)


@pytest.mark.parametrize("method", ["persistence", "arima", "site-net"])
def test_the_memory_check_covers_the_jobs_for_all_sites_and_for_the_features(method):
    settings = config.resolve({"name": "t", "input": {"files": ["a"]}, "methods": [method]})
    estimates = Estimates(Size(sites=256, knots=20, steps=400_000), settings)
    kinds = ["all_sites"] + ["scene"] * ("inputs" in Layout(settings).tables)
    for kind in kinds:
        with pytest.raises(InputError, match="MB is given"):
            estimates.check(estimates.job(kind, method).memory_mb - 1)
