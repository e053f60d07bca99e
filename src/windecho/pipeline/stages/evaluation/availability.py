"""Score one method on the power that was really made, with and without the limited hours."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from windecho import methods
from windecho.core.arrays import Array
from windecho.core.disk.files import write_csv
from windecho.evaluation.scorer import MEMBERS
from windecho.evaluation.study import Study, labelled
from windecho.models.calibration import calibrate
from windecho.sources.availability import Limits


def run(
    wind: str, trend: str, table: str, method: str, options: dict[str, Any], **files: Any
) -> None:
    study, forecaster = Study(wind, trend), methods.load(method, **files, **options)
    sums: dict[tuple[int, str], Array] = defaultdict(lambda: np.zeros(4))
    for block in study.blocks(f"scoring {method} under limits"):
        forecast, made = forecaster(block), study.measured("power", block.sites)
        limits, offsets = study.limits(block.sites), calibrate(forecast, block, MEMBERS)
        for lead in study.split.tested_leads(study.leads):
            origins, targets = study.split.tested(lead)
            then, mean = Limits(limits.scale[targets], limits.cap[targets]), block.mean[targets]
            said = then.apply(block.trend.speed(forecast.point[lead - 1, origins], mean))
            if (capped := np.isfinite(then.cap)).any():  # as in a live forecast
                outcomes = forecast.outcomes(lead - 1, origins, offsets[lead - 1])
                under_cap = then.apply(block.trend.speed(outcomes, mean)).mean(axis=0)
                said = np.where(capped, under_cap, said)
            errors = (said - made[targets]) / block.trend.capacity
            for hours, selected in (
                ("all", True),
                ("unlimited", ~then.limited),
                ("limited", then.limited),
            ):
                seen = errors[np.isfinite(errors) & selected].astype(float)
                sums[lead, hours] += len(seen), seen.sum(), np.abs(seen).sum(), seen @ seen
    rows = [
        (method, *key, int(count), bias / count, size / count, np.sqrt(squares / count))
        for key, (count, bias, size, squares) in sums.items()
        if count
    ]
    columns = ["method", "lead", "hours", "count", "bias_share", "mae_share", "rmse_share"]
    write_csv(labelled(pd.DataFrame(rows, columns=columns), study.label), table)
