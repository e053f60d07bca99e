"""Estimate the memory and run time of each kind of job from the size of the study.

Each forecast method estimates the jobs that fit it, in its `jobs`. The jobs here serve all methods.
"""

import os
from dataclasses import dataclass
from functools import partialmethod
from typing import Any

from windecho import methods
from windecho.core.errors import InputError
from windecho.methods.dimensions import Size, Workload
from windecho.methods.model_size import ModelSize
from windecho.methods.networks import Networks
from windecho.methods.resources import (
    BASE_MB,
    CORE_FLOPS,
    FLOPS,
    LARGEST_AUTOMATIC_MODEL_MB,
    MARGIN,
    JobResources,
)
from windecho.models.esn.grid import Search
from windecho.sources.common.patterns import SUFFIXES

__all__ = [
    "BASE_MB",
    "LARGEST_AUTOMATIC_MODEL_MB",
    "MARGIN",
    "SECTIONS",
    "SIZING_KEYS",
    "Estimates",
    "JobResources",
    "MemoryLimit",
    "Size",
]
MOST_KNOTS = 20_000
# Values for each byte of a table with a column a site, the densest layout; and its compression.
VALUES_A_BYTE, PACKING = 0.5, 4
READ_MB_A_SECOND, SECONDS_A_FILE = 5, 0.5  # slow, to allow for a busy shared file system
_METHODS = [methods.get(name) for name in methods.REGISTRY]
SECTIONS = {method.name: method.section for method in _METHODS if isinstance(method, Networks)}
SIZING_KEYS = (
    *("leads", "methods", "input", "search", "eof", "spatial", "model", "lorenz", "jobs", "seed"),
    "custom_methods",
    *dict.fromkeys(method.section for method in _METHODS if method.section),
)


def ensemble_of(method: str) -> Networks:
    """The registered method of this name, which must be an ensemble of echo state networks."""
    found = methods.get(method)
    assert isinstance(found, Networks)
    return found


def table_values(paths: list[str]) -> float:
    """About how many float32 values the CSV and Parquet files among `paths` hold, by their size.

    Tables are held whole while they are read; gridded files are not, and count for nothing.
    """
    total = 0.0
    for path in paths:
        name, last = os.path.splitext(path.lower())
        packed = last in SUFFIXES["packed"] and name.endswith(SUFFIXES["text"])
        packed = packed or last in SUFFIXES["parquet"]
        if packed or last in SUFFIXES["text"]:
            total += os.path.getsize(path) * VALUES_A_BYTE * (PACKING if packed else 1)
    return total


def reading_minutes(paths: list[str]) -> int:
    """The minutes to request for a job that reads these files once, and computes little."""
    megabytes = sum(os.path.getsize(path) for path in paths if os.path.exists(path)) / 1e6
    seconds = megabytes / READ_MB_A_SECOND + SECONDS_A_FILE * len(paths)
    return JobResources(0, seconds * FLOPS).minutes


@dataclass(frozen=True)
class MemoryLimit:
    """The config and the most memory for one job (MB), as a param whose changes rerun nothing.

    Snakemake leaves a dataclass out when it compares params.
    """

    settings: dict[str, Any]
    memory_mb: int


# The kinds of job that have a function in `Estimates`. A method may declare others.
KINDS = (
    *("light", "figure", "streaming", "series", "scene", "components", "kriging"),
    *("score", "all_sites", "model", "lorenz"),
    *("trials", "members", "ensemble", "eof", "arima", "frk", "var", "custom"),
)


class Estimates(Workload, ModelSize):
    """Job resources for a study of this `size` and config.

    Each kind of job is an attribute: a function from a forecast method's name (ignored where it
    makes no difference) to the resources of one such job, as a `JobResources`.
    """

    def job(self, kind: str, method: str = "") -> JobResources:
        """The resources of one job of the `kind` that a rule names, for `method`."""
        self.require_kind(kind)
        return getattr(self, kind)(method) if kind in KINDS else self.declared(kind, method)

    def require_kind(self, kind: str) -> None:
        """Raise ValueError unless `kind` is one of KINDS, or some method declares it."""
        if kind not in KINDS and not any(
            kind in methods.get(m).jobs(self) for m in methods.REGISTRY
        ):
            raise ValueError(f"no estimate is known for the kind of job {kind!r}")

    def declared(self, kind: str, method: str = "") -> JobResources:
        """The estimate for a kind of job that a forecast method declares in its `jobs`.

        Given no method's name, it takes the first that declares the kind; if none does, `light`.
        """
        declared = (methods.get(m).jobs(self) for m in ([method] if method else methods.REGISTRY))
        job = next((jobs[kind]() for jobs in declared if kind in jobs), self.light(method))
        if kind == "members" and method:  # a batch also holds the networks that it will save
            size = self.model_mb if self.keeps_networks(method) else self.largest_candidate_mb
            job += JobResources(500_000 * self.share(size(method), "members"))
        return job

    trials, members = partialmethod(declared, "trials"), partialmethod(declared, "members")
    ensemble, eof = partialmethod(declared, "ensemble"), partialmethod(declared, "eof")
    arima, frk = partialmethod(declared, "arima"), partialmethod(declared, "frk")
    var, custom = partialmethod(declared, "var"), partialmethod(declared, "custom")

    def search(self, method: str) -> Search:
        return ensemble_of(method).search(self)

    # Jobs

    def light(self, _: str) -> JobResources:
        """A job that holds a few hundred values a site, such as one that writes a table."""
        return JobResources(500 * self.size.sites + 5e7)

    def figure(self, _: str) -> JobResources:
        return JobResources(2 * self.block + 1e8, self.one_pass)

    def streaming(self, _: str) -> JobResources:
        """A job that reads the record in blocks before its size is known: 2.1 GB, 250 minutes."""
        return JobResources(3e8, 3600 * 4 * FLOPS)

    def scene(self, _: str) -> JobResources:
        """The job that computes the regional features."""
        roles = 3 + len(self.settings["input"]["covariates"])
        nwp = 5 * self.has_weather * (self.settings["leads"] + 4)
        cells = self.size.steps * (
            min(self.size.sites, 256) * 8 * roles + min(self.size.sites, 48) * 50 * roles
        )
        return JobResources(
            self.block * (2 * roles + nwp) + cells + 1e8, (roles + nwp) * self.one_pass
        )

    def components(self, _: str) -> JobResources:
        """One batch of local likelihood fits, for the mixture components of the spatial field."""
        spatial = self.settings["spatial"]
        sites = min(spatial["max_sites"], self.size.sites)
        count = spatial["components"] if isinstance(spatial["components"], int) else 42
        each = 300 * sites**2 * (sites + spatial["hours"])
        each *= 140 if spatial["engine"] == "convospat" else 1
        return JobResources(
            40 * sites**2 + 2 * self.block + 5e7,
            self.share(count, "components") * each + self.one_pass,
        )

    def score(self, method: str) -> JobResources:
        """One batch of sites, for which the method's forecasts are made and scored."""
        whole = methods.get(method).scoring(self)
        whole += JobResources(self.block * (6 + self.settings["leads"]), 10 * self.one_pass)
        # The counts are those of dense products. Sparse weights and compiled loops save most.
        operations = whole.operations / 3.5
        return JobResources(whole.values, operations / self.settings["jobs"]["sites"])

    def all_sites(self, method: str) -> JobResources:
        """A job that makes one method's forecasts at every site, without batches."""
        score = self.score(method)
        return JobResources(
            score.values + 10 * self.block, score.operations * self.settings["jobs"]["sites"]
        )

    def model(self, _: str) -> JobResources:
        """The job that writes model.nc."""
        method = self.settings["model"]["method"]
        return self.all_sites(method) + JobResources(500_000 * self.model_mb(method))

    def lorenz(self, _: str) -> JobResources:
        """One batch of Lorenz 96 experiments, at about 1.2 s each."""
        lorenz = self.settings["lorenz"]
        return JobResources(
            0, self.share(len(lorenz["eta"]) * lorenz["replicates"], "lorenz") * 1.2 * CORE_FLOPS
        )

    def check(self, memory_mb: int) -> None:
        """Raise `InputError` if there are too many knots, or a job needs over `memory_mb` MB."""
        size, jobs = self.size, []
        for name in self.settings["methods"]:
            declared = methods.get(name).jobs(self)
            jobs += [(self.job(k, name).memory_mb, k, name) for k in ("score", "all_sites")]
            jobs += [(self.declared(kind, name).memory_mb, kind, name) for kind in declared]
        shared = ["figure", "series", "kriging"]
        shared += ["components"] * (not self.settings["spatial"]["mixture"])
        shared += ["scene"] * any(methods.get(m).uses_features for m in self.settings["methods"])
        jobs += [(self.job(kind).memory_mb, kind, "the study") for kind in shared]
        if self.writes_model():
            jobs += [(self.model("").memory_mb, "model", "model.nc")]
        needed, kind, method = max(jobs)
        source = (
            f"the study of {size.sites:,} sites, {size.knots:,} knots and {size.steps:,} time steps"
        )
        if size.knots > MOST_KNOTS:
            raise InputError(source, f"the limit is {MOST_KNOTS:,} knots", "Raise knots.spacing")
        if needed > memory_mb:
            raise InputError(
                source,
                f"the job `{kind}` for {method} needs about {needed:,} MB, and {memory_mb:,} MB "
                "is given",
                "Raise knots.spacing, lower esn.states, leave that method out, or give more memory",
            )
