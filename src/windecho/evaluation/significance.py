"""The Diebold-Mariano test of whether the best method beats the next by more than chance."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtr

from windecho.core.arrays import Array

__all__ = ["diebold_mariano", "lead_table", "served_table"]

COLUMNS = ["lead", "best", "next", "gain", "statistic", "p_value"]
SERVED_COLUMNS = ["lead", "served", "method", "gain", "statistic", "p_value"]
FEWEST_ISSUES = 10  # scheduled forecasts at one lead, for a test or an interval of its skill


def diebold_mariano(differences: Array, lags: int) -> tuple[float, float]:
    """Test whether two forecasts have the same expected loss.

    For n differences of loss d with autocovariances γ, Newey and West's variance gives::

        DM = mean(d) / √(V / n),   V = γ(0) + 2 Σ (1 − k / (L + 1)) γ(k),   k = 1 … L

    DM is compared with Student's t on n − 1 degrees of freedom. If V is 0, DM is taken as 0.

    Parameters
    ----------
    differences : ndarray, shape (time,)
        One forecast's loss minus the other's, in any unit, in order of time and without gaps.
    lags : int
        L, in time steps. For forecasts h steps ahead it should be h − 1 or more.

    Returns
    -------
    statistic : float
        DM, which is positive if the first forecast has the larger loss.
    p_value : float
        Two-sided.

    Examples
    --------
    >>> import numpy as np
    >>> from windecho.evaluation.significance import diebold_mariano
    >>> statistic, p_value = diebold_mariano(np.array([1.0, 3.0, 1.0, 3.0]), lags=0)
    >>> round(statistic, 3), round(p_value, 3)
    (4.0, 0.028)
    """
    count, centred = len(differences), differences - differences.mean()
    autocovariances = [centred[lag:] @ centred[: count - lag] for lag in range(lags + 1)]
    weights = np.r_[1, 2 * (1 - np.arange(1, lags + 1) / (lags + 1))]
    standard_error = np.sqrt(max(weights @ autocovariances, 0)) / count
    statistic = float(differences.mean() / standard_error) if standard_error else 0.0
    return statistic, float(2 * stdtr(count - 1, -abs(statistic)))


def _errors(sums: dict[str, xr.Dataset], lead: int) -> dict[str, Array]:
    """Each method's squared errors (forecast) at one lead, summed over the sites."""
    first = next(iter(sums.values())).sel(lead=lead)
    steps = first.scheduled.values if "scheduled" in first else slice(lead - 1, None)
    return {
        method: each.squared_error_by_time.sel(sites="all", lead=lead).values[steps]
        for method, each in sums.items()
    }


def paired_test(errors: Array, others: Array, lead: int, steps: int, step_hours: float) -> tuple:
    """The gain of `errors` over `others`, its statistic and p-value, in a test of `steps`."""
    count, span = len(errors), steps - lead + 1
    lags = max(lead, min(round(48 / step_hours), span // 10))
    lags = -(-lags * count // span)  # from time steps to forecasts, which may be a day apart
    enough = count >= min(FEWEST_ISSUES, span)
    test = diebold_mariano(others - errors, lags) if enough else (np.nan, np.nan)
    return 1 - errors.sum() / others.sum(), *test


def lead_table(sums: dict[str, xr.Dataset], step_hours: float) -> pd.DataFrame:
    """For each lead, test the method with the lowest MSE at all sites against the next.

    Squared errors are summed over the sites first, since those of one time are not independent.
    `diebold_mariano` takes lags over 48 hours or a tenth of the test period, whichever is less,
    and at least the lead. The two methods are picked by the errors that are tested, which makes
    the p-value a little too small. Under a schedule the series are those of the scheduled
    forecasts, and a lead with fewer than ten has no p-value.

    Parameters
    ----------
    sums : dict of str to xarray.Dataset
        Each method's result of `scorer.score` or `scorer.combine`, by its name.
    step_hours : float
        The time step, in hours.

    Returns
    -------
    pandas.DataFrame
        A row for each `lead` in time steps, with the methods `best` and `next`, the `gain`
        1 − MSE(best) / MSE(next), the `statistic` and its `p_value`. Empty for a single method.

    Examples
    --------
    >>> import xarray as xr
    >>> from windecho.evaluation.significance import lead_table
    >>> def sums(squares):
    ...     variable = ("lead", "sites", "time"), [[squares]]
    ...     return xr.Dataset({"squared_error_by_time": variable}, {"lead": [1], "sites": ["all"]})
    >>> table = lead_table({"arima": sums([2, 4, 3, 3]), "s-esn": sums([1, 2, 1, 2])}, 1.0)
    >>> table[["best", "next", "gain"]].values.tolist()
    [['s-esn', 'arima', 0.5]]
    """
    rows, first = [], next(iter(sums.values()))
    for lead in first.lead.values if len(sums) > 1 else []:
        errors, steps = _errors(sums, lead), first.sizes["time"]
        best, second = sorted(errors, key=lambda method: errors[method].sum())[:2]
        test = paired_test(errors[best], errors[second], lead, steps, step_hours)
        rows.append((lead, best, second, *test))
    return pd.DataFrame(rows, columns=COLUMNS)


def served_table(
    sums: dict[str, xr.Dataset], served: str | None, step_hours: float
) -> pd.DataFrame:
    """For each lead, test every other method against the one that model.nc holds.

    The test is that of `lead_table`.

    Parameters
    ----------
    sums : dict of str to xarray.Dataset
        Each method's result of `scorer.score` or `scorer.combine`, by its name.
    served : str or None
        The model's method, or None if there is no model.
    step_hours : float
        The time step, in hours.

    Returns
    -------
    pandas.DataFrame
        A row for each `lead` in time steps and other `method`, with `served`, the `gain`
        1 − MSE(method) / MSE(served), the `statistic` and its `p_value`. Empty without a model.

    Examples
    --------
    >>> import xarray as xr
    >>> from windecho.evaluation.significance import served_table
    >>> def sums(squares):
    ...     variable = ("lead", "sites", "time"), [[squares]]
    ...     return xr.Dataset({"squared_error_by_time": variable}, {"lead": [1], "sites": ["all"]})
    >>> both = {"arima": sums([1, 2, 1, 2]), "s-esn": sums([2, 4, 3, 3])}
    >>> served_table(both, "s-esn", 1.0)[["method", "gain"]].values.tolist()
    [['arima', 0.5]]
    """
    if served is None:
        return pd.DataFrame(columns=SERVED_COLUMNS)
    rows, steps = [], sums[served].sizes["time"]
    for lead in sums[served].lead.values:
        others = _errors(sums, lead)
        of_model = others.pop(served)
        rows += [
            (lead, served, method, *paired_test(errors, of_model, lead, steps, step_hours))
            for method, errors in others.items()
        ]
    return pd.DataFrame(rows, columns=SERVED_COLUMNS)
