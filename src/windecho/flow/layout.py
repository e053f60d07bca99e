"""Which files a study has, and into how many jobs its work is split."""

import json
from pathlib import Path
from typing import Any

from windecho.config import Settings
from windecho.esn.grid import Search
from windecho.flow.estimates import SECTIONS, Estimates, Size
from windecho.sources.archive_layout import all_site_files

TABLES = ["1", "2", "3", "4", "s1", "s2"]
FIGURES = ["1", "2", "3", "4", "5", "s1", "s2", "s3", "s4"]


class Layout:
    """All of it follows from the settings alone, so a dry run shows every job."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.methods: list[str] = settings["methods"]
        tuned = {self.tuned_as(method) for method in self.methods}
        self.searched = [method for method in ("s-esn", "s-esn-plus") if method in tuned]

    def tuned_as(self, method: str) -> str:
        """EOF-ESN takes the parameters that were chosen at the knots."""
        return "s-esn" if method == "eof-esn" else method

    def members(self, method: str) -> int:
        return self.settings[SECTIONS[method]]["members"]

    def search(self, method: str) -> Search:
        """For a nominal size: the values may differ from the study's, but not their number."""
        return Estimates(Size(), self.settings).search(method)

    def batches(self, kind: str, method: str = "") -> int:
        wanted = self.settings["jobs"][kind]
        if kind == "components" and self.settings["spatial"]["mixture"]:
            return 0
        return min(wanted, self.members(method)) if kind == "members" else wanted

    def trial_batches(self, method: str, round_: int) -> int:
        return min(self.settings["jobs"]["trials"], len(self.search(method).points(round_, None)))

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
    def made_inputs(self) -> list[str]:
        """The wind files that the workflow itself has to make."""
        if synthetic := self.settings["input"]["synthetic"]:
            return [self.work(f"synthetic/{year}") for year in range(synthetic["years"])]
        archive = self.settings["input"]["archive"]
        return [self.work("archive.nc")] if archive and len(all_site_files(archive)) > 1 else []

    def trials(self, method: str, before: int | None = None) -> list[str]:
        """The files of every round of a search, or of the rounds `before` one."""
        rounds = range(self.search(method).rounds if before is None else before)
        return [
            self.work(f"{method}/search/{r}_{b}.csv")
            for r in rounds
            for b in range(self.trial_batches(method, r))
        ]

    @property
    def choices(self) -> list[str]:
        return [self.work(f"{method}/parameters.json") for method in self.searched]

    def series(self, method: str) -> str:
        return self.work("eof-esn/series.nc" if method == "eof-esn" else "knot_series.nc")

    def method_files(self, method: str) -> dict[str, Any]:
        """The files that a method's `forecaster` takes."""
        if method == "persistence":
            return {}
        if method == "arima":
            return {"models": self.each("arima/models_{batch}.nc", "sites")}
        own_map = method in ("eof-esn", "frk")
        files = {
            "forecasts": self.work(f"{method}/forecasts.nc"),
            "weights": self.work(f"{method}/weights.nc" if own_map else "weights.nc"),
        }
        return files | ({"series": self.series(method)} if method == "s-esn-plus" else {})

    @property
    def figures(self) -> list[str]:
        names = [n for n in FIGURES if n != "s1" or self.settings["lorenz"]["enabled"]]
        searches = [f"search_{m}" for m in self.searched if self.search(m).needed]
        return [f"figure_{name}" for name in names] + searches

    def figure_files(self, figure: str) -> dict[str, str]:
        """What a figure is drawn from."""
        if figure == "figure_s1":
            return {"lorenz": self.result("tables/lorenz.csv")}
        wind = {"wind": self.result("wind.nc")}
        files = {
            "figure_2": {"mixture": self.result("tables/mixture.csv")},
            "figure_3": {"knots": self.work("knots.nc")},
            "figure_4": {"by_site": self.result("mse_by_site.nc")},
            "figure_5": {
                "energy": self.result("tables/energy.csv"),
                "by_quantile": self.result("tables/energy_by_quantile.csv"),
            },
            "figure_s4": {"farms": self.work("farms.nc")},
            **{
                f"search_{m}": {"trials": self.result(f"tables/trials_{m}.csv")}
                for m in self.searched
            },
        }
        return {"trend": self.work("trend.nc")} | files.get(figure, wind)

    @property
    def fitted(self) -> list[str]:
        """The NetCDF files in which methods leave their choices and notes."""
        files = [
            self.method_files(method).get(name)
            for method in self.methods
            for name in ("forecasts", "weights")
        ]
        return list(dict.fromkeys(filter(None, [self.work("weights.nc"), *files])))

    @property
    def model_method(self) -> str:
        return self.settings["model"]["method"] or "s-esn"

    def model_files(self, decision: str) -> list[str]:
        return [self.result("model.nc")] * json.loads(Path(decision).read_text())["write"]
