"""config.yaml and provenance.json, which every run leaves in its study's folder."""

import datetime
import hashlib
import json
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution, version
from pathlib import Path
from typing import Any

import yaml

from windecho import __version__
from windecho.core.disk import checksums, partials
from windecho.core.disk.origins import Origins
from windecho.core.errors import log
from windecho.core.locations import LIBRARIES, PACKAGE, ROOT
from windecho.core.weather_models import as_list
from windecho.methods import config
from windecho.pipeline.deposit.results import CONFIG, PROVENANCE, Results
from windecho.pipeline.manifest import Manifest
from windecho.pipeline.plan import Plan
from windecho.pipeline.plan.variants import SHARED, Variants

FORMAT_VERSION = 1
HEADING = "# The whole config of this study's last run. windecho writes this file.\n"


def config_text(settings: config.Settings) -> str:
    plain = json.loads(json.dumps(settings, default=str))  # with no part that YAML would alias
    return HEADING + yaml.dump(
        plain,
        Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
    )


def write_config(plan: Plan, folder: Path, results: Results) -> None:
    """A config.yaml of the user's own stays if the run was given it, and else moves to earlier/."""
    path = folder / CONFIG
    if path.is_file() and not path.read_bytes().startswith(HEADING.encode()):
        if any(path.samefile(given) for given in plan.run.configfiles):
            return
        log.warning("Your %s was moved to %s.", path, results.move_aside(CONFIG))
    partials.write(config_text(plan.config), path)


def write_variants(variants: Variants) -> None:
    """Give each variant a config.yaml that runs it by itself, and the list of what it shares."""
    for prefix, plan in variants.plans.items():
        folder = Path(plan.on_disk(plan.result("")))
        (folder / SHARED).parent.mkdir(parents=True, exist_ok=True)
        name = f"{plan.settings['name'][:80]}-{prefix.split('_')[1]}"
        partials.write(config_text(plan.config | {"name": name}), folder / CONFIG)
        partials.write(variants.shared_text(plan), folder / SHARED)


@cache
def _commit() -> dict[str, Any]:
    """The commit of the checkout, or the one that pip installed from; None for a plain wheel."""
    if (ROOT / ".git").exists():
        with suppress(OSError, subprocess.SubprocessError, StopIteration):
            command = ["git", "--no-optional-locks", "-C", str(ROOT), "status", "--porcelain=v2"]
            command += ["--branch", "--untracked-files=no"]
            lines = subprocess.run(command, capture_output=True, text=True, timeout=20).stdout
            commit = next(line for line in lines.splitlines() if line.startswith("# branch.oid"))
            edited = any(not line.startswith("#") for line in lines.splitlines())
            return {"commit": commit.split()[-1], "uncommitted_changes": edited}
    with suppress(PackageNotFoundError):
        source = json.loads(distribution(PACKAGE.name).read_text("direct_url.json") or "{}")
        return {"commit": source.get("vcs_info", {}).get("commit_id")}
    return {"commit": None}


@cache
def _versions() -> dict[str, str]:
    found = {"windecho": __version__, "python": platform.python_version()}
    return found | {name: version(name) for name in LIBRARIES}


def _whole_file(key: str, path: str) -> dict[str, Any]:
    with open(path, "rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    return {"key": key, "path": path, "checksum": f"sha256:{checksum}", "of": "the whole file"}


def _inputs(plan: Plan, origins: Origins) -> list[dict[str, Any]]:
    """Each input with its checksum, which is None until the study has read it for this config."""

    def read_from(section: str, store: str, fingerprint: str) -> dict[str, str]:
        manifest = Manifest.load(plan.manifests[section], str(origins.folder / store))
        known = origins.knows(origins.folder / store) or section in plan.kept
        if not (known and manifest and manifest.fingerprint in ("", fingerprint)):
            return {}
        return {
            name: f"{checksums.ALGORITHM}:{digest}" for name, digest in manifest.checksums.items()
        }

    given = plan.settings["input"]
    key = "input." + next(key for key in ("files", "archive", "synthetic") if given[key])
    read: dict[str, Any] = read_from("input", "wind.nc", plan.input_fingerprint)
    found: list[dict[str, Any]] = [
        {"key": key, "path": path, "checksum": digest, "of": "the places, times and values read"}
        for path, digest in (read or dict.fromkeys(plan.raw_files("input"))).items()
    ]
    for path in plan.raw_files("input") if given["archive"] and read else []:
        if path not in read:
            digest = f"{checksums.ALGORITHM}:{origins.checksum(path)}"
            found.append({"key": key, "path": path, "checksum": digest, "of": "the whole file"})
    read = read_from("weather_model", "work/weather.nc", plan.weather_fingerprint)
    found += [
        {"key": "weather_model.files", "path": section["files"], "checksum": read.get(str(index))}
        | {"of": "the runs' times, and the values read at the sites"}
        for index, section in enumerate(as_list(plan.settings["weather_model"]))
        if section["files"]
    ]
    small = [(".".join(key), path) for key, path in config.typed_files(plan.settings).items()]
    small += [(f"{key}.table", path) for key, paths in plan.beside.items() for path in paths]
    small += [(f"custom_methods.{n}", p) for n, paths in plan.custom_files.items() for p in paths]
    return found + [_whole_file(key, path) for key, path in small if Path(path).is_file()]


def write(plan: Plan, origins: Origins) -> None:
    """Write provenance.json. Call it before a run, which may be killed, and after it."""
    content = {
        "format_version": FORMAT_VERSION,
        "name": plan.settings["name"],
        "written": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        **_commit(),
        "versions": _versions(),
        "platform": f"{platform.system()} {platform.machine()}",
        "config_digest": plan.digest,
        "config": plan.config,
        "leads": plan.settings["leads"],  # which a schedule may have settled, as it may the next
        "power_lead": plan.settings["power"]["lead"],
        "inputs": _inputs(plan, origins),
    }
    partials.write(json.dumps(content, indent=1, default=str) + "\n", origins.folder / PROVENANCE)
