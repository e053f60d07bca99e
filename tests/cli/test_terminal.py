"""What `windecho run` prints: to a log, on a terminal, and when things go wrong."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pandas as pd
import pytest
import yaml
from rich.console import Console

from tests.support import ingest, planned, run, stations, study, table
from windecho.cli.terminal import summary
from windecho.cli.terminal.stages import OTHER, STAGES, JobCounts, Running, stage_of
from windecho.core.locations import ROOT
from windecho.methods import TITLES

NAME = "[red]a b"


def command(folder, settings, *options):
    (folder / "c.yaml").write_text(yaml.safe_dump(settings))
    return [sys.executable, "-m", "windecho", "run", "--configfile", "c.yaml", "-c2", *options]


def sabotaged(folder, deed):
    """An environment in which the trend's job does this in place of its work."""
    (folder / "hook").mkdir()
    (folder / "hook" / "sitecustomize.py").write_text(
        "import os, sys, time\n"
        "def hook(event, given):\n"
        "    in_job = event == 'open' and str(given[0]).endswith('logs/trend.log')\n"
        "    if in_job and 'windecho.cli.terminal' not in sys.modules:\n"
        "        import windecho.pipeline.stages.prepare.trend as stage\n"
        f"        stage.run = lambda **_: {deed}\n"
        "sys.addaudithook(hook)\n"
    )
    paths = [str(folder / "hook"), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder, wind = tmp_path_factory.mktemp("calm"), stations(6, 1500)
    wind.wind_speed[:, 2] = 3
    settings = study(folder, wind, name=NAME, methods=["s-esn"], knots={"spacing": 0})
    return folder, settings, run(command(folder, settings), cwd=folder)


def test_a_log_tells_the_input_the_stages_the_warnings_and_the_answer_in_order(done):
    folder, _, output = done
    scores = table(folder, "scores", NAME).query("sites == 'all' and method == 's-esn'")
    row = r"\s+".join([TITLES["s-esn"], *(f"{error:.2f}" for error in scores.rmse_m_s)])
    parts = [
        "^Read synthetic wind at 5 sites: 1,500 steps of 1 h, 2020-01-01 to 2020-03-03",
        "Variables taken: wind_speed",
        "\nScoring: \\d+ jobs",
        "\nWarning: [^\n]*s02",
        "RMSE, m/s[^\n]*synthetic",
        row,
        re.escape(f"Report: results/{NAME}/report.html\nModel: results/{NAME}/model.nc\n") + "$",
    ]
    assert re.search(".*".join(parts), output, re.S), output
    assert len(output.splitlines()) < 40 and not re.search("jobid|\x1b", output)
    assert "jobid" in next(folder.glob(".snakemake/log/*.log")).read_text()


def test_a_second_run_repeats_the_answer(done):
    output = run(command(*done[:2]), cwd=done[0])
    assert "Nothing to be done" in output and output.endswith(done[2].partition("Test error")[2])


def test_dry_and_verbose_runs_and_other_commands_are_snakemakes_own(done):
    folder, settings, _ = done
    assert "report_page" in planned(run(command(folder, settings, "-n", "--forceall"), cwd=folder))
    assert "Building DAG" in run(command(folder, settings, "--verbose"), cwd=folder)
    assert "wind_store" in run(command(folder, settings, "--list-rules"), cwd=folder)
    assert "unrecognized" in run(command(folder, settings, "--nonsense"), True, cwd=folder)
    assert "No rule to produce x" in run(command(folder, settings, "--", "x"), True, cwd=folder)


@pytest.mark.parametrize(
    ("steps", "change", "message"),
    [
        (0, {}, "wind_in.nc"),
        (50, {}, "the record has 50"),
        (900, {"input": {"files": ["absent.nc"]}}, "absent.nc: no file matches"),
    ],
)
def test_bad_input_takes_under_ten_lines_and_ends_with_the_error(tmp_path, steps, change, message):
    settings = study(tmp_path, stations(3, steps or 9), **change)
    if not steps:
        (tmp_path / "wind_in.nc").write_bytes(b"\x89HDF\r\n\x1a\n and no more")
    done = subprocess.run(command(tmp_path, settings), cwd=tmp_path, capture_output=True, text=True)
    last = done.stderr.strip().splitlines()[-1]
    assert done.returncode == 1 and last.startswith("windecho error: ") and message in last
    assert len((done.stdout + done.stderr).splitlines()) < 10


@pytest.mark.parametrize(
    ("deed", "sign"), [("1 / 0", "ZeroDivisionError"), ("os.kill(os.getpid(), 9)", "SIGKILL")]
)
def test_an_unexpected_failure_shows_the_jobs_log_and_where_the_rest_is(tmp_path, deed, sign):
    arguments = command(tmp_path, study(tmp_path, stations(3, 900)))
    output = run(arguments, True, cwd=tmp_path, env=sabotaged(tmp_path, deed))
    assert "The job trend failed" in output and sign in output and len(output.splitlines()) < 45
    paths = re.findall("log: (.+)", output)
    assert len(paths) == 2 and all((tmp_path / path).is_file() for path in paths)


def test_a_terminal_gets_bars_and_ctrl_c_stops_the_run(tmp_path):
    environment = sabotaged(tmp_path, "(open('asleep', 'w'), time.sleep(99))")
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        command(tmp_path, study(tmp_path, stations(3, 900))),
        cwd=tmp_path,
        env=environment | {"TERM": "xterm", "COLUMNS": "100"},
        stdout=theirs,
        stderr=theirs,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    shown, since = b"", time.monotonic()
    while not ((tmp_path / "asleep").exists() and b"working" in shown):
        shown += os.read(ours, 65536)
        assert time.monotonic() < since + 90
    os.killpg(process.pid, signal.SIGINT)
    with suppress(OSError):
        while more := os.read(ours, 65536):
            shown += more
    os.close(ours)
    assert process.wait() == 1 and b"Traceback" not in shown
    assert re.search(rb"Reading the data.*1/1.*done", shown) and b"Writing the report" in shown
    assert shown.rstrip().endswith(b"Stopped. The same command goes on from here.")
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")  # the cursor is back


def test_the_time_left_follows_from_finished_jobs_and_from_progress():
    tally = JobCounts(cores=2)
    tally.plan({"new_rule": 5, "figure": 1, "all": 1, "total": 7})
    assert [(row.stage, row.total, row.left) for row in tally.rows(0)] == [
        (OTHER, 5, None),
        (stage_of("figure"), 1, None),
    ]
    tally.start(1, Running("new_rule", "a", 1, since=0, share=0.25))
    assert tally.rows(10)[0].left == (30 + 4 * 40) / 2
    tally.finish(1, 20)
    assert tally.rows(20)[0].left == 4 * 20 / 2
    tally.start(2, Running("fitted_model", "b", 2, since=20))
    assert [row.total for row in tally.rows(20)] == [5, 1, 1]


def test_every_stage_has_a_rule():
    text = "".join(path.read_text() for path in (ROOT / "workflow" / "rules").glob("*.smk"))
    rules = re.findall(r"(?m)^(?:rule|checkpoint) (\w+):", text)
    assert {stage_of(rule) for rule in rules} == set(STAGES)


@pytest.mark.parametrize(
    ("columns", "unit", "best"),
    [(["rmse_kw", "rmse_share"], "kW", "0.1"), (["rmse_share"], "% of capacity", "10.0")],
)
def test_power_is_scored_in_its_own_unit_and_the_reference_is_shown(tmp_path, columns, unit, best):
    rows = [
        {"method": f"m{n}", "sites": "all", "lead_hours": lead, "skill": 8 - n, "data": "input"}
        | dict.fromkeys(columns, n * lead / 10)
        for n in range(8, 0, -1)
        for lead in range(1, 49)
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "scores.csv")
    heading, shown = summary.best_methods(tmp_path / "scores.csv")
    with (console := Console(width=80, color_system=None)).capture() as captured:
        console.print(shown)
    header, *lines = [line.split() for line in captured.get().splitlines()]
    assert unit in heading and header == ["1", "h", "24", "h", "48", "h"] and lines[0][1] == best
    assert [line[0] for line in lines] == ["m1", "m2", "m3", "m4", "m5", "m8"]


def test_much_to_tell_of_the_input_still_takes_four_lines(tmp_path):
    stations(1, 40, step="3h").to_netcdf(tmp_path / "a.nc")
    told = {f"Label {n}": "word " * 15 for n in range(7)}
    store = ingest(tmp_path, [str(tmp_path / "a.nc")]).assign_attrs(reading=json.dumps(told))
    store.to_netcdf(tmp_path / "b.nc")
    lines = summary.what_was_read(tmp_path / "b.nc")
    assert len(lines) == 4 and "1 site: 40 steps of 3 h" in lines[0]
    assert all(label in "".join(lines) for label in told)
