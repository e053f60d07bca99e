"""Export a study as an RO-Crate: its config, provenance, figures and tables, and their data."""

import copy
import json
import mimetypes
import os
import shutil
import tempfile
from pathlib import Path, PurePath
from typing import Any

from windecho.core.disk.files import atomic, read_netcdf, write_netcdf, write_text
from windecho.core.disk.origins import Origins
from windecho.core.errors import InputError, listing
from windecho.core.weather_models import as_list
from windecho.methods import config, custom
from windecho.pipeline import guards
from windecho.pipeline.deposit.provenance import config_text
from windecho.pipeline.deposit.redraw import DATA, Within, read_provenance
from windecho.pipeline.deposit.results import CONFIG, PROVENANCE, Results

README = """# A windecho study

{wind}These are its figures and tables. `config.yaml` has its settings, and `provenance.json` the
software's versions and a checksum of each input. The inputs themselves are not here: both files
give them by name, under `inputs/`.

To make `figures/` and `tables/` again from `data/`, install windecho {version} and run here:

    windecho redraw .
"""
SYNTHETIC = "This study ran on synthetic wind. "
# Attributes that hold warnings about the input, which quote its paths.
_ABOUT_FILES = ("notes", "shear_source")


def _short(path: str) -> str:
    """The name by which an input is known in the export."""
    return f"inputs/{PurePath(path).name}"


def _without_paths(settings: config.Settings) -> config.Settings:
    found = copy.deepcopy(settings)
    for (section, key), path in config.typed_files(found).items():
        found[section][key] = _short(path)
    for reading in (*as_list(found["input"]), *as_list(found["weather_model"])):
        reading["files"] = list(map(_short, reading["files"]))
        if reading.get("archive"):
            reading["archive"] = _short(reading["archive"])
        if os.sep in (reading["table"]["places_file"] or ""):
            reading["table"]["places_file"] = os.path.basename(reading["table"]["places_file"])
    return custom.with_paths(found, _short)


def _provenance(found: dict[str, Any]) -> dict[str, Any]:
    def short(path: str | list[str]) -> Any:
        return _short(path) if isinstance(path, str) else list(map(_short, path))

    inputs = [entry | {"path": short(entry["path"])} for entry in found["inputs"]]
    return found | {"config": _without_paths(found["config"]), "inputs": inputs}


def _copy_data(source: Path, target: Path) -> None:
    """Copy a file, less what a NetCDF file says of the input's paths and of the farms' outages."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.suffix != ".nc":
        shutil.copyfile(source, target)
        return
    dataset = read_netcdf(source)
    dataset = dataset.drop_vars(
        [n for n in dataset.variables if str(n).startswith("availability_")]
    )
    dataset.attrs = {
        name: value for name, value in dataset.attrs.items() if name not in _ABOUT_FILES
    }
    write_netcdf(dataset, target)


def _require_current(study: Path, layout: Within, digest: str) -> None:
    results, origins = Results(study, digest), Origins(study)
    stale = [n for n in layout.all_figures + layout.all_tables if not results.is_current(n)]
    stale += [name for name in layout.data if not (study / name).is_file()]
    stale = stale or [n for n in layout.all_figures if not origins.follows_its_inputs(study / n)]
    if stale:
        cause = f"{listing(stale, 3)} {'is' if len(stale) == 1 else 'are'} missing or out of date"
        raise InputError(
            study, cause, "Run the study to its end, or its targets figures and tables"
        )


def _describe(folder: Path, found: dict[str, Any], wind: str, license: str | None) -> Any:
    """The RO-Crate of all files in `folder`. `found` is the study's provenance."""
    from rocrate.model import ContextEntity
    from rocrate.rocrate import ROCrate

    crate = ROCrate()
    crate.name = f"windecho study {found['name']}"
    crate.description = f"{wind}The figures and tables of a forecasting study, and their data."
    crate.license = license or "No licence is stated: ask the study's authors."
    files = {}
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        name = path.relative_to(folder).as_posix()
        kind = mimetypes.guess_type(name)[0] or "text/plain"
        facts = {"name": name, "contentSize": str(path.stat().st_size), "encodingFormat": kind}
        files[name] = crate.add_file(path, name, properties=facts)
    software = {"@type": "SoftwareApplication", "name": "windecho"}
    software["version"] = found["versions"]["windecho"]
    run = {"@type": "CreateAction", "name": "The study's last run", "endTime": found["written"]}
    action = crate.add(ContextEntity(crate, "#run", run))
    action["instrument"] = crate.add(ContextEntity(crate, "#windecho", software))
    action["object"] = files[CONFIG]
    action["result"] = [
        entity for n, entity in files.items() if n.startswith(("figures/", "tables/"))
    ]
    crate.root_dataset["mentions"] = action
    return crate


def export(study: Path, output: Path, license: str | None = None) -> None:
    """Write the finished study in the folder `study` to the zip file `output`.

    Raises InputError if any figure or table is not that of the study's last config.
    """
    if output.suffix.lower() != ".zip":
        raise InputError(output, "an export is a zip file", "Give a name that ends in .zip")
    read_provenance(
        study, remedy := "Give a study's folder, results/NAME, that this release has run"
    )
    if os.access(study, os.W_OK):  # or else no run of ours can change it
        guards.lock_study(study)
    found = _provenance(read_provenance(study, remedy))
    layout = Within(found, study)
    _require_current(study, layout, found["config_digest"])
    wind = SYNTHETIC if "synthetic" in read_netcdf(study / "work" / "trend.nc").attrs else ""
    with tempfile.TemporaryDirectory() as scratch, atomic(output) as partial:
        folder = Path(scratch, "crate")
        for name in layout.all_figures + layout.all_tables:
            _copy_data(study / name, folder / name)
        for name in layout.data:
            _copy_data(study / name, folder / DATA / name)
        write_text(config_text(found["config"]), folder / CONFIG)
        write_text(json.dumps(found, indent=1) + "\n", folder / PROVENANCE)
        readme = README.format(wind=wind, version=found["versions"]["windecho"])
        write_text(readme, folder / "README.md")
        _describe(folder, found, wind, license).write_zip(partial)
