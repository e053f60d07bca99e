"""What the rules need beyond their files: params and resources, and checks on starting."""

import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import psutil

from windecho import config
from windecho.flow import fingerprints, guards
from windecho.flow.estimates import SIZING_KEYS, Estimates, Limits, Size, table_values
from windecho.flow.layout import Layout
from windecho.flow.need import Need
from windecho.locations import ROOT
from windecho.methods.s_esn_plus import ADDITIONS as PLUS_PARTS
from windecho.sources import patterns
from windecho.sources.archive_layout import FARMS, KNOTS, all_site_files
from windecho.text.yaml_files import read_yaml

__all__ = ["PLUS_PARTS", "Plan"]


def _settings(given: Mapping[str, Any], configfiles: list[Any]) -> config.Settings:
    for path in configfiles:
        if Path(path).suffix != ".json":
            read_yaml(path)  # Snakemake's own reader lets a repeated key pass.
    source = ", ".join(map(str, configfiles)) or "the config"
    return config.resolve(given or read_yaml(ROOT / "config" / "demo.yaml"), source)


def _input_files(options: dict[str, Any]) -> list[str]:
    if archive := options["archive"]:
        return [*all_site_files(archive), str(Path(archive, KNOTS)), str(Path(archive, FARMS))]
    return patterns.expand(options["files"])


class Plan(Layout):
    solo_threads = 8  # for a job that is not split; Snakemake lowers it to the cores that there are
    cluster_threads = 4  # for a batch on a cluster, where larger jobs wait longer

    def __init__(self, given: Mapping[str, Any], workflow: Any) -> None:
        self._workflow = workflow
        # Not known while the rules are read: whatever depends on it must be a function.
        self.on_cluster: bool = workflow.remote_exec
        with guards.plain_errors():
            super().__init__(_settings(given, list(workflow.overwrite_configfiles)))
            self._typed = {
                key: fingerprints.of_small_file(path, ".".join(key))
                for key, path in config.typed_files(self.settings).items()
            }
            self.input_fingerprint = self._of_files(_input_files, self.settings["input"])
            weather = self.settings["weather_model"]["files"]
            self.weather_fingerprint = self._of_files(patterns.expand, weather)

    def _of_files(self, find: Callable[[Any], list[str]], given: Any) -> str:
        """A digest of large files. A cluster job reruns nothing, so it need not look at them."""
        if not self._workflow.is_main_process:
            return ""
        return fingerprints.of_large_files(patterns.members(find(given)))

    def check(self) -> None:
        spatial, deployment = self.settings["spatial"], self._workflow.deployment_settings
        in_conda = "conda" in str(deployment.deployment_method).casefold()
        if spatial["engine"] == "convospat" and not spatial["mixture"] and not in_conda:
            guards.require_convospat()
        # Once the study is measured, no job looks at its memory again.
        if self._measured():
            self.estimates().check(self.memory_mb)

    def announcements(self) -> list[str]:
        synthetic = self.settings["input"]["synthetic"]
        lines = ["windecho: this study runs on synthetic wind"] if synthetic else []
        return lines + [f"windecho: {line[0].lower()}{line[1:]}" for line in self.searches()]

    def searches(self) -> list[str]:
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
        with guards.plain_errors():
            guards.lock_study(folder or self.result(""))

    # Params: plain values, no wider than what a job reads.

    def stage(self, name: str, *also: str) -> str:
        """A job's function, with a digest of its code and of the modules that it loads by name."""
        module, _, function = f"windecho.stages.{name}".partition(":")
        return f"{module}:{function or 'run'}@{fingerprints.of_code(module, *also)}"

    def method_stage(self, name: str) -> Callable[[Any], str]:
        return lambda wildcards: self.stage(name, *self.code(wildcards.method))

    def section(self, name: str, *without: str) -> dict[str, Any]:
        return {key: value for key, value in self.settings[name].items() if key not in without}

    def watch(self, section: str, *keys: str) -> list[str]:
        """Digests of the typed files that these keys name."""
        return [self._typed.get((section, key), "") for key in keys]

    @property
    def sizing(self) -> dict[str, Any]:
        return {key: self.settings[key] for key in SIZING_KEYS}

    # Resources

    def threads(self, kind: str) -> int:
        """A batch's share of the cores."""
        return max(1, (self._workflow.resource_settings.cores or 1) // self.settings["jobs"][kind])

    def batch_threads(self, kind: str) -> Callable[[Any], int]:
        return lambda wildcards: self.cluster_threads if self.on_cluster else self.threads(kind)

    def half_threads(self, wildcards: Any) -> int:
        """For a long job that is not split. Its steps on one thread would leave a machine idle."""
        half = max(1, (self._workflow.resource_settings.cores or 1) // 2)
        return self.solo_threads if self.on_cluster else min(half, self.solo_threads)

    @property
    def memory_mb(self) -> int:
        """The most that one job can have. A cluster's nodes may have any amount."""
        if self.settings["memory_mb"] != "auto":
            return self.settings["memory_mb"]
        given = self._workflow.global_resources.get("mem_mb")
        machine = 10**9 if self.on_cluster else psutil.virtual_memory().total // 10**6
        return getattr(given, "value", given) or machine

    @property
    def limits(self) -> Limits:
        return Limits(self.settings, self.memory_mb)

    @property
    def basis(self) -> str:
        """A digest of all that the size of the study follows from."""
        settings = [self.settings[key] for key in ("input", "region", "periods", "trend", "knots")]
        typed = self.watch("region", "polygon") + self.watch("input", "sites")
        return fingerprints.of_value([settings, self.input_fingerprint, typed])

    @property
    def digest(self) -> str:
        """Of all that the user gives and that results depend on."""
        settings = {k: v for k, v in self.settings.items() if k not in ("jobs", "memory_mb")}
        files = [self.input_fingerprint, self.weather_fingerprint, *self._typed.values()]
        return fingerprints.of_value([settings, *files])

    def _size(self, name: str, basis: str | None = None) -> Size | None:
        file = Path(self.work(name))
        content = json.loads(file.read_text()) if file.exists() else None
        # A cluster job does not know the basis, but runs after `measure` if it needs the size.
        fits = content and (content.get("basis") == basis or not self._workflow.is_main_process)
        return Size(**content["size"]) if content and fits else None

    def _measured(self) -> Size | None:
        return self._size("size.json", self.basis)

    def estimates(self) -> Estimates:
        """For the study's size once it is measured, and for a nominal size until then."""
        return Estimates(self._measured() or self._size("admitted.json") or Size(), self.settings)

    def resources(self, kind: str, method: str = "") -> dict[str, Callable[..., int]]:
        """Memory in MB and time in minutes, half as much again at each retry."""

        def scaled(quantity: str) -> Callable[..., int]:
            def resource(wildcards: Any, attempt: int) -> int:
                need = getattr(self.estimates(), kind)(wildcards.get("method", method))
                return math.ceil(getattr(need, quantity) * 1.5 ** (attempt - 1))

            return resource

        return {"mem_mb": scaled("memory_mb"), "runtime": scaled("minutes")}

    def ingest_resources(self, section: str) -> dict[str, Callable[..., int]]:
        """For a job that reads the files of this section of the config."""

        def memory(wildcards: Any, attempt: int) -> int:
            main = self._workflow.is_main_process
            paths = patterns.expand(self.settings[section]["files"]) if main else []
            need = self.estimates().streaming("") + Need(table_values(paths))
            return min(math.ceil(need.memory_mb * 1.5 ** (attempt - 1)), self.memory_mb)

        return self.resources("streaming") | {"mem_mb": memory}
