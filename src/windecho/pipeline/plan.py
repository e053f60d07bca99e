"""The params, threads and resources of the Snakemake rules, and the checks before a run starts."""

import json
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import psutil

from windecho import __version__
from windecho.core import digests
from windecho.core.errors import InputError, log
from windecho.core.locations import ROOT
from windecho.core.schedule import Schedule
from windecho.core.text.yaml_files import read_yaml
from windecho.core.weather_models import as_list
from windecho.methods import config
from windecho.methods.estimates import (
    SIZING_KEYS,
    Estimates,
    Limits,
    Size,
    reading_minutes,
    table_values,
)
from windecho.methods.layout import Layout
from windecho.methods.own.s_esn_plus import ADDITIONS as PLUS_PARTS
from windecho.methods.resources import JobResources
from windecho.pipeline import guards, partitions
from windecho.pipeline.engine import Run
from windecho.pipeline.manifest import Manifest, files_beside, reading_settings
from windecho.pipeline.raw_files import KeptStore, kept_store
from windecho.sources.archive_layout import FARMS, KNOTS, all_site_files
from windecho.sources.common import patterns

__all__ = ["PLUS_PARTS", "Plan"]


def _configs(given: Mapping[str, Any], files: list[Any]) -> tuple[config.Settings, config.Settings]:
    """The config with its defaults, and the same checked and settled. With none, the demo's."""
    given = config.with_config_files(given, files) or read_yaml(ROOT / "config" / "demo.yaml")
    source = ", ".join(map(str, files)) or "the config"
    return config.whole(given, source), config.resolve(given, source)


def _input_files(options: dict[str, Any]) -> list[str]:
    """The paths of the wind files that the config's `input` section names."""
    if archive := options["archive"]:
        return [*all_site_files(archive), str(Path(archive, KNOTS)), str(Path(archive, FARMS))]
    return patterns.expand(options["files"])


class Plan(Layout):
    """One study as the rules see it: `Layout`'s paths, with params and job resources.

    `given` is Snakemake's `config`, and `workflow` its `Workflow` object.
    """

    solo_threads = 8  # the most threads for a job that is not split into batches
    cluster_threads = 4  # the most for a batch on a cluster, where larger jobs wait longer

    def __init__(self, given: Mapping[str, Any], workflow: Any) -> None:
        self.run = Run(workflow)
        # The executor is not known while the rules are read: `supervise` sets the next three later.
        # Whatever depends on them must therefore be given to Snakemake as a function.
        self.on_cluster: bool = self.run.is_remote
        self.on_slurm = False  # whether this process submits to SLURM
        self.supervised = False  # whether the run began through `supervise`
        self._warned_of_memory: set[str] = set()
        with guards.plain_errors():
            self.config, settings = _configs(given, self.run.configfiles)
            super().__init__(settings)
            self._small_file_digests = {
                key: digests.of_small_file(path, ".".join(key))
                for key, path in config.typed_files(self.settings).items()
            }
            self.manifests = {
                "input": self.on_disk(self.work("wind_files.json")),
                "weather_model": self.on_disk(self.work("weather_files.json")),
            }
            # By section of the config, the stores that no rule may replace.
            self.kept: dict[str, KeptStore] = {}
            self.beside: dict[str, list[str]] = {}  # likewise, the lists of places and time zones
            self.input_fingerprint = self.weather_fingerprint = ""
            # A cluster job decides no reruns, and so need not list the files.
            if self.run.is_main:
                self._look_at_files()
            if self.schedule:
                self._settle_horizon(self.schedule)

    def _settle_horizon(self, schedule: Schedule) -> None:
        """Take the leads from the schedule, and refuse one that the runs do not reach."""
        from windecho.pipeline.horizon import with_horizon

        files = None
        if self.run.is_main:
            known = self.input_fingerprint, self.weather_fingerprint, __version__
            files = digests.of_value([*known, *self._small_file_digests.values()])
        self.settings = with_horizon(self.settings, schedule, files, self.kept)

    def _patterns(self, section: str) -> list[str]:
        """The `files` of a section of the config; for several weather models, those of all."""
        return [pattern for own in as_list(self.settings[section]) for pattern in own["files"]]

    def on_disk(self, path: str) -> str:
        """A path of the study, with the prefix that an importing workflow may have given it."""
        return self.run.prefixed(path)

    def _look_at_files(self) -> None:
        """Take the raw files' fingerprints, and find the stores whose files are gone."""
        reading = reading_settings({key: self.settings[key] for key in ("input", "region")})
        self.input_fingerprint = self._fingerprint("input", self.result("wind.nc"), reading)
        if (kept := self.kept.get("input")) and kept.manifest.given:
            # A shell's glob now gives fewer names, which must not look like a new config.
            files = {"files": kept.manifest.given}
            self.settings = self.settings | {"input": self.settings["input"] | files}
            self.config = self.config | {"input": self.config["input"] | files}
        reading |= reading_settings({"weather_model": self.section("weather_model")})
        reading["input.files"] = self.input_fingerprint
        self.weather_fingerprint = self._fingerprint(
            "weather_model", self.work("weather.nc"), reading
        )

    def _fingerprint(self, section: str, store: str, reading: dict[str, Any]) -> str:
        """A digest of the names, sizes and times of the files that this section's `store` holds."""
        store, given = self.on_disk(store), self._patterns(section)
        manifest = Manifest.load(self.manifests[section], store) if given else None
        if kept := kept_store(store, manifest, given, reading):
            self.kept[section] = kept
            return kept.manifest.fingerprint
        paths = self.raw_files(section)
        self.beside[section] = files_beside(paths, as_list(self.settings[section]))
        return digests.of_large_files(patterns.members(paths) + self.beside[section])

    def raw_files(self, section: str) -> list[str]:
        """The files that jobs read for this section of the config; none if its store is kept."""
        if section in self.kept or not self.run.is_main:
            return []
        if section == "input":
            return _input_files(self.settings["input"])
        return patterns.expand(self._patterns(section))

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

    # Params. Snakemake reruns a job when one changes, so each holds only what its job reads.

    def stage(self, name: str, *also: str) -> str:
        """The param `module:function@digest` that names the function a job calls.

        `name` is a module of `pipeline.stages`, with `:function` unless that is `run`. The digest
        covers its code, its imports and the modules `also`, so a change in any reruns the job.
        """
        path, _, function = name.partition(":")
        module = f"windecho.pipeline.stages.{path}"
        source = digests.source_of(module)
        if "." not in path and not (source and source.stem == path):
            module = f"windecho.stages.{path}"  # as the rules of earlier releases named it
        return f"{module}:{function or 'run'}@{digests.of_code(module, *also)}"

    def method_stage(self, name: str) -> Callable[[Any], str]:
        """As `stage`, for a rule with the wildcard `method`: that method's code counts too."""
        return lambda wildcards: self.stage(name, *self.code(wildcards.method))

    def section(self, name: str, *without: str) -> Any:
        """The config's section `name`, less the keys `without`, whose changes rerun nothing.

        For several weather models, it is a list of such sections.
        """
        sections = as_list(self.settings[name])
        kept = [{key: own[key] for key in own if key not in without} for own in sections]
        return kept if len(kept) > 1 else kept[0]

    @property
    def delay_hours(self) -> Any:
        """The weather model's delay, or a list of each one's if there are several."""
        delays = [own["delay_hours"] for own in as_list(self.settings["weather_model"])]
        return delays if len(delays) > 1 else delays[0]

    def watch(self, section: str, *keys: str) -> list[str]:
        """Digests of the contents of the small files, such as site lists, that these keys name."""
        return [self._small_file_digests.get((section, key), "") for key in keys]

    def watch_aloft(self, wildcards: Any) -> str:
        """The raw files' fingerprint if the shear is estimated from them, as wind.nc lacks it."""
        if self.settings["input"]["archive"]:
            return self.input_fingerprint
        read = Manifest.load(self.manifests["input"], self.on_disk(self.result("wind.nc")))
        is_read = self.settings["power"]["shear"] == "auto" and read and read.second_height
        return self.input_fingerprint if is_read else ""

    @property
    def watch_archive(self) -> str:
        """The fingerprint of the authors' archive, which has the knots too; empty without one."""
        return self.input_fingerprint if self.settings["input"]["archive"] else ""

    @property
    def availability(self) -> dict[str, Any] | None:
        """`input.availability` with its digest and the settings for its times; None without it."""
        given = self.settings["input"]
        if not given["availability"]:
            return None
        digest = {"digest": self.watch("input", "availability")[0]}
        return {key: given[key] for key in ("availability", "time_zone", "table")} | digest

    @property
    def sizing(self) -> dict[str, Any]:
        """The parts of the config on which the estimates of memory and time depend."""
        return {key: self.settings[key] for key in SIZING_KEYS}

    # Resources

    def _job_limits(self, rulename: str) -> partitions.JobLimits:
        """The most that a job of this rule can get from SLURM; no limits under other executors."""
        if not self.run.is_main:
            # A cluster job works its threads out again, and `srun` refuses more than were granted.
            granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
            return partitions.JobLimits(int(granted) if granted.isdigit() else math.inf)
        if not (self.on_slurm and rulename):
            return partitions.JobLimits()
        if self.run.resource(partitions.CLUSTER_RESOURCES, rulename):
            return partitions.JobLimits()  # `sinfo` describes the local cluster only
        return partitions.job_limits("".join(self.run.resource(("slurm_partition",), rulename)))

    def _fit_threads(self, wanted: int, rulename: str) -> int:
        return int(min(wanted, self._job_limits(rulename).cpus))

    def threads(self, kind: str) -> int:
        """Threads for one local batch: the cores divided by the config's `jobs.<kind>`."""
        return max(1, self.run.cores // self.settings["jobs"][kind])

    def batch_threads(self, kind: str) -> Callable[..., int]:
        """A rule's `threads` function for batches of this kind, locally or on a cluster."""

        def threads(wildcards: Any, rulename: str = "") -> int:
            wanted = self.cluster_threads if self.on_cluster else self.threads(kind)
            return self._fit_threads(wanted, rulename)

        return threads

    def unsplit_threads(self, wildcards: Any, rulename: str = "") -> int:
        """Threads for a job that is not split. Locally, Snakemake lowers them to `--cores`."""
        return self._fit_threads(self.solo_threads, rulename)

    def half_threads(self, wildcards: Any, rulename: str = "") -> int:
        """As `unsplit_threads`, but locally at most half the cores.

        It is for long jobs with single-threaded steps, during which other jobs should run.
        """
        half = max(1, self.run.cores // 2)
        whole = self.unsplit_threads(wildcards, rulename)
        return whole if self.on_cluster else min(half, whole)

    @property
    def memory_mb(self) -> int:
        """The most memory for one job, in MB: the config's, `--resources mem_mb`, or the machine's.

        On a cluster the login node's memory says nothing, so the last is then unlimited.
        """
        if self.settings["memory_mb"] != "auto":
            return self.settings["memory_mb"]
        machine = 10**9 if self.on_cluster else psutil.virtual_memory().total // 10**6
        return self.run.memory_mb or machine

    @property
    def limits(self) -> Limits:
        return Limits(self.settings, self.memory_mb)

    @property
    def basis(self) -> str:
        """A digest of the settings and files that decide the numbers of sites, knots and steps.

        The wind files are not among them: the study is measured again if they give a new wind.nc.
        """
        settings = [self.settings[key] for key in ("input", "region", "periods", "trend", "knots")]
        files = self.watch("region", "polygon") + self.watch("input", "sites")
        return digests.of_value([settings, files])

    @property
    def digest(self) -> str:
        """A digest of every setting and input file that the results depend on."""
        settings = {
            k: v for k, v in self.settings.items() if k not in ("name", "jobs", "memory_mb")
        }
        files = [
            self.input_fingerprint,
            self.weather_fingerprint,
            *self._small_file_digests.values(),
        ]
        return digests.of_value([settings, *files])

    def _stored_size(self, name: str, basis: str | None = None) -> Size | None:
        """The size stored in the work file `name`; None if absent, or made for another `basis`."""
        file = Path(self.on_disk(self.work(name)))
        content = json.loads(file.read_text()) if file.exists() else None
        # A cluster job does not know the basis, but runs after `measure` if it needs the size.
        current = content and (content.get("basis") == basis or not self.run.is_main)
        return Size(**content["size"]) if content and current else None

    def measured_size(self) -> Size | None:
        """The size that a run found for these files and settings; None before it has."""
        return self._stored_size("size.json", self.basis)

    def estimates(self) -> Estimates:
        """Job resources for the study's size, or for a nominal one until that is measured."""
        return Estimates(
            self.measured_size() or self._stored_size("admitted.json") or Size(), self.settings
        )

    def _request(self, quantity: str, estimate: int, attempt: int, rulename: str) -> int:
        """An estimate of `memory_mb` or `minutes`, times 1.5 a retry, within SLURM's limits."""
        limit = getattr(self._job_limits(rulename), quantity)
        if quantity == "memory_mb" and estimate > limit and rulename not in self._warned_of_memory:
            self._warned_of_memory.add(rulename)
            log.warning(
                f"windecho: {rulename} may need {estimate:,} MB, but the largest node of its "
                f"partition has {limit:,} MB. If it fails, give it another slurm_partition."
            )
        return int(min(math.ceil(estimate * 1.5 ** (attempt - 1)), limit))

    def resources(self, kind: str, method: str = "") -> dict[str, Callable[..., int]]:
        """A rule's `mem_mb` and `runtime` (minutes) functions, from the estimate named `kind`.

        `method` is the forecast method, for a rule that has no wildcard of that name.
        """
        Estimates(Size(), self.settings).require_kind(kind)

        def requested(quantity: str) -> Callable[..., int]:
            def resource(wildcards: Any, attempt: int, rulename: str = "") -> int:
                estimate = self.estimates().job(kind, wildcards.get("method", method))
                return self._request(quantity, getattr(estimate, quantity), attempt, rulename)

            return resource

        return {"mem_mb": requested("memory_mb"), "runtime": requested("minutes")}

    def ingest_resources(self, section: str) -> dict[str, Callable[..., int]]:
        """As `resources`, for a job that reads the `files` of this section of the config."""

        def memory(wildcards: Any, attempt: int, rulename: str = "") -> int:
            tables = JobResources(table_values(self.raw_files(section)))
            estimate = self.estimates().streaming("") + tables
            request = self._request("memory_mb", estimate.memory_mb, attempt, rulename)
            return min(request, self.memory_mb)

        return self.resources("streaming") | {"mem_mb": memory}

    def farms_resources(self) -> dict[str, Callable[..., int]]:
        """As `resources`, for the rule `farms`. It reads the input again to estimate the shear."""

        def runtime(wildcards: Any, attempt: int, rulename: str = "") -> int:
            paths = []
            if self.run.is_main and self.settings["power"]["shear"] == "auto":
                made = filter(os.path.exists, self.made_inputs)
                paths = patterns.members([*self.raw_files("input"), *made])
            minutes = min(reading_minutes(paths), self.estimates().streaming("").minutes)
            return self._request("minutes", minutes, attempt, rulename)

        return self.ingest_resources("input") | {"runtime": runtime}
