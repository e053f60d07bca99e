"""A fit that is interrupted, or whose caller is killed, leaves no process and no file."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from windecho.core.locations import ROOT

# As a notebook's kernel does, the caller lives on after the interrupt.
CALLER = """
import signal, sys, windecho
from tests.support import stations
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    windecho.fit(stations(3, 900).to_dataframe(), "site-net", site_net={"members": 50})
except KeyboardInterrupt:
    print("interrupted", flush=True)
    sys.stdin.read()
"""


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found += [process] * (process.status() != psutil.STATUS_ZOMBIE)
    return found


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL], ids=lambda sent: sent.name)
@pytest.mark.slow
def test_nothing_is_left(sent, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    variables = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-c", CALLER], cwd=ROOT, env=variables, **pipes
    ) as caller:
        try:
            wait_for(lambda: any(tmp_path.glob("*/results/fit/logs/site_net.log")))
            started = psutil.Process(caller.pid).children(recursive=True)
            assert len(started) >= 4  # Snakemake, the fork server, a supervisor and its job
            caller.send_signal(sent)
            if sent == signal.SIGINT:
                assert caller.stdout.readline() == "interrupted\n"
                assert not psutil.Process(caller.pid).children()
            else:
                wait_for(lambda: not alive(started))
            assert not alive(started) and not any(tmp_path.iterdir())
        finally:
            caller.kill()
