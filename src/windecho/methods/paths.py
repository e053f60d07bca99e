"""The paths of a study's files, by which each method names its own."""

from itertools import pairwise
from typing import Any

from windecho.core.weather_models import has_weather_model


def _swept(settings: dict[str, Any], key: str) -> list[Any]:
    return settings.get("sweep", {}).get(key, [])


class Paths:
    """Where the study with these `settings` keeps things, and into how many batches it is split."""

    def __init__(self, settings: dict[str, Any], sections: dict[str, str]) -> None:
        self.settings, self.sections = settings, sections  # the config's section of each ensemble
        self.methods: list[str] = settings["methods"]
        # Snakemake would take <word> in a path for a variable.
        self.folder = "results/" + str(settings["name"]).replace("<", "_").replace(">", "_")
        # For a variant of a study: the folder of the study that makes each file in its stead.
        self.shared: dict[str, str] = {}
        # The sizes that a sweep gives each section's ensemble, with the study's own.
        self.swept_members = {
            section: sorted({settings[section]["members"], *filter(None, sizes)})
            for section in sections.values()
            if (sizes := _swept(settings, f"{section}.members") or _swept(settings, "esn.members"))
        }

    def members(self, method: str) -> int:
        """The size of the ensemble of `method`."""
        return self.settings[self.sections[method]]["members"]

    def member_batches(self, method: str) -> dict[int, range]:
        """The numbers of the members that each job fits, by the first of them.

        No job reaches across a size in the sweep, so that a larger ensemble can add to a smaller.
        """
        count, jobs = self.members(method), self.settings["jobs"]["members"]
        smaller = (n for n in self.swept_members.get(self.sections[method], ()) if n < count)
        return {
            first: range(first, stop, min(jobs, stop - start))
            for start, stop in pairwise([0, *smaller, count])
            for first in range(start, min(start + jobs, stop))
        }

    def batches(self, kind: str, method: str = "") -> int:
        wanted = self.settings["jobs"][kind]
        if kind == "components" and self.settings["spatial"]["mixture"]:
            return 0
        return len(self.member_batches(method)) if kind == "members" else wanted

    def result(self, name: str) -> str:
        return f"{self.folder}/{name}"

    def located(self, path: str) -> str:
        """Where the file `path` of this study is: in another's folder, if they share it."""
        name = path.removeprefix(self.result(""))
        return f"{self.shared[name]}/{name}" if name in self.shared else path

    def work(self, name: str) -> str:
        return self.result(f"work/{name}")

    def log(self, job: str) -> str:
        return self.result(f"logs/{job}.log")

    def benchmark(self, job: str) -> str:
        return self.result(f"benchmarks/{job}.tsv")

    def each(self, pattern: str, kind: str, method: str = "") -> list[str]:
        """The file of each batch of a kind of work."""
        numbers = self.member_batches(method) if kind == "members" else range(self.batches(kind))
        return [self.work(pattern.format(batch=b, method=method)) for b in numbers]

    @property
    def weather(self) -> dict[str, str]:
        return {"weather": self.work("weather.nc")} if has_weather_model(self.settings) else {}

    @property
    def inputs(self) -> dict[str, str]:
        """The files of all that is known beyond each site's own past."""
        return {"scene": self.work("scene.nc")} | self.weather
