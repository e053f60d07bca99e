"""Snakemake's side of the fork server: starting it, and sending it the jobs that can be forked."""

import atexit
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial
from multiprocessing import Pipe
from types import SimpleNamespace
from typing import Any

from windecho.core.digests import reached
from windecho.core.locations import PACKAGE
from windecho.methods import REGISTRY, module_of
from windecho.pipeline import engine
from windecho.pipeline.engine import DESCRIBING, PLACING  # noqa: F401
from windecho.pipeline.forks.server import Ending, Request
from windecho.pipeline.job import Job

# What Snakemake sets for a script.
THREAD_VARIABLES = (
    *(f"{library}_NUM_THREADS" for library in ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")),
    "VECLIB_MAXIMUM_THREADS",
)
FOLDER_VARIABLES = ("TMPDIR", "TMP", "TEMPDIR", "TEMP")
_START = """import socket, sys
sys.path.append(sys.argv[2])
from windecho.pipeline.forks.server import serve
serve(socket.socket(fileno=int(sys.argv[1])))"""


def _environment(threads: int, scratch: str | None = None) -> dict[str, str]:
    folders = dict.fromkeys(FOLDER_VARIABLES, scratch) if scratch else {}
    return {**os.environ, **dict.fromkeys(THREAD_VARIABLES, str(threads)), **folders}


def _modules_to_preload(job: Job) -> list[str]:
    """The modules to import before forking: the job's, and those that its method imports late."""
    method = job.wildcards.get("method", job.arguments.get("method"))
    return [job.module, *(reached(module_of(method)) if method in REGISTRY else ())]


class Forks:
    """The client of the fork server, which starts with the first job. It is thread-safe."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._server: subprocess.Popen[bytes] | None = None
        atexit.register(self.close)

    def _start(self) -> None:
        self.close()
        self._requests, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            # One thread, as only one survives a fork. -P keeps the user's folder off sys.path.
            self._server = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(theirs.fileno()), str(PACKAGE.parent)],
                pass_fds=[theirs.fileno()],
                env=_environment(1),
            )

    def close(self) -> None:
        if self._server:
            self._requests.close()
            self._server.wait()
            self._server = None

    def run(
        self,
        job: Job,
        threads: int = 1,
        scratch: str | None = None,
        watch: Callable[[int], Any] = nullcontext,
        unwatched_seconds: float = 0,
    ) -> Ending:
        """Run `job` in a forked process, with `scratch` for temporary files, and wait for it.

        If it lasts longer than `unwatched_seconds`, the wait continues inside the context manager
        `watch(process_id)`, which can measure it.
        """
        channel, theirs = Pipe()
        with channel:
            with self._lock, theirs:
                if not self._server or self._server.poll() is not None:
                    self._start()
                socket.send_fds(
                    self._requests, [" ".join(_modules_to_preload(job)).encode()], [theirs.fileno()]
                )
            try:
                channel.send(Request(job, os.getcwd(), _environment(threads, scratch), threads))
                process = channel.recv()
                is_over = unwatched_seconds and channel.poll(unwatched_seconds)
                with nullcontext() if is_over else watch(process):
                    return channel.recv()
            except (EOFError, ConnectionError):
                raise ChildProcessError("the process that starts the jobs was killed") from None


def _run(forks: Forks, given: SimpleNamespace) -> None:
    job, record = Job.of(given), given.bench_record
    watch = partial(engine.measuring, record) if record else nullcontext
    # Measuring a job's memory takes longer than some jobs do, so it starts after one second.
    ending = forks.run(job, given.threads, given.resources.get("tmpdir"), watch, 1)
    if ending.status:
        raise subprocess.CalledProcessError(ending.status, job.stage)
    if record:
        engine.complete_benchmark(record, ending.seconds, ending.cpu_seconds, ending.peak_mib)


@cache
def _forks() -> Forks:
    """The one server of a run, however many studies and variants that has."""
    return Forks()


def forking(script: Callable[..., None]) -> Callable[..., None]:
    """Wrap Snakemake's `script` so that windecho's jobs are forked from the server.

    It is returned unchanged outside Linux, where forks are unsafe, and if WINDECHO_NO_FORK is set.
    """
    if sys.platform != "linux" or os.environ.get("WINDECHO_NO_FORK"):
        return script
    return engine.diverted(script, partial(_run, _forks()))
