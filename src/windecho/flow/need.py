"""What one job needs. The constants come from the `scale` benchmark."""

import math
from dataclasses import dataclass

# The base allows for the two Snakemake processes that wrap a job on a cluster.
BASE_MB, MARGIN = 700, 1.1
FLOPS = 2e10  # a third of one present-day core in float32, which leaves room for a slow node
LARGEST_AUTOMATIC_MODEL_MB = 1400


@dataclass(frozen=True)
class Need:
    values: float = 0  # float32 values held at the peak
    operations: float = 0

    def __add__(self, other: "Need") -> "Need":
        return Need(self.values + other.values, self.operations + other.operations)

    @property
    def memory_mb(self) -> int:
        return round(MARGIN * (BASE_MB + 4 * self.values / 1e6))

    @property
    def minutes(self) -> int:
        return 10 + math.ceil(self.operations / FLOPS / 60)
