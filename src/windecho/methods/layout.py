"""Which files a study has, and into how many jobs its work is split."""

import json
from pathlib import Path
from typing import Any

from windecho import methods
from windecho.core.disk.model_file import prefixed
from windecho.core.schedule import Schedule
from windecho.methods import sweep
from windecho.methods.config import Settings
from windecho.methods.estimates import SECTIONS, Estimates, Size, ensemble_of
from windecho.methods.paths import Paths
from windecho.models.esn.grid import Search
from windecho.models.esn.parameters import DESCRIPTIONS, FORM
from windecho.sources.archive_layout import all_site_files

TABLES = ["1", "2", "3", "4", "s1", "s2"]
FIGURES = ["1", "2", "3", "4", "5", "s1", "s2", "s3", "s4"]
OF_TURBINES = ("5", "s4")  # figures that a study of measured power does without
COMPARED = ["s-esn", "eof-esn", "arima", "frk", "persistence"]  # the columns of the paper's Table 4


class Layout(Paths):
    """A study's files. They follow from the settings alone, so a dry run shows every job."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, SECTIONS)
        tuned = {self.tuned_as(method) for method in self.methods}
        self.searched = [method for method in SECTIONS if method in tuned]
        groups = ([m, *methods.get(m).scored_with(settings)] for m in self.methods)
        self.scored_together = [m for group in groups if len(group) > 1 for m in group]
        self.of_wind = settings["input"]["target"] == "wind"
        self.schedule = Schedule.of(settings["schedule"])
        own = settings["custom_methods"]
        self.method_names = [*methods.REGISTRY, *own]  # of all that a rule can be asked for
        self.estimators = [name for name in own if "estimator" in own[name]]
        self.made_elsewhere = [name for name in own if "files" in own[name]]
        # What the variants of `sweep` and of `folds` change, by the name of the table of each.
        every = {"sweep": sweep.combinations(settings), "folds": sweep.folds(settings)}
        self.varied = {name: changes for name, changes in every.items() if changes}

    def tuned_as(self, method: str) -> str:
        return ensemble_of(method).tuned_as if method in SECTIONS else method

    def grid(self, method: str) -> dict[str, Any]:
        return {name: self.settings[SECTIONS[method]][name] for name in DESCRIPTIONS}

    def form(self, method: str) -> dict[str, Any]:
        return {name: self.settings[SECTIONS[method]][name] for name in FORM}

    def additions(self, method: str) -> dict[str, Any] | None:
        return ensemble_of(method).additions(self.settings)

    def method_options(self, method: str) -> dict[str, Any]:
        return methods.get(method).options(self.settings)

    def code(self, method: str) -> list[str]:
        """The modules that a method's forecasts load by name."""
        return [methods.module_of(name) for name in methods.get(method).code(self.settings)]

    def search(self, method: str) -> Search:
        """For a nominal size: the values may differ from the study's, but not their number."""
        return Estimates(Size(), self.settings).search(method)

    def trial_batches(self, method: str, round_: int) -> int:
        search = self.search(method)
        count = 1 if search.goes_beyond(round_) else len(search.points(round_, None))
        return min(self.settings["jobs"]["trials"], count)

    @property
    def made_inputs(self) -> list[str]:
        """The wind files that the workflow itself has to make."""
        if synthetic := self.settings["input"]["synthetic"]:
            return [self.work(f"synthetic/{year}") for year in range(synthetic["years"])]
        archive = self.settings["input"]["archive"]
        return [self.work("archive.nc")] if archive and len(all_site_files(archive)) > 1 else []

    def trials(self, method: str, before: int | None = None) -> list[str]:
        """The files of every round of a search, or of the rounds `before` one."""
        rounds = range(self.search(method).rounds if before is None else before)
        return [
            self.work(f"{method}/search/{r}_{b}.csv")
            for r in rounds
            for b in range(self.trial_batches(method, r))
        ]

    @property
    def choices(self) -> list[str]:
        return [self.work(f"{method}/parameters.json") for method in self.searched]

    def series(self, method: str) -> str:
        return ensemble_of(method).series_file(self)

    def method_files(self, method: str) -> dict[str, Any]:
        return methods.get(method).files(self)

    def estimator_files(self, method: str) -> dict[str, str]:
        at_knots = self.settings["custom_methods"][method]["at"] == "knots"
        return {"knot_series": self.work("knot_series.nc")} if at_knots else {}

    @property
    def sums(self) -> list[str]:
        """The files of every method's scores, summed over each batch of sites."""
        pattern = "{method}/sums_{batch}.nc"
        return [path for method in self.methods for path in self.each(pattern, "sites", method)]

    @property
    def compared(self) -> dict[str, list[str]]:
        """The files that say where forecasts made elsewhere are missing, and none is scored."""
        files = [self.work(f"{name}/lacking.nc") for name in self.made_elsewhere]
        return {"lacking": files} if files else {}

    @property
    def farms(self) -> dict[str, str]:
        return {"farms": self.work("farms.nc")} if self.of_wind else {}

    @property
    def tables(self) -> dict[str, str]:
        """The tables beside the scores and the paper's."""
        names = ["portfolio", "ramps", "lead_test", "served_test", "between_knots", "seasons"]
        names += list(self.varied)
        names += ["holdout"] * bool(self.settings["spatial"]["holdout"])
        names += ["inputs"] * any("scene" in self.method_files(m) for m in self.methods)
        names += ["availability"] * bool(self.settings["input"]["availability"])
        names += ["cost"] * bool(self.settings["power"]["imbalance"])
        return {name: self.result(f"tables/{name}.csv") for name in names} | self.delivery_tables

    @property
    def delivery_tables(self) -> dict[str, str]:
        """The tables that only a study with a schedule has."""
        names = ["delivery", "reliability"] if self.schedule else []
        return {name: self.result(f"tables/{name}.csv") for name in names}

    @property
    def further(self) -> list[str]:
        """The methods that the paper's tables and figures have no place for."""
        return [m for m in methods.in_order(self.methods) if m not in COMPARED]

    @property
    def also_explored(self) -> list[str]:
        """The paper's method, whose forecasts the report shows beside those of the model."""
        return list({methods.headline(self.methods)} - {methods.recommended(self.settings)})

    def figure_options(self, figure: str) -> dict[str, Any]:
        method, lead = methods.headline(self.methods), self.settings["power"]["lead"]
        options: dict[str, dict[str, Any]] = {
            "figure_4": {"method": method},
            "figure_5": {"method": method, "lead": lead},
            "further_methods": {"method": method, "lead": lead, "further": self.further},
            "sweep": {"keys": list(self.settings["sweep"]), "lead": lead},
        }
        return options.get(figure, {})

    @property
    def figures(self) -> list[str]:
        names = [n for n in FIGURES if n != "s1" or self.settings["lorenz"]["enabled"]]
        names = [n for n in names if self.of_wind or n not in OF_TURBINES]
        searches = [f"search_{m}" for m in self.searched if self.search(m).needed]
        return (
            [f"figure_{name}" for name in names] + searches + ["sweep"] * ("sweep" in self.varied)
        )

    @property
    def drawn(self) -> list[str]:
        """The names of all figures: those of the report, and that of the further methods."""
        return self.figures + ["further_methods"] * bool(self.further and self.of_wind)

    @property
    def all_figures(self) -> list[str]:
        return [self.result(f"figures/{n}.{kind}") for n in self.drawn for kind in ("png", "pdf")]

    @property
    def computed_tables(self) -> list[str]:
        """The tables that hold the study's numbers."""
        names = ["scores", "coverage", "mixture", *(f"trials_{m}" for m in self.searched)]
        names += ["farms", "energy", "energy_by_quantile"] * self.of_wind
        names += ["lorenz"] * self.settings["lorenz"]["enabled"]
        files = [f"{name}.csv" for name in names] + [f"{name}.tex" for name in self.varied]
        return [self.result(f"tables/{file}") for file in files] + list(self.tables.values())

    @property
    def all_tables(self) -> list[str]:
        """The `computed_tables`, and those that set them out as the paper does."""
        names = [f"table_{n}" for n in TABLES] + ["published"] * self.settings["output"][
            "published"
        ]
        files = [f"{name}.{kind}" for name in names for kind in ("csv", "tex")]
        files += ["further_methods.tex"] * bool(self.further)
        return self.computed_tables + [self.result(f"tables/{file}") for file in files]

    def figure_files(self, figure: str) -> dict[str, str]:
        """What a figure is drawn from."""
        if figure == "figure_s1":
            return {"lorenz": self.result("tables/lorenz.csv")}
        summary = {"summary": self.work("wind_summary.nc")}
        energy = {
            "energy": self.result("tables/energy.csv"),
            "by_quantile": self.result("tables/energy_by_quantile.csv"),
        }
        files = {
            "figure_2": {"mixture": self.result("tables/mixture.csv")},
            "figure_3": {"knots": self.work("knots.nc")},
            "figure_4": {"by_site": self.result("mse_by_site.nc")},
            "figure_5": energy,
            "further_methods": energy,
            "sweep": {"table": self.result("tables/sweep.csv")},
            "figure_s4": {"farms": self.work("farms.nc")},
            **{
                f"search_{m}": {"trials": self.result(f"tables/trials_{m}.csv")}
                for m in self.searched
            },
        }
        return {"trend": self.work("trend.nc")} | files.get(figure, summary)

    @property
    def fitted(self) -> list[str]:
        """The NetCDF files in which methods leave their choices and notes."""
        files = [path for method in self.methods for path in methods.get(method).noted(self)]
        return list(dict.fromkeys([self.work("weights.nc"), *files]))

    @property
    def model_method(self) -> str:
        """The method of model.nc. If none can be saved, a stand-in for a rule that never runs."""
        return self.settings["model"]["method"] or next(iter(SECTIONS))

    @property
    def model_inputs(self) -> dict[str, Any]:
        stored = methods.saved(self.model_method).stored_files(self)
        return self.method_files(self.model_method) | prefixed("stored", stored) | self.farms

    @property
    def model_choices(self) -> list[str]:
        """The outcome of each search that the model's own methods rest on."""
        tuned = {self.tuned_as(m) for m in methods.get(self.model_method).code(self.settings)}
        return [self.work(f"{m}/parameters.json") for m in self.searched if m in tuned]

    def model_files(self, decision: str) -> list[str]:
        return [self.result("model.nc")] * json.loads(Path(decision).read_text())["write"]
