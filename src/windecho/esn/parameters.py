"""The nine parameters of Table 1."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    states: int
    lags: int
    leak_rate: float
    spectral_radius: float
    ridge: float
    recurrent_scale: float
    input_scale: float
    recurrent_density: float
    input_density: float


# Each parameter's meaning and its symbol in the paper, as plain text and as LaTeX.
DESCRIPTIONS = {
    "states": ("Number of reservoir states", "n_h", "n_h"),
    "lags": ("Input lags", "m", "m"),
    "leak_rate": ("Leak rate", "φ", r"\phi"),
    "spectral_radius": ("Spectral radius of W", "δ", r"\delta"),
    "ridge": ("Ridge penalty", "λ", r"\lambda"),
    "recurrent_scale": ("Size of the entries of W", "a_w", "a_w"),
    "input_scale": ("Size of the entries of U", "a_u", "a_u"),
    "recurrent_density": ("Share of nonzero entries in W", "π_w", r"\pi_w"),
    "input_density": ("Share of nonzero entries in U", "π_u", r"\pi_u"),
}
