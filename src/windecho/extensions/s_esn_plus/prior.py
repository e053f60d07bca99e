"""The prior of S-ESN-plus's correction at a site, towards which its regression is shrunk.

On a smooth field the forecast lies in small differences between large and nearly equal values,
such as the last two residuals. A penalty on the values' own coefficients suppresses just those.
So the penalty here is on differences, each in units of its own size. It is heaviest on what
changes slowly, of which a short period holds only a few independent cases.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from windecho.core.arrays import Array

LAGS, MEANS = 3, 4  # of the features: lags of the residual and of the kriging error; their means
# Penalties, as the number of time steps at which data and prior count alike.
LIGHT, MEDIUM, HEAVY = 30.0, 300.0, 1000.0
NWP_PENALTY = 20.0


@dataclass(frozen=True)
class Prior:
    """The ridge penalty for a group of leads, around the mean of the networks and persistence.

    The features are the networks' forecasts, the lags of the site's residual and of its kriging
    error, their means, and any NWP.
    """

    last: int  # the feature that is the site's last residual
    persistence: Array  # (lead, feature): the coefficients that turn a forecast into persistence
    contrasts: Array  # (lead, contrast, feature): the combinations of features that are penalised
    steps: Array  # (contrast): the penalty on each, in time steps
    least: Array  # (contrast): a penalty that holds whatever its size

    @staticmethod
    @cache
    def of(leads: int, forecasts: int, nwp: int) -> "Prior":
        """Build the prior for `leads` leads, from the counts of `forecasts` and `nwp` features."""
        unit = np.eye(forecasts + 2 * LAGS + MEANS + nwp)
        ahead, site_lags, kriging, means, mos = np.split(
            unit, np.cumsum([forecasts, LAGS, LAGS, MEANS])
        )
        fast = [*np.diff(site_lags, axis=0), kriging[0], *np.diff(kriging, axis=0)]
        slow, mos = [site_lags[0], *means], mos - site_lags[0]
        contrasts = [
            [site_lags[0] - one, *fast, *slow, *(np.delete(ahead, k, 0) - one), *mos]
            for k, one in enumerate(ahead[:leads])
        ]
        counts = [1, len(fast), MEANS + forecasts, nwp]
        return Prior(
            forecasts,
            (site_lags[0] - ahead[:leads]).astype(np.float32),
            np.array(contrasts),
            np.repeat([LIGHT, MEDIUM, HEAVY, 0], counts),
            np.repeat([1e-2, 1e-2, 1e-2, NWP_PENALTY], counts),
        )

    def solve(self, gram: Array, cross: Array, moments: Array) -> Array:
        """The coefficients (fit, site, lead, feature) that predict the networks' errors.

        `gram` (fit, site, feature, feature) and `cross` (fit, site, feature, lead) are the sums of
        the features' products with themselves and with those errors. `moments` (site, feature,
        feature) are the features' mean products.
        """
        found = []
        for lead, (contrasts, start) in enumerate(
            zip(self.contrasts, self.persistence / 2, strict=True)
        ):
            sizes = np.maximum(((contrasts @ moments) * contrasts).sum(axis=2), 0)
            penalty = (self.steps * sizes + self.least)[..., None] * np.eye(len(contrasts))
            left = (cross[..., lead] - gram @ start) @ contrasts.T
            solved = np.linalg.solve(contrasts @ gram @ contrasts.T + penalty, left[..., None])
            found.append(start + solved[..., 0] @ contrasts)
        return np.stack(found, axis=2).astype(np.float32)


def towards_persistence(forecasts: Array, last: Array, truth: Array) -> Array:
    """Move `forecasts` towards persistence, in place, until their MSE is at most persistence's.

    `forecasts` and `truth` are (site, lead, origin), and `last` (site, 1, origin) is persistence.
    `truth` is NaN in gaps. Returns the share of the way that was gone (site, lead, 1).
    """
    seen, change = np.isfinite(truth), forecasts - last
    said = np.einsum("slo,slo->sl", change, np.where(seen, change, 0))
    happened = np.einsum("slo,slo->sl", change, np.where(seen, truth - last, 0))
    # With a share a of the change, the squared error less persistence's is a² said − 2a happened.
    kept = np.divide(2 * happened, said, out=np.ones_like(said), where=said > 0)
    share = (1 - np.clip(kept, 0, 1))[..., None]
    if share.any():
        forecasts -= share * change
    return share
