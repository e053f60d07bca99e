"""One study as the Snakemake rules see it, and the checks before a run starts."""

from pathlib import Path

from windecho.core.errors import InputError
from windecho.methods.estimates import Estimates, Size
from windecho.methods.own.s_esn_plus import ADDITIONS as PLUS_PARTS
from windecho.pipeline import guards
from windecho.pipeline.plan.requests import Requests

__all__ = ["PLUS_PARTS", "Estimates", "Plan", "Size"]


class Plan(Requests):
    """One study as the rules see it: `Layout`'s paths, with params and job resources.

    `given` is Snakemake's `config`, and `workflow` its `Workflow` object.
    """

    def check(self, dry_run: bool = False) -> list[str]:
        """Raise `InputError` if convoSPAT is needed but missing, or the memory is too little.

        A dry run needs no convoSPAT, and gets the fault back in a list of warnings.
        """
        warnings = []
        spatial = self.settings["spatial"]
        if spatial["engine"] == "convospat" and not spatial["mixture"] and not self.run.in_conda:
            try:
                guards.require_convospat()
            except InputError as error:
                if not dry_run:
                    raise
                warnings.append(f"a run would stop at {error}")
        # The job that measures the study checks the memory too, but will not run a second time.
        if self.measured_size():
            self.estimates().check(self.memory_mb)
        return warnings

    def announcements(self) -> list[str]:
        """Lines to print as a run starts: that the wind is synthetic, and each search's size."""
        synthetic = self.settings["input"]["synthetic"]
        lines = ["windecho: this study runs on synthetic wind"] if synthetic else []
        if self.schedule:
            leads = self.settings["leads"]
            lines.append(f"windecho: forecasts are issued {self.schedule}, with {leads} leads")
        for name, changes in self.varied.items():
            what = {"sweep": "variant(s) in the sweep", "folds": "folds"}[name]
            lines.append(f"windecho: there are {len(changes)} {what}")
        return lines + [f"windecho: {line[0].lower()}{line[1:]}" for line in self.searches()]

    def searches(self) -> list[str]:
        """A sentence for each hyperparameter search, with its number of trials."""
        lines = []
        for method in self.searched:
            search = self.search(method)
            if search.needed:
                sweeps = f"up to {search.trials} trials in {search.rounds} rounds of sweeps"
                how = sweeps if search.sweeps else f"{search.size} trial(s)"
                if search.spare and not search.sweeps:
                    how += f", and up to {search.spare} beyond its grid"
                ridges = len(search.grid["ridge"])
                lines.append(f"The search for {method} has {how}, each with {ridges} λ")
        return lines

    def lock(self, folder: str | Path | None = None) -> None:
        """Lock the results folder against a second run, or exit if one holds it already."""
        with guards.plain_errors():
            guards.lock_study(folder or self.result(""))
