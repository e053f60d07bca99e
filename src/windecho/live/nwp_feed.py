"""The NWP runs of a live forecast: reading them, and warning if they are late or missing."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from windecho.core.errors import InputError, Notes, listing
from windecho.core.weather_models import Section, as_list, naming
from windecho.features.nwp import CorrectedNwp
from windecho.features.nwp_models import each_model, nwp_models, regional_means
from windecho.live.checks import minute
from windecho.live.stored import StoredModel
from windecho.live.timing import Timing
from windecho.sources.selection.quality import MARGIN

WITHOUT = "without the weather model, and its intervals are wider"
WITHOUT_ONE = "without this weather model"
NEVER = np.datetime64("2200-01-01", "s")  # the start of a run that stands in for a missing model
NEAR = np.timedelta64(3, "D")
Fitted = dict[str, Any]  # as `features.nwp_models.as_fitted` gives it


def sections(model: StoredModel) -> list[Section]:
    """The study's settings for each of its weather models, less the files."""
    return list(model.nwp.sections) if model.nwp else [{}]


def by_name(given: Any) -> dict[str | None, Any]:
    """The argument `weather_model` as the runs of each weather model. None is the first."""
    named = isinstance(given, Mapping) and not isinstance(given, xr.Dataset)
    return dict(given) if named else {None: given}


def position(model: StoredModel, name: object) -> int:
    """The index of the weather model called `name`, or 0 for None. Refuses an unknown name."""
    if name is None or not model.nwp:
        return 0
    names = [section.get("name") or "" for section in sections(model)]
    if (typed := str(name).strip().casefold()) in (folded := [n.casefold() for n in names]):
        return folded.index(typed)
    remedy = f"Choose from {listing(names)}" if any(names) else "Leave the name out"
    raise InputError("weather_model", f"the study had no weather model called {name}", remedy)


def with_changes(model: StoredModel, changes: Section | list[Section]) -> StoredModel:
    """Lay `changes` over the `weather_model` settings of the model's study.

    A section changes the model of its name. One without a name changes the model at its own place
    in the list, so a lone one changes the first.
    """
    from windecho.methods import config

    settings, changed = sections(model), set()
    checked = config.checked({"weather_model": changes}, "Model.forecast")["weather_model"]
    for place, change in enumerate(as_list(checked)):
        named = change.get("name") and settings[0].get("name")
        index = position(model, change["name"]) if named else place
        if index >= len(settings) or index in changed:
            cause = f"section {place + 1} is for no further weather model of the study"
            raise InputError("weather_model", cause, "Give one section for each, with its name")
        changed.add(index)
        change = {key: value for key, value in change.items() if key != "name"}
        merged = config.merge({"weather_model": settings[index]}, {"weather_model": change})
        settings[index] = merged["weather_model"]
    return model.with_weather_settings(settings)


def _fitted(model: StoredModel) -> list[Fitted]:
    return model.nwp.fitted if model.nwp else []


def _warm_cycles(fitted: Fitted) -> bool | None:
    """Whether the study had warm-started WRF cycles (true), one long run (false), or neither."""
    if fitted["warm_cycles"]:
        return True
    return False if fitted["oldest_usual_run"] == 0 else None


def _read_one(model: StoredModel, section: Section, fitted: Fitted, files: list[str]) -> xr.Dataset:
    """One weather model's runs at the model's sites. Raises InputError if they cannot be used."""
    from windecho.sources.nwp_reader import read_runs
    from windecho.sources.selection.choice import SAME_HEIGHT

    others = {
        variable["height"]
        for variable in fitted.get("variables", {}).values()
        if "height" in variable
    }
    options = section | {"files": files, "warm_cycles": _warm_cycles(fitted)}
    sites = {name: model.sites[name] for name in ("lon", "lat", "site")}
    target_height = np.nan if model.target.is_power else model.target.height
    fitted_height = fitted["height"]
    if not np.isnan(fitted_height) and options.get("height", "auto") != "auto":
        fitted_height = options["height"]
    height = target_height if np.isnan(fitted_height) else fitted_height
    runs = read_runs(options | {"other_heights": sorted(others)}, sites, height, feed=True)
    # A file that is cut short may hold the wind at 10 m, and not yet that at 100 m.
    if abs(runs.height - fitted_height) > SAME_HEIGHT:
        cause = f"the runs have wind at {runs.height:g} m, not at {fitted_height:g} m as fitted"
        source = naming(section.get("name"), listing(files, 3))
        raise InputError(source, cause, "Give whole runs, or set weather_model.height")
    return runs


def _in_words(name: str, attributes: Mapping[str, Any]) -> str:
    """What a variable of weather.nc is, for a warning."""
    what = "wind" if name.startswith("speed") else "wind direction"
    where = f" at {attributes['height']:g} m" if "height" in attributes else ""
    return attributes.get("long_name", what + where)


def _as_in_study(runs: xr.Dataset, fitted: Fitted, name: str | None, notes: Notes) -> xr.Dataset:
    """Keep just the variables that the study had. Any that `runs` lack are NaN, with a warning."""
    from windecho.sources.nwp_reader.fields import same_unit

    found, lacking = {}, []
    for variable, attributes in fitted["variables"].items():
        unit = runs[variable].attrs.get("units") if variable in runs else None
        alike = not unit or same_unit(unit, attributes.get("units", unit))
        if variable in runs and alike:
            found[variable] = runs[variable]
            continue
        found[variable] = xr.full_like(runs.speed, np.nan).drop_attrs().assign_attrs(attributes)
        words = _in_words(variable, attributes)
        if words.replace(" direction", "") not in lacking:
            lacking.append(
                words if alike else f"{words} in {attributes['units']} (it is in {unit})"
            )
    if lacking:
        told = f"The runs have no {listing(dict.fromkeys(lacking))}, which the study had."
        notes.add(naming(name, f"{told} The forecast does without."))
    if 1 < runs.attrs["members"] < fitted["members"]:
        told = (
            f"The runs have {runs.attrs['members']} members, and the study's {fitted['members']}."
        )
        notes.add(naming(name, told))
    return xr.Dataset(found, attrs=runs.attrs | {"contents": fitted["contents"]})


def _missing(model: StoredModel, fitted: Fitted) -> xr.Dataset:
    """Stands in for a weather model that cannot be had: one run of NaN, which is never out."""
    blank = np.full((1, 1, len(model.names)), np.nan, np.float32)
    return xr.Dataset(
        {
            n: (("run", "step", "site"), blank, attributes)
            for n, attributes in fitted["variables"].items()
        },
        {"run": [NEVER], "step": [0], "site": model.names},
        {"has_runs": 1, "contents": fitted["contents"], "notes": ""},
    )


def read(
    model: StoredModel,
    files: list[str] | Mapping[int, list[str]],
    notes: Notes,
    checks: bool = True,
) -> xr.Dataset | None:
    """The runs in `files` at the model's sites, laid out as the study's weather.nc.

    `files` are those of the first weather model, or of each by its index. They are read with the
    settings of the model's study. A weather model that cannot be used is NaN,
    and `notes` says why. If none can, this returns None, and the forecast does without.
    `checks` is `input.checks`.
    """
    given = files if isinstance(files, Mapping) else {0: files}
    if not model.nwp:
        if any(given.values()):
            notes.add("The model was fitted without a weather model, so those files are not used.")
        return None
    if not any(given.values()):
        notes.add(f"No runs were given (--weather-model), so the forecast is {WITHOUT}.")
        return None
    from windecho.sources.nwp_reader import combine

    studied, found = _fitted(model), {}
    without = WITHOUT_ONE if studied[1:] else WITHOUT
    for index, (section, fitted) in enumerate(zip(sections(model), studied, strict=True)):
        name = section.get("name")
        if not given.get(index):
            told = f"No runs were given (--weather-model {name}=FILES), so the forecast is"
            notes.add(naming(name, f"{told} {without}."))
            continue
        try:
            runs = _read_one(model, section | {"checks": checks}, fitted, given[index])
        except InputError as error:
            notes.add(f"{error} The forecast is {without}.")
            continue
        found[index] = _as_in_study(runs, fitted, name, notes) if "variables" in fitted else runs
    if not found:
        return None
    return combine([found[i] if i in found else _missing(model, f) for i, f in enumerate(studied)])


def set_aside_implausible(
    model: StoredModel, runs: xr.Dataset, timing: Timing, notes: Notes
) -> None:
    """Set to NaN, in place, any of `runs` that is far windier or calmer than the study's were.

    A run that is only somewhat windier than any of those is used, as a record storm must be
    forecast. Either gets a warning if it bears on this forecast.
    """
    studied = zip(each_model(runs), _fitted(model), sections(model), strict=True)
    for single, fitted, section in studied:
        if not (climate := fitted.get("climate")):
            continue
        starts, steps = single.run.values, single.step.values.astype("m8[s]")
        # Files without runs may hold years, of which only the hours about the forecast count.
        near = (np.abs(starts[0] + steps - timing.origin) <= NEAR) | bool(single.attrs["has_runs"])
        if not near.any():
            continue
        by_step, by_day = regional_means(single.speed.isel(step=near))
        peak, windiest, calmest = (
            np.fmax.reduce(by_step, 1),
            np.fmax.reduce(by_day, 1),
            np.fmin.reduce(by_day, 1),
        )
        excess = np.fmax(peak / climate["windiest_step"], windiest / climate["windiest_day"])
        too_calm = (calmest < climate["calmest_day"] / 2) | (peak < 0.05)
        # A record shorter than a year may have missed the windy season.
        shortness = np.sqrt(365 / np.clip(climate.get("days", 365), 30, 365))
        wrong = (excess > 1 + (MARGIN - 1) * shortness) | too_calm
        for variable in single.data_vars.values():
            if "run" in variable.dims:  # the first model's dataset holds the others' too
                variable.values[wrong] = np.nan
        in_use = (starts <= timing.issued) & (starts + steps[-1] > timing.origin)
        for run in np.flatnonzero(in_use & (wrong | (excess > 1)))[-3:]:
            low, high = np.nanmin(by_step[run]), peak[run]
            what = f"The run of {minute(starts[run])}"
            if not single.attrs["has_runs"]:
                what = f"The weather model around {timing.origin.astype('M8[D]')}"
            notes.add(
                naming(
                    section.get("name"),
                    f"{what} has {low:.1f} to {high:.1f} m/s over the "
                    f"sites, {'calmer' if too_calm[run] else 'windier'} than any that the model "
                    f"learnt from, whose days had {climate['calmest_day']:.1f} to "
                    f"{climate['windiest_day']:.1f} m/s. It is "
                    f"{'set aside' if wrong[run] else 'used'}: check its unit.",
                )
            )


def warn_of_runs(model: StoredModel, nwp: CorrectedNwp, timing: Timing, notes: Notes) -> None:
    """Adds to `notes` what reading the runs found, leads that none reaches, and a stale run."""
    notes.extend(nwp.runs.attrs.get("notes", "").splitlines())
    now, studied = np.array([timing.origin]), _fitted(model)
    offsets = timing.steps_after(timing.origin) * timing.step + nwp.centre_seconds
    without = WITHOUT_ONE if studied[1:] else WITHOUT
    for index, (single, section) in enumerate(zip(nwp_models(nwp), sections(model), strict=True)):
        if single.timing.starts[0] == NEVER:
            continue  # `read` has warned of it
        reached = np.isfinite(single.reach(now, offsets)[:, 0])  # for each lead
        age, name = single.timing.age(now)[0], section.get("name")
        if not reached.all():
            some = f"{(~reached).sum()} of the {len(reached)} leads"
            leads = some if reached.any() else "any lead"
            told = f"No run that was out by {minute(now[0])} reaches {leads}."
            notes.add(naming(name, f"{told} There the forecast is {without}."))
        if reached.any() and age > studied[index]["oldest_usual_run"] > 0:
            told = "The weather model's run is late or missing, so an older one is used"
            notes.add(naming(name, f"{told}: it began {age:g} h ago."))
