"""Making many forecasts of one model on all cores, each warning given once."""

import logging
import multiprocessing
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from windecho.core.arrays import thread_count
from windecho.core.errors import log

_FEWEST_FOR_PROCESSES, _MOST_PROCESSES, _MOST_WARNINGS = 12, 8, 20
_work: list[Callable[[Any], Any]] = []  # the forked processes inherit it, with the loaded model


def _with_warnings(item: Any) -> tuple[Any, list[str]]:
    """The work's result for `item`, and the warnings that it would have logged."""
    told: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        told.append(record.getMessage())
        return False

    log.addFilter(keep)
    try:
        return _work[-1](item), told
    finally:
        log.removeFilter(keep)


def _results(items: Sequence[Any]) -> Iterator[tuple[Any, list[str]]]:
    yield _with_warnings(items[0])  # this reads the files, which the other processes then have
    cores = min(thread_count(), _MOST_PROCESSES)
    if cores == 1 or len(items) < _FEWEST_FOR_PROCESSES or sys.platform != "linux":
        yield from map(_with_warnings, items[1:])
        return
    pool = ProcessPoolExecutor(cores, multiprocessing.get_context("fork"), _on_one_core)
    try:
        yield from pool.map(_with_warnings, items[1:], chunksize=2)
    finally:
        pool.shutdown(cancel_futures=True)


def _on_one_core() -> None:
    import os
    import signal

    from threadpoolctl import threadpool_limits

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command itself answers Ctrl-C
    os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)


def _replayed(work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """`work(item)` for each of several `items`, in their order."""
    found, told = [], dict[str, None]()
    _work.append(work)
    try:
        for result, warnings in _results(items):
            found.append(result)
            told |= dict.fromkeys(warnings)
    finally:
        _work.pop()
        for warning in list(told)[:_MOST_WARNINGS]:
            log.warning(warning)
        if len(told) > _MOST_WARNINGS:
            log.warning(f"{len(told) - _MOST_WARNINGS:,} more warnings are in the output.")
    return found
