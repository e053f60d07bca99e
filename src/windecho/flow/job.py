"""Running a job: its named inputs, outputs, wildcards and params are a stage's arguments."""

import inspect
import logging
import sys
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import Any

from windecho.errors import ERROR_MARK, InputError, log

# These only tell Snakemake when to run a job.
NOT_ARGUMENTS = ("after", "watch", "stage")


def _arguments(snakemake: Any, stage: Callable[..., None]) -> dict[str, Any]:
    files = {
        name: [str(path) for path in paths] if isinstance(paths, list) else str(paths)
        for name, paths in (*snakemake.input.items(), *snakemake.output.items())
    }
    wildcards = {
        n: int(value) if value.isdigit() else value for n, value in snakemake.wildcards.items()
    }
    wanted = inspect.signature(stage).parameters
    arguments = files | {name: value for name, value in wildcards.items() if name in wanted}
    arguments |= dict(snakemake.params.items())
    return {name: value for name, value in arguments.items() if name not in NOT_ARGUMENTS}


def _start_log(path: str) -> None:
    """Everything goes to the job's log; progress and warnings go to the terminal as well."""
    in_file = logging.FileHandler(path, "w", encoding="utf-8")
    in_file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    on_screen = logging.StreamHandler()
    on_screen.setLevel(logging.INFO)
    log.handlers, log.propagate = [in_file, on_screen], False
    log.setLevel(logging.DEBUG)


def run_job(snakemake: Any) -> None:
    _start_log(snakemake.log[0])
    module, function = snakemake.params.stage.partition("@")[0].split(":")
    log.debug("started %s", snakemake.params.stage)
    try:
        stage = getattr(import_module(module), function)
        stage(**_arguments(snakemake, stage))
    except InputError as error:
        log.error("\n%s%s\n", ERROR_MARK, error)
        sys.exit(1)
    except Exception:
        log.error("%s", traceback.format_exc())
        sys.exit(1)
    log.debug("finished")
