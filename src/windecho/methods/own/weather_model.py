"""The baseline of bias-corrected NWP (MOS), which uses none of the latest observations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from windecho.core.errors import InputError
from windecho.core.weather_models import has_weather_model
from windecho.methods.base import Files, Method, Settings
from windecho.methods.resources import JobResources

if TYPE_CHECKING:
    from windecho.methods.dimensions import Workload
    from windecho.methods.paths import Paths
    from windecho.models.forecast import Block, Forecaster


class WeatherModel(Method):
    name, title, colour, marker = "weather-model", "Weather model", "#8C510A", "X"
    section, general, uses_features = "weather_model", False, True

    def settle(self, settings: Settings, source: str) -> None:
        """Adds this method to any study that has NWP files, and refuses it without them."""
        given, asked = has_weather_model(settings), self.name in settings["methods"]
        if asked and not given:
            cause = f"{self.name} is among the methods, and weather_model.files is not set"
            raise InputError(source, cause, "Give the files, or leave the method out")
        if given and not asked:
            settings["methods"] = [*settings["methods"], self.name]

    def point_files(self, layout: Paths) -> Files:
        return layout.inputs

    def forecaster(self, **arguments: Any) -> Forecaster:
        import numpy as np

        from windecho.features.inputs import Inputs
        from windecho.features.nwp import BEFORE, BEYOND
        from windecho.models.forecast import Forecast

        inputs = Inputs.load(**arguments)

        def forecast(block: Block) -> Forecast:
            """Residuals (lead, origin, site). Where no run reaches they are 0, the trend alone."""
            ahead = inputs.ahead(block)
            assert ahead is not None
            mos = ahead.mos[:, BEFORE + 1 : -BEYOND] * ahead.known
            return Forecast(np.ascontiguousarray(mos.transpose(1, 2, 0)))

        return forecast

    def scoring(self, estimates: Workload) -> JobResources:
        return JobResources(
            4 * estimates.block * (estimates.settings["leads"] + 4), 3 * estimates.one_pass
        )


METHOD = WeatherModel()
