"""GRIB 1 and 2, message by message through ecCodes. No index is written beside the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

import eccodes
import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes
from windecho.sources.common.description import Candidate, Description, of_interest
from windecho.sources.common.netcdf import COPY_AGAIN
from windecho.sources.common.options import Options
from windecho.sources.common.products import CONTROL, PERTURBED, Product
from windecho.sources.common.segment import Segment, Sites
from windecho.sources.common.variables import interpret
from windecho.sources.formats.containers import Source
from windecho.sources.formats.grib import grids, products
from windecho.sources.formats.grib.products import text

NO_VALUE = 1e30
_PARAMETER_KEYS = ("shortName", "paramId", "indicatorOfParameter")
# GRIB 1's first table, which ecCodes does not name for every centre.
_WMO_CODES = {"31": "wdir", "32": "ws", "33": "u", "34": "v"}
_grids: dict[str, tuple[Sites, Array | None]] = {}  # the last one, which many files share


@dataclass(frozen=True)
class _Message:
    """Where one field lies in its file, and what time it is for."""

    offset: int  # bytes from the start of the file
    field: int  # its index within the message: NCEP puts U and V in one
    run: np.datetime64
    time: np.datetime64  # valid time; for a statistic over a period, the period's end
    period: int  # seconds that the statistic is over; 0 for an instant
    provisional: bool  # ERA5T
    reanalysis: str


@contextmanager
def _opened(source: Source) -> Iterator[IO[bytes]]:
    """The open file. An ecCodes error inside the block becomes an InputError that names it."""
    eccodes.codes_grib_multi_support_on()
    try:
        with open(source.local, "rb", buffering=0) as stream:
            yield stream
    except eccodes.CodesInternalError as error:
        cause = f"the file is truncated or damaged ({error})"
        raise InputError(source.path, cause, COPY_AGAIN) from None
    finally:
        eccodes.codes_grib_multi_support_off()


def _handles(stream: IO[bytes], offset: int = 0) -> Iterator[Any]:
    """An ecCodes handle for each field from byte `offset` on, valid until the next is asked for."""
    stream.seek(offset)
    eccodes.codes_grib_multi_support_reset_file(stream)
    while (handle := eccodes.codes_grib_new_from_file(stream)) is not None:
        try:
            yield handle
        finally:
            eccodes.codes_release(handle)


@contextmanager
def _field(source: Source, message: _Message) -> Iterator[Any]:
    """The ecCodes handle of one field that `describe` found."""
    with _opened(source) as stream:
        for number, handle in enumerate(_handles(stream, message.offset)):
            if number == message.field:
                yield handle
                return
    raise InputError(source.path, "the file changed while it was read", "Run again")


def _stamp(handle: Any, kind: str) -> np.datetime64:
    """The start of the run if `kind` is "data", or the valid time if it is "validity"; in UTC."""
    day, clock = (eccodes.codes_get_long(handle, kind + part) for part in ("Date", "Time"))
    date = f"{day // 10000:04}-{day // 100 % 100:02}-{day % 100:02}"
    return np.datetime64(f"{date}T{clock // 100:02}:{clock % 100:02}", "s")


def _message(handle: Any, offset: int, field: int, product: Product) -> _Message:
    run, time, period = _stamp(handle, "data"), _stamp(handle, "validity"), 0
    if product.over_time:
        eccodes.codes_set(handle, "stepUnits", "s")
        start, end = (eccodes.codes_get_long(handle, key) for key in ("startStep", "endStep"))
        period = end - start
    provisional = text(handle, "expver") == "0005"
    return _Message(offset, field, run, time, period, provisional, products.reanalysis(handle))


def _candidate(handle: Any) -> Candidate:
    """The candidate variable that a field's parameter suggests, before its level and product."""
    short, name, unit = (text(handle, key) for key in ("shortName", "cfVarName", "units"))
    if short == "unknown" and (known := _WMO_CODES.get(text(handle, "indicatorOfParameter"))):
        short, name, unit = known, known, "degrees" if known == "wdir" else "m/s"
    name = short if name in ("", "unknown") else name
    long_name = text(handle, "name")
    return replace(interpret(name, long_name, "", "", unit), aliases=(short, long_name))


def _specified(variable: Candidate, level: tuple[str, float], product: Product) -> Candidate:
    """`variable` with its height or its level aloft, and its member or statistic."""
    kind, value = level
    variable = replace(variable, product=product, objection=product.objection or variable.objection)
    if (kind == "heightAboveGround" and value) or (kind == "heightAboveSea" and value == 10):
        return replace(variable, height=value)
    if kind in ("surface", "heightAboveGround"):
        return variable
    sort = "pressure level" if kind.startswith("isobaric") else "level"
    return replace(variable, objection=f"on a {sort} ({kind} {value:g})", aloft=True, height=None)


def _shortest_periods(messages: list[_Message]) -> list[_Message]:
    """Of statistics over periods that end together, such as 0-6 h and 3-6 h, the shortest."""
    shortest: dict[tuple[np.datetime64, np.datetime64], int] = {}
    for message in sorted(messages, key=lambda message: message.period):
        shortest.setdefault((message.run, message.time), message.period)
    return [
        message for message in messages if message.period == shortest[message.run, message.time]
    ]


def _segment(source: Source, role: str, variable: Candidate) -> Segment:
    """The file segment that reads `variable`, a row for each of its fields."""
    messages, product = variable.handle, variable.product or Product()
    with _field(source, messages[0]) as handle:
        if (grid := text(handle, "md5GridSection")) not in _grids:
            _grids.clear()
            _grids[grid] = grids.sites_of(handle, source.path)
    sites, order = _grids[grid]

    def read(_: list[str], rows: slice) -> dict[str, Array]:
        values = np.empty((len(messages[rows]), len(sites.lon)), np.float32)
        for row, message in zip(values, messages[rows], strict=True):
            with _field(source, message) as handle:
                eccodes.codes_set(handle, "missingValue", NO_VALUE)
                row[:] = eccodes.codes_get_values(handle)[slice(None) if order is None else order]
        return {role: np.where(values < NO_VALUE / 2, values, np.nan)}

    times, runs, provisional = (
        np.array([getattr(message, name) for message in messages])
        for name in ("time", "run", "provisional")
    )
    periods, steps = {message.period for message in messages}, np.diff(np.unique(times)).astype(int)
    is_mean = len(periods) == 1 and 0 not in periods and set(steps) <= periods
    return Segment(
        source.path,
        "GRIB",
        sites,
        times,
        (role,),
        read,
        runs=runs,
        provisional=provisional,
        reanalysis=next((message.reanalysis for message in messages if message.reanalysis), ""),
        member=product.member if product.kind in (CONTROL, PERTURBED) else None,
        stamp="end" if is_mean else "",
    )


def describe(source: Source, options: Options) -> Description:
    """Read the headers of a GRIB file, and list the variables that may be wanted.

    There is one candidate variable for each parameter, level, grid and product (ensemble member
    or statistic) that looks like wind or that `options` names. No values are decoded.
    """
    parameters: dict[tuple[str, ...], tuple[Candidate, bool]] = {}
    found: dict[tuple, Candidate] = {}
    offset, field, end = 0, 0, 0
    with _opened(source) as stream:
        for handle in _handles(stream):
            # The stream moves on with each message, and stays for a further field of the same.
            moved = stream.tell() != end
            offset, field, end = (end, 0, stream.tell()) if moved else (offset, field + 1, end)
            parameter = tuple(text(handle, key) for key in _PARAMETER_KEYS)
            if parameter not in parameters:
                variable = _candidate(handle)
                parameters[parameter] = variable, bool(of_interest([variable], options))
            variable, wanted = parameters[parameter]
            if not wanted:
                continue
            level, product = products.level(handle), products.product(handle)
            identity = (parameter, level, product, text(handle, "md5GridSection"))
            if identity not in found:
                along_grid = grids.components_follow_grid(handle)
                variable = replace(variable, along_grid=along_grid, handle=[])
                found[identity] = _specified(variable, level, product)
            found[identity].handle.append(_message(handle, offset, field, product))

    def load(chosen: dict[str, Candidate], notes: Notes, feed: bool) -> list[Segment]:
        return [_segment(source, role, variable) for role, variable in chosen.items()]

    candidates = [
        replace(
            variable,
            handle=_shortest_periods(variable.handle),
            forecast_times=tuple((message.run, message.time) for message in variable.handle),
        )
        for variable in found.values()
    ]
    names = tuple(dict.fromkeys(variable.name for variable, _ in parameters.values()))
    return Description(source.path, candidates, load, names)
