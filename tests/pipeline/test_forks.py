"""Jobs that are forked from one warm process, against what a process of their own would give."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import pandas as pd
import psutil
import pytest
from threadpoolctl import threadpool_info

from tests.support import snakemake, stations, study, table
from windecho.core.arrays import thread_count
from windecho.core.errors import InputError
from windecho.core.locations import ROOT
from windecho.pipeline.forks.client import Forks
from windecho.pipeline.job import Job

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked on Linux only")
LEFT_BEHIND = []


def describe_itself(target):
    blas = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
    Path(target).write_text(json.dumps([sorted(blas), thread_count(), LEFT_BEHIND]))
    LEFT_BEHIND.append(target)


def refuse():
    raise InputError("a.nc", "it is empty", "Fill it")


def crash():
    os.kill(os.getpid(), signal.SIGKILL)


def linger(target):
    Path(target).write_text(str(os.getpid()))
    time.sleep(60)


def job(function, folder, **arguments):
    return Job(
        f"tests.pipeline.test_forks:{function}", str(folder / f"{function}.log"), arguments, {}
    )


@pytest.fixture(scope="module")
def forks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
        forks = Forks()
        yield forks
        forks.close()


@pytest.mark.slow
def test_each_job_has_its_own_threads_folder_and_state(forks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(threads):
        return forks.run(job("describe_itself", tmp_path, target=f"{threads}.json"), threads)

    with ThreadPoolExecutor(2) as pool:
        assert [ending.status for ending in pool.map(run, (3, 1, 2))] == [0, 0, 0]
    cores = len(os.sched_getaffinity(0))
    for threads in (1, 2, 3):
        assert json.loads((tmp_path / f"{threads}.json").read_text()) == [
            [threads],
            min(threads, cores),
            [],
        ]


def test_a_job_that_fails_or_is_killed_takes_no_other_with_it(forks, tmp_path):
    assert forks.run(job("crash", tmp_path)).status == -signal.SIGKILL
    assert forks.run(job("refuse", tmp_path)).status == 1
    assert "a.nc: it is empty" in (tmp_path / "refuse.log").read_text()
    assert forks.run(Job("windecho.absent:run", str(tmp_path / "log"), {}, {})).status == 1
    assert "ModuleNotFoundError" in (tmp_path / "log").read_text()


def test_a_killed_server_is_replaced(forks, tmp_path):
    def kill_the_server(process):
        server = psutil.Process(process).parent().parent()
        server.kill()
        # It shows as a zombie before its other threads have ended.
        os.waitid(os.P_PID, server.pid, os.WEXITED | os.WNOWAIT)
        os.kill(process, signal.SIGTERM)
        return nullcontext()

    waiting = job("linger", tmp_path, target=str(tmp_path / "id"))
    assert forks.run(waiting, watch=kill_the_server).status == -signal.SIGTERM
    assert forks.run(job("refuse", tmp_path)).status == 1


@pytest.mark.slow
def test_a_job_dies_with_the_process_that_asked_for_it(forks, tmp_path):
    mark = tmp_path / "id"
    code = (
        "from tests.pipeline.test_forks import *; Forks().run(job('linger', Path(), target='id'))"
    )
    asker = subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path)
    while not (mark.exists() and mark.read_text()):
        assert asker.poll() is None
        time.sleep(0.02)
    running = psutil.Process(int(mark.read_text()))
    asker.kill()
    asker.wait()
    assert not psutil.wait_procs([running], 20)[1]


def test_forks_give_the_tables_of_fresh_processes_and_fill_the_benchmarks(tmp_path):
    for name, flag in (("forked", ""), ("fresh", "1")):
        (folder := tmp_path / name).mkdir()
        settings = study(folder, stations(5, 900), methods=["persistence"])
        snakemake(folder, settings, "--", "scores", env=os.environ | {"WINDECHO_NO_FORK": flag})
        assert (folder / ".snakemake" / "scripts").exists() == bool(flag)
    pd.testing.assert_frame_equal(*(table(tmp_path / n, "scores") for n in ("forked", "fresh")))
    files = (tmp_path / "forked" / "results" / "t" / "benchmarks").iterdir()
    measured = pd.concat(pd.read_csv(file, sep="\t") for file in files)
    assert (measured.max_rss > 30).all() and (measured.cpu_time > 0).all()
