"""The time, memory and disk that a whole study is expected to take.

The jobs are those of `methods.estimates`, without the margin that a time limit has.
"""

import os
import statistics
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from windecho import methods
from windecho.methods.estimates import SECTIONS, Estimates, Size
from windecho.methods.resources import CORE_FLOPS, JobResources
from windecho.models.spatial.local import MOST_COMPONENTS, SITES_A_COMPONENT
from windecho.pipeline.plan import Plan
from windecho.sources.archive_layout import all_site_files

# Seconds for each site and time step of the record.
WRITING, READING, TREND, REPORTING = 7e-8, 4e-8, 2e-8, 1e-7
SECONDS_A_FILE, SECONDS_A_JOB, SECONDS_A_REPORT = 0.02, 1, 25
# A file under work/ of each kind of job that a method declares.
WRITTEN = {"series": "knot_series.nc", "kriging": "weights.nc", "scene": "scene.nc"}
WRITTEN |= {"eof": "eof-esn/series.nc", "arima": "arima/models_0.nc", "ensemble": "knots.nc"}
WRITTEN |= {"var": "var/forecasts.nc", "frk": "frk/forecasts.nc"}
WRITTEN |= {"site_net": "site-net/networks.nc", "nwp_net": "nwp-net/networks.nc"}
WRITTEN["plus_series"] = "s-esn-plus/series.nc"
SYNTHETIC_BYTES = {True: 18, False: 9}  # for each land site and hour, with and without the outline


@dataclass(frozen=True)
class Work:
    """`jobs` like jobs, which take `seconds` of one core together and `memory_mb` each.

    `files` are some that they write under work/, by which a variant knows whether it shares them.
    """

    name: str
    seconds: float
    memory_mb: int
    jobs: int = 1
    files: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, job: JobResources, jobs: int = 1, *files: str) -> "Work":
        return cls(name, jobs * job.seconds, job.memory_mb, jobs, files)


@dataclass(frozen=True)
class Cost:
    """The costs of the study of `plan`, whose record has `cells` sites × time steps."""

    plan: Plan
    size: Size
    cells: int

    @cached_property
    def _estimates(self) -> Estimates:
        return Estimates(self.size, self.plan.settings)

    # The echo state networks

    def _at(self, point: dict[str, Any], method: str, size: Size) -> Estimates:
        """Estimates for one member of `method` with these parameters, and one trial in a job."""
        settings, section = self.plan.settings, SECTIONS[method]
        varied = settings[section] | point | {"members": 1}
        jobs = settings["jobs"] | {"members": 1, "trials": 1}
        return Estimates(size, settings | {section: varied, "jobs": jobs})

    def _search(self, method: str) -> tuple[float, dict[str, Any]]:
        """The operations of a search, and its winner if each sweep ends at its middle value."""
        search, operations = self._estimates.search(method), 0.0
        middle = {name: statistics.median_low(values) for name, values in search.grid.items()}
        best = search.points(0, None)[0] if search.sweeps else middle
        # A trial fits the training period alone, and forecasts the validation period for each λ:
        # one step ahead, unless it has a readout for each lead.
        leads = 1 if self.plan.additions(method) else self.plan.settings["leads"]
        origins = self.size.origins // 2 * len(search.grid["ridge"]) // leads
        size = replace(self.size, steps=self.size.train, origins=origins)
        for round_ in range(search.rounds):
            beyond = [best] * (search.spare // 2)
            for point in beyond if search.goes_beyond(round_) else search.points(round_, best):
                one = self._at(point | {"ridge": search.grid["ridge"]}, method, size)
                if one.search(method).needed:
                    operations += one.job("trials", method).operations
                else:
                    members = self.plan.settings["search"]["members"]
                    operations += members * one.job("members", method).operations
            best = best | {name: middle[name] for name, _ in search.sweeps[round_ : round_ + 1]}
        return operations, middle

    def _networks(self) -> list[Work]:
        found, winners = [], {}
        for method in self.plan.searched:
            operations, winners[method] = self._search(method)
            if operations:
                memory = self._estimates.job("trials", method).memory_mb
                jobs = self.plan.trial_batches(method, 0)
                found.append(
                    Work(
                        f"the search for {method}",
                        operations / CORE_FLOPS,
                        memory,
                        jobs,
                        (f"{method}/parameters.json",),
                    )
                )
        for method in filter(SECTIONS.get, self.plan.methods):
            winner = winners[self.plan.tuned_as(method)]
            member = self._at(winner, method, self.size).job("members", method)
            seconds = self.plan.members(method) * member.seconds
            memory = self._estimates.job("members", method).memory_mb
            files = tuple(f"{method}/total_{b}.nc" for b in self.plan.member_batches(method))
            found.append(Work(f"the members of {method}", seconds, memory, len(files), files))
        return found

    # All the work

    def _field(self) -> list[Work]:
        spatial, batches = self.plan.settings["spatial"], self.plan.batches("components")
        if not batches:
            return []
        if (count := spatial["components"]) == "auto":
            count = min(max(1, self.size.sites // SITES_A_COMPONENT), MOST_COMPONENTS)
        jobs = self.plan.settings["jobs"] | {"components": 1}
        changes = {"spatial": spatial | {"components": count}, "jobs": jobs}
        whole = Estimates(self.size, self.plan.settings | changes).job("components")
        return [
            Work(
                "fitting the field", whole.seconds, whole.memory_mb, batches, ("components/0.csv",)
            )
        ]

    def _fits(self) -> list[Work]:
        """The jobs that the methods declare, other than the networks', each once."""
        kinds = {
            kind: job()
            for name in self.plan.methods
            for kind, job in methods.get(name).jobs(self._estimates).items()
            if kind not in ("trials", "members")
        }
        kinds["kriging"] = self._estimates.job("kriging")
        if "inputs" in self.plan.tables:
            kinds["scene"] = self._estimates.job("scene")
        batches = {"arima": self.plan.batches("sites")}
        return [
            Work.of(kind, job, batches.get(kind, 1), WRITTEN.get(kind, "trend.nc"))
            for kind, job in kinds.items()
        ]

    @cached_property
    def work(self) -> list[Work]:
        """All of the study's jobs, in groups."""
        plan, estimates, settings = self.plan, self._estimates, self.plan.settings
        passes = READING + TREND + WRITING * bool(settings["input"]["synthetic"])
        files = len(plan.raw_files("input")) + len(plan.raw_files("weather_model"))
        reading = passes * self.cells + SECONDS_A_FILE * files
        report = SECONDS_A_REPORT + REPORTING * self.size.sites * self.size.steps
        found = [
            Work(
                "ingest and the trend",
                reading,
                estimates.job("streaming").memory_mb,
                1,
                ("trend.nc",),
            ),
            Work("power and the report", report, estimates.job("figure").memory_mb),
            *self._field(),
            *self._networks(),
            *self._fits(),
        ]
        for method in plan.methods:
            job, whole = estimates.job("score", method), estimates.job("all_sites", method)
            found.append(
                Work.of(f"scoring {method}", job, plan.batches("sites"), f"{method}/sums_0.nc")
            )
            found.append(Work(f"the portfolio of {method}", 0, whole.memory_mb))
            if method in settings["output"]["forecasts"]:
                found.append(Work.of(f"the export of {method}", whole))
        if estimates.writes_model():
            found.append(Work.of("model.nc", estimates.job("model")))
        if settings["lorenz"]["enabled"]:
            job = estimates.job("lorenz")
            found.append(Work.of("the Lorenz study", job, plan.batches("lorenz")))
        return [replace(work, seconds=work.seconds + SECONDS_A_JOB * work.jobs) for work in found]

    @property
    def own_seconds(self) -> float:
        """For a variant: the time of the jobs up to its scores that it shares with no other."""
        return sum(
            work.seconds * statistics.mean(f"work/{f}" not in self.plan.shared for f in work.files)
            for work in self.work
            if work.files
        )

    def memory_mb(self, at_once: int) -> int:
        """The memory of the `at_once` largest jobs together."""
        each = sorted(work.memory_mb for work in self.work for _ in range(work.jobs))
        return sum(each[-at_once:])

    # Disk

    def _input_bytes(self) -> float:
        """wind.nc, and the files that the workflow makes for ingest to read."""
        options = self.plan.settings["input"]
        roles = 1 + 2 * self.size.has_vector + len(options["covariates"])
        made = 0.0
        if options["synthetic"]:
            made = SYNTHETIC_BYTES[options["synthetic"]["outline"]] * self.cells
        elif self.plan.made_inputs:
            made = sum(map(os.path.getsize, all_site_files(options["archive"])))
        return 4 * roles * self.cells + made

    @cached_property
    def disk_bytes(self) -> float:
        """The most that the study's folder holds at once, without any weather model's runs."""
        plan, size, estimates = self.plan, self.size, self._estimates
        values: float = size.knots * (size.sites + size.steps * (1 + 2 * size.has_vector))
        megabytes = 20.0 + estimates.writes_model() * estimates.model_mb(plan.model_method)
        for name in plan.methods:
            method = methods.get(name)
            series = method.series(estimates)
            values += estimates.forecasts(series)
            values += series * (size.sites + size.steps) * getattr(method, "maps_by_basis", False)
            if name in SECTIONS:  # each batch's sum is there until the ensemble's mean is taken
                batches, fewer = plan.batches("members", name), len(estimates.fewer_members(name))
                values += (batches + fewer * (1 + batches)) * estimates.forecasts(series)
                whole = estimates.keeps_networks(name) * methods.saved(name).megabytes(estimates)
                megabytes += max(whole, estimates.largest_candidate_mb(name))
        exported = 1 + 2 * len(plan.settings["calibration"]["levels"])
        exported *= len(plan.settings["output"]["forecasts"])
        values += exported * estimates.forecasts(size.sites) / 2
        return self._input_bytes() + 4 * values + 1e6 * megabytes
