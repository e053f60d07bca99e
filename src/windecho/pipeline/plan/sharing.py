"""Which of a study's variants have a job in common, so that just one of them runs it.

Two jobs are the same if they have the same params and outputs, and their inputs come from jobs that
are the same. That follows from the rules alone: no list says which key touches which file.
"""

import os
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from windecho.core import digests
from windecho.core.disk.origins import Recipe
from windecho.core.errors import InputError
from windecho.pipeline.plan.inputs import StudyInputs

# Some params follow from a study's size, so it must first be known whose files tell that.
SIZES = ("work/admitted.json", "work/size.json")
SCORES = "tables/scores.csv"  # each variant's last job, which is always its own
Recipes = Callable[[str], Recipe | None]  # the job that makes a path, if there is one


class _Jobs:
    """The jobs of one study or variant, by the names of their outputs within its folder."""

    def __init__(self, plan: StudyInputs, recipes: Recipes) -> None:
        self.plan, self._recipes = plan, recipes
        self.start = plan.on_disk(plan.result(""))
        self.digests: dict[str, str] = {}
        self._outputs: dict[str, list[str]] = {}

    def digest(self, name: str) -> str:
        """A digest of all that the file `name` follows from."""
        if name not in self.digests:
            found: list[Any] = [name]
            self._outputs[name] = [self.start + name]
            if job := self._recipes(self.start + name):
                self._outputs[name] = job.outputs
                found = [[path.removeprefix(self.start) for path in job.outputs]]
                found += [job.param_digests(self.start.removesuffix("/"))]
                found += [self.digest(path.removeprefix(self.start)) for path in job.inputs]
            self.digests[name] = digests.of_value(found)
        return self.digests[name]

    def has_run(self, name: str) -> bool:
        return any(map(os.path.exists, self._outputs[name]))


def share(studies: list[tuple[StudyInputs, Recipes]]) -> None:
    """Fill in `shared` for each variant. The first of `studies` is the one that they vary.

    A job stays with a study that has run it, so that a new value in a sweep moves nothing.
    """
    every = [_Jobs(*study) for study in studies]
    for target in (*SIZES, SCORES):
        alike: dict[tuple[str, str], list[_Jobs]] = defaultdict(list)
        for jobs in every:
            jobs.digest(target)
            for name, digest in jobs.digests.items():
                alike[name, digest].append(jobs)
        for (name, _), group in alike.items():
            done = [jobs for jobs in group if jobs.has_run(name)]
            owner = (done or group)[0]
            for jobs in group:
                if jobs not in (owner, every[0], *done) and name != SCORES:
                    jobs.plan.shared[name] = owner.plan.folder


def confirm(studies: list[tuple[StudyInputs, Recipes]]) -> None:
    """Raise InputError if jobs that were taken for the same differ at the measured sizes."""
    every = {plan.folder: _Jobs(plan, recipes) for plan, recipes in studies}
    for jobs in every.values():
        for name, owner in jobs.plan.shared.items():
            if jobs.digest(name) != every[owner].digest(name):
                cause = f"at the size that the study turned out to have, it needs its own {name}"
                raise InputError(jobs.plan.folder, cause, "Run the same command again")
