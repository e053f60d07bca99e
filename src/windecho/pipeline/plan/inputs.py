"""A study's config and its input files, as they are found while the rules are read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from windecho import __version__
from windecho.core import digests
from windecho.core.locations import ROOT
from windecho.core.schedule import Schedule
from windecho.core.text.yaml_files import read_yaml
from windecho.core.weather_models import as_list
from windecho.methods import config
from windecho.methods.layout import Layout
from windecho.pipeline import guards
from windecho.pipeline.engine import Run
from windecho.pipeline.manifest import Manifest, files_beside, reading_settings
from windecho.pipeline.plan.user_code import files_of
from windecho.pipeline.raw_files import KeptStore, kept_store
from windecho.sources.archive_layout import FARMS, KNOTS, all_site_files
from windecho.sources.common import patterns


def _config(given: Mapping[str, Any], files: list[Any]) -> tuple[config.Settings, str]:
    """The config, or the demo's if there is none, and what messages call it."""
    given = config.with_config_files(given, files) or read_yaml(ROOT / "config" / "demo.yaml")
    return given, ", ".join(map(str, files)) or "the config"


def _input_files(options: dict[str, Any]) -> list[str]:
    """The paths of the wind files that the config's `input` section names."""
    if archive := options["archive"]:
        return [*all_site_files(archive), str(Path(archive, KNOTS)), str(Path(archive, FARMS))]
    return patterns.expand(options["files"])


class StudyInputs(Layout):
    """`Layout`, with fingerprints of the files that the config names.

    For a variant of a study, `of` is that study, the variant's folder and its name in messages.
    """

    def __init__(
        self,
        given: Mapping[str, Any],
        workflow: Any,
        of: "tuple[StudyInputs, str, str] | None" = None,
    ) -> None:
        self.run, self._main = Run(workflow), of and of[0]
        # The executor is not known while the rules are read: `supervise` sets the next three later.
        # Whatever depends on them must therefore be given to Snakemake as a function.
        self.on_cluster: bool = self.run.is_remote
        self.on_slurm = False  # whether this process submits to SLURM
        self.supervised = False  # whether the run began through `supervise`
        with guards.plain_errors():
            given, source = (given, of[2]) if of else _config(given, self.run.configfiles)
            self.config = config.whole(given, source)
            super().__init__(config.resolve(given, source))
            if of:
                self.folder, self.swept_members = of[1], of[0].swept_members
            self._small_file_digests = {
                key: digests.of_small_file(path, ".".join(key))
                for key, path in config.typed_files(self.settings).items()
            }
            self.manifests = {
                "input": self.on_disk(self.work("wind_files.json")),
                "weather_model": self.on_disk(self.work("weather_files.json")),
            }
            # By section of the config, the stores that no rule may replace.
            self.kept: dict[str, KeptStore] = {}
            self.beside: dict[str, list[str]] = {}  # likewise, the lists of places and time zones
            self.input_fingerprint = self.weather_fingerprint = ""
            self._read: dict[str, tuple[dict[str, Any], str]] = {}  # settings and fingerprints
            self.custom_files: dict[str, list[str]] = {}  # by the name of a custom method
            # A cluster job decides no reruns, and so need not list the files.
            if self.run.is_main:
                self._look_at_files()
                self._look_at_custom_methods()
            if self.schedule:
                self._settle_horizon(self.schedule)

    def _settle_horizon(self, schedule: Schedule) -> None:
        """Take the leads from the schedule, and refuse one that the runs do not reach."""
        from windecho.pipeline.horizon import with_horizon

        files = None
        if self.run.is_main:
            known = self.input_fingerprint, self.weather_fingerprint, __version__
            small = [v for key, v in self._small_file_digests.items() if key[0] != "custom_methods"]
            files = digests.of_value([*known, *small])
        self.settings = with_horizon(self.settings, schedule, files, self.kept)

    def _patterns(self, section: str) -> list[str]:
        """The `files` of a section of the config; for several weather models, those of all."""
        return [
            pattern for settings in as_list(self.settings[section]) for pattern in settings["files"]
        ]

    def on_disk(self, path: str) -> str:
        """A path of the study, with the prefix that an importing workflow may have given it."""
        return self.run.prefixed(path)

    def _look_at_files(self) -> None:
        """Take the raw files' fingerprints, and find the stores whose files are gone."""
        reading = reading_settings({key: self.settings[key] for key in ("input", "region")})
        self.input_fingerprint = self._fingerprint("input", self.result("wind.nc"), reading)
        if (kept := self.kept.get("input")) and kept.manifest.given:
            # A shell's glob now gives fewer names, which must not look like a new config.
            files = {"files": kept.manifest.given}
            self.settings = self.settings | {"input": self.settings["input"] | files}
            self.config = self.config | {"input": self.config["input"] | files}
        reading |= reading_settings({"weather_model": self.section("weather_model")})
        reading["input.files"] = self.input_fingerprint
        self.weather_fingerprint = self._fingerprint(
            "weather_model", self.work("weather.nc"), reading
        )

    def _look_at_custom_methods(self) -> None:
        for name, entry in self.settings["custom_methods"].items():
            self.custom_files[name] = files_of(name, entry, not self.run.in_conda)
            found = [
                digests.of_small_file(p, f"custom_methods.{name}") for p in self.custom_files[name]
            ]
            self._small_file_digests["custom_methods", name] = digests.of_value(found)

    def _fingerprint(self, section: str, store: str, reading: dict[str, Any]) -> str:
        """A digest of the names, sizes and times of the files that this section's `store` holds.

        A variant that reads the files as its study does takes what that found.
        """
        main, reading = self._main, dict(reading)
        if main and (main._patterns(section), main._read[section][0]) == (
            self._patterns(section),
            reading,
        ):
            self.kept |= {section: main.kept[section]} if section in main.kept else {}
            return main._read[section][1]
        self._read[section] = reading, self._look_at(section, store, reading)
        return self._read[section][1]

    def _look_at(self, section: str, store: str, reading: dict[str, Any]) -> str:
        store, given = self.on_disk(store), self._patterns(section)
        manifest = Manifest.load(self.manifests[section], store) if given else None
        if kept := kept_store(store, manifest, given, reading):
            self.kept[section] = kept
            return kept.manifest.fingerprint
        paths = self.raw_files(section)
        self.beside[section] = files_beside(paths, as_list(self.settings[section]))
        return digests.of_large_files(patterns.members(paths) + self.beside[section])

    def raw_files(self, section: str) -> list[str]:
        """The files that jobs read for this section of the config; none if its store is kept."""
        if section in self.kept or not self.run.is_main:
            return []
        if section == "input":
            return _input_files(self.settings["input"])
        return patterns.expand(self._patterns(section))

    def section(self, name: str, *without: str) -> Any:
        """The config's section `name`, less the keys `without`, whose changes rerun nothing.

        For several weather models, it is a list of such sections.
        """
        sections = as_list(self.settings[name])
        kept = [{key: entry[key] for key in entry if key not in without} for entry in sections]
        return kept if len(kept) > 1 else kept[0]
