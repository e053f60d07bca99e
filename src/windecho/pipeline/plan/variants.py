"""The variants that `sweep` and `folds` ask for, each a study in a folder under variants/."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from windecho.core import digests
from windecho.methods import config, sweep
from windecho.pipeline import guards
from windecho.pipeline.plan import Plan, sharing

FOLDER, SHARED = "variants", "work/shared.json"


def rule_prefix(changes: sweep.Changes) -> str:
    """What the names of a variant's rules start with."""
    return f"variant_{digests.of_value(changes)[:8]}_"


class Variants:
    """The variants of the study `main`, whose rules the Snakefile declares once for each."""

    def __init__(self, main: Plan, workflow: Any) -> None:
        self.main, self._workflow = main, workflow
        every = {rule_prefix(c): c for changes in main.varied.values() for c in changes}
        # A job on a cluster needs no rule but its own. Those that gather the variants are local.
        self.plans: dict[str, Plan] = {
            prefix: self._plan(changes)
            for prefix, changes in every.items()
            if main.run.may_run(prefix)
        }
        self._studies: list[tuple[Any, sharing.Recipes]] = []

    def _plan(self, changes: sweep.Changes) -> Plan:
        folder = self.main.result(f"{FOLDER}/{sweep.folder_name(changes)}")
        source = f"the variant with {sweep.described(changes)}"
        given = config.varied(self.main.config, changes)
        return Plan(given, self._workflow, (self.main, folder, source))

    def of(self, table: str) -> list[Plan]:
        """The variants that the table `sweep` or `folds` gathers, in its order."""
        prefixes = map(rule_prefix, self.main.varied[table])
        return [self.plans[prefix] for prefix in prefixes if prefix in self.plans]

    def files(self, table: str, paths: Callable[[Plan], list[str]]) -> list[str]:
        """Where the `paths` of each of those variants are."""
        return [plan.located(path) for plan in self.of(table) for path in paths(plan)]

    def share_work(self) -> None:
        """Have each job that variants have in common run once. Call it after the last rule."""
        if not self.plans:
            return
        plans = [self.main, *self.plans.values()]
        rules = {plan: self.main.run.rules_in(plan.on_disk(plan.result(""))[:-1]) for plan in plans}
        with guards.plain_errors():
            if self.main.run.is_main:
                self._studies = [(plan, rules[plan].recipe) for plan in plans]
                sharing.share(self._studies)
            for plan in plans[1:]:
                if not self.main.run.is_main:
                    plan.shared = read_shared(Path(plan.on_disk(plan.folder)), self.main.folder)[0]
                moved = {plan.result(n): plan.located(plan.result(n)) for n in plan.shared}
                rules[plan].redirect({plan.on_disk(a): plan.on_disk(b) for a, b in moved.items()})

    def confirmed(self, wildcards: Any) -> str:
        """A param of the last jobs, which stops the run if any variant shared too much."""
        if all(plan.measured_size() for plan, _ in self._studies):
            with guards.plain_errors():
                sharing.confirm(self._studies)
        return ""

    def shared_text(self, plan: Plan) -> str:
        """The content of a variant's work/shared.json. Its folders start from the main study's."""
        files = {name: to.removeprefix(self.main.folder) for name, to in plan.shared.items()}
        return json.dumps({"config_digest": self.main.digest, "files": files}, indent=1) + "\n"


def read_shared(folder: Path, main: str) -> tuple[dict[str, str], str]:
    """The `shared` of the variant in `folder` of the study in `main`, and that study's digest."""
    with suppress(OSError, ValueError, KeyError):
        found = json.loads((folder / SHARED).read_bytes())
        return {name: main + to for name, to in found["files"].items()}, found["config_digest"]
    return {}, ""
