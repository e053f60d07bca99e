"""All that a forecaster has beyond a site's own past.

Known up to the origin are the other sites, the wind vector and the covariates. Known ahead is the
weather model. A backtest and a live forecast prepare them with the same code.
"""

# Quantiles at every site, origin and lead take time and memory. They are learnt for up to
# `ALWAYS_LEARNT` sites, and beyond that while a backtest has no more forecasts than this.
ALWAYS_LEARNT, _MOST_SITES, _MOST_FORECASTS = 256, 1024, 12_000_000


def can_learn(sites: int, origins: int, leads: int) -> bool:
    """Whether a study of this size learns its predictive distributions."""
    affordable = sites <= _MOST_SITES and sites * origins * leads <= _MOST_FORECASTS
    return sites <= ALWAYS_LEARNT or affordable
