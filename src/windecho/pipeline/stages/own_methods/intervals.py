"""Fit the part of an adaptive method's spread that is pooled over all sites."""

from typing import Any

from windecho import methods
from windecho.core.disk.files import write_netcdf
from windecho.evaluation.study import Study
from windecho.extensions.intervals.spread import Spread
from windecho.features.inputs import Inputs


def run(
    wind: str,
    trend: str,
    scene: str,
    intervals: str,
    method: str,
    options: dict[str, Any],
    weather: str | None = None,
    **files: Any,
) -> None:
    study, inputs = Study(wind, trend), Inputs.load(scene, weather)
    points = methods.get(method).points(inputs, **files, **options)
    without_nwp = None
    observes = methods.get(method).uses_observations
    if weather and observes:
        without_nwp = methods.get(method).points(Inputs(inputs.regional), **files, **options)
    spread = Spread.fit(study.sample_blocks(), points, without_nwp, inputs, observes)
    write_netcdf(spread.to_dataset().assign_attrs(study.label), intervals)
