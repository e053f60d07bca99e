"""What an NWP model offers besides one wind: other heights, covariates and ensemble members.

All of these are loaded from a file together, so a file is opened or parsed only once more, however
many heights and members it holds.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes
from windecho.core.text.tables import key
from windecho.sources.assembly import placing
from windecho.sources.common import site_table, vectors
from windecho.sources.common.description import Candidate, Description
from windecho.sources.common.options import Options
from windecho.sources.common.segment import GRID_ROLES, MAIN_ROLES, Segment, Sites
from windecho.sources.formats.adapters import understood
from windecho.sources.selection import ensembles
from windecho.sources.selection.choice import SAME_HEIGHT, Choice, Taken, choose
from windecho.sources.selection.conversion import SEEN, Conversion, conversion, converted

MOST_OTHER_HEIGHTS = 4
WIND = ("speed", "eastward", "northward")
SPREAD = "speed_spread"
_FULL_SAMPLE = np.zeros(SEEN)  # stops a conversion from sampling values that nobody will check


def suffix(height: float) -> str:
    """What ends the names of the wind at another height than the main one, as in `speed_10m`."""
    return f"_{height:g}m"


class MemberVariable(NamedTuple):
    """One variable of one member, over all the files."""

    group: str  # "" for the main wind, the `suffix` of another height, or `covariate_0` and so on
    member: tuple  # its `Product.series`; empty unless all members are read
    role: str


def _wind_at(files: list[Description], options: Options, height: float) -> list[Taken] | None:
    """Each file's wind variables that state this height; None if they give no speed."""
    unnamed = options["variables"] | dict.fromkeys(MAIN_ROLES)
    for variables in [options["variables"]] + [unnamed] * (unnamed != options["variables"]):
        try:
            choice = choose(files, options | {"height": height, "variables": variables})
        except InputError:  # there is none, or several that could each be it
            continue
        taken = [
            {
                role: c
                for role, c in by_role.items()
                if c.height and c.height_has_unit and not c.aloft
            }
            for by_role in choice.taken
        ]
        if vectors.has_speed({role for by_role in taken for role in by_role}):
            return taken
    return None


def other_heights(
    files: list[Description], options: Options, main: Choice, wanted: list[float] | None
) -> dict[float, list[Taken]]:
    """The wind at each of the `wanted` heights [m] that the files have, lowest first.

    By default those are the lowest height, which tells most about shear, and the ones nearest to
    the main height: MOST_OTHER_HEIGHTS in all.
    """
    most = MOST_OTHER_HEIGHTS if wanted is None else len(wanted)
    if wanted is None:
        wind = (
            c for file in files for c in file.candidates if c.quantity in WIND and not c.objection
        )
        stated = sorted({*main.heights, *(c.height for c in wind if c.height)})
        by_ratio = sorted(stated[1:], key=lambda height: abs(math.log(height / main.height)))
        wanted = stated[:1] + by_ratio
    found: dict[float, list[Taken]] = {}
    for height in wanted:
        new = all(abs(height - other) > SAME_HEIGHT for other in (main.height, *found))
        if new and len(found) < most and (taken := _wind_at(files, options, height)):
            found[height] = taken
    return dict(sorted(found.items()))


def covariate(files: list[Description], options: Options, name: str, feed: bool) -> list[Taken]:
    """Each file's variable called `name`. Raises InputError if it cannot be had in a study."""
    choice = choose(files, options | {"covariates": [name]}, feed)
    return [
        {role: c for role, c in by_role.items() if role not in MAIN_ROLES}
        for by_role in choice.taken
    ]


class FurtherFields:
    """Loads groups of variables from the files, and derives those of weather.nc from their values.

    `groups` has each file's variables by `MemberVariable.group`. With `all_members`, the same
    variables of the other members are loaded too. The file segments `segments` call each field
    `covariate_N`, its key in `fields`, since every format's reader takes any number of such roles.
    """

    def __init__(
        self,
        files: list[Description],
        groups: dict[str, list[Taken]],
        options: Options,
        all_members: bool,
        notes: Notes,
        feed: bool,
    ) -> None:
        self._options, self._notes, self._feed = options, notes, feed
        self._table = site_table.load(options["sites"])
        self._keys: dict[MemberVariable, str] = {}
        self._failures: dict[str, InputError] = {}  # the first, by group
        self.units: dict[str, Conversion] = {}  # the first that states a unit, by covariate
        self.conversions: list[Conversion] = []  # of the main wind, to check its unit
        self.fields: dict[str, MemberVariable] = {}
        chosen: list[dict[MemberVariable, Candidate]] = [{} for _ in files]
        for group, taken in groups.items():
            members = (
                ensembles.members_of([f.candidates for f in files], taken) if all_members else []
            )
            if not any(members):
                members = [{((), role): c for role, c in by_role.items()} for by_role in taken]
            for of_file, variables in zip(chosen, members, strict=True):
                of_file |= {MemberVariable(group, *which): c for which, c in variables.items()}
        self.segments = [
            segment
            for file, of_file in zip(files, chosen, strict=True)
            if of_file
            for segment in self._load(file, of_file)
        ]
        for error in self._failures.values():
            notes.add(f"Some of the weather model's further variables were left out: {error}")

    def _key(self, field: MemberVariable) -> str:
        return self._keys.setdefault(field, f"covariate_{len(self._keys)}")

    def _load(self, file: Description, chosen: dict[MemberVariable, Candidate]) -> list[Segment]:
        fields = {self._key(field): field for field in chosen}
        variables = {name: chosen[field] for name, field in fields.items()}
        try:
            with understood(file.path):
                segments = file.load(variables, self._notes, self._feed)
        except InputError as error:
            self._failures.setdefault(next(iter(chosen)).group, error)
            return []
        prepared = (self._prepared(segment, fields, variables) for segment in segments)
        return [segment for segment in prepared if segment.roles]

    def _prepared(
        self, segment: Segment, fields: dict[str, MemberVariable], variables: Taken
    ) -> Segment:
        """The segment in m/s, with its directions as complex numbers, which can be interpolated."""
        conversions, names = {}, {}
        for name in segment.roles:
            field, variable = fields[name], variables[name]
            try:
                conversions[name] = self._conversion(segment, field, variable)
            except InputError as error:
                if not self._feed and field.role not in MAIN_ROLES:
                    raise
                self._failures.setdefault(field.group, error)
                continue
            if variable.along_grid and segment.sites.rotation is not None:
                field = field._replace(role=GRID_ROLES.get(field.role, field.role))
            names[self._key(field)], self.fields[self._key(field)] = name, field
        in_units, sites = converted(segment, conversions, self._options), segment.sites
        if self._table and sites.names is not None and np.isnan(sites.lat).any():
            sites = self._table.locate(sites)

        def read(wanted: list[str], rows: slice) -> dict[str, Array]:
            values = in_units.read([names[name] for name in wanted], rows)
            found = {name: values[names[name]] for name in wanted}
            angles = (name for name in wanted if self.fields[name].role == "direction")
            return found | {name: np.exp(1j * np.radians(found[name])) for name in angles}

        return replace(segment, sites=sites, roles=tuple(names), read=read)

    def _conversion(
        self, segment: Segment, field: MemberVariable, variable: Candidate
    ) -> Conversion:
        found = conversion(segment, field.role, variable, self._options)
        if field.role not in MAIN_ROLES and found.unit:
            first = self.units.setdefault(field.group, found)
            if not same_unit(first.unit, found.unit):
                cause = f"{variable.name} is in {found.unit}, but in {first.unit} in {first.path}"
                raise InputError(segment.path, cause, "Give it one unit")
        if not field.group and len(self.conversions) < 1000:
            self.conversions.append(found)
        else:
            found.seen.append(_FULL_SAMPLE)
        return found

    def place(self, sites: Sites, names: Array, reach: float) -> list[tuple[Segment, Array]]:
        """Each piece interpolated to the sites that it covers, with the indices of those sites."""
        # `placing` works out a grid's angle only for pieces with the role `along_x`.
        marked = [
            replace(segment, roles=(*segment.roles, "along_x"))
            if any(self.fields[name].role == "along_x" for name in segment.roles)
            else segment
            for segment in self.segments
        ]
        placed, self._rotation = placing.onto(marked, sites, names, reach)
        return [
            (_in_batches(replace(at_sites, roles=segment.roles)), columns)
            for segment, (at_sites, columns) in zip(self.segments, placed, strict=True)
            if len(columns)
        ]

    def roles(self, group: str) -> tuple[str, ...]:
        """Those of WIND that a group of wind variables gives."""
        held = {field.role for field in self.fields.values() if field.group == group}
        return WIND[: 3 if vectors.has_vector(held) else int(vectors.has_speed(held))]

    def derive(self, raw: dict[str, Array]) -> dict[str, Array]:
        """The variables of weather.nc, from each field's values (row, site).

        Each is the mean over the members that have a value. The speed is thus the mean of the
        speeds, which is more than the length of the mean vector.
        """
        members: dict[tuple[str, tuple], dict[str, Array]] = defaultdict(dict)
        for name, values in raw.items():
            group, member, role = self.fields[name]
            members[group, member][role] = values
        stacks: dict[str, list[Array]] = defaultdict(list)
        for (group, _), of_member in members.items():
            for role, values in vectors.complete(of_member, self._rotation).items():
                stacks[role + group if role in WIND else group].append(values)
        found = {name: _mean(stack) for name, stack in stacks.items()}
        if "speed" in found:
            squares = [np.square(speed - found["speed"]) for speed in stacks["speed"]]
            found[SPREAD] = np.sqrt(_mean(squares, fewer=1))
        return found


def same_unit(first: str, second: str) -> bool:
    """Whether two spellings, such as `W m-2` and `W m**-2`, are of one unit."""
    return key(first).replace("*", "") == key(second).replace("*", "")


def _mean(arrays: list[Array], fewer: int = 0) -> Array:
    """The sum of the finite values over their count less `fewer`; NaN if that is not positive."""
    count = np.isfinite(arrays).sum(axis=0) - fewer
    mean = np.nansum(arrays, axis=0) / np.maximum(count, 1)
    return np.where(count > 0, mean, np.nan).astype(np.float32)


def _in_batches(segment: Segment) -> Segment:
    """A placed piece that reads few enough fields at once for a large grid, and gives degrees."""

    def read(wanted: list[str], rows: slice) -> dict[str, Array]:
        size = max(2, placing.VALUES_AT_ONCE // (len(segment.sites.lon) * (rows.stop - rows.start)))
        found: dict[str, Array] = {}
        for first in range(0, len(wanted), size):
            found |= segment.read(wanted[first : first + size], rows)
        angles = (name for name in wanted if np.iscomplexobj(found[name]))
        return found | {name: np.degrees(np.angle(found[name])) % 360 for name in angles}

    return replace(segment, read=read)
