"""The nine hyperparameters of the echo state network (Table 1)."""

from dataclasses import dataclass

__all__ = ["Parameters"]


@dataclass(frozen=True)
class Parameters:
    """The hyperparameters of an echo state network (ESN). All are unitless.

    Parameters
    ----------
    states : int
        n_h, the number of reservoir states.
    lags : int
        m, the number of past time steps in the input of equation 3.
    leak_rate : float
        φ in equation 3, above 0 and at most 1. With 1, each step replaces the state.
    spectral_radius : float
        δ in equation 3, the spectral radius to which W is scaled.
    ridge : float
        λ in equation 6, the ridge penalty of the readout.
    recurrent_scale : float
        a_w in equation 4, the bound on the entries of W. It has no effect, because it cancels when
        W is scaled.
    input_scale : float
        a_u in equation 4, the bound on the entries of U.
    recurrent_density : float
        π_w in equation 4, the probability that an entry of W is not zero.
    input_density : float
        π_u in equation 4, the probability that an entry of U is not zero.
    quadratic : bool, default True
        False leaves the squared states out of the readout, equation 2.
    activation : {"tanh", "relu"}, default "tanh"
        The function in equation 3: the hyperbolic tangent, or the rectifier max(0, x).

    Notes
    -----
    Table 1 prints δ = 0.9, but the authors' code scales W by an eigenvalue from a solver for
    symmetric matrices, which leaves a true spectral radius of about half that. Here δ is the true
    radius, so their network has δ = 0.45.

    Examples
    --------
    The published values, and from them the mean number of knots that feed each state:

    >>> from windecho.models.esn.parameters import Parameters
    >>> published = Parameters(
    ...     states=2500, lags=1, leak_rate=1.0, spectral_radius=0.45, ridge=0.15,
    ...     recurrent_scale=0.05, input_scale=0.01, recurrent_density=0.1, input_density=0.01,
    ... )
    >>> round(3173 * published.lags * published.input_density)
    32
    """

    states: int
    lags: int
    leak_rate: float
    spectral_radius: float
    ridge: float
    recurrent_scale: float
    input_scale: float
    recurrent_density: float
    input_density: float
    quadratic: bool = True
    activation: str = "tanh"


FORM = ("quadratic", "activation")  # set by the config, and never searched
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
