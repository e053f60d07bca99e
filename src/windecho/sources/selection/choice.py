"""Choosing the variables to read as the wind, the power and the covariates, in any format.

Each file lists its candidate variables (`description`). This module picks one height for all the
files, and in each file one candidate for each role. A role is what a variable is used as: `speed`,
`direction`, `eastward`, `northward`, `power`, `covariate_0` and so on, or `upper_speed` and the
like for the second height, from which shear is estimated.
"""

import difflib
from dataclasses import dataclass, field, replace

from windecho.core.errors import InputError, listing
from windecho.core.text import advice
from windecho.core.text.advice import Fix, refusal
from windecho.sources.common.description import (
    COMMON,
    LOOSE,
    STANDARD,
    Candidate,
    Description,
    called,
)
from windecho.sources.common.options import Options
from windecho.sources.common.segment import MAIN_ROLES, wanted_height
from windecho.sources.common.variables import USUAL_HUB_HEIGHT, is_something_else
from windecho.sources.formats.layouts.description import TableDescription
from windecho.sources.formats.layouts.settings import BY_COLUMN, is_heading, is_pattern
from windecho.sources.selection import ensembles

Found = tuple[Description, Candidate]


def _refusal(file: Description, cause: str, remedy: str, fix: Fix | None = None) -> InputError:
    """An error that shows a table's header and first row."""
    shown = file.excerpt if isinstance(file, TableDescription) else ()
    return refusal(file.path, cause, remedy, fix, shown)


def _naming(role: str, names: list[str]) -> Fix | None:
    """The setting that names the first of `names` for `role`, with the others in its comment."""
    others = f"or {listing(names[1:])}" if names[1:] else "if that is it"
    return Fix({"variables": {role: names[0]}}, others) if names else None


def unusable(file: Description, candidate: Candidate, section: str) -> InputError:
    """The variable is on levels aloft, has the wrong shape, or is a gust or the like."""
    if candidate.aloft:
        cause = f"{candidate.name} is {candidate.objection}, and so at no fixed height above ground"
        return InputError(file.path, cause, "Give wind at a height, such as 10 or 100 m")
    if candidate.fault:
        remedy = "Select what is wanted first, as time by site"
        return InputError(file.path, f"{candidate.name} {candidate.fault}", remedy)
    what = "power" if candidate.quantity == "power" else "wind"
    remedy = f"Add the {what} itself, or name this under {section}.variables if it is meant"
    fix = _naming(candidate.quantity or "speed", [candidate.name])
    return _refusal(
        file, f"{candidate.name} is not the {what} but {candidate.objection}", remedy, fix
    )


def absent(files: list[Description], name: str, setting: str) -> InputError:
    """No file has the variable `name`, which the config key `setting` asks for."""
    names = dict.fromkeys(name for file in files for name in file.names)
    others = ", nor has any other file" * (len(files) > 1)
    cause = f"it has no variable {name}, which {setting} names{others}"
    close, (*_, parent, role) = difflib.get_close_matches(name, names, 3), setting.split(".")
    fix = _naming(role, close) if parent == "variables" else None
    return _refusal(files[0], cause, f"Choose from {listing(names, 30)}", fix)


def at_other_heights(there: list[Found], height: float, section: str) -> InputError:
    """The files have wind (`there`), but none at the `height` in m that was asked for."""
    file, candidate = min(there, key=lambda pair: abs((pair[1].height or 0) - height))
    heights = listing(f"{h:g}" for h in sorted({o.height for _, o in there if o.height}))
    levels = "; for another, WRF files need U, V, PH and PHB" * (candidate.name == "U10")
    return _refusal(
        file,
        f"{candidate.name} is at a height of {candidate.height:g} m, "
        f"and {section}.height is {height:g}",
        f"Set {section}.height to auto, or to one of {heights}{levels}",
        Fix({"height": "auto"}),
    )


def without_unit(file: Description, candidate: Candidate, section: str) -> InputError:
    """The variable's height has no unit, so it may not be in metres."""
    cause = f"{candidate.name} may be at a height of {candidate.height:g} m, but no unit is given"
    return InputError(file.path, cause, f"Set {section}.height to the height in metres")


def nothing(files: list[Description], roles: set[str], height: float, section: str) -> InputError:
    """No variable can serve as any of `roles`: name a near miss, or list what the file has."""
    candidates = (
        (file, o) for file in files for o in file.candidates if not is_something_else(o.name)
    )
    if alike := [
        (file, candidate) for file, candidate in candidates if candidate.quantity in roles
    ]:
        return unusable(*min(alike, key=lambda pair: pair[1].rank), section)
    # Of files that are all refused, one that a setting would mend is the likeliest to be data.
    mendable = [file for file in files if advice.PASTE in str(file.problem)]
    file = next((file for file in files if not file.problem), (mendable or files)[0])
    what, named = f"wind at {height:g} m or any other height", "speed, or eastward and northward"
    what, named = ("power", "power") if "power" in roles else (what, named)
    remedy = f"Name it under {section}.variables ({named})"
    has_power = any(
        candidate.quantity == "power" and not candidate.objection for candidate in file.candidates
    )
    readings = file.readings() if isinstance(file, TableDescription) else []
    fix = _naming("power" if "power" in roles else "speed", readings)
    if has_power and section == "input":
        remedy += ", or set input.target to power"
        fix = Fix({"target": "power"})
    elif file.tabular:
        remedy += "; if each column is a site, list the sites in input.sites"
    cause = f"no {what} was found among {listing(file.names, 20)}"
    return file.problem or _refusal(file, cause, remedy, fix)


SAME_HEIGHT = 0.5  # m; heights this close count as one
VANE_WITHIN = 0.15  # as a share of the height: a mast's vane sits a little under its anemometer
COMPONENTS = {"eastward", "northward"}
Taken = dict[str, Candidate]  # the variable to read for each role


@dataclass
class Choice:
    """The variables to read from each file, and the heights of the wind in metres above ground."""

    taken: list[Taken]  # for each file
    height: float
    stated: bool = False  # whether a file or the config says the height
    heights: list[float] = field(default_factory=list)  # all at which the files have wind
    upper_height: float | None = None
    # By file index, the wind of station files that have none at `height`. It is read only if no
    # other file has those stations.
    elsewhere: dict[int, Taken] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # on the ensemble members that were taken
    # The indices of the files that hold members or statistics that were not taken.
    other_products: set[int] = field(default_factory=set)


def _gives_speed(roles: set[str]) -> bool:
    """Whether `roles` give a wind speed, directly or from both components."""
    return "speed" in roles or roles >= COMPONENTS


def _height_gap(candidate: Candidate, height: float) -> float:
    """Metres between a candidate's height and `height`; very large if it states none."""
    return abs((candidate.height or -1e6) - height)


def _heights(files: list[dict[str, list[Candidate]]]) -> list[float | None]:
    """The heights at which the files together give a speed; None stands for an unstated one."""
    roles: dict[float | None, set[str]] = {}
    for role, candidate in (
        (r, candidate) for file in files for r in file for candidate in file[r]
    ):
        roles.setdefault(candidate.height, set()).add(role)
    return [height for height, held in roles.items() if _gives_speed(held)]


def _without(taken: Taken, roles: set[str]) -> Taken:
    return {role: candidate for role, candidate in taken.items() if role not in roles}


class _Chooser:
    """The steps of `choose`. `wind` holds each file's usable candidates by role, at any height."""

    def __init__(self, files: list[Description], options: Options, feed: bool) -> None:
        self.files, self.options, self.feed = files, options, feed
        self.named = {role: name for role, name in options["variables"].items() if name}
        self.section, self.auto = options["section"], options["height"] == "auto"
        self.power = options["target"] == "power"
        self.wind = [{role: self._candidates(f, role) for role in MAIN_ROLES} for f in files]
        if any(_heights(self.wind)) and "speed" not in self.named:
            # If some wind has a stated height, a vaguely named speed without one may not be wind.
            rivalled = wanted_height(options) in _heights(self.wind)
            for file, by_role in zip(files, self.wind, strict=True):
                sure = LOOSE if file.stations or not rivalled else COMMON
                by_role["speed"] = [c for c in by_role["speed"] if c.height or c.rank < sure]

    def _candidates(self, file: Description, role: str) -> list[Candidate]:
        """The file's usable variables for `role`: those the config names, else all that fit."""
        if role in self.named:
            found = called(file.candidates, self.named[role])
            # One variable may hold several quantities, as wrf-python's uvmet10 does.
            found = [c for c in found if c.quantity == role] or found
            usable = [c for c in found if not c.fault and not (c.aloft and self.auto)]
            if found and not usable:
                raise unusable(file, found[0], self.section)
            return usable
        # Once the config names the wind, no other variable may stand in for it.
        given = self.named.keys() & {"speed", *COMPONENTS}
        rival = {"speed": given, "direction": given and "speed" not in given}
        if role in MAIN_ROLES and rival.get(role, given == {"speed"}):
            return []
        others = {c.name for name in self.named.values() for c in called(file.candidates, name)}
        usable = [c for c in file.candidates if not c.objection and not c.fault]
        return [c for c in usable if c.quantity == role and c.name not in others]

    def _best(self, file: Description, role: str, candidates: list[Candidate]) -> Taken:
        """{role: the most certain of the candidates}, or {} if none. A tie is an InputError."""
        orders = [
            (variable.rank, variable.along_grid, variable.blows_to) for variable in candidates
        ]
        least = min(orders, default=None)
        best = [
            variable for variable, order in zip(candidates, orders, strict=True) if order == least
        ]
        if len(best) > 1:
            what = "the power" if role == "power" else f"the wind's {role}"
            cause = f"{listing(c.name for c in best)} could each be {what}"
            filled = set(file.readings() if isinstance(file, TableDescription) else ())
            names = sorted((c.name for c in best), key=lambda name: name not in filled)
            remedy = f"Name one under {self.section}.variables.{role}"
            raise _refusal(file, cause, remedy, _naming(role, names))
        return {role: best[0]} if best else {}

    def _height(self, heights: list[float | None]) -> float:
        """The height to read at: the configured one, or for `auto` the nearest of `heights`."""
        wanted = wanted_height(self.options)
        # A live feed is read at its nearest height; the caller compares that with the model's.
        if None in heights or not heights or not (self.auto or self.feed):
            return wanted
        return min(sorted(filter(None, heights)), key=lambda height: abs(height - wanted))

    def _wind_at(self, index: int, height: float) -> Taken:
        """The wind variables of file `index` at `height`, by role.

        Where both a speed and components are found, the less certain are dropped.
        """
        found: Taken = {}
        for role, candidates in self.wind[index].items():
            here = [c for c in candidates if _height_gap(c, height) <= SAME_HEIGHT]
            here = here or [c for c in candidates if c.height is None]
            if not here and role == "direction" and candidates and "speed" in found:
                nearest = min(_height_gap(c, height) for c in candidates)
                if nearest <= VANE_WITHIN * height or role in self.named:
                    here = [c for c in candidates if _height_gap(c, height) == nearest]
            found |= self._best(self.files[index], role, here)
        # A bare u and v beside a speed and a direction may be a current, or humidity and volts.
        pair = [found[role] for role in COMPONENTS & found.keys() - self.named.keys()]
        guessed = "speed" in found.keys() - self.named.keys() and found["speed"].rank >= LOOSE
        if guessed and len(pair) == 2 and all(candidate.rank < LOOSE for candidate in pair):
            return _without(found, {"speed", "direction"})
        if "speed" not in found or all(candidate.rank == STANDARD for candidate in pair):
            return found
        doubtful = "direction" in found or pair[0].height != found["speed"].height
        return _without(found, COMPONENTS) if doubtful else found

    def _upper(self, choice: Choice) -> None:
        """Add to `choice` the wind at a second, greater height, for estimating shear."""
        above = [height for height in choice.heights if height > choice.height + SAME_HEIGHT]
        nearest = min(above, key=lambda height: abs(height - USUAL_HUB_HEIGHT), default=None)
        aloft = [self._candidates(file, "upper_speed") for file in self.files]
        stated = next((candidate.height for candidates in aloft for candidate in candidates), None)
        height = self.options["upper_height"] or (stated if any(aloft) else nearest)
        choice.upper_height = height
        for file, candidates, taken in zip(self.files, aloft, choice.taken, strict=True):
            if candidates:
                taken["upper_speed"] = min(
                    candidates, key=lambda candidate: _height_gap(candidate, height or 0)
                )
            elif height and not any(aloft) and abs(height - choice.height) > SAME_HEIGHT:
                there = [c for c in file.candidates if _height_gap(c, height) <= SAME_HEIGHT]
                for candidate in sorted(there, key=lambda candidate: candidate.rank):
                    if candidate.quantity in ("speed", *COMPONENTS) and not candidate.objection:
                        taken.setdefault(f"upper_{candidate.quantity}", candidate)

    def _covariates(self, choice: Choice) -> None:
        """Add to `choice` each configured covariate, at its height nearest to the wind's."""
        for number, name in enumerate(self.options["covariates"]):
            found = [called(file.candidates, name) for file in self.files]
            if not any(found) and not self.feed:
                raise absent(self.files, name, "input.covariates")
            for file, candidates, taken in zip(self.files, found, choice.taken, strict=True):
                if len({candidate.objection for candidate in candidates if candidate.aloft}) > 1:
                    surface = [candidate for candidate in candidates if not candidate.aloft]
                    candidates = surface or [replace(candidates[0], fault="is on several levels")]
                if candidates and candidates[0].fault:
                    raise unusable(file, replace(candidates[0], aloft=False), self.section)
                if candidates:
                    taken[f"covariate_{number}"] = min(
                        candidates, key=lambda c: _height_gap(c, choice.height)
                    )

    def _check_table_settings(self, tables: list[Description]) -> None:
        """Refuse a heading in the user's `table` settings that none of the `tables` has."""
        for setting in (*BY_COLUMN, "time_columns") if tables and not self.feed else ():
            for name in self.options["table"][setting] or ():
                held = (is_heading(name, heading) for file in tables for heading in file.names)
                if not is_pattern(name) and not any(held):
                    raise absent(tables, name, f"{self.section}.table.{setting}")

    def _check(self, choice: Choice) -> None:
        """Raise InputError if the target, a named variable or a height's unit is lacking."""
        target = {"power"} if self.power else {"speed", *COMPONENTS}
        readable = [file for file in self.files if not file.problem]
        needed = target if self.feed else self.named.keys() - ({"power"} - target)
        for role, name in self.named.items():
            if readable and role in needed and not any(file.has(name) for file in readable):
                raise absent(readable, name, f"{self.section}.variables.{role}")
        self._check_table_settings([file for file in readable if file.tabular])
        if not any(target & taken.keys() for taken in choice.taken):
            pairs = zip(self.files, self.wind, strict=True)
            if there := [
                (f, c) for f, by_role in pairs for r in sorted(target) for c in by_role.get(r, [])
            ]:
                raise at_other_heights(there, choice.height, self.section)
            raise nothing(self.files, target, choice.height, self.section)
        for file, taken in zip(self.files, choice.taken, strict=True):
            for candidate in (taken[role] for role in MAIN_ROLES if role in taken):
                if not candidate.height_has_unit and candidate.height != wanted_height(
                    self.options
                ):
                    raise without_unit(file, candidate, self.section)

    def choose(self) -> Choice:
        heights = _heights(self.wind)
        halves = [c.height for by_role in self.wind for role in COMPONENTS for c in by_role[role]]
        height = self._height(heights or halves)
        taken = [self._wind_at(index, height) for index in range(len(self.files))]
        held = {role for by_role in taken for role in by_role}
        if self.power and not _gives_speed(held):
            taken = [{} for _ in taken]
        elif "speed" in held and not held >= COMPONENTS:  # one component alone is of no use
            taken = [_without(by_role, COMPONENTS) for by_role in taken]
        told = (c.height for by_role in taken for role, c in by_role.items() if role != "direction")
        choice = Choice(taken, height, not self.auto or any(told), sorted(filter(None, heights)))
        for index, file in enumerate(self.files):
            file_heights = list(filter(None, _heights([self.wind[index]])))
            if file_heights and file.stations and self.auto and not taken[index]:
                nearest = min(file_heights, key=lambda other: abs(other - height))
                choice.elsewhere[index] = self._wind_at(index, nearest)
            if self.power:
                taken[index] |= self._best(file, "power", self._candidates(file, "power"))
        if not self.power and self.section == "input" and not self.feed:
            self._upper(choice)
        self._check(choice)
        self._covariates(choice)
        return choice


def choose(files: list[Description], options: Options, feed: bool = False) -> Choice:
    """Pick the height, the ensemble member, and each file's variable for each role.

    `options` is a completed `input` or `weather_model` section. With `feed`, the files are a live
    feed, which may lack covariates and be at another height. Raises InputError if no file has the
    target, or if two variables fit a role equally well.
    """
    names = filter(None, (options["variables"].get(role) for role in ("speed", *COMPONENTS)))
    named = [
        variable for name in names for file in files for variable in called(file.candidates, name)
    ]
    selected = ensembles.select([file.candidates for file in files], named)
    narrowed = [
        replace(file, candidates=of_file) for file, of_file in zip(files, selected, strict=True)
    ]
    with advice.under(options["section"]):
        choice = _Chooser(narrowed, options, feed).choose()
    kept = {id(variable) for of_file in selected for variable in of_file}
    left = [(i, v) for i, file in enumerate(files) for v in file.candidates if id(v) not in kept]
    taken = (variable for by_role in choice.taken for variable in by_role.values())
    choice.notes = ensembles.notes(taken, (variable for _, variable in left))
    choice.other_products = {index for index, _ in left}
    return choice
