"""The scene and the guide together, as methods are handed them."""

from dataclasses import dataclass, field

from windecho.evaluation.forecast import Block
from windecho.files import open_netcdf, read_netcdf
from windecho.inputs.guide import Ahead, Guide
from windecho.inputs.scene import Scene


@dataclass(frozen=True)
class Inputs:
    scene: Scene
    guide: Guide | None = None
    # Several methods ask for the same block in turn.
    _latest: list[tuple[Block, Ahead]] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def load(cls, scene: str, weather: str | None = None) -> "Inputs":
        dataset = read_netcdf(scene)
        guide = Guide.from_dataset(dataset, open_netcdf(weather)) if weather else None
        return cls(Scene.from_dataset(dataset), guide)

    def ahead(self, block: Block) -> Ahead | None:
        """What the weather model says at each of the block's origins, if there is one."""
        if self.guide is None:
            return None
        if not self._latest or self._latest[0][0] is not block:
            self._latest[:] = [(block, self.guide.ahead(block, block.split.origins))]
        return self._latest[0][1]
