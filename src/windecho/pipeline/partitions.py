"""The most that one job can ask of a SLURM partition, as `sinfo` and `scontrol` report it."""

import math
import re
import subprocess
from dataclasses import astuple, dataclass
from functools import cache

# Partition, CPUs, the partition's limit on CPUs a node, memory in MB, time limit and node.
_SINFO = ("sinfo", "--all", "--noheader", "--Node", "--format=%P|%c|%B|%m|%l|%N")
CLUSTER_RESOURCES = ("slurm_cluster", "cluster", "clusters")  # by which a job goes to another


@dataclass(frozen=True)
class JobLimits:
    """Upper limits on one job's request. Infinite where there is none, or none is known."""

    cpus: float = math.inf
    memory_mb: float = math.inf
    minutes: float = math.inf


def _number(text: str) -> float:
    return int(text) if text.isdigit() else math.inf


def _minutes(text: str) -> float:
    """Whole minutes in SLURM's `[days-][hours:]minutes:seconds`; infinite for `infinite`."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):\d+", text)):
        return math.inf
    days, hours, minutes = (int(part or 0) for part in found.groups())
    return 1440 * days + 60 * hours + minutes


def _lines(*command: str) -> list[str]:
    """What `command` prints: nothing in a dry run away from the cluster."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return []
    return done.stdout.splitlines()


def _shown(kind: str, key: str) -> dict[str, float]:
    """The positive number `key` of each `node` or `partition` that has one, by its name."""
    pattern = re.compile(rf"\w+=(\S+) .*?\b{key}=([1-9]\d*)")
    found = map(pattern.match, _lines("scontrol", "--all", "--oneliner", "show", kind))
    return {match[1]: int(match[2]) for match in found if match}


@cache
def _nodes() -> dict[str, list[JobLimits]]:
    """Each node's limits, by partition. The default partition is also listed under ""."""
    rows = [[field.strip() for field in line.split("|")] for line in _lines(*_SINFO)]
    rows = [[*row, ""][:6] for row in rows if len(row) in (5, 6)]
    reserved, most, everywhere = {}, {}, math.inf
    if any(row[5] for row in rows):
        # `sinfo` gives all of a node's memory, of which a job may get only a part.
        reserved, most = _shown("node", "MemSpecLimit"), _shown("partition", "MaxMemPerNode")
        config = "\n".join(_lines("scontrol", "show", "config"))
        if found := re.search(r"^MaxMemPerNode *= *([1-9]\d*)", config, re.MULTILINE):
            everywhere = int(found[1])
    nodes: dict[str, list[JobLimits]] = {}
    for marked, cpus, allowed, memory, time, host in rows:
        name = marked.removesuffix("*")
        usable = min(_number(memory) - reserved.get(host, 0), most.get(name, everywhere))
        node = JobLimits(min(_number(cpus), _number(allowed)), usable, _minutes(time))
        for key in (name,) if name == marked else (name, ""):
            nodes.setdefault(key, []).append(node)
    return nodes


def job_limits(partition: str) -> JobLimits:
    """The limits of the node with the most memory in `partition`, so that one node meets them all.

    `partition` is a name, "" for the default partition, or names joined by commas, of which a job
    must fit each. A partition that `sinfo` does not list sets no limit.
    """
    largest = [
        max(_nodes().get(name, [JobLimits()]), key=lambda node: (node.memory_mb, node.cpus))
        for name in partition.split(",")
    ]
    return JobLimits(*map(min, zip(*map(astuple, largest), strict=True)))
