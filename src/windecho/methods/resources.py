"""The resources of one job: memory and run time. The constants come from the `scale` benchmark."""

import math
from dataclasses import dataclass

# A job's memory before any data, in MB. It allows for the two Snakemake processes that wrap
# a job on a cluster.
BASE_MB, MARGIN = 700, 1.1
CORE_FLOPS = 8.5e10  # operations a second of one present-day core, in float32
# The rate for a job's time limit. It allows for a slow node, and for a fit that converges slowly.
FLOPS = CORE_FLOPS / 8
LARGEST_AUTOMATIC_MODEL_MB = 1400  # the default of `model.limit_mb`


@dataclass(frozen=True)
class JobResources:
    """A job's resources, as the values it holds and the arithmetic it does. Parts add with `+`."""

    values: float = 0  # float32 values held at the peak
    operations: float = 0  # floating-point operations, or the equivalent in time

    def __add__(self, other: "JobResources") -> "JobResources":
        return JobResources(self.values + other.values, self.operations + other.operations)

    @property
    def memory_mb(self) -> int:
        """The memory to request, in MB: 4 bytes a value, the base, and a margin of 10%."""
        return round(MARGIN * (BASE_MB + 4 * self.values / 1e6))

    @property
    def seconds(self) -> float:
        """The time that one core is expected to take."""
        return self.operations / CORE_FLOPS

    @property
    def minutes(self) -> int:
        """The run time to request: the operations at `FLOPS`, and 10 minutes to start up."""
        return 10 + math.ceil(self.operations / FLOPS / 60)
