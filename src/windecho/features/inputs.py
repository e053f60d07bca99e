"""The predictors that methods are given: regional features and bias-corrected NWP."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from windecho.core.disk.files import open_netcdf, read_netcdf
from windecho.features.nwp import CorrectedNwp, NwpWindow
from windecho.features.regional import RegionalFeatures
from windecho.models.forecast import Block

Value = TypeVar("Value")


@dataclass(frozen=True)
class Inputs:
    """The regional features and, if the study has NWP, its bias correction."""

    regional: RegionalFeatures
    nwp: CorrectedNwp | None = None
    _cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def load(cls, scene: str, weather: str | None = None) -> "Inputs":
        """Load from the paths of scene.nc and, if there is NWP, weather.nc."""
        dataset = read_netcdf(scene)
        nwp = CorrectedNwp.from_dataset(dataset, open_netcdf(weather)) if weather else None
        return cls(RegionalFeatures.from_dataset(dataset), nwp)

    def ahead(self, block: Block) -> NwpWindow | None:
        """The bias-corrected NWP available at each of the block's origins, or None without NWP."""
        if (nwp := self.nwp) is None:
            return None
        return self.cached(block, "ahead", lambda: nwp.ahead(block, block.split.origins))

    def cached(self, block: Block, key: Hashable, compute: Callable[[], Value]) -> Value:
        """`compute()`, kept under `key` until another block comes: methods take a block in turn."""
        if self._cache.get("block") is not block:
            self._cache.clear()
            self._cache["block"] = block
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]
