"""The base of the three ensembles of echo state networks: S-ESN, S-ESN-plus and EOF-ESN."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from windecho.methods.base import BlendPart, Files, Mapped, SavedMethod, Settings
from windecho.methods.resources import JobResources
from windecho.models.esn.grid import Search, automatic, resolve

if TYPE_CHECKING:
    import xarray as xr

    from windecho.features.inputs import Inputs
    from windecho.features.observations import LatestObservations
    from windecho.methods.dimensions import Dimensions, Workload
    from windecho.methods.paths import Paths
    from windecho.models.forecast import Forecaster

SMALLER_ENSEMBLES = 3  # the most that a blend may choose among; each takes disk for its forecasts


class Networks(Mapped, SavedMethod):
    """By default the paper's ensemble, whose members feed their forecasts back for longer leads."""

    section = "esn"
    tuned_as: str  # the method whose search gives its parameters

    def series_file(self, layout: Paths) -> str:
        return layout.work("knot_series.nc")

    def additions(self, settings: Settings) -> dict[str, Any] | None:
        """The settings of its extra inputs, or None for the paper's ESN.

        A method with extra inputs has a readout for each lead, and does not iterate.
        """
        return None

    def facts(self, layout: Paths) -> str:
        from windecho.core.disk.files import read_json

        chosen = read_json(layout.work(f"{self.tuned_as}/parameters.json"))["parameters"]
        values = ", ".join(f"{name} {value:g}" for name, value in chosen.items())
        given = layout.settings[self.section]
        values += "; no squares in the readout" * (not given["quadratic"])
        values += "; the rectifier in place of tanh" * (given["activation"] == "relu")
        return f"{layout.members(self.name)} members; {values}"

    # Resources

    def channels(self, estimates: Dimensions) -> int:
        """The number of input series."""
        return self.series(estimates)

    def search(self, estimates: Dimensions) -> Search:
        settings, size = estimates.settings, estimates.size
        given = settings[self.section]
        grid = resolve(given, size.knots, self.channels(estimates), size.train)
        return Search(grid, settings["search"]["budget"], settings["seed"], automatic(given))

    def shape(self, estimates: Dimensions) -> tuple[int, int, int]:
        """The largest numbers of reservoir states, readout features and outputs in the search."""
        states = max(self.search(estimates).grid["states"])
        return states, 2 * states, self.series(estimates)

    def reservoir_values(self, estimates: Dimensions) -> float:
        """The most numbers that one member's sparse matrices hold, with their indices."""
        grid = self.search(estimates).grid
        states = max(grid["states"])
        inputs = max(grid["input_density"]) * max(grid["lags"]) * self.channels(estimates)
        return 2 * states * (max(grid["recurrent_density"]) * states + inputs)

    def _member(self, estimates: Workload, solves: int) -> JobResources:
        """The resources for one member, whose ridge regression is solved `solves` times."""
        steps, (states, features, outputs) = estimates.size.steps, self.shape(estimates)
        direct = self.additions(estimates.settings) is not None
        data = steps * (estimates.size.knots + direct * 1.7 * self.channels(estimates))
        solving = 3 * features * (features + outputs) + 4096 * (features + outputs)
        operations = steps * (
            features * (features + 2 * outputs) + 4 * self.reservoir_values(estimates)
        )
        operations += solves * features**2 * (features / 3 + 2 * outputs)
        # A few steps of conjugate gradients, on the stretches of rows in which a target has gaps.
        gappy = min(1, 5 * estimates.size.missing) * steps + features / 2 * bool(
            estimates.size.missing
        )
        operations += min(solves, 2) * 8 * gappy * features * outputs
        operations += 2 * features * estimates.forecasts(self.series(estimates))
        return JobResources(data + steps * states + max(steps * states, solving), operations)

    def _trials(self, estimates: Workload) -> JobResources:
        search = self.search(estimates)
        ridges = len(search.grid["ridge"]) + 2 * bool(search.open)
        member = self._member(estimates, ridges)
        largest = max((count + 1 for _, count in search.sweeps), default=search.size)
        runs = max(estimates.share(largest, "trials"), search.spare)
        held = (ridges + 2) * estimates.size.origins * self.shape(estimates)[2] / 2
        members = estimates.settings["search"]["members"]
        return JobResources(member.values + held, runs * members * member.operations)

    def _members(self, estimates: Workload) -> JobResources:
        member = self._member(estimates, 2)
        count = estimates.share(estimates.settings[self.section]["members"], "members")
        held = estimates.forecasts(self.series(estimates))
        return JobResources(member.values + held, count * member.operations)

    def jobs(self, estimates: Workload) -> dict[str, Callable[[], JobResources]]:
        jobs = {
            "members": lambda: self._members(estimates),
            "ensemble": lambda: JobResources(2 * estimates.forecasts(self.series(estimates))),
        }
        searched = {"trials": lambda: self._trials(estimates)}
        return super().jobs(estimates) | jobs | (searched if self.search(estimates).needed else {})

    # The model

    def megabytes(self, estimates: Dimensions) -> float:
        return self._megabytes(estimates, BlendPart(self.name))

    def _megabytes(self, estimates: Dimensions, part: BlendPart) -> float:
        """The estimated size in model.nc, with the members, components and packing of `part`."""
        (_, features, outputs), series = self.shape(estimates), self.series(estimates)
        members = part.members or estimates.settings[self.section]["members"]
        share = (part.components or series) / series
        readout = (1 if part.packed else 4) * features * outputs * share
        weight_bytes = 1 if part.packed and self.has_basis(estimates) else 4
        weights = weight_bytes * estimates.size.sites * series * share
        return (members * (readout + 4 * self.reservoir_values(estimates)) + weights) / 1e6

    def has_basis(self, estimates: Dimensions) -> bool:
        """Whether its series are EOFs or principal components, and not knots."""
        return self.maps_by_basis

    def stored_files(self, layout: Paths) -> Files:
        return {
            "networks": layout.each("{method}/networks_{batch}.nc", "members", self.name),
            "weights": self.point_files(layout)["weights"],
            "knots": layout.work("knots.nc"),
        }

    def store(self, **files: Any) -> xr.Dataset:
        return self.store_as_part(BlendPart(self.name), **files)

    def history(self, stored: xr.Dataset) -> int:
        from windecho.models.esn.storage import history

        return history(stored)

    def live(self, stored: xr.Dataset, latest: LatestObservations) -> Forecaster:
        from windecho.models.esn.network import Feed
        from windecho.models.esn.storage import mean_forecast

        feed = Feed(self.live_series(stored, latest))
        return self.at_sites(
            stored, mean_forecast(stored, feed, latest.split.origins, latest.leads)
        )

    # As a part of a blend

    def component_counts(self, estimates: Dimensions) -> list[int]:
        """The numbers of leading components that it can do with; 0 is all.

        An ensemble that feeds its forecasts back needs all its series.
        """
        return [0]

    def sizes(self, estimates: Dimensions) -> list[BlendPart]:
        """The sizes that a blend may choose for this ensemble, largest first, stored as int8."""
        members = estimates.settings[self.section]["members"]

        def with_members(count: int) -> list[BlendPart]:
            parts = (
                BlendPart(self.name, 0, count, c, True) for c in self.component_counts(estimates)
            )
            sized = (replace(part, megabytes=self._megabytes(estimates, part)) for part in parts)
            return [part for part in sized if part.megabytes <= estimates.room_mb]

        fewer = filter(None, (with_members(members >> k) for k in range(1, members.bit_length())))
        return [*with_members(0), *chain(*islice(fewer, SMALLER_ENSEMBLES))]

    def files_as_part(self, layout: Paths) -> Files:
        return self.point_files(layout) | {"fewer": layout.work(f"{self.name}/fewer")}

    def points_as_part(
        self, part: BlendPart, inputs: Inputs | None, **arguments: Any
    ) -> Forecaster:
        fewer = arguments.pop("fewer", None)
        if part.members:
            arguments["forecasts"] = f"{fewer}/{part.members}.nc"
        if part.components:
            arguments["components"] = part.components
        return self.points(inputs, **arguments)

    def store_as_part(self, part: BlendPart, **files: Any) -> xr.Dataset:
        from windecho.models.esn.storage import stored_ensemble
        from windecho.models.series import packed_weights

        stored = stored_ensemble(files["networks"], files["weights"], part.members)
        if not self.maps_by_basis:
            return stored.assign(self.knot_sites(files["knots"]))
        return stored.assign(packed_weights(stored.weight.variable)) if part.packed else stored
