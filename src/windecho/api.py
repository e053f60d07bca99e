"""Fitting and loading a model from Python."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from windecho import config
from windecho.arrays import thread_count
from windecho.errors import ERROR_MARK, InputError
from windecho.files import PathLike
from windecho.flow.launch import environment, snakemake_command
from windecho.model import Model, Observations, as_files


def fit(observations: Observations, method: str = "blend", **settings: Any) -> Model:
    """Fit a model to an xarray dataset, or to files. `settings` are the keys of a config.

    This runs the workflow as far as model.nc in a temporary folder, so the model is the one that a
    study would write, and like that one it has not seen the test period.
    """
    with TemporaryDirectory() as scratch:
        if (runs := settings.get("weather_model")) is not None:
            section = runs if isinstance(runs, dict) else {"files": runs}
            files = as_files(section.get("files", []), scratch, "runs")
            settings = settings | {"weather_model": section | {"files": files}}
        study = {"name": "fit", "methods": [method], "model": {"method": method, "write": True}}
        study["input"] = {"files": as_files(observations, scratch)}
        given = config.with_absolute_paths(
            config.merge(config.tidy(settings, "windecho.fit"), study)
        )
        config.resolve(given, "windecho.fit")
        options = ["--directory", scratch, "--cores", str(thread_count()), "--", "model"]
        done = subprocess.run(
            snakemake_command(given, Path(scratch), options),
            env=environment(Path(scratch)),
            capture_output=True,
            text=True,
        )
        if done.returncode:
            _, marked, rest = done.stderr.partition(ERROR_MARK)
            if marked:
                raise InputError(
                    "windecho.fit", *rest.splitlines()[0].removesuffix(".").rsplit(". ", 1)
                )
            raise RuntimeError(f"the workflow failed:\n{done.stderr[-4000:]}")
        return Model.load(Path(scratch, "results", "fit", "model.nc"))


def load(path: PathLike) -> Model:
    """A model that a study or `Model.save` wrote."""
    return Model.load(path)
