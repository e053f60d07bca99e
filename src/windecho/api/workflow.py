"""Running the workflow for `fit` in a child process, which never outlives the call."""

import json
import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from windecho.api.progress import Display
from windecho.cli.terminal.stages import Row
from windecho.core.arrays import thread_count
from windecho.core.errors import ERROR_MARK, InputError
from windecho.pipeline.launch import environment, snakemake_command

RELAY = "windecho.cli.terminal.relay"
GRACE_SECONDS = 2  # for Snakemake to stop by itself, and again for killed jobs to go


def _refusal(message: str) -> InputError:
    """The InputError that the workflow told of in this complete `message`."""
    error = InputError("", "", "")
    error.args = (f"windecho.fit: {message}",)
    return error


def _is_running(group: int) -> bool:
    """Whether a process group has a live member. A container may never reap the dead ones."""
    try:
        os.killpg(group, 0)
    except OSError:
        return False
    for process in psutil.process_iter():
        with suppress(OSError, psutil.Error):
            if os.getpgid(process.pid) == group and process.status() != psutil.STATUS_ZOMBIE:
                return True
    return False


def _end(child: subprocess.Popen[bytes]) -> None:
    """Stop the child's process group, which holds all its jobs, and wait until it is gone."""
    try:
        if child.poll() is None:
            os.killpg(child.pid, signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                child.wait(GRACE_SECONDS)
    finally:  # also after a second Ctrl-C
        if _is_running(child.pid):
            with suppress(OSError):
                os.killpg(child.pid, signal.SIGKILL)
        child.wait()
        deadline = time.monotonic() + GRACE_SECONDS
        while _is_running(child.pid) and time.monotonic() < deadline:
            time.sleep(0.01)


def _run(
    given: dict[str, Any], scratch: Path, targets: list[str], display: Display, cores: int | None
) -> dict[str, str]:
    """Make `targets`. Returns any refusals of the input, by the job's name or by ""."""
    options = ["--directory", str(scratch), "--cores", str(cores or thread_count()), "--", *targets]
    command = snakemake_command(given, scratch, options, RELAY)
    # Whatever a killed job leaves behind then goes with `scratch`.
    (temporary := scratch / "tmp").mkdir(exist_ok=True)
    variables = environment(scratch) | {"TMPDIR": str(temporary), "WINDECHO_SCRATCH": str(scratch)}
    faults: dict[str, str] = {}
    with (scratch / "output").open("w+", encoding="utf-8", errors="replace") as output:
        # A notebook's interrupt may reach this process alone, and a terminal's reaches its whole
        # group. In a session of its own, the child is stopped from here in either case.
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(
            command, env=variables, stderr=output, start_new_session=True, **pipes
        ) as child:
            try:
                for line in child.stdout or ():
                    with suppress(ValueError, KeyError, TypeError):  # a library's own printing
                        message = json.loads(line)
                        faults, rows = message["faults"], [Row(**row) for row in message["rows"]]
                        display.update(rows)
                child.wait()
            finally:
                _end(child)
        output.seek(0)
        printed = output.read()
    if not child.returncode:
        return {}
    if faults:
        return {Path(log).stem: fault for log, fault in faults.items()}
    if fault := printed.partition(ERROR_MARK)[2]:
        return {"": fault.partition("\n\n")[0].strip()}
    raise RuntimeError(f"the workflow failed:\n{printed[-4000:]}")


def fit_and_score(
    given: dict[str, Any],
    scratch: Path,
    display: Display,
    method: str = "",
    cores: int | None = None,
) -> str | None:
    """Make the model and the scores of the config `given`, in the folder `scratch`.

    The test forecasts of `method` are written too.
    Returns None, or why there is a model but no scores. Raises an InputError for bad input, and a
    RuntimeError for any other failure.
    """
    exported = [f"results/{given['name']}/forecasts/{method}.nc"] * bool(method)
    faults = _run(given, scratch, ["model", "scores", *exported], display, cores)
    # A model needs no test period, and so may be fitted on a record that ends in a long gap.
    if unscored := faults.get("score_tables"):
        faults = _run(given, scratch, ["model"], display, cores)
    if faults:
        raise _refusal(next(iter(faults.values())))
    return unscored
