"""Fitting a mixture component with the R package convoSPAT, as the paper does, through rpy2."""

import os
from importlib import import_module
from importlib.metadata import version as installed_version
from pathlib import Path
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.models.spatial.local import IS_LOG, Fit, Problem, canonical

# make_local_lik returns this value, with no error, for a matrix that it cannot factorise.
NOT_POSITIVE_DEFINITE = 1e6


def _start_r() -> Any:
    """Import `rpy2.robjects`, which starts R, and undo what that does to LD_LIBRARY_PATH.

    R's value names the system's libraries, with which a child process of another Python can crash.
    R has no need of it here: the loader read that variable when this process began.
    """
    name = "LD_LIBRARY_PATH"
    before = os.environ.get(name)
    try:
        return import_module("rpy2.robjects")
    finally:
        os.environ[name] = before or ""  # which also undoes a change that R made behind Python
        if before is None:
            del os.environ[name]


robjects = _start_r()
RRuntimeError = import_module("rpy2.rinterface_lib.embedded").RRuntimeError


def version() -> str:
    """Name this engine and its versions, for the `engine` column of tables/mixture.csv."""
    package = robjects.r('as.character(utils::packageVersion("convoSPAT"))')[0]
    language = robjects.r("as.character(getRversion())")[0]
    return f"convoSPAT {package} (R {language}, rpy2 {installed_version('rpy2')})"


def _matrix(values: Array) -> Any:
    return robjects.r.matrix(robjects.FloatVector(values.ravel("F").tolist()), nrow=len(values))


def fit(problem: Problem) -> Fit:
    """Fit as `native.fit` does, but with convoSPAT's likelihood and R's optim.

    An error in R is returned as the `failure` of a fit whose parameters are NaN.
    """
    optimise = robjects.r(Path(__file__).with_suffix(".R").read_text(encoding="utf-8"))
    try:
        position, value, code, message = optimise(
            _matrix(problem.points),
            _matrix(problem.fields),
            problem.reml,
            *(robjects.FloatVector(bound.tolist()) for bound in problem.box()),
            robjects.BoolVector(IS_LOG.tolist()),
        )
    except RRuntimeError as error:
        return Fit(np.full(6, np.nan), np.nan, " ".join(str(error).split()))
    failure = f"optim code {code[0]}: {message[0]}" if code[0] else ""
    if value[0] == NOT_POSITIVE_DEFINITE:
        failure = "the local covariance is not positive definite"
    return Fit(canonical(np.array(position)), value[0], failure)
