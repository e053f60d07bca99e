"""A run's jobs grouped into a few stages, with each stage's progress and remaining time."""

import re
from collections import Counter
from dataclasses import dataclass, field
from fnmatch import fnmatch
from statistics import mean

READING, TUNING, OTHER = "Reading the data", "Tuning", "Fitting the methods"
# In the order shown. A rule that no pattern matches is taken to fit a method.
STAGES = {
    READING: ("synthetic_*", "join_*", "*_store"),
    "Preparing": (
        "trend",
        "admit",
        "knots",
        "measure",
        "farms",
        "knot_series",
        "scene",
        "model_size",
    ),
    "Fitting the field": ("components", "kriging"),
    TUNING: ("trials", "winner"),
    OTHER: (),
    "Scoring": ("score*", "energy_*", "portfolio*", "intervals", "export_*", "sweep", "folds"),
    "Lorenz study": ("lorenz*",),
    "Saving the model": ("fitted_model",),
    "Writing the report": ("figure", "*_table", "*_tables", "report_*", "explorer", "wind_summary"),
}
# These are no jobs. `total` is Snakemake's sum.
TARGETS = ("all", "ingest", "scores", "tables", "figures", "model", "total")


def stage_of(rule: str) -> str:
    """The stage under which a Snakemake rule's jobs are shown."""
    rule = re.sub(r"^variant_[0-9a-f]+_", "", rule)
    found = (stage for stage, names in STAGES.items() if any(fnmatch(rule, n) for n in names))
    return next(found, OTHER)


@dataclass
class Running:
    """A job in progress. `since` is its start, on the clock that gives `now` [s]."""

    rule: str
    log: str
    threads: int
    since: float
    share: float = 0  # the fraction done, as the job last reported it

    def needs(self, now: float) -> float | None:
        """The job's total core-seconds, extrapolated from its progress; None if it has none."""
        return self.threads * (now - self.since) / self.share if self.share else None


@dataclass(frozen=True)
class Row:
    """One stage's progress: `done` of `total` jobs, the fraction done, and the seconds `left`."""

    stage: str
    done: int
    total: int
    share: float
    running: bool
    seconds: float  # the summed wall time of its finished jobs
    left: float | None


@dataclass
class JobCounts:
    """Counts of the planned, running and finished jobs, from which the progress rows are made."""

    cores: int = 1
    planned: Counter[str] = field(default_factory=Counter)
    running: dict[int, Running] = field(default_factory=dict)
    _finished: dict[str, list[tuple[float, int]]] = field(default_factory=dict)

    def plan(self, counts: dict[str, int]) -> None:
        self.planned |= Counter({rule: n for rule, n in counts.items() if rule not in TARGETS})

    def spare(self, rules: list[str]) -> None:
        self.planned -= Counter(rules)

    def start(self, job: int, running: Running) -> None:
        if running.rule not in TARGETS:
            self.running[job] = running
            # A checkpoint adds jobs that were not planned.
            self.plan(
                {running.rule: self._done(running.rule) + len(self._running_jobs(running.rule))}
            )

    def finish(self, job: int, now: float) -> Running | None:
        if ended := self.running.pop(job, None):
            self._finished.setdefault(ended.rule, []).append((now - ended.since, ended.threads))
        return ended

    def _done(self, rule: str) -> int:
        return len(self._finished.get(rule, []))

    def _running_jobs(self, rule: str) -> list[Running]:
        return [job for job in self.running.values() if job.rule == rule]

    def _mean_core_seconds(self, rules: list[str], now: float) -> float | None:
        """The mean core-seconds of a job of these rules, from finished and running jobs."""
        known = [s * threads for rule in rules for s, threads in self._finished.get(rule, [])]
        known += [
            needs for rule in rules for job in self._running_jobs(rule) if (needs := job.needs(now))
        ]
        return mean(known) if known else None

    def _seconds_left(self, rules: list[str], now: float) -> float | None:
        """The seconds that these rules still need on all cores; None if that is unknown."""
        if (typical := self._mean_core_seconds(rules, now)) is None:
            return None
        work, longest = 0.0, 0.0
        for rule in rules:
            usual = self._mean_core_seconds([rule], now) or typical
            work += usual * (self.planned[rule] - self._done(rule) - len(self._running_jobs(rule)))
            for job in self._running_jobs(rule):
                rest = (job.needs(now) or usual) - job.threads * (now - job.since)
                if rest < 0:  # it has overrun its estimate, so no time can be given
                    return None
                work, longest = work + rest, max(longest, rest / job.threads)
        return max(work / self.cores, longest)

    def rows(self, now: float) -> list[Row]:
        rows = []
        for stage in STAGES:
            if rules := [rule for rule in self.planned if stage_of(rule) == stage]:
                done, total = sum(map(self._done, rules)), sum(self.planned[r] for r in rules)
                busy = [job for rule in rules for job in self._running_jobs(rule)]
                share = (done + sum(job.share for job in busy)) / total
                seconds = sum(s for rule in rules for s, _ in self._finished.get(rule, []))
                left = self._seconds_left(rules, now)
                rows.append(Row(stage, done, total, share, bool(busy), seconds, left))
        return rows
