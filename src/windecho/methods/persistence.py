"""The last value seen, for every lead."""

import numpy as np

from windecho.arrays import cut
from windecho.evaluation.forecast import Block, Forecast, Forecaster
from windecho.gaps import fill


def forecaster(leads: int) -> Forecaster:
    def forecast(block: Block) -> Forecast:
        last = fill(block.residuals, fade=1)[cut(block.split.origins)]
        return Forecast(np.broadcast_to(last, (leads, *last.shape)))

    return forecast
