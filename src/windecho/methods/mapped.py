"""Methods that forecast a few series and carry them to the sites by a linear map.

The series are knots and the map is kriging, or they are the coefficients of EOFs or of a basis.
"""

from windecho.evaluation.forecast import Block, Forecast, Forecaster
from windecho.files import read_netcdf
from windecho.series import read_weights


def forecaster(forecasts: str, weights: str) -> Forecaster:
    values = read_netcdf(forecasts).forecast.values
    flat = values.reshape(-1, values.shape[2])

    def forecast(block: Block) -> Forecast:
        near, span = read_weights(weights, block.sites)
        return Forecast((flat[:, span] @ near.T).reshape(*values.shape[:2], -1))

    return forecast
