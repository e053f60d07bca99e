"""The memory and time that each kind of job needs, from the size of the study.

The constants come from the `scale` benchmark. Times are for one core, with room for a slow node.
"""

import math
from dataclasses import dataclass
from typing import Any

from windecho.errors import InputError
from windecho.esn.grid import Search, resolve
from windecho.vector import channel_count

# The base allows for the two Snakemake processes that wrap a job on a cluster.
BASE_MB, MARGIN = 700, 1.1
FLOPS = 2e10  # a third of one present-day core in float32
MOST_KNOTS, LARGEST_AUTOMATIC_MODEL_MB = 20_000, 1000
SIZING_KEYS = (
    "leads",
    "methods",
    "esn",
    "plus",
    "search",
    "eof",
    "arima",
    "var",
    "frk",
    "spatial",
    "model",
    "lorenz",
    "jobs",
    "seed",
)
SECTIONS = {"s-esn": "esn", "eof-esn": "esn", "s-esn-plus": "plus"}


@dataclass(frozen=True)
class Size:
    """The defaults stand in until the study has been measured."""

    sites: int = 1000
    knots: int = 200
    steps: int = 35_000
    train: int = 17_500
    origins: int = 17_500
    has_vector: bool = True


@dataclass(frozen=True)
class Limits:
    """A param that reruns nothing: Snakemake leaves a dataclass out when it compares params."""

    settings: dict[str, Any]
    memory_mb: int


@dataclass(frozen=True)
class Need:
    values: float = 0  # float32 values held at the peak
    operations: float = 0

    @property
    def memory_mb(self) -> int:
        return round(MARGIN * (BASE_MB + 4 * self.values / 1e6))

    @property
    def minutes(self) -> int:
        return 10 + math.ceil(self.operations / FLOPS / 60)


@dataclass(frozen=True)
class Estimates:
    """A method for each kind of job, which returns the `Need` of one such job."""

    size: Size
    settings: dict[str, Any]

    def _count(self, method: str) -> int:
        """How many series a method forecasts."""
        given = self.settings["eof"]["count"]
        if method == "eof-esn" and given != "auto":
            return min(given, self.size.sites)
        return {"frk": min(1500, self.size.sites), "arima": 0, "persistence": 0}.get(
            method, self.size.knots
        )

    def _channels(self, method: str) -> int:
        vector = method == "s-esn-plus" and self.size.has_vector and self.settings["plus"]["vector"]
        return channel_count(self._count(method), vector)

    def _forecasts(self, method: str) -> int:
        return self.settings["leads"] * self.size.origins * self._count(method)

    def search(self, method: str) -> Search:
        grid = resolve(
            self.settings[SECTIONS[method]],
            self._count(method),
            self._channels(method),
            self.size.train,
        )
        return Search(grid, self.settings["search"]["budget"], self.settings["seed"])

    def _network(self, method: str, leads: int) -> tuple[int, int, int]:
        """States, features and outputs, at the most."""
        states, plus = max(self.search(method).grid["states"]), method == "s-esn-plus"
        return states, 2 * states + plus * 520, self._count(method) * (leads if plus else 1)

    def _member(self, method: str, leads: int, solves: int) -> Need:
        size, (states, features, outputs) = self.size, self._network(method, leads)
        data = size.steps * (
            self._count(method) + (method == "s-esn-plus") * 1.7 * self._channels(method)
        )
        solving = 3 * features * (features + outputs) + 4096 * (features + outputs)
        density = max(self.search(method).grid["recurrent_density"])
        operations = size.steps * (features * (features + 2 * outputs) + 8 * density * states**2)
        operations += solves * features**2 * (
            features / 3 + 2 * outputs
        ) + 2 * features * self._forecasts(method)
        return Need(data + size.steps * states + max(size.steps * states, solving), operations)

    def _share(self, count: int, kind: str) -> int:
        return math.ceil(count / self.settings["jobs"][kind])

    def model_mb(self, method: str) -> int:
        size, grid = self.size, self.search(method).grid
        states, features, outputs = self._network(method, self.settings["leads"])
        inputs = max(grid["input_density"]) * max(grid["lags"]) * self._channels(method)
        member = features * outputs + 2 * states * (
            max(grid["recurrent_density"]) * states + inputs
        )
        members = self.settings[SECTIONS[method]]["members"]
        return math.ceil(
            4 * (members * member + size.sites * (size.knots + 50 * self.settings["leads"])) / 1e6
        )

    def writes_model(self) -> bool:
        model = self.settings["model"]
        return bool(model["method"] and model["write"]) and self.keeps_networks(model["method"])

    def keeps_networks(self, method: str) -> bool:
        """Small networks are always kept, so that asking for a model later refits nothing."""
        model = self.settings["model"]
        asked = model["write"] is True and model["method"] == method
        return asked or (
            method != "eof-esn" and self.model_mb(method) <= LARGEST_AUTOMATIC_MODEL_MB
        )

    @property
    def _pass(self) -> float:
        """Operations that take as long as reading every site's residuals once."""
        return 1000.0 * self.size.sites * self.size.steps

    @property
    def _block(self) -> int:
        return min(self.size.sites * self.size.steps, 10_000_000)

    def light(self, _: str) -> Need:
        return Need(500 * self.size.sites + 5e7)

    def figure(self, _: str) -> Need:
        return Need(2 * self._block + 1e8, self._pass)

    def streaming(self, _: str) -> Need:
        """Jobs that run before the size is known. Blocks bound their memory, not their time."""
        return Need(3e8, 3600 * 4 * FLOPS)

    def series(self, _: str) -> Need:
        return Need(4 * self.size.steps * self.size.knots + self._block, 3 * self._pass)

    def components(self, _: str) -> Need:
        spatial = self.settings["spatial"]
        sites = min(spatial["max_sites"], self.size.sites)
        count = spatial["components"] if isinstance(spatial["components"], int) else 42
        each = (
            300
            * sites**2
            * (sites + spatial["hours"])
            * (60 if spatial["engine"] == "convospat" else 1)
        )
        return Need(
            40 * sites**2 + 2 * self._block + 5e7,
            self._share(count, "components") * each + self._pass,
        )

    def kriging(self, _: str) -> Need:
        sites, knots = self.size.sites, self.size.knots
        return Need(
            sites * knots + 5 * knots**2 + 30_000 * knots, sites * knots * (4 * knots + 1000)
        )

    def trials(self, method: str) -> Need:
        search = self.search(method)
        ridges = len(search.grid["ridge"])
        member = self._member(method, 1, ridges)
        largest = max((count + 1 for _, count in search.sweeps), default=search.size)
        runs = self._share(largest, "trials") * self.settings["search"]["members"]
        return Need(
            member.values + (ridges + 2) * self.size.origins * self._count(method) / 2,
            runs * member.operations,
        )

    def members(self, method: str) -> Need:
        member = self._member(method, self.settings["leads"], 2)
        networks = (
            self.keeps_networks(method) * 500_000 * self._share(self.model_mb(method), "members")
        )
        count = self._share(self.settings[SECTIONS[method]]["members"], "members")
        return Need(member.values + self._forecasts(method) + networks, count * member.operations)

    def ensemble(self, method: str) -> Need:
        return Need(2 * self._forecasts(method))

    def eof(self, _: str) -> Need:
        size, width = self.size, 1.1 * self._count("eof-esn")
        held = width * max(3 * size.steps, 0.75 * size.steps + 2 * size.sites) + 6 * width**2
        return Need(held + 3 * self._block, 7 * size.steps * size.sites * width + 3 * self._pass)

    def var(self, _: str) -> Need:
        size, lags = self.size, self.settings["var"]["lags"]
        features = max(min(max(lags) * size.knots, 8000), min(lags) * size.knots)
        outputs = self.settings["leads"] * size.knots
        values = (
            size.steps * size.knots + self._forecasts("var") + 3 * features * (features + outputs)
        )
        return Need(
            values + 4096 * (features + outputs), 4 * size.steps * features * (features + outputs)
        )

    def frk(self, _: str) -> Need:
        size, rank = self.size, self._count("frk")
        rows = self.settings["frk"]["window"] * rank
        values = max(
            7 * size.sites * rank, size.sites * rank + 3 * size.train * rows + 14 * rows**2
        )
        iterations = self.settings["frk"]["iterations"] * len(self.settings["frk"]["time_radius"])
        return Need(values + 3 * self._block, iterations * 20 * rows**3 + 3 * self._pass)

    def arima(self, _: str) -> Need:
        arima = self.settings["arima"]
        orders = len(arima["p"]) * len(arima["d"]) * len(arima["q"])
        each = self.size.steps * orders * (1e7 if arima["engine"] == "statsmodels" else 1500)
        return Need(5 * self._block, self._share(self.size.sites, "sites") * each)

    def score(self, method: str) -> Need:
        plus = method == "s-esn-plus"
        values = self._forecasts(method) + plus * self.size.steps * self.size.knots
        values += self._block * (
            6 + self.settings["leads"] + plus * (6 + 3 * self.settings["leads"])
        )
        return Need(
            values,
            (3 * self.size.sites * self._forecasts(method) + 10 * self._pass)
            / self.settings["jobs"]["sites"],
        )

    def all_sites(self, method: str) -> Need:
        """A job that takes one method through every site."""
        score = self.score(method)
        return Need(
            score.values + 10 * self._block, score.operations * self.settings["jobs"]["sites"]
        )

    def model(self, _: str) -> Need:
        method = self.settings["model"]["method"]
        whole = self.all_sites(method)
        return Need(whole.values + 750_000 * self.model_mb(method), whole.operations)

    def lorenz(self, _: str) -> Need:
        lorenz = self.settings["lorenz"]
        return Need(0, self._share(len(lorenz["eta"]) * lorenz["replicates"], "lorenz") * 5 * FLOPS)

    def check(self, memory_mb: int) -> None:
        """Refuse a study whose largest job needs more than `memory_mb`."""
        size, methods = self.size, self.settings["methods"]
        jobs = [("score", method) for method in methods]
        jobs += [
            (kind, m)
            for m in methods
            if m in SECTIONS
            for kind in ("members", "trials")
            if kind == "members" or self.search(m).needed
        ]
        jobs += [
            (kind, m)
            for m, kind in (("eof-esn", "eof"), ("var", "var"), ("frk", "frk"))
            if m in methods
        ]
        jobs += [
            (kind, "the knots")
            for kind in ("series", "kriging")
            if {"s-esn", "s-esn-plus", "var"} & set(methods)
        ]
        jobs += [("model", "model.nc")] * self.writes_model()
        needed, kind, method = max((getattr(self, kind)(m).memory_mb, kind, m) for kind, m in jobs)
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
