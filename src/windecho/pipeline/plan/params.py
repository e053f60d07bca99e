"""The rules' params. A change in one reruns its job, so each holds only what that job reads."""

from collections.abc import Callable
from typing import Any

from windecho.core import digests
from windecho.core.weather_models import as_list
from windecho.methods import sweep
from windecho.methods.estimates import (
    SIZING_KEYS,
)
from windecho.pipeline.manifest import Manifest
from windecho.pipeline.plan.inputs import StudyInputs


class Params(StudyInputs):
    """Parts of the config, and digests of code and files."""

    def stage(self, name: str, *also: str) -> str:
        """The param `module:function@digest` that names the function a job calls.

        `name` is a module of `pipeline.stages`, with `:function` unless that is `run`. The digest
        covers its code, its imports and the modules `also`, so a change in any reruns the job.
        """
        path, _, function = name.partition(":")
        module = f"windecho.pipeline.stages.{path}"
        source = digests.source_of(module)
        if "." not in path and not (source and source.stem == path):
            module = f"windecho.stages.{path}"  # as the rules of earlier releases named it
        return f"{module}:{function or 'run'}@{digests.of_code(module, *also)}"

    def method_stage(self, name: str) -> Callable[[Any], str]:
        """As `stage`, for a rule with the wildcard `method`: that method's code counts too."""
        return lambda wildcards: self.stage(name, *self.code(wildcards.method))

    @property
    def delay_hours(self) -> Any:
        """The weather model's delay, or a list of each one's if there are several."""
        delays = [entry["delay_hours"] for entry in as_list(self.settings["weather_model"])]
        return delays if len(delays) > 1 else delays[0]

    def watch(self, section: str, *keys: str) -> list[str]:
        """Digests of the contents of the small files, such as site lists, that these keys name."""
        return [self._small_file_digests.get((section, key), "") for key in keys]

    def watch_aloft(self, wildcards: Any) -> str:
        """The raw files' fingerprint if the shear is estimated from them, as wind.nc lacks it."""
        if self.settings["input"]["archive"]:
            return self.input_fingerprint
        read = Manifest.load(self.manifests["input"], self.on_disk(self.result("wind.nc")))
        is_read = self.settings["power"]["shear"] == "auto" and read and read.second_height
        return self.input_fingerprint if is_read else ""

    @property
    def watch_archive(self) -> str:
        """The fingerprint of the authors' archive, which has the knots too; empty without one."""
        return self.input_fingerprint if self.settings["input"]["archive"] else ""

    @property
    def availability(self) -> dict[str, Any] | None:
        """`input.availability` with its digest and the settings for its times; None without it."""
        given = self.settings["input"]
        if not given["availability"]:
            return None
        digest = {"digest": self.watch("input", "availability")[0]}
        return {key: given[key] for key in ("availability", "time_zone", "table")} | digest

    @property
    def holdout(self) -> dict[str, Any] | None:
        """`spatial.holdout`, with the seed if it is a share; None without it."""
        sites = self.settings["spatial"]["holdout"]
        return sites and {
            "sites": sites,
            "seed": 0 if isinstance(sites, list) else self.settings["seed"],
        }

    @property
    def fold(self) -> tuple[int, int] | None:
        return sweep.earlier_fold(self.settings)

    @property
    def reading_of_times(self) -> dict[str, Any]:
        """The settings by which the times in a small file are read."""
        reading = {key: self.settings["input"][key] for key in ("time_zone", "table")}
        return reading | {"schedule_zone": self.schedule and self.schedule.time_zone}

    @property
    def imbalance(self) -> dict[str, Any] | None:
        """`power.imbalance` with its digest and the settings for its times; None without it."""
        if not (prices := self.settings["power"]["imbalance"]):
            return None
        digest = self.watch("power", "imbalance")[0]
        return self.reading_of_times | {"prices": prices, "digest": digest}

    @property
    def sizing(self) -> dict[str, Any]:
        """The parts of the config on which the estimates of memory and time depend."""
        return {key: self.settings[key] for key in SIZING_KEYS}

    @property
    def basis(self) -> str:
        """A digest of the settings and files that decide the numbers of sites, knots and steps.

        The wind files are not among them: the study is measured again if they give a new wind.nc.
        """
        settings = [self.settings[key] for key in ("input", "region", "periods", "trend", "knots")]
        files = self.watch("region", "polygon") + self.watch("input", "sites")
        files += self.watch("knots", "sites")
        return digests.of_value([settings, files, self.holdout, self.fold])

    @property
    def digest(self) -> str:
        """A digest of every setting and input file that the results depend on."""
        settings = {
            k: v for k, v in self.settings.items() if k not in ("name", "jobs", "memory_mb")
        }
        files = [
            self.input_fingerprint,
            self.weather_fingerprint,
            *self._small_file_digests.values(),
        ]
        return digests.of_value([settings, *files])
