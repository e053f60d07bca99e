"""GRIB 1 and 2, message by message through ecCodes. No index is written beside the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

import eccodes
import numpy as np

from windecho.arrays import Array
from windecho.errors import InputError, Notes
from windecho.geometry import wrap
from windecho.sources import grids
from windecho.sources.containers import Source
from windecho.sources.description import Description, Offer, of_interest
from windecho.sources.meaning import interpret
from windecho.sources.netcdf import COPY_AGAIN
from windecho.sources.options import Options
from windecho.sources.piece import Piece, Sites, place_names

NO_VALUE = 1e30
_IDENTITY = ("shortName", "typeOfLevel", "level", "stepType", "md5GridSection")
# GRIB 1's first table, which ecCodes does not name for every centre.
_WMO_CODES = {"31": "wdir", "32": "ws", "33": "u", "34": "v"}
_grids: dict[str, tuple[Sites, Array | None]] = {}  # the last one, which many files share


@dataclass(frozen=True)
class _Message:
    offset: int
    field: int  # NCEP puts U and V in one message
    run: np.datetime64
    time: np.datetime64
    member: str
    provisional: bool


def _get(handle: Any, name: str) -> str:
    return eccodes.codes_get_string(handle, name) if eccodes.codes_is_defined(handle, name) else ""


@contextmanager
def _opened(source: Source) -> Iterator[IO[bytes]]:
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
    stream.seek(offset)
    eccodes.codes_grib_multi_support_reset_file(stream)
    while (handle := eccodes.codes_grib_new_from_file(stream)) is not None:
        try:
            yield handle
        finally:
            eccodes.codes_release(handle)


@contextmanager
def _field(source: Source, message: _Message) -> Iterator[Any]:
    with _opened(source) as stream:
        for number, handle in enumerate(_handles(stream, message.offset)):
            if number == message.field:
                yield handle
                return
    raise InputError(source.path, "the file changed while it was read", "Run again")


def _stamp(handle: Any, kind: str) -> np.datetime64:
    day, clock = (eccodes.codes_get_long(handle, kind + part) for part in ("Date", "Time"))
    date = f"{day // 10000:04}-{day // 100 % 100:02}-{day % 100:02}"
    return np.datetime64(f"{date}T{clock // 100:02}:{clock % 100:02}", "s")


def _offer(handle: Any) -> Offer:
    short, name, unit = (_get(handle, key) for key in ("shortName", "cfVarName", "units"))
    if short == "unknown" and (known := _WMO_CODES.get(_get(handle, "indicatorOfParameter"))):
        short, name, unit = known, known, "degrees" if known == "wdir" else "m/s"
    name = short if name in ("", "unknown") else name
    method = f"time: {_get(handle, 'stepType')}"
    offer = interpret(name, _get(handle, "name"), "", method, unit)
    kind, level = _get(handle, "typeOfLevel"), float(_get(handle, "level") or 0)
    if (kind == "heightAboveGround" and level) or (kind == "heightAboveSea" and level == 10):
        offer = replace(offer, height=level)
    elif kind not in ("surface", "heightAboveGround"):
        sort = "pressure level" if kind.startswith("isobaric") else "level"
        offer = replace(offer, objection=f"on a {sort} ({kind} {level:g})", aloft=True, height=None)
    along_grid = _get(handle, "uvRelativeToGrid") == "1"
    return replace(offer, along_grid=along_grid, aliases=(short, _get(handle, "name")))


def _sites(handle: Any) -> tuple[Sites, Array | None]:
    lon, lat = (eccodes.codes_get_array(handle, name) for name in ("longitudes", "latitudes"))
    if len(lon) == 1:
        return Sites(wrap(lon), lat, place_names(wrap(lon), lat), anonymous=True), None
    kind, sizes = _get(handle, "gridType"), [_get(handle, name) for name in ("Nj", "Ni")]
    if not all(map(str.isdigit, sizes)) or int(sizes[0]) * int(sizes[1]) != len(lon):
        unturned = None if "rotated" in kind else np.zeros(len(lon), np.float32)
        return Sites(wrap(lon), lat, rotation=unturned), None
    shape = int(sizes[0]), int(sizes[1])
    if kind in ("regular_ll", "regular_gg"):
        return grids.plain(lon, lat, shape)
    by_columns = _get(handle, "jPointsAreConsecutive") == "1"
    order = np.arange(len(lon)).reshape(shape, order="F" if by_columns else "C")
    signs = (
        1 if _get(handle, "jScansPositively") == "1" else -1,
        -1 if _get(handle, "iScansNegatively") == "1" else 1,
    )
    angles, flat = grids.rotation(lon[order], lat[order], signs), order.ravel()
    return Sites(wrap(lon[flat]), lat[flat], rotation=angles, shape=shape), flat


def _one_member(messages: list[_Message], offer: Offer, path: str, notes: Notes) -> list[_Message]:
    if len(members := {message.member for message in messages}) == 1:
        return messages
    if "0" not in members:
        cause = f"{offer.name} also varies along the members of an ensemble"
        raise InputError(path, cause, "Select one member first")
    notes.add(f"{offer.name} comes from an ensemble, whose member 0 was taken.")
    return [message for message in messages if message.member == "0"]


def _piece(source: Source, role: str, messages: list[_Message]) -> Piece:
    with _field(source, messages[0]) as handle:
        if (grid := _get(handle, "md5GridSection")) not in _grids:
            _grids.clear()
            _grids[grid] = _sites(handle)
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
    return Piece(
        source.path, "GRIB", sites, times, (role,), read, runs=runs, provisional=provisional
    )


def describe(source: Source, options: Options) -> Description:
    known: dict[tuple[str, ...], Offer] = {}
    offset, field, end = 0, 0, 0
    with _opened(source) as stream:
        for handle in _handles(stream):
            # The stream moves on with each message, and stays for a further field of the same.
            moved = stream.tell() != end
            offset, field, end = (end, 0, stream.tell()) if moved else (offset, field + 1, end)
            identity = tuple(_get(handle, key) for key in (*_IDENTITY, "indicatorOfParameter"))
            if identity not in known:
                offer = _offer(handle)
                known[identity] = replace(
                    offer, handle=[] if of_interest([offer], options) else None
                )
            if (messages := known[identity].handle) is not None:
                run, time = _stamp(handle, "data"), _stamp(handle, "validity")
                early = _get(handle, "expver") == "0005"
                messages.append(_Message(offset, field, run, time, _get(handle, "number"), early))

    def load(chosen: dict[str, Offer], notes: Notes, feed: bool) -> list[Piece]:
        return [
            _piece(source, role, _one_member(offer.handle, offer, source.path, notes))
            for role, offer in chosen.items()
        ]

    offers = [offer for offer in known.values() if offer.handle is not None]
    names = tuple(dict.fromkeys(offer.name for offer in known.values()))
    return Description(source.path, offers, load, names)
