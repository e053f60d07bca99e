"""A study's settings as the rules need them: paths, batches, params and resources."""

import json
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil

from windecho import config
from windecho.errors import ERROR_MARK, InputError
from windecho.esn.parameters import DESCRIPTIONS
from windecho.flow import fingerprints, guards
from windecho.flow.estimates import SECTIONS, SIZING_KEYS, Estimates, Size
from windecho.locations import ROOT
from windecho.methods import headline, module_of
from windecho.sources import patterns
from windecho.sources.archive_layout import FARMS, KNOTS, all_site_files
from windecho.text.yaml_files import read_yaml

PLUS_PARTS = ("vector", "clock", "cycles", "shortcut_lags")
TABLES = ["1", "2", "3", "4", "s1", "s2"]


@contextmanager
def plain_errors() -> Iterator[None]:
    """Stop Snakemake with a user's fault in one line, without a traceback."""
    try:
        yield
    except InputError as error:
        print(f"\n{ERROR_MARK}{error}\n", file=sys.stderr)
        raise SystemExit(1) from None


def _settings(given: Mapping[str, Any], configfiles: list[Any]) -> config.Settings:
    for path in configfiles:
        if Path(path).suffix != ".json":
            read_yaml(path)  # Snakemake's own reader lets a repeated key pass.
    source = ", ".join(map(str, configfiles)) or "the config"
    return config.resolve(given or read_yaml(ROOT / "config" / "demo.yaml"), source)


class Plan:
    def __init__(self, given: Mapping[str, Any], workflow: Any) -> None:
        self._workflow = workflow
        with plain_errors():
            self.settings = settings = _settings(given, list(workflow.overwrite_configfiles))
            self._typed = {
                key: fingerprints.of_small_file(path, ".".join(key))
                for key, path in config.typed_files(settings).items()
            }
            archive = settings["input"]["archive"]
            files = (
                all_site_files(archive) if archive else patterns.expand(settings["input"]["files"])
            )
            self._archive_in_parts = bool(archive) and len(files) > 1
            files += [str(Path(archive, name)) for name in (KNOTS, FARMS) if archive]
            self.input_fingerprint = fingerprints.of_large_files(files)
            if workflow.is_main_process and self._needs_r_here():
                guards.require_convospat()
            # Refusing here, where the size is known, spares the files that a failed job would take along.
            if workflow.is_main_process and self._measured():
                self.estimates().check(self.memory_mb)
        self.methods: list[str] = settings["methods"]
        self.searched = [
            m for m in ("s-esn", "s-esn-plus") if m in map(self.tuned_as, self.methods)
        ]

    def _needs_r_here(self) -> bool:
        spatial = self.settings["spatial"]
        in_conda = any(
            "conda" in str(m).casefold()
            for m in self._workflow.deployment_settings.deployment_method
        )
        return spatial["engine"] == "convospat" and not spatial["mixture"] and not in_conda

    def announcements(self) -> list[str]:
        lines = ["windecho: this study runs on synthetic wind"] * bool(
            self.settings["input"]["synthetic"]
        )
        for method in self.searched:
            search = self.estimates().search(method)
            if search.needed:
                sweeps = f"up to {search.trials} trials in {search.rounds} rounds of sweeps"
                how = sweeps if search.sweeps else f"{search.trials} trial(s)"
                ridges = len(search.grid["ridge"])
                lines.append(f"windecho: the search for {method} has {how}, each with {ridges} λ")
        return lines

    def lock(self) -> None:
        with plain_errors():
            guards.lock_study(self.result(""))

    # Paths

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
        return [self.work("archive.nc")] * self._archive_in_parts

    def trials(self, method: str, before: int | None = None) -> list[str]:
        """The files of every round of a search, or of the rounds `before` one."""
        rounds = range(self.estimates().search(method).rounds if before is None else before)
        return [
            self.work(f"{method}/search/{r}_{b}.csv")
            for r in rounds
            for b in range(self.trial_batches(method, r))
        ]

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
        names = [
            "1",
            "2",
            "3",
            "4",
            "5",
            *["s1"] * self.settings["lorenz"]["enabled"],
            "s2",
            "s3",
            "s4",
        ]
        searches = [f"search_{m}" for m in self.searched if self.estimates().search(m).needed]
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
                name: self.result(f"tables/{file}.csv")
                for name, file in (("energy", "energy"), ("by_quantile", "energy_by_quantile"))
            },
            "figure_s4": {"farms": self.work("farms.nc")},
            **{
                f"search_{m}": {"trials": self.result(f"tables/trials_{m}.csv")}
                for m in self.searched
            },
        }
        return {"trend": self.work("trend.nc")} | files.get(figure, wind)

    def figure_options(self, figure: str) -> dict[str, Any]:
        options: dict[str, Any] = (
            {"method": headline(self.methods)} if figure in ("figure_4", "figure_5") else {}
        )
        return options | ({"lead": self.settings["power"]["lead"]} if figure == "figure_5" else {})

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

    # Params: plain values, no wider than what a job reads.

    def stage(self, name: str, *also: str) -> str:
        """A job's function, with a digest of its code and of the modules that it loads by name."""
        module, _, function = f"windecho.stages.{name}".partition(":")
        return f"{module}:{function or 'run'}@{fingerprints.of_code(module, *also)}"

    def method_stage(self, name: str) -> Callable[[Any], str]:
        return lambda wildcards: self.stage(name, module_of(wildcards.method))

    def section(self, name: str, *without: str) -> dict[str, Any]:
        return {key: value for key, value in self.settings[name].items() if key not in without}

    def watch(self, section: str, *keys: str) -> list[str]:
        """Digests of the typed files that these keys name."""
        return [self._typed.get((section, key), "") for key in keys]

    def tuned_as(self, method: str) -> str:
        """EOF-ESN takes the parameters that were chosen at the knots."""
        return "s-esn" if method == "eof-esn" else method

    def grid(self, method: str) -> dict[str, Any]:
        return {name: self.settings[SECTIONS[method]][name] for name in DESCRIPTIONS}

    def parts(self, method: str) -> dict[str, Any] | None:
        return (
            {name: self.settings["plus"][name] for name in PLUS_PARTS}
            if method == "s-esn-plus"
            else None
        )

    def members(self, method: str) -> int:
        return self.settings[SECTIONS[method]]["members"]

    def method_options(self, method: str) -> dict[str, Any]:
        """The settings that a method's `forecaster` takes."""
        if method == "s-esn-plus":
            return {
                key: self.settings["plus"][key] for key in ("correction", "conditional_intervals")
            }
        return {"leads": self.settings["leads"]} if method in ("arima", "persistence") else {}

    @property
    def sizing(self) -> dict[str, Any]:
        return {key: self.settings[key] for key in SIZING_KEYS}

    # Batches and resources

    def batches(self, kind: str, method: str = "") -> int:
        wanted = self.settings["jobs"][kind]
        if kind == "components" and self.settings["spatial"]["mixture"]:
            return 0
        return min(wanted, self.members(method)) if kind == "members" else wanted

    def trial_batches(self, method: str, round_: int) -> int:
        return min(
            self.settings["jobs"]["trials"],
            len(self.estimates().search(method).points(round_, None)),
        )

    def threads(self, kind: str) -> int:
        """A batch's share of the cores."""
        return max(1, (self._workflow.resource_settings.cores or 1) // self.settings["jobs"][kind])

    @property
    def solo_threads(self) -> int:
        """For a job that is not split. Snakemake lowers it to the cores that there are."""
        return 8

    @property
    def memory_mb(self) -> int:
        """The most that one job can have."""
        if self.settings["memory_mb"] != "auto":
            return self.settings["memory_mb"]
        return self._given_memory() or (
            psutil.virtual_memory().total // 10**6 if self._workflow.local_exec else 10**9
        )

    def _given_memory(self) -> int | None:
        given = self._workflow.global_resources.get("mem_mb")
        return getattr(given, "value", given)

    @property
    def basis(self) -> str:
        """A digest of all that the size of the study follows from."""
        settings = [self.settings[key] for key in ("input", "region", "periods", "trend", "knots")]
        return fingerprints.of_value(
            [settings, self.input_fingerprint, self.watch("region", "polygon")]
        )

    def _measured(self) -> Size | None:
        file = Path(self.work("size.json"))
        content = json.loads(file.read_text()) if file.exists() else {}
        return Size(**content["size"]) if content.get("basis") == self.basis else None

    def estimates(self) -> Estimates:
        """For the measured size if the study has been measured, and for a nominal one until then."""
        return Estimates(self._measured() or Size(), self.settings)

    def model_files(self, decision: str) -> list[str]:
        return [self.result("model.nc")] * json.loads(Path(decision).read_text())["write"]

    def resources(self, kind: str) -> dict[str, Callable[..., int]]:
        """Memory in MB and time in minutes, half as much again at each retry."""

        def scaled(quantity: str) -> Callable[..., int]:
            def resource(wildcards: Any, attempt: int) -> int:
                need = getattr(self.estimates(), kind)(wildcards.get("method", ""))
                return math.ceil(getattr(need, quantity) * 1.5 ** (attempt - 1))

            return resource

        return {"mem_mb": scaled("memory_mb"), "runtime": scaled("minutes")}
