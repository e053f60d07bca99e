"""A study's result files, and what becomes of those of an earlier config."""

import datetime
import json
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from windecho.core.errors import listing, log

ASIDE, NOTICE, MODEL = "earlier", "OUTDATED.txt", "model.nc"
CONFIG, PROVENANCE = "config.yaml", "provenance.json"
NOT_RESULTS = (ASIDE, NOTICE, CONFIG, PROVENANCE, "work", "logs", "benchmarks", "variants")
_EXPLANATION = """These files come from an earlier config or earlier data.
A whole run (the target `all`) brings each up to date, or moves it to earlier/.

"""


class Results:
    """A study's result files. work/results.json records the config that each is up to date for."""

    def __init__(self, folder: Path, config_digest: str) -> None:
        self._folder, self._digest = folder, config_digest
        self._ledger_file = folder / "work" / "results.json"
        self._ledger: dict[str, str] = {}
        self._spare: Path | None = None
        with suppress(FileNotFoundError, ValueError):
            self._ledger = json.loads(self._ledger_file.read_text())

    def is_current(self, name: str) -> bool:
        """Whether the result `name` is there, and a run made or confirmed it for this config."""
        return self._ledger.get(name) == self._digest and (self._folder / name).is_file()

    def move_aside(self, name: str) -> Path:
        path = self._folder / name
        return path.replace(self._place_aside(name, path.stat().st_mtime))

    def _present(self) -> list[str]:
        tops = [path for path in self._folder.iterdir() if path.name not in NOT_RESULTS]
        files = [path for top in tops for path in (top, *top.rglob("*")) if path.is_file()]
        return sorted(str(path.relative_to(self._folder)) for path in files)

    def _place_aside(self, name: str, made: float) -> Path:
        """The path earlier/TIME/`name` for a file made at the POSIX time `made`."""
        stamp = datetime.datetime.fromtimestamp(made, datetime.UTC).strftime("%Y%m%dT%H%M%S.%fZ")
        path = self._folder / ASIDE / stamp / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def spare_model(self) -> None:
        """Keep a spare of model.nc, which a job is about to replace."""
        model = (self._folder / MODEL).resolve()
        if model.is_file() and not self._spare:
            self._spare = self._place_aside(MODEL, model.stat().st_mtime)
            try:
                os.link(model, self._spare)
            except FileExistsError:
                pass
            except OSError:
                shutil.copy2(model, self._spare)

    def release_model(self) -> None:
        """Delete the backup of model.nc, unless the run has replaced or removed the model."""
        if not self._spare:
            return
        model, spare = self._folder / MODEL, self._spare
        if model.is_file() and model.stat().st_mtime_ns == spare.stat().st_mtime_ns:
            spare.unlink()
            with suppress(OSError):
                spare.parent.rmdir()
                spare.parent.parent.rmdir()
        else:
            log.warning("The earlier model is kept as %s.", spare)

    def settle(self, current: set[str], whole: bool, is_ours: Callable[[Path], bool]) -> None:
        """Deal with outdated results after a run that made or confirmed the paths in `current`.

        After a `whole` run they are moved to earlier/. After a partial one they are only listed in
        OUTDATED.txt, since this config may still need them. Files that no rule wrote, by `is_ours`,
        are the user's own and stay.
        """
        ledger, old = {}, []
        for name in self._present():
            if str(self._folder / name) in current or self._ledger.get(name) == self._digest:
                ledger[name] = self._digest
            elif name == MODEL or name in self._ledger or is_ours(self._folder / name):
                ledger[name] = ""
                old.append(name)
        if old and whole:
            made = max((self._folder / name).stat().st_mtime for name in old)
            for name in old:
                (self._folder / name).replace(self._place_aside(name, made))
                del ledger[name]
            where = self._place_aside("any", made).parent
            log.warning(
                "Results of an earlier config were moved to %s: %s.", where, listing(old, 4)
            )
        if old and not whole:
            (self._folder / NOTICE).write_text(_EXPLANATION + "\n".join(old) + "\n")
            log.warning(
                "%s lists %d result(s) of an earlier config.", self._folder / NOTICE, len(old)
            )
        else:
            (self._folder / NOTICE).unlink(missing_ok=True)
        self._ledger_file.parent.mkdir(exist_ok=True)
        self._ledger_file.write_text(json.dumps(ledger, indent=1) + "\n")
