"""The ESN's hyperparameter search: run a batch of trials, and choose the best."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windecho.core.disk.files import open_netcdf, read_csv, read_json, write_csv, write_json
from windecho.core.errors import InputError, Notes, listing, log
from windecho.core.progress import progress
from windecho.evaluation.study import label, labelled
from windecho.models.esn.grid import SWEPT, Point, Search, automatic
from windecho.models.esn.network import Task, validation_mse
from windecho.models.esn.parameters import DESCRIPTIONS, Parameters
from windecho.pipeline.stages.esn.tasks import grid_for, load_task

COLUMNS = ["round", *DESCRIPTIONS, "mse", "status"]


class Ledger:
    """A cache of finished trials, a small file each, that survives a killed job or a new grid.

    Snakemake deletes the outputs of a job that it reruns, so these files are not declared as
    outputs.
    """

    def __init__(
        self, folder: Path, task: Task, members: int, seed: int, code: str, **form: Any
    ) -> None:
        self._folder, self._task, self._members, self._seed = folder, task, members, seed
        split, self._form = task.split, form
        self._context = hashlib.sha256(
            repr((split.train, split.validation, task.leads, members, seed, code, form)).encode()
        )
        for array in (task.feed.inputs, task.feed.shortcuts, task.targets):
            if array is not None:
                self._context.update(
                    np.ascontiguousarray(array[: split.validation.stop]).ravel().data
                )

    def errors(self, point: Point, ridges: list[float]) -> list[float | None]:
        """The validation MSE at `point` for each ridge penalty λ, or None where it diverged.

        Only the penalties that are not in the cache are computed.
        """
        values = {name: float(point[name]) for name in SWEPT}
        key = self._context.copy()
        key.update(json.dumps(values).encode())
        path = self._folder / f"{key.hexdigest()[:24]}.json"
        known = dict(read_json(path)["mse"]) if path.exists() else {}
        if new := [ridge for ridge in ridges if ridge not in known]:
            parameters = Parameters(**point, **self._form, ridge=0.0, recurrent_scale=1.0)  # type: ignore[arg-type]
            found = validation_mse(parameters, new, self._task, self._members, self._seed)
            known |= {r: None if np.isnan(mse) else mse for r, mse in zip(new, found, strict=True)}
            write_json({"parameters": values, "mse": list(known.items())}, path)
        log.debug("trial %s: %s", values, "computed" if new else "reused")
        return [known[ridge] for ridge in ridges]


def _gather(paths: list[str]) -> pd.DataFrame:
    """Join the tables of trials, each once and the best first, whatever their batches were."""
    tables = [table for table in map(read_csv, paths) if len(table)] or [
        pd.DataFrame(columns=COLUMNS)
    ]
    table = pd.concat(tables).sort_values(["mse", *DESCRIPTIONS, "round"])
    return table.drop_duplicates(list(DESCRIPTIONS))


def _best(table: pd.DataFrame, names: list[str]) -> Point | None:
    finished = table.dropna(subset="mse")
    return finished[names].to_dict("records")[0] if len(finished) else None


def run_trials(
    series: str,
    earlier: list[str],
    trials: str,
    round: int,
    batch: int,
    batches: int,
    grid: dict[str, Any],
    additions: dict[str, Any] | None,
    settings: dict[str, int],
    seed: int,
    code: str,
    leads: int = 1,
    form: dict[str, Any] | None = None,
) -> None:
    task, before = load_task(series, leads, additions), _gather(earlier)
    search = Search(grid_for(series, grid, additions), settings["budget"], seed, automatic(grid))
    finished = Path(trials).parent / "finished"
    ledger = Ledger(finished, task, settings["members"], seed, code, **form or {})
    fixed = {"round": round, "recurrent_scale": search.grid["recurrent_scale"][0]}
    rows: list[dict[str, Any]] = []

    def attempt(point: Point, ridges: list[float]) -> None:
        for ridge, mse in zip(ridges, ledger.errors(point, ridges), strict=True):
            status = "diverged" if mse is None else "ok"
            rows.append(point | fixed | {"ridge": ridge, "mse": mse, "status": status})

    if not search.goes_beyond(round):
        for point in progress(search.points(round, _best(before, SWEPT))[batch::batches], "trials"):
            attempt(point, search.grid["ridge"])
    for _ in range(search.spare * search.goes_beyond(round)):
        so_far = pd.DataFrame(before.to_dict("records") + rows, columns=COLUMNS).sort_values("mse")
        wider, best = search.widened(so_far.to_dict("list")), _best(so_far, [*SWEPT, "ridge"])
        if best is None or not (step := wider.onward(best)):
            break
        moved = best | dict([step])
        attempt({name: moved[name] for name in SWEPT}, wider.penalties(best, *step))
    write_csv(pd.DataFrame(rows, columns=COLUMNS), trials)


def choose(
    series: str,
    trials: list[str],
    table: str,
    parameters: str,
    method: str,
    grid: dict[str, Any],
    additions: dict[str, Any] | None,
    budget: int,
    seed: int,
) -> None:
    """Write all trials to the CSV `table`, and the best parameters to the JSON `parameters`."""
    results, notes = _gather(trials), Notes()
    search = Search(grid_for(series, grid, additions), budget, seed, automatic(grid))
    search = search.widened(results.to_dict("list"))
    winner = (
        _best(results, list(DESCRIPTIONS))
        if search.needed
        else {n: v[0] for n, v in search.grid.items()}
    )
    if winner is None:
        raise InputError(
            f"the search for {method}",
            "every trial diverged",
            "Try a larger ridge or recurrent_density",
        )
    if diverged := int(results.mse.isna().sum()):
        notes.add(f"{diverged} of the {len(results)} settings tried for {method} diverged.")
    if edges := search.edges(winner):
        values = listing(f"{name} = {winner[name]:g}" for name in edges)
        notes.add(
            f"The best setting for {method} lies at the edge of its grid ({values}): a wider grid "
            "may do better."
        )
    with open_netcdf(series) as file:
        write_csv(labelled(results, label(file.attrs)), table)
    write_json(
        {"parameters": winner, "grid": search.grid, "searched": search.needed, "notes": notes}
        | {"tried": len(results.drop_duplicates(list(DESCRIPTIONS)))},
        parameters,
    )
