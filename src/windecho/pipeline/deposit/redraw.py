"""Make a study's figures and tables again, from the folder data/ of its export."""

import json
from pathlib import Path
from typing import Any

from windecho.core.errors import InputError
from windecho.methods import config, headline
from windecho.methods.layout import TABLES, Layout
from windecho.pipeline.deposit.results import PROVENANCE

DATA = "data"


class Within(Layout):
    """A study's layout with paths that start from its own folder."""

    def __init__(self, provenance: dict[str, Any], source: Path) -> None:
        # The names of all files follow from the config, so one from a stranger is checked too.
        settings = config.resolve(provenance["config"], str(source / PROVENANCE))
        power = settings["power"] | {"lead": int(provenance["power_lead"])}
        super().__init__(settings | {"leads": int(provenance["leads"]), "power": power})

    def result(self, name: str) -> str:
        return name

    @property
    def published_files(self) -> dict[str, str]:
        """What the table of published numbers reads, beside the scores and the searches."""
        counted = {"sites": "work/trend.nc", "knots": "work/knots.nc", "farms": "work/farms.nc"}
        wanted = self.settings["output"]["published"]
        return counted | {"energy": "tables/energy.csv"} if wanted else {}

    @property
    def data(self) -> list[str]:
        """The files that the figures and tables are made from."""
        drawn_from = [path for name in self.drawn for path in self.figure_files(name).values()]
        files = [*self.computed_tables, *self.choices, *self.published_files.values()]
        return sorted({*drawn_from, *files, "mse_by_site.nc"})


def read_provenance(folder: Path, remedy: str) -> dict[str, Any]:
    try:
        found = json.loads((folder / PROVENANCE).read_bytes())
        newer, _ = found["format_version"] > 1, found["config"]["name"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(folder, f"it has no {PROVENANCE} of windecho's", remedy) from None
    if newer:
        raise InputError(folder / PROVENANCE, "a later windecho wrote it", "Upgrade windecho")
    return found


def redraw(folder: Path, output: Path) -> list[Path]:
    """Write figures/ and tables/ under `output`, from the export unpacked in `folder`.

    Returns the files written.
    """
    from windecho.core.disk.files import atomic
    from windecho.pipeline.stages.report import figures, tables

    found = read_provenance(
        folder, "Unpack the file that `windecho export` wrote, and give its folder"
    )
    layout = Within(found, folder)
    given = {name: str(folder / DATA / name) for name in layout.data}
    made = {name: str(output / name) for name in layout.all_tables + layout.all_figures}
    for path in given.values():
        if not Path(path).is_file():
            raise InputError(
                path, "it is missing", "Unpack the whole of what `windecho export` wrote"
            )
    for name in layout.computed_tables:
        with atomic(made[name]) as partial:
            partial.write_bytes(Path(given[name]).read_bytes())
    scores, coverage = given["tables/scores.csv"], given["tables/coverage.csv"]
    choices = [given[name] for name in layout.choices]
    csv, tex = ([made[f"tables/table_{n}.{kind}"] for n in TABLES] for kind in ("csv", "tex"))
    further = [made["tables/further_methods.tex"]] if layout.further else []
    method, trend = headline(layout.methods), given["work/trend.nc"]
    tables.run(scores, coverage, choices, csv, tex, method, trend, layout.further, further)
    if published := {key: given[name] for key, name in layout.published_files.items()}:
        written = {kind: made[f"tables/published.{kind}"] for kind in ("csv", "tex")}
        tables.compare(scores, coverage, choices=choices, **published, **written)
    for name in layout.drawn:
        files = {key: given[path] for key, path in layout.figure_files(name).items()}
        png, pdf = made[f"figures/{name}.png"], made[f"figures/{name}.pdf"]
        figures.run(png, pdf, name, layout.figure_options(name), **files)
    return list(map(Path, made.values()))
