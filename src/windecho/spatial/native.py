"""The local fit in Python."""

import numpy as np
import scipy
from scipy.optimize import minimize

from windecho.arrays import Array
from windecho.spatial.likelihood import objective
from windecho.spatial.local import Fit, Problem, canonical, natural

FLAT_GRADIENT = 1e-3


def version() -> str:
    from windecho import __version__

    return f"native (windecho {__version__}, SciPy {scipy.__version__})"


def fit(problem: Problem) -> Fit:
    fields = np.asfortranarray(problem.fields, float)

    def per_value(position: Array) -> tuple[float, Array]:
        try:
            value, gradient = objective(natural(position), problem.points, fields, problem.reml)
        except np.linalg.LinAlgError:
            return 1e3, np.zeros(6)
        return value / fields.size, gradient / fields.size

    start, lower, upper = problem.box()
    bounds = list(zip(lower, upper, strict=True))
    options = {"maxiter": 300, "ftol": 1e-10, "gtol": 1e-6}
    found = minimize(per_value, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    # A line search that gives up on flat ground has only met rounding error.
    flat = np.abs(np.clip(found.x - found.jac, lower, upper) - found.x).max() < FLAT_GRADIENT
    converged = (found.success or flat) and found.fun < 1e3
    return Fit(canonical(found.x), found.fun * fields.size, "" if converged else str(found.message))
