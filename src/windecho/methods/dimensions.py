"""A study's size and settings, from which the methods estimate their models and their jobs."""

import math
from dataclasses import dataclass
from typing import Any

from windecho.core.weather_models import has_weather_model
from windecho.features import can_learn
from windecho.methods.resources import JobResources


@dataclass(frozen=True)
class Size:
    """A study's dimensions. The defaults stand in until it has been measured."""

    sites: int = 1000
    knots: int = 200
    steps: int = 35_000  # time steps in the record
    train: int = 17_500  # of those, in the training period
    origins: int = 17_500  # forecast origins
    has_vector: bool = True  # whether the wind has a direction
    missing: float = 0  # the share of the values before the test period that are gaps


@dataclass(frozen=True)
class Dimensions:
    """All that the size of a model may depend on. It knows nothing of the cost of jobs."""

    size: Size
    settings: dict[str, Any]

    @property
    def has_weather(self) -> bool:
        """Whether the study has NWP files."""
        return has_weather_model(self.settings)

    @property
    def learns_distributions(self) -> bool:
        return can_learn(self.size.sites, self.size.origins, self.settings["leads"])

    @property
    def sites_mb(self) -> float:
        """The MB that any model holds for its sites: trend, quantiles, corrections and errors."""
        cases = self.size.sites * self.settings["leads"]
        return (
            200 * self.size.sites + 220 * cases + max(min(1000 * cases, 3e7), 100 * cases)
        ) / 1e6

    @property
    def room_mb(self) -> float:
        """The MB that `model.limit_mb` leaves for a method's own part of the model."""
        return self.settings["model"]["limit_mb"] - self.sites_mb


class Workload(Dimensions):
    """`Dimensions`, with the quantities in which the cost of jobs is counted."""

    def forecasts(self, series: int) -> int:
        """The number of values in the forecasts of `series` series, at every lead and origin."""
        return self.settings["leads"] * self.size.origins * series

    def share(self, count: int, kind: str) -> int:
        """How many of `count` items fall to one batch, of the config's `jobs.<kind>` batches."""
        return math.ceil(count / self.settings["jobs"][kind])

    @property
    def one_pass(self) -> float:
        """Operations that take as long as reading every site's residuals once."""
        return 1000.0 * self.size.sites * self.size.steps

    @property
    def block(self) -> int:
        """The values in one block of sites, which has fewer sites where there are many leads."""
        steps, most = self.size.steps, 10_000_000 // max(1, self.settings["leads"] // 3)
        return min(self.size.sites * steps, max(most, 16 * steps))

    def series(self, _: str) -> JobResources:
        """A job that holds the residuals of all knots for all time steps."""
        return JobResources(4 * self.size.steps * self.size.knots + self.block, 3 * self.one_pass)

    def kriging(self, _: str) -> JobResources:
        """The job that solves for the kriging weights, of shape (site, knot)."""
        sites, knots = self.size.sites, self.size.knots
        return JobResources(
            sites * knots + 5 * knots**2 + 30_000 * knots, sites * knots * (4 * knots + 1000)
        )
