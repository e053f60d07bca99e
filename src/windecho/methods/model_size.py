"""How large model.nc will be, and so which fitted networks are kept for it."""

import math

from windecho import methods
from windecho.methods.base import BlendPart
from windecho.methods.dimensions import Dimensions


class ModelSize(Dimensions):
    """The sizes of a study's models. The methods that it takes by name must be `SavedMethod`s."""

    def model_mb(self, method: str) -> int:
        """The size of this method's model.nc, in MB."""
        return math.ceil(methods.saved(method).megabytes(self) + self.sites_mb)

    def _is_small_model(self, method: str) -> bool:
        return methods.saved(method).megabytes(self) <= self.room_mb

    def candidate_sizes(self, method: str) -> list[BlendPart]:
        """The sizes among which the study's blend, if there is one, chooses for this method."""
        each = (
            methods.saved(name).candidate_parts(self)
            for name in methods.by_priority(self.settings["methods"])
        )
        return [part for parts in each for part in parts if part.method == method]

    def largest_candidate_mb(self, method: str) -> int:
        """The largest of those sizes, in MB."""
        return math.ceil(max((part.megabytes for part in self.candidate_sizes(method)), default=0))

    def fewer_members(self, method: str) -> list[int]:
        """The sizes of the smaller ensembles among them, rising."""
        return sorted({part.members for part in self.candidate_sizes(method)} - {0})

    def packs_networks(self, method: str) -> bool:
        """Whether this method's readouts are saved as int8, to fit into the blend."""
        return any(part.packed for part in self.candidate_sizes(method))

    def writes_model(self) -> bool:
        """Whether model.nc is written: `model.write` is true, or is auto and the file is small."""
        method, write = self.settings["model"]["method"], self.settings["model"]["write"]
        return bool(method and write) and (write is True or self._is_small_model(method))

    def keeps_networks(self, method: str) -> bool:
        """Whether all of this method's fitted networks are saved.

        They are if model.nc needs them, or if they are small: a model asked for later then needs
        no refit.
        """
        model = self.settings["model"]["method"]
        asked = self.writes_model() and method in methods.saved(model).parts_kept(self)
        return asked or self._is_small_model(method)
