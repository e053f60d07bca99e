"""What a file's header says: its candidate variables, and how to load them.

Each format's reader returns a `Description`. The module `choice` then picks among the candidates.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from windecho.core.errors import InputError, Notes
from windecho.core.text.tables import key, name_and_unit
from windecho.sources.common.options import Options, names_given
from windecho.sources.common.products import Product
from windecho.sources.common.segment import Segment

# How a variable was recognised, the most certain first: by its CF standard name, by a common name,
# by a common name with words such as `avg` added, or by a word in its name or description.
STANDARD, COMMON, QUALIFIED, LOOSE = 0, 1, 2, 3


@dataclass(frozen=True)
class Candidate:
    """A candidate variable: one variable or column of a file, at one height and of one member."""

    name: str
    quantity: str | None = None  # speed, direction, eastward, northward, upper_speed or power
    rank: float = LOOSE  # how certain `quantity` is; lower is more certain
    unit: str = ""  # as the file writes it
    usual_unit: str = ""  # the format's default unit of speed, used if `unit` is empty
    height: float | None = None  # m above ground
    height_has_unit: bool = True
    objection: str = ""  # what it is instead of the wind, such as "a gust"
    aloft: bool = False  # on a pressure or model level, and so at no fixed height
    fault: str = ""  # why it cannot be read as time by site
    along_grid: bool = False  # a component along a grid's x or y axis, not east or north
    blows_to: bool = False  # a direction that the wind blows towards, not from
    blanks: tuple[float, ...] = ()  # codes for a missing value
    flags: tuple[str, ...] = ()  # names of the quality flags that mask its values
    remark: str = ""  # a warning to give if it is chosen
    aliases: tuple[str, ...] = ()  # other names by which the config may refer to it
    handle: Any = None  # whatever the format's reader needs to find its values
    product: Product | None = None  # which member or statistic of a forecast, if the file says
    forecast_times: tuple[tuple[Any, Any], ...] = ()  # (run start, valid time) of each GRIB field
    # If it varies along an ensemble's members, which is a `fault`: a usable candidate for each.
    members: tuple["Candidate", ...] = ()
    from_grid_north: bool = False  # a direction that is counted from a grid's y axis


def called(candidates: list[Candidate], name: str) -> list[Candidate]:
    """The candidates that `name` refers to.

    Exact matches are returned if there are any; else those that match but for case and punctuation;
    else those with a matching alias.
    """
    plain = key(name)
    return (
        [candidate for candidate in candidates if candidate.name == name]
        or [candidate for candidate in candidates if key(candidate.name) == plain]
        or [candidate for candidate in candidates if plain in map(key, candidate.aliases)]
    )


def of_interest(candidates: Iterable[Candidate], options: Options) -> list[Candidate]:
    """The candidates that look like wind or power, or that the config names."""
    names = {key(name) for name in names_given(options)}
    return [c for c in candidates if c.quantity or names & {key(n) for n in (c.name, *c.aliases)}]


# Takes the variable chosen for each role, a list for warnings, and whether the file is a live feed.
# Returns file segments, which read values in the file's own units.
Loader = Callable[[dict[str, Candidate], Notes, bool], list[Segment]]


def _nothing(chosen: dict[str, Candidate], notes: Notes, feed: bool) -> list[Segment]:
    return []


@dataclass
class Description:
    """One file's candidate variables, with the function that loads those chosen."""

    path: str
    candidates: list[Candidate] = field(default_factory=list)
    load: Loader = _nothing
    names: tuple[str, ...] = ()  # of all its variables
    stations: bool = False  # whether it may hold stations of its own
    tabular: bool = False  # loading it reads all of it
    problem: InputError | None = None  # why it has no candidates; raised if no file has any
    reason: str = ""  # the same in a few words
    unfinished: bool = False  # a file that is empty or zeros, which only a live feed may have
    size: int = 0  # bytes on disk
    modified: float = 0  # when it was last written, in seconds since 1970
    # Free text that no reader interprets, such as attributes and lines above a table, by a label
    # for messages. `selection.hints` looks through it before anything is assumed.
    remarks: dict[str, str] = field(default_factory=dict)
    domain: Any = None  # of a WRF file: its `wrf_grid.Domain`

    def has(self, name: str) -> bool:
        """Whether the file has a variable called `name`, be it a candidate or not."""
        others = [Candidate(heading, aliases=name_and_unit(heading)[:1]) for heading in self.names]
        return name in self.names or bool(called(self.candidates + others, name))

    @classmethod
    def of_nothing(cls, path: str, cause: str, remedy: str) -> "Description":
        """Describe a file with nothing to read; `cause` and `remedy` make its error message."""
        return cls(path, problem=InputError(path, cause, remedy), reason=cause)
