"""A study that has been scored, or one of its variants, as found in its folder."""

from pathlib import Path
from typing import Any

from windecho import methods
from windecho.core.errors import InputError
from windecho.core.text.yaml_files import read_yaml
from windecho.evaluation.study import Study
from windecho.methods import config
from windecho.methods.layout import Layout
from windecho.models.forecast import Forecaster
from windecho.pipeline.deposit.redraw import read_provenance
from windecho.pipeline.deposit.results import CONFIG, Results
from windecho.pipeline.plan.variants import SHARED, read_shared

RUN_IT = "Give a study's folder, results/NAME, and run it at least to the target `scores`"


class Finished:
    """The study in `folder`. Raises InputError unless its scores are those of its last config."""

    def __init__(self, folder: Path) -> None:
        shared: dict[str, str] = {}
        if (folder / SHARED).is_file():
            main, tables = folder.resolve().parents[1], ["sweep", "folds"]
            self.config = read_yaml(folder / CONFIG)
            shared, digest = read_shared(folder, str(main))
        else:
            main, tables, found = folder, ["scores"], read_provenance(folder, RUN_IT)
            self.config, digest = found["config"], found["config_digest"]
        if not any(Results(main, digest).is_current(f"tables/{name}.csv") for name in tables):
            raise InputError(folder, "its scores are missing or out of date", RUN_IT)
        self._layout = layout = Layout(config.resolve(self.config, str(folder)))
        layout.folder, layout.shared = str(folder), shared
        files = [layout.result("wind.nc"), layout.work("trend.nc")]
        wind, trend, *lacking = self._found(files + layout.compared.get("lacking", []))
        self.study = Study(wind, trend, lacking)
        layout.settings["leads"] = self.study.leads  # which a schedule may have settled
        self.methods = methods.in_order(layout.methods)
        self.recommended = methods.recommended(layout.settings)

    def _found(self, paths: Any) -> Any:
        """Where a path is, or each of a list."""
        if isinstance(paths, list):
            return list(map(self._found, paths))
        if not Path(path := self._layout.located(paths)).exists():
            raise InputError(path, "it is missing", "Run the study again, which makes it")
        return path

    def forecaster(self, method: str) -> Forecaster:
        files = {name: self._found(p) for name, p in self._layout.method_files(method).items()}
        return methods.load(method, **files, **self._layout.method_options(method))
