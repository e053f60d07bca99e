"""The process that jobs are forked from. It imports their code, and never runs any of it.

For each job it forks a minder, which forks the job, tells Snakemake how it ended, and kills it if
Snakemake dies first.
"""

import atexit
import gc
import os
import signal
import socket
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

from windecho.flow.job import Job

LONGEST_REQUEST = 65_536


@dataclass(frozen=True)
class Request:
    job: Job
    folder: str
    environment: dict[str, str]
    threads: int


@dataclass(frozen=True)
class Ending:
    status: int  # as in `subprocess`: minus the signal, if one ended the job
    cpu_seconds: float
    peak_mib: float
    seconds: float


def _fork(work: Callable[[], None]) -> int:
    """Do `work` in a child, which exits as Python would, and return the child's id."""
    if child := os.fork():
        return child
    status = 1
    try:
        # The parent's exit handlers are for the parent's files.
        atexit._clear()
        work()
        status = 0
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except KeyboardInterrupt:
        status = 128 + signal.SIGINT
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(BaseException):
            atexit._run_exitfuncs()
            sys.stdout.flush()
        os._exit(status)


def _work(request: Request, channel: Connection, on_interrupt: Any) -> None:
    channel.close()
    signal.signal(signal.SIGINT, on_interrupt)
    os.chdir(request.folder)
    os.environ.clear()
    os.environ.update(request.environment)
    tempfile.tempdir = None
    if request.threads > 1:
        from threadpoolctl import threadpool_limits

        # The libraries that are loaded already took one thread from the server's environment.
        threadpool_limits(request.threads)
    request.job.run()


def _mind(descriptor: int, requests: socket.socket, on_interrupt: Any) -> None:
    requests.close()
    channel = Connection(descriptor)

    def kill_once_abandoned() -> None:
        with suppress(EOFError, OSError):
            channel.recv()
        if not ended.is_set():
            os.kill(job, signal.SIGKILL)

    with suppress(EOFError, ConnectionError):
        request, started = channel.recv(), time.monotonic()
        job, ended = _fork(partial(_work, request, channel, on_interrupt)), threading.Event()
        threading.Thread(target=kill_once_abandoned, daemon=True).start()
        with suppress(ConnectionError):
            channel.send(job)
        _, status, usage = os.wait4(job, 0)
        ended.set()
        used = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, time.monotonic() - started
        channel.send(Ending(os.waitstatus_to_exitcode(status), *used))


@cache
def _start_numerics() -> None:
    """What numba puts off until the first call of a kernel, and we until scipy is needed."""
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    for module in ("scipy.optimize", "scipy.sparse.linalg", "scipy.spatial"):
        import_module(module)
    cpu_target.target_context.refresh()
    rtsys.initialize(cpu_target.target_context)


def _prepare(modules: list[str]) -> None:
    """Import what a job will. If that fails, it fails again in the job, which has a log."""
    with suppress(Exception):
        for module in modules:
            import_module(module)
        if "windecho.knots" in sys.modules:
            import_module("scipy.spatial")
        if "numba" in sys.modules:
            _start_numerics()
    # Or each job's first collection would copy every page that holds an object.
    gc.freeze()


def serve(requests: socket.socket) -> None:
    """Each request is the names of some modules, with the channel of a job that needs them."""
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
    minders: list[int] = []
    while True:
        modules, descriptors, *_ = socket.recv_fds(requests, LONGEST_REQUEST, 1)
        if not descriptors:
            break
        _prepare(modules.decode().split())
        minders = [minder for minder in minders if not os.waitpid(minder, os.WNOHANG)[0]]
        minders.append(_fork(partial(_mind, descriptors[0], requests, on_interrupt)))
        os.close(descriptors[0])
    for minder in minders:
        os.waitpid(minder, 0)
