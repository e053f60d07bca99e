"""The threads, memory and run time that the rules ask for, locally or on a cluster."""

import json
import math
import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import psutil

from windecho.core.errors import log
from windecho.methods.estimates import (
    Estimates,
    MemoryLimit,
    Size,
    reading_minutes,
    table_values,
)
from windecho.methods.resources import JobResources
from windecho.pipeline import partitions
from windecho.pipeline.plan.params import Params
from windecho.sources.common import patterns


class Requests(Params):
    """Functions for a rule's `threads` and `resources`, from the estimates for the study's size."""

    solo_threads = 8  # the most threads for a job that is not split into batches
    cluster_threads = 4  # the most for a batch on a cluster, where larger jobs wait longer

    @cached_property
    def _warned_of_memory(self) -> set[str]:
        return set()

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
    def limits(self) -> MemoryLimit:
        return MemoryLimit(self.settings, self.memory_mb)

    def _stored_size(self, name: str, basis: str | None = None) -> Size | None:
        """The size stored in the work file `name`; None if absent, or made for another `basis`."""
        file = Path(self.on_disk(self.located(self.work(name))))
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
