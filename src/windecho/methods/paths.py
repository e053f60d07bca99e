"""The paths of a study's files, by which each method names its own."""

from typing import Any

from windecho.core.weather_models import has_weather_model


class Paths:
    """Where the study with these `settings` keeps things, and into how many batches it is split."""

    def __init__(self, settings: dict[str, Any], sections: dict[str, str]) -> None:
        self.settings, self.sections = settings, sections  # the config's section of each ensemble
        self.methods: list[str] = settings["methods"]

    def members(self, method: str) -> int:
        """The size of the ensemble of `method`."""
        return self.settings[self.sections[method]]["members"]

    def batches(self, kind: str, method: str = "") -> int:
        wanted = self.settings["jobs"][kind]
        if kind == "components" and self.settings["spatial"]["mixture"]:
            return 0
        return min(wanted, self.members(method)) if kind == "members" else wanted

    def result(self, name: str) -> str:
        # Snakemake would take <word> in a path for a variable.
        folder = self.settings["name"].replace("<", "_").replace(">", "_")
        return f"results/{folder}/{name}"

    def work(self, name: str) -> str:
        return self.result(f"work/{name}")

    def log(self, job: str) -> str:
        return self.result(f"logs/{job}.log")

    def benchmark(self, job: str) -> str:
        return self.result(f"benchmarks/{job}.tsv")

    def each(self, pattern: str, kind: str, method: str = "") -> list[str]:
        """The file of each batch of a kind of work."""
        return [
            self.work(pattern.format(batch=b, method=method))
            for b in range(self.batches(kind, method))
        ]

    @property
    def weather(self) -> dict[str, str]:
        return {"weather": self.work("weather.nc")} if has_weather_model(self.settings) else {}

    @property
    def inputs(self) -> dict[str, str]:
        """The files of all that is known beyond each site's own past."""
        return {"scene": self.work("scene.nc")} | self.weather
