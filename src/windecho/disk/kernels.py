"""Compiling a loop with numba, with a cache that can be trusted."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit

from windecho.flow.fingerprints import of_code


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`njit(cache=True, **options)`, mended in two ways.

    numba watches only the function's own file, though it compiles in the functions and constants
    of others. And it raises an error if it finds no folder to write to.

    A loop should not assign an array to a slice: numba takes seconds to compile its error message.
    """

    def compile_(function: Callable[..., Any]) -> Any:
        # The cache's files take their names from this.
        function.__qualname__ += f"_{of_code(function.__module__)}"
        with suppress(RuntimeError):
            return njit(cache=True, **options)(function)
        return njit(**options)(function)

    return compile_
