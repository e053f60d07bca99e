"""A user's estimator behind one interface, where each of its faults is one clear error."""

import os
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import cached_property
from importlib import import_module, util
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, log
from windecho.methods.custom import source_file


def _number(value: Any) -> Any:
    """YAML reads 1e-3 as text."""
    typed = isinstance(value, str) and re.fullmatch(r"[+-]?\d+(\.\d*)?e[+-]?\d+", value, re.I)
    return float(value) if typed else value


class Estimator:
    """The estimator of the method `name`, whose entry in `custom_methods` is `settings`."""

    def __init__(self, name: str, settings: dict[str, Any], seed: int) -> None:
        self._source = f"custom_methods.{name} ({settings['estimator']})"
        self._settings, self._seed = settings, seed
        self._fitted: list[Any] = []  # one for all outputs, or one for each
        self._outputs = 0

    @contextmanager
    def _running(self, what: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            log.debug("%s", traceback.format_exc())
            file = source_file(self._settings)
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f.lineno for f in frames if file and f.filename == os.path.abspath(file)]
            said = " ".join(str(error).split()).rstrip(".")[:300]
            cause = f"{what} raised {type(error).__name__}"
            cause += f" in line {lines[-1]}" if lines else ""
            remedy = "Correct it or its `options`; the job's log has the traceback"
            raise InputError(self._source, f"{cause}: {said}" if said else cause, remedy) from None

    @cached_property
    def _class(self) -> Any:
        where, _, name = self._settings["estimator"].rpartition(":")
        with self._running("importing it"):
            if not source_file(self._settings):
                return getattr(import_module(where), name)
            path = os.path.abspath(where)
            sys.path.append(os.path.dirname(path))  # for the modules beside it
            sys.dont_write_bytecode = True
            spec: Any = util.spec_from_file_location("_custom_method", path)
            module = sys.modules[spec.name] = util.module_from_spec(spec)
            spec.loader.exec_module(module)
            return getattr(module, name)

    def _new(self) -> Any:
        kind, options = self._class, deepcopy(self._settings["options"])
        with self._running("making it"):
            made = kind(**{key: _number(value) for key, value in options.items()})
            if hasattr(made, "get_params") and made.get_params().get("random_state", 0) is None:
                made.set_params(random_state=self._seed)
        if absent := [name for name in ("fit", "predict") if not hasattr(made, name)]:
            raise InputError(
                self._source, f"it has no `{absent[0]}`", "Give it fit(X, Y) and predict(X)"
            )
        return made

    def fit(self, inputs: Array, targets: Array) -> None:
        """Fit a new instance to `inputs` (row, feature) and `targets` (row, output).

        Many of scikit-learn's kind take one output only. Those get an instance for each.
        """
        np.random.seed(self._seed)  # noqa: NPY002  (an estimator without a generator draws from it)
        self._outputs, whole = targets.shape[1], self._new()
        with self._running("its `fit`"):
            try:
                whole.fit(inputs.copy(), targets.copy())
                self._fitted = [whole]
                return
            except (ValueError, TypeError):
                if not hasattr(whole, "get_params"):
                    raise
                log.debug("It is fitted to each output in turn, after\n%s", traceback.format_exc())
        self._fitted = [self._new() for _ in targets.T]
        with self._running("its `fit`"):
            for each, column in zip(self._fitted, targets.T, strict=True):
                each.fit(inputs.copy(), column.copy())

    def predict(self, inputs: Array) -> Array:
        """The forecasts (row, output) from `inputs` (row, feature)."""
        shape, found = (len(inputs), self._outputs // len(self._fitted)), []
        for each in self._fitted:
            with self._running("its `predict`"):
                said = each.predict(inputs.copy())
                values = np.asarray(said, np.float32)
            if values.shape not in (shape, shape[: 1 + (shape[1] > 1)]):
                got = "None" if said is None else f"the shape {values.shape}"
                cause = f"its `predict` returned {got} for {shape[0]} rows"
                raise InputError(self._source, cause, f"Return the shape of Y, here {shape}")
            if not np.isfinite(values).all():
                cause = "its `predict` returned NaN or an infinite value"
                raise InputError(
                    self._source, cause, "Return a number for every row; 0 is the trend"
                )
            found.append(values.reshape(shape))
        return np.hstack(found)

    def takes_rows_singly(self, inputs: Array) -> bool:
        """Whether the forecast for a row of `inputs` is the same without the other rows."""
        together, some = self.predict(inputs), range(0, len(inputs), 1 + len(inputs) // 8)
        alone = np.vstack([self.predict(inputs[[row]]) for row in some])
        return np.allclose(together[some], alone, atol=1e-3)
