"""The blend: for each lead, a weighted mean of the study's other methods that can be saved."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import TYPE_CHECKING, Any

from windecho import methods
from windecho.core.disk.model_file import prefixed, under
from windecho.methods.adaptive import Adaptive
from windecho.methods.base import BlendPart, Files, Settings
from windecho.methods.resources import JobResources

if TYPE_CHECKING:
    import xarray as xr

    from windecho.features.inputs import Inputs
    from windecho.features.observations import LatestObservations
    from windecho.methods.dimensions import Dimensions, Workload
    from windecho.methods.paths import Paths
    from windecho.models.forecast import Block, Forecaster

USUAL_PARTS = ["s-esn-plus", "site-net", "eof-esn"]
ALWAYS = "ar"  # a part of every blend, as it needs no job of its own

SIZES = ("members", "components", "packed")  # the fields of `BlendPart` that shares.nc keeps


def to_dataset(parts: list[BlendPart]) -> dict[str, tuple]:
    """The variables of shares.nc that say at what size each of `parts` is blended."""
    return {f"part_{size}": ("part", [int(getattr(p, size)) for p in parts]) for size in SIZES}


def parts_of(shares: xr.Dataset) -> dict[str, BlendPart]:
    """The parts of a blend by name, at the sizes that `to_dataset` wrote down."""
    sizes = zip(*(shares[f"part_{size}"].values.tolist() for size in SIZES), strict=True)
    names = map(str, shares.part.values)
    return {
        n: BlendPart(n, 0, m, c, bool(packed))
        for n, (m, c, packed) in zip(names, sizes, strict=True)
    }


def points_of(part: BlendPart, inputs: Inputs | None, arguments: dict[str, Any]) -> Forecaster:
    """Load a part's backtest without a spread, from the blend's `part_files` and `options`."""
    return methods.saved(part.method).points_as_part(part, inputs, **under(part.method, arguments))


def mixed(
    shares: xr.DataArray,
    part: Callable[[str], Forecaster],
    quantile_shares: xr.DataArray | None = None,
) -> Forecaster:
    """A `Forecaster` of the mean with weights `shares` (lead, part). `part` loads each by name.

    With `quantile_shares` (lead, part), it blends the parts' distributions too. Their attribute
    `base` names the part that lends its distribution to those that have none.
    """
    from dataclasses import replace

    from windecho.core.disk.model_file import nest
    from windecho.extensions.intervals import blending
    from windecho.models.forecast import Forecast

    forecasters = {str(name): part(str(name)) for name in shares.part.values}

    def forecast(block: Block) -> Forecast:
        parts = {name: forecaster(block) for name, forecaster in forecasters.items()}
        blend = Forecast(blending.points([*parts.values()], shares.values))
        if quantile_shares is not None:
            base = parts[quantile_shares.attrs["base"]]
            learnt = blending.quantiles([*parts.values()], base, quantile_shares.values)
            blend = replace(blend, quantiles=learnt)
        return replace(
            blend,
            fitted=nest({name: part_forecast.fitted for name, part_forecast in parts.items()}),
        )

    return forecast


class Blend(Adaptive):
    name, title, colour, marker = "blend", "Blend", "#000000", "*"
    priority = 7

    def parts(self, settings: Settings) -> list[str]:
        """The methods to blend: first those with adaptive intervals."""
        wanted = {*settings["methods"], ALWAYS} - {self.name}
        others = [name for name in reversed(methods.REGISTRY) if name in wanted]
        saved = [name for name in others if methods.get(name).priority]
        return sorted(saved, key=lambda name: not methods.saved(name).adaptive)

    def settle(self, settings: Settings, source: str) -> None:
        parts = map(methods.saved, self.parts(settings))
        enough = any(part.uses_observations and not part.linear for part in parts)
        if self.name in settings["methods"] and not enough:
            settings["methods"] = [*USUAL_PARTS, *settings["methods"]]

    def _of_parts(self, settings: Settings, ask: Callable[[Any], dict]) -> dict[str, Any]:
        """Merge the dicts that `ask` gives for each part, with keys prefixed by the part's name."""
        each = (prefixed(name, ask(methods.saved(name))) for name in self.parts(settings))
        return {name: value for named in each for name, value in named.items()}

    def scored_with(self, settings: Settings) -> list[str]:
        scored = (name for name in self.parts(settings) if name in settings["methods"])
        return [name for name in scored if not methods.saved(name).scored_alone]

    def code(self, settings: Settings) -> list[str]:
        return [self.name, *self.parts(settings)]

    def options(self, settings: Settings) -> dict[str, Any]:
        return self._of_parts(settings, lambda part: part.options(settings))

    def part_files(self, layout: Paths) -> Files:
        return self._of_parts(layout.settings, lambda part: part.files_as_part(layout))

    def point_files(self, layout: Paths) -> Files:
        return self.part_files(layout) | {"shares": layout.work(f"{self.name}/shares.nc")}

    def points(self, inputs: Inputs | None, **arguments: Any) -> Forecaster:
        from windecho.core.disk.files import read_netcdf

        weights = read_netcdf(arguments["shares"])

        def part(name: str) -> Forecaster:
            return points_of(parts_of(weights)[name], inputs, arguments)

        return mixed(weights.share, part, weights.get("quantile_share"))

    def joint_files(self, layout: Paths) -> Files:
        """Its `files` and those of its parts, for the job that scores them all."""
        return self.files(layout) | self._of_parts(layout.settings, lambda part: part.files(layout))

    def point_cost(self, estimates: Workload) -> JobResources:
        needs = (
            methods.saved(name).point_cost(estimates) for name in self.parts(estimates.settings)
        )
        return reduce(JobResources.__add__, needs, JobResources(self.learnt_values(estimates)))

    def candidate_parts(self, estimates: Dimensions) -> list[BlendPart]:
        """The parts to choose among: whole if all fit the limit together, or else smaller.

        If none fits, it is the smallest part, whole.
        """
        parts = list(map(methods.saved, self.parts(estimates.settings)))
        whole = [BlendPart(part.name, part.megabytes(estimates)) for part in parts]
        if sum(part.megabytes for part in whole) <= estimates.room_mb:
            return whole
        sizes = (size for part in parts for size in part.sizes(estimates))
        fitting = [part for part in sizes if part.megabytes <= estimates.room_mb]
        return fitting or sorted(whole, key=lambda part: part.megabytes)[:1]

    def parts_kept(self, estimates: Dimensions) -> list[str]:
        return list(
            dict.fromkeys(p.method for p in self.candidate_parts(estimates) if not p.members)
        )

    def megabytes(self, estimates: Dimensions) -> float:
        """Its largest possible size. The validation period decides which parts it holds."""
        sizes = [part.megabytes for part in self.candidate_parts(estimates)]
        return max(min(sum(sizes), estimates.room_mb), min(sizes, default=0))

    def stored_files(self, layout: Paths) -> Files:
        shares = {"shares": self.point_files(layout)["shares"]}
        return self._of_parts(layout.settings, lambda part: part.stored_files(layout)) | shares

    def store(self, **files: Any) -> xr.Dataset:
        from windecho.core.disk.files import read_netcdf
        from windecho.core.disk.model_file import nest

        weights = read_netcdf(files["shares"])
        parts = {
            name: methods.saved(name).store_as_part(part, **under(name, files))
            for name, part in parts_of(weights).items()
        }
        return nest(parts).assign(weights.data_vars)

    def _stored(self, stored: xr.Dataset) -> dict[str, xr.Dataset]:
        from windecho.core.disk.model_file import unnest

        return {str(name): unnest(stored, str(name)) for name in stored.part.values}

    def history(self, stored: xr.Dataset) -> int:
        from windecho.features.site_features import HISTORY

        parts = self._stored(stored).items()
        return max(HISTORY + 1, *(methods.saved(name).history(part) for name, part in parts))

    def uses_direction(self, stored: xr.Dataset) -> bool:
        parts = self._stored(stored).items()
        return any(methods.saved(name).uses_direction(part) for name, part in parts)

    def live(self, stored: xr.Dataset, latest: LatestObservations) -> Forecaster:
        parts = self._stored(stored)

        def part(name: str) -> Forecaster:
            return methods.saved(name).live(parts[name], latest)

        return mixed(stored.share, part, stored.get("quantile_share"))


METHOD = Blend()
