"""The benchmark `paper`: its kill, its proof that the run went on, and its count of operations."""

import subprocess
import sys

import pytest

from benchmarks import esn, paper

# Stands in for the workflow: three batches in turn, of which the second waits for the file `go`.
RUN = """
import pathlib, sys, time
study = pathlib.Path(sys.argv[1])
for batch in range(3):
    log, done = (study / part / f"members_s-esn_{batch}.x" for part in ("logs", "benchmarks"))
    if "forgetful" in sys.argv or not done.exists():
        time.sleep(0.3)
        log.write_text("began")
        while batch == 1 and not (study / "go").exists():
            time.sleep(0.05)
        done.write_text("ended")
"""


@pytest.mark.slow
def test_a_run_is_killed_in_the_members_and_must_not_repeat_what_it_finished(tmp_path):
    for part in ("logs", "benchmarks"):
        (tmp_path / part).mkdir()
    command = [sys.executable, "-c", RUN, str(tmp_path)]
    done, cut = paper.run_until_killed(command, tmp_path, 2)
    assert (set(done), cut) == ({"members_s-esn_0"}, {"members_s-esn_1"})
    with pytest.raises(SystemExit, match="never finished: members_s-esn_1"):
        paper.check_resumed(tmp_path, done, cut)
    (tmp_path / "go").touch()
    subprocess.run(command, check=True)
    assert "cut short members_s-esn_1" in paper.check_resumed(tmp_path, done, cut)
    subprocess.run([*command, "forgetful"], check=True)
    with pytest.raises(SystemExit, match="ran again: members_s-esn_0"):
        paper.check_resumed(tmp_path, done, cut)


def test_a_members_operations_agree_with_the_benchmark_esn():
    # That member is solved once, and forecasts the test year alone.
    one_solve = 5000**2 * (5000 / 3 + 2 * 3173)
    counted = paper._ridge(26_280, 5000, 3173, 3 * 8760) - one_solve
    assert counted == pytest.approx(esn.OPERATIONS, rel=0.02)
