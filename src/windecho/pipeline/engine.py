"""All that windecho uses of Snakemake beyond its public interface. No other module may.

PRIVATE lists each name, and docs/running.md says what it is for. Snakemake is imported late here:
a job under conda does not have it.
"""

import inspect
import math
import os
import sys
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass
from functools import cache, partial, wraps
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from weakref import WeakKeyDictionary

from windecho.core.disk.origins import Origins, Recipe
from windecho.core.errors import InputError, log
from windecho.pipeline.messages import Spared

SUPPORTED_SNAKEMAKE = "snakemake>=9.20,<9.28"  # as in pyproject.toml
# By module or class under `snakemake`. A class's instances may hold a name in its place.
PRIVATE = {
    "workflow:Workflow": (
        *("execute", "dag", "scheduler", "persistence", "logger_manager", "nodes", "get_rule"),
        *("is_main_process", "remote_exec", "overwrite_configfiles", "modifier"),
        *("resource_settings", "global_resources", "deployment_settings", "rules"),
    ),
    "rules:Rule": (
        "is_producer",
        "get_wildcards",
        "expand_input",
        "expand_output",
        "expand_params",
    ),
    "dag:DAG": (
        *("register_running", "finish", "postprocess", "update_checkpoint_dependencies", "jobs"),
        *("needrun", "finished", "reason", "depending", "dependencies", "forcerules", "forcefiles"),
        "_running",
    ),
    "jobs:Job": (
        *("output_mintime", "outputs_older_than_script_or_notebook", "remove_existing_output"),
        *("cleanup", "_params"),
    ),
    "persistence:PersistenceBase": (
        *("has_metadata", "has_outdated_metadata", "params_changed", "input_changed"),
        *("code_changed", "rule"),
    ),
    "scheduling.job_scheduler:JobScheduler": ("_schedule_reevalutation",),
    "persistence": ("ParamsChange",),
    "io": ("IOFile",),
    "script": ("script",),
    "benchmark": ("benchmarked",),
    "cli": ("parse_args", "args_to_api", "get_profile_dir"),
    "common": ("get_appdirs",),
    "logging": ("DefaultFormatter",),
}


def unknown_snakemake() -> InputError:
    return InputError(
        f"Snakemake {version('snakemake')}",
        "it starts a run in a way that windecho does not know",
        f"Run `pip install '{SUPPORTED_SNAKEMAKE}'`",
    )


@dataclass(frozen=True)
class Executor:
    """How a run executes its jobs."""

    dry_run: bool
    on_cluster: bool
    settings: Any  # the executor plugin's own

    @property
    def is_slurm(self) -> bool:
        return hasattr(self.settings, "jobname_prefix")


class Rules:
    """The rules of one study, or of one of its variants."""

    def __init__(self, rules: list[Any]) -> None:
        self._rules = [(rule, rule.expand_input) for rule in rules]

    def recipe(self, path: str) -> Recipe | None:
        """The job that would make `path`, with its inputs as its rule names them; or None."""
        for rule, expand_input in self._rules:
            if rule.is_producer(path):
                wildcards = rule.get_wildcards(path)
                inputs, outputs = expand_input(wildcards)[0], rule.expand_output(wildcards)[0]
                params = rule.expand_params(wildcards, inputs, outputs, None)[0]
                return _recipe(
                    SimpleNamespace(input=inputs, output=outputs, params=params, benchmark=None)
                )
        return None

    def redirect(self, moved: dict[str, str]) -> None:
        """Have their jobs read each input that is a key of `moved` from the path that it gives."""
        from snakemake.io import IOFile

        def expanded(rule: Any, expand_input: Any, *arguments: Any, **keywords: Any) -> tuple:
            named, *rest = expand_input(*arguments, **keywords)
            inputs = type(named)(IOFile(moved[f], rule) if f in moved else f for f in named)
            inputs._take_names(named._get_names())
            return inputs, *rest

        for rule, expand_input in self._rules:
            rule.expand_input = partial(expanded, rule, expand_input)


class Run:
    """What windecho needs to know of Snakemake's `workflow` object."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        # `modifier` is that of the module being read, so it must be taken now.
        self._paths = getattr(getattr(workflow, "modifier", None), "path_modifier", None)
        self.is_main: bool = workflow.is_main_process  # as opposed to one job on a cluster
        self.is_remote: bool = workflow.remote_exec
        self.configfiles = list(workflow.overwrite_configfiles)

    def prefixed(self, path: str) -> str:
        """`path` with the prefix that an importing workflow may have given it."""
        return self._paths.replace_prefix(path) if self._paths else path

    @property
    def cores(self) -> int:
        return self._workflow.resource_settings.cores or 1

    @property
    def memory_mb(self) -> int | None:
        """That of `--resources mem_mb`."""
        given = self._workflow.global_resources.get("mem_mb")
        return getattr(given, "value", given)

    @property
    def in_conda(self) -> bool:
        return "conda" in str(self._workflow.deployment_settings.deployment_method).casefold()

    @property
    def logs(self) -> list[Path]:
        return [Path(path) for path in self._workflow.logger_manager.get_logfile()]

    def resource(self, names: tuple[str, ...], rule: str | None = None) -> list[str]:
        """The values that a rule, or any rule, was given for the resources `names`."""
        rules = [self._workflow.get_rule(rule)] if rule else self._workflow.rules
        given = (
            requested[n].raw
            for requested in (dict(r.resources) for r in rules)
            for n in names
            if n in requested
        )
        return sorted({os.path.expandvars(str(value)).strip("'\"") for value in given})

    def may_run(self, part: str) -> bool:
        """Whether this process may have to run a rule whose name holds `part`.

        A job on a cluster has its rule on the command line, which Snakemake applies only later.
        """
        return self.is_main or "--allowed-rules" not in sys.argv or part in " ".join(sys.argv)

    def rules_in(self, folder: str) -> Rules:
        """The rules of the study in `folder`: those that write their logs there."""
        logs = f"{folder}/logs/"
        return Rules(
            [rule for rule in self._workflow.rules if rule.log and rule.log[0].startswith(logs)]
        )

    def outcome(self, target: Any) -> tuple[set[str], bool] | None:
        """The files that the run made or found current, and whether the rule `target` was reached.

        It is None if the run ended before Snakemake had decided which files are current.
        """
        if self._workflow.scheduler is None:
            return None
        dag = self._workflow.dag
        done = [job for job in dag.jobs if dag.finished(job) or not dag.needrun(job)]
        files = {str(path) for job in done for path in job.output}
        return files, any(job.rule is target.rule for job in done)

    def has_made(self, path: Path) -> bool:
        """Whether `.snakemake/` says that a rule wrote `path`."""
        from snakemake.io import IOFile

        return bool(self._workflow.persistence.rule(IOFile(str(path))))

    def around(self, context: Callable[[Executor], AbstractContextManager[Any]]) -> None:
        """Have the run take place inside `context`. Raises InputError if that cannot be done.

        `onstart` and `onsuccess` will not do: Snakemake ignores those of a module, and calls
        `onstart` only after it has decided what to rerun, from files that an orphaned job might
        still be writing.
        """
        workflow = self._workflow
        if not set(dir(workflow)) >= set(PRIVATE["workflow:Workflow"]):
            raise unknown_snakemake()
        execute, signature = workflow.execute, inspect.signature(workflow.execute)
        if not {"executor_plugin", "executor_settings"} <= set(signature.parameters):
            raise unknown_snakemake()

        @wraps(execute)
        def inside(*arguments: Any, **keywords: Any) -> Any:
            given = signature.bind(*arguments, **keywords).arguments
            kind = given["executor_plugin"].common_settings
            # A dry run replaces the executor. A limit on cluster jobs shows that one was set.
            on_cluster = not kind.local_exec or (kind.dryrun_exec and workflow.nodes is not None)
            with context(Executor(kind.dryrun_exec, on_cluster, given["executor_settings"])):
                return execute(*arguments, **keywords)

        workflow.execute = inside


# Which jobs run


@dataclass
class Tracked:
    """A study whose `origins` say what is current, in place of `.snakemake/` and files' times."""

    origins: Origins
    lasting: str  # the output that stays in place until its job replaces it
    decides: bool  # false in a job on a cluster, which runs what it is told to
    # It is set while jobs really run, and is called with the outputs of each that starts.
    on_start: Callable[[list[str]], None] | None = None


_studies: list[Tracked] = []


def track(study: Tracked) -> None:
    """Let `study` decide which of its jobs run. Those of other rules are left to Snakemake."""
    try:
        _decide_by_origins()
        _follow_jobs()
        _keep_outputs()
        _keep_one_timer()
    except (AttributeError, ImportError):
        raise unknown_snakemake() from None
    _studies.append(study)


def _study(job: Any) -> Tracked | None:
    if not (job.output and str(job.rule.script).endswith("run_stage.py")):
        return None
    return next((s for s in _studies if job.output[0].startswith(f"{s.origins.folder}/")), None)


def _recipe(job: Any) -> Recipe:
    inputs = list(map(str, job.input))
    if awaited := job.input.get("after"):
        inputs.remove(awaited)
    outputs, benchmark = list(map(str, job.output)), job.benchmark and str(job.benchmark)
    return Recipe(dict(job.params.items()), inputs, outputs, benchmark)


def _changes(job: Any) -> set[str] | None:
    """`Origins.changes`; None if no study decides on the job."""
    study = _study(job)
    return study.origins.changes(_recipe(job)) if study and study.decides else None


@cache
def _decide_by_origins() -> None:
    """Answer, for a study's jobs, each question that Snakemake asks to find one out of date."""
    from snakemake.jobs import Job
    from snakemake.persistence import ParamsChange, PersistenceBase

    def answer(name: str, ours: Callable[[Any], Any]) -> None:
        theirs = getattr(PersistenceBase, name)

        def asked(self: Any, job: Any, *file: Any, **named: Any) -> Any:
            return ours(job) if _study(job) else theirs(self, job, *file, **named)

        setattr(PersistenceBase, name, asked)

    def params_change(job: Any) -> Any:
        changes = _changes(job) or set()
        return ParamsChange(only_new=changes, files=set(job.output) if changes else set())

    answer("has_metadata", lambda job: True)
    answer("has_outdated_metadata", lambda job: False)
    answer("input_changed", lambda job: ())
    answer("code_changed", lambda job: ())
    answer("params_changed", params_change)
    oldest, older = Job.output_mintime, Job.outputs_older_than_script_or_notebook

    async def output_mintime(job: Any) -> float | None:
        return math.inf if _changes(job) == set() else await oldest.__get__(job)

    async def older_than_script(job: Any) -> AsyncIterator[Any]:
        if not _study(job):
            async for path in older(job):
                yield path

    Job.output_mintime = property(output_mintime)
    Job.outputs_older_than_script_or_notebook = older_than_script


def _ours(jobs: Any) -> Iterator[tuple[Any, Tracked]]:
    """Those of `jobs`, or of the jobs in groups among them, that belong to a running study."""
    for job in (member for each in jobs for member in (each if each.is_group() else [each])):
        if (study := _study(job)) and study.on_start:
            yield job, study


async def _spare_dependants(dag: Any, finished: Any) -> bool:
    """Take out of the run the jobs whose inputs came out as they were. True if there are any.

    Snakemake runs every job after one that runs, so reading a copied file again, or making a
    deleted table, would otherwise repeat the whole study.
    """

    def is_needless(job: Any) -> bool:
        if not dag.needrun(job) or any(map(is_awaited, dag.dependencies[job])):
            return False
        job._params = None  # some follow from the study's size, which may be new
        return all(os.path.exists(f) or f.flags.get("temp") for f in job.output) and not _changes(
            job
        )

    def is_awaited(job: Any) -> bool:
        return dag.needrun(job) and not dag.finished(job)

    if dag.forcerules or dag.forcefiles:
        return False
    if not any(is_needless(job) for job, _ in _ours(dag.depending[finished])):
        return False
    waiting = [job for job, _ in _ours(dag.jobs) if is_awaited(job) and job not in dag._running]
    for job in waiting:
        dag.reason(job).clear()
        job._params = None
    await dag.postprocess()
    spared = [job for job in waiting if not dag.needrun(job)]
    log.debug(Spared([job.rule.name for job in spared]))
    await dag.update_checkpoint_dependencies(spared)
    return True


@cache
def _follow_jobs() -> None:
    """Keep each study's account as its jobs start and finish."""
    from snakemake.dag import DAG

    register_running, finish = DAG.register_running, DAG.finish

    def starting(dag: Any, jobs: Any) -> None:
        for job, study in _ours(jobs):
            assert study.on_start
            study.origins.forget(list(map(str, job.output)))
            study.on_start(list(map(str, job.output)))
        register_running(dag, jobs)

    async def finishing(dag: Any, job: Any, **keywords: Any) -> bool:
        ours = list(_ours([job]))
        for job_of_study, study in ours:
            study.origins.add(_recipe(job_of_study))
        ready = await finish(dag, job, **keywords)
        # Jobs in a group were planned together, and stay so.
        if ours and all(job.group is None for job in dag.jobs):
            return await _spare_dependants(dag, job) or ready
        return ready

    DAG.register_running, DAG.finish = starting, finishing


@cache
def _keep_outputs() -> None:
    """Keep Snakemake from deleting a `lasting` output or a link, before its job or if that fails.

    Its public flag `update` would copy the file aside, and copy it back while it is in use.
    """
    from snakemake.jobs import Job

    remove, cleanup = Job.remove_existing_output, Job.cleanup

    def kept(job: Any) -> list[Any]:
        study = _study(job)
        links = [f for f in job.output if os.path.islink(f) and not os.path.isdir(f)]
        return [f for f in job.output if f == study.lasting or f in links] if study else []

    async def remove_others(job: Any) -> None:
        if not (staying := kept(job)):
            return await remove(job)
        for path in (*job.output, *job.log):
            if path not in staying:
                await path.remove()
        return None

    async def clean_others(job: Any, skip_outputs: Any = ()) -> None:
        await cleanup(job, [*skip_outputs, *kept(job)])

    Job.remove_existing_output, Job.cleanup = remove_others, clean_others


@cache
def _keep_one_timer() -> None:
    """Let the scheduler have one timer at a time, by which it looks again at the waiting jobs.

    It starts one whenever it wakes, so each finished job would add a look every second for good.
    In a sweep, those take a fifth of a core.
    """
    from snakemake.scheduling.job_scheduler import JobScheduler

    start, due = JobScheduler._schedule_reevalutation, WeakKeyDictionary[Any, float]()

    def unless_started(scheduler: Any, delay: int) -> None:
        if (now := time.monotonic()) >= due.get(scheduler, 0):
            due[scheduler] = now + 0.9 * delay  # surely before it rings
            start(scheduler, delay)

    JobScheduler._schedule_reevalutation = unless_started


# How a job starts

# Arguments of Snakemake's `script` that describe a job, and that give it an environment of its own.
DESCRIBING = {"path", "input", "output", "params", "wildcards", "threads", "resources", "log"}
PLACING = {"conda_env", "container_img", "env_modules", "shadow_dir"}


def diverted(script: Callable[..., None], run: Callable[[Any], None]) -> Callable[..., None]:
    """Snakemake's `script`, but that `run` gets windecho's jobs, as a namespace of the arguments.

    A job with its own conda environment, container, modules or shadow folder runs as usual, and so
    do all if the arguments are not the expected ones.
    """
    signature = inspect.signature(script)
    if not {*DESCRIBING, *PLACING, "bench_record"} <= set(signature.parameters):
        return script

    @wraps(script)
    def either(*arguments: Any, **keywords: Any) -> None:
        given = signature.bind(*arguments, **keywords).arguments
        ours = str(given["path"]).endswith("scripts/run_stage.py")
        if ours and not any(given[name] for name in PLACING):
            run(SimpleNamespace(**given))
        else:
            script(*arguments, **keywords)

    return either


def measuring(record: Any, process: int) -> ExitStack:
    """A context in which Snakemake samples the `process` into a job's benchmark `record`."""
    import psutil
    from snakemake.benchmark import benchmarked

    stack = ExitStack()
    with suppress(psutil.NoSuchProcess):  # a job may end before it is first measured
        stack.enter_context(benchmarked(process, record))
    return stack


def complete_benchmark(record: Any, seconds: float, cpu_seconds: float, peak_mib: float) -> None:
    """Snakemake samples only at intervals, and so may miss the peak of memory, or the whole job."""
    record.cpu_time, record.running_time, record.data_collected = cpu_seconds, seconds, True
    record.max_rss = max(record.max_rss or 0, peak_mib)


# The command line


def find_profile(name: str) -> str | None:
    """The profile `name` here, or among the user's or the site's; None if there is none."""
    from snakemake.cli import get_profile_dir
    from snakemake.common import get_appdirs

    # Snakemake looks no further if a folder here has that name, such as one for SLURM's logs.
    homes = (get_appdirs().user_config_dir, get_appdirs().site_config_dir)
    return next(filter(get_profile_dir, [name, *(str(Path(home, name)) for home in homes)]), None)


def parse(words: list[str]) -> tuple[Any, Any]:
    """Snakemake's parser, and the options that it finds in `words` and in the profiles."""
    from snakemake import cli

    return cli.parse_args(words)


def runs_here(options: Any) -> bool:
    """Whether these options really run jobs, on this machine."""
    from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

    kind = ExecutorPluginRegistry().get_plugin(options.executor or "local").common_settings
    return kind.local_exec and not (kind.dryrun_exec or kind.touch_exec)


def run_with_logger(parser: Any, options: Any, name: str, module: str) -> bool:
    """Run what `parse` found, with the `module` as the logger plugin `name`. True on success.

    Snakemake itself finds only plugins that are packages of their own.
    """
    from snakemake import cli
    from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

    registry = LoggerPluginRegistry()
    registry.register_plugin(registry.module_prefix + name, sys.modules[module])
    options.logger = [name]
    return bool(cli.args_to_api(options, parser))


def as_text(record: Any) -> str:
    """A record of Snakemake's log, as Snakemake would print it."""
    from snakemake.logging import DefaultFormatter

    return DefaultFormatter(set()).format(record)
