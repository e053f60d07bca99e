"""Starting Snakemake on the workflow that comes with the package."""

import hashlib
import json
import os
import sys
from pathlib import Path
from typing import Any

from windecho.core.disk import caches
from windecho.core.locations import ROOT
from windecho.pipeline.engine import find_profile

PROFILES = ROOT / "workflow" / "profiles"


def environment(folder: Path) -> dict[str, str]:
    """The environment for `snakemake_command`. Caches go to `folder` if home is not writable."""
    return os.environ | caches.variables(folder / "cache")


def _shipped_profile(options: list[str]) -> list[str]:
    """`options` with any `--profile slurm` or `workflow/profiles/slurm` resolved to a real one.

    That is the user's or the site's if there is one, else the shipped one.
    """
    words = [
        part
        for word in options
        for part in (word.split("=", 1) if word.startswith("--profile=") else [word])
    ]
    for index, word in enumerate(words[1:], 1):
        names_ours = word.rstrip("/") in ("slurm", "workflow/profiles/slurm")
        if words[index - 1] == "--profile" and names_ours:
            words[index] = find_profile(word) or str(PROFILES / "slurm")
    return words


def snakemake_command(
    given: dict[str, Any], folder: Path, options: list[str], module: str = "snakemake"
) -> list[str]:
    """The command for a study. Its config is saved in `folder`, where cluster jobs can read it.

    `module` is Snakemake, or a wrapper that takes the same arguments.
    """
    text = json.dumps(given)
    path = folder.resolve() / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    if not path.exists() or path.read_text() != text:
        path.write_text(text)
    command = [
        sys.executable,
        "-m",
        module,
        "--configfile",
        str(path),
        "-s",
        str(ROOT / "Snakefile"),
    ]
    if "--workflow-profile" not in options:
        command += ["--workflow-profile", str(PROFILES / "default")]
    if not any(word.startswith(("--cores", "-c", "--profile", "--jobs", "-j")) for word in options):
        command += ["--cores=all"]
    return command + _shipped_profile(options)
