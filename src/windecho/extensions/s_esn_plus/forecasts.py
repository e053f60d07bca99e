"""S-ESN-plus's forecasts at the sites: in a backtest, and from a stored model."""

import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.disk.files import open_netcdf, read_netcdf
from windecho.core.gaps import fill
from windecho.extensions.s_esn_plus import correction
from windecho.extensions.s_esn_plus.correction import Recent
from windecho.extensions.s_esn_plus.inputs import Extras, covariate_channels
from windecho.features.inputs import Inputs
from windecho.features.observations import LatestObservations
from windecho.features.vector import root_vector
from windecho.models.esn.storage import mean_forecast
from windecho.models.forecast import Block, Forecast
from windecho.models.series import StoredWeights, packed_weights, read_weights

# From site indices to their weights (site, series), and the slice of the series that these span.
Weights = Callable[[Array], tuple[Array, slice]]


@dataclass(frozen=True)
class Corrected:
    """S-ESN-plus as a `Forecaster`: it maps the ensemble's forecasts to sites, and corrects them.

    The series are the knots' residuals, or their principal components.
    """

    forecasts: Array  # (lead, origin, series)
    series: Array  # (time, series), without gaps
    regional: Array  # (time): the mean of the knots
    weights: Weights
    inputs: Inputs | None
    corrects: bool = True
    coefficients: Array | None = None  # stored ones for all sites; None fits them on each block

    @classmethod
    def backtest(
        cls,
        inputs: Inputs,
        forecasts: str,
        weights: str,
        series: str,
        correction: bool,
        components: int | None = None,
    ) -> "Corrected":
        """Load from the paths of the ensemble's forecasts, the kriging weights and the series.

        Given a number of `components`, it uses only that many of the leading ones.
        """
        with open_netcdf(series) as file:
            knots = file["filled" if "filled" in file else "residual"].values
            basis = file.basis.values[:, :components] if "basis" in file else None

        def of_sites(sites: Array) -> tuple[Array, slice]:
            near, span = read_weights(weights, sites)
            return (near, span) if basis is None else (near @ basis[span], slice(None))

        values = np.ascontiguousarray(read_netcdf(forecasts).forecast.values[..., :components])
        return cls(values, _reduced(knots, basis), knots.mean(axis=1), of_sites, inputs, correction)

    def recent(self, block: Block) -> Recent:
        stop, (weights, span) = block.split.origins.stop, self.weights(block.sites)
        residuals = block.residuals
        residuals = (
            self.inputs.regional.bridged(residuals, block.sites) if self.inputs else fill(residuals)
        )
        known = residuals[:stop], self.series[:stop, span], self.regional[:stop]
        times = block.after(block.split.origins, 1)
        return Recent.gather(*known, self.forecasts[..., span], weights, times, block.trend)

    def __call__(self, block: Block) -> Forecast:
        recent = self.recent(block)
        if not self.corrects:
            return Forecast(np.ascontiguousarray(recent.forecasts.transpose(1, 2, 0)))
        given = None if self.coefficients is None else self.coefficients[block.sites]
        ahead = self.inputs.ahead(block) if self.inputs else None
        point, coefficients = correction.correct(recent, ahead, block, given, with_prior=True)
        fitted = xr.Dataset({"correction": (correction.DIMENSIONS, coefficients)})
        return Forecast(point, fitted=fitted)


def _reduced(values: Array, basis: Array | None) -> Array:
    return values if basis is None else values @ basis


def stored(
    ensemble: xr.Dataset, series: str, components: int = 0, packed: bool = False
) -> xr.Dataset:
    """Add to `ensemble` what a model needs from the file `series`.

    That is the scaling of the inputs and, with principal components, the weights from those to the
    sites: as int8 if `packed`. Given a number of `components`, the others are left out.
    """
    wanted = ["known_scale", "basis"]
    if json.loads(ensemble.attrs["extras"])["vector"]:
        wanted += ["vector_scaling", "vector_site"]
    with open_netcdf(series) as file:
        kept = {name: file[name].variable.load() for name in wanted if name in file}
    if components:
        # The outputs are all the components of one lead, and then those of the next.
        of_output = np.arange(ensemble.sizes["output"]) % kept["basis"].sizes["component"]
        ensemble, kept["basis"] = (
            ensemble.isel(output=of_output < components),
            kept["basis"][:, :components],
        )
    if "basis" in kept:
        weights = xr.Variable(("site", "component"), ensemble.weight.values @ kept["basis"].values)
        kept |= packed_weights(weights) if packed else {"weight": weights}
    return ensemble.assign(kept)


def live_forecaster(model: xr.Dataset, latest: LatestObservations) -> Corrected:
    """Run a stored S-ESN-plus on the latest observations, and return its `Forecaster`."""
    knots, inputs, vector, covariates = model.knot_site.values, latest.inputs, None, None
    residuals = latest.residuals[:, knots]
    residuals = inputs.regional.bridged(residuals, knots) if inputs else fill(residuals)
    if "vector_site" in model:
        parts = (latest.values[r][:, model.vector_site.values] for r in ("eastward", "northward"))
        mean, deviation = model.vector_scaling.values
        vector = (root_vector(*parts) - mean) / deviation
    if inputs and "known_scale" in model:
        covariates = covariate_channels(inputs.regional) / model.known_scale.values
    feed = Extras(**json.loads(model.attrs["extras"])).feed(
        latest.times, residuals, vector, covariates
    )
    weights, corrects = StoredWeights(model), "correction" in model
    return Corrected(
        mean_forecast(model, feed, latest.split.origins, latest.leads),
        _reduced(residuals, model.basis.values if "basis" in model else None),
        residuals.mean(axis=1),
        lambda sites: (weights.at(sites), slice(None)),
        inputs,
        corrects,
        model.correction.values if corrects else None,
    )
