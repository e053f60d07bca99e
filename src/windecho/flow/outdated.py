"""Results of an earlier config must not pass for current ones, and must not be lost."""

import datetime
import json
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from windecho.errors import listing, log

ASIDE, NOTICE, MODEL = "earlier", "OUTDATED.txt", "model.nc"
NOT_RESULTS = (ASIDE, NOTICE, "work", "logs", "benchmarks")
_EXPLANATION = """These files come from an earlier config or earlier data.
A whole run (the target `all`) brings each up to date, or moves it to earlier/.

"""


class Results:
    """A study's results, with a ledger of the config under which a run last found each current."""

    def __init__(self, folder: Path, config_digest: str) -> None:
        self._folder, self._digest = folder, config_digest
        self._ledger_file = folder / "work" / "results.json"
        self._ledger: dict[str, str] = {}
        self._spare: Path | None = None
        with suppress(FileNotFoundError, ValueError):
            self._ledger = json.loads(self._ledger_file.read_text())

    def _present(self) -> list[str]:
        tops = [path for path in self._folder.iterdir() if path.name not in NOT_RESULTS]
        files = [path for top in tops for path in (top, *top.rglob("*")) if path.is_file()]
        return sorted(str(path.relative_to(self._folder)) for path in files)

    def _place_aside(self, name: str, made: float) -> Path:
        stamp = datetime.datetime.fromtimestamp(made, datetime.UTC).strftime("%Y%m%dT%H%M%S.%fZ")
        path = self._folder / ASIDE / stamp / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def spare_model(self) -> None:
        """Snakemake deletes a file before it makes it anew, even if the job then fails."""
        model = self._folder / MODEL
        if model.is_file() and self._ledger.get(MODEL) != self._digest:
            self._spare = self._place_aside(MODEL, model.stat().st_mtime)
            try:
                os.link(model, self._spare)
            except FileExistsError:
                pass
            except OSError:
                shutil.copy2(model, self._spare)

    def release_model(self) -> None:
        """Drop the spare, unless the run has replaced or removed the model."""
        if not self._spare:
            return
        model, spare = self._folder / MODEL, self._spare
        if model.is_file() and model.stat().st_mtime_ns == spare.stat().st_mtime_ns:
            spare.unlink()
            with suppress(OSError):
                spare.parent.rmdir()
                spare.parent.parent.rmdir()
        else:
            log.warning("The model of the earlier config is kept as %s.", spare)

    def settle(self, current: set[str], whole: bool, is_ours: Callable[[Path], bool]) -> None:
        """After a run that found the paths in `current` up to date, or made them.

        Only a `whole` run shows that this config has no use for the others. Files that no rule
        wrote are the user's own, and stay.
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
