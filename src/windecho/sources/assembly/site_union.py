"""One list of sites from those of many files."""

from collections import Counter
from dataclasses import replace

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes, listing
from windecho.core.text.advice import refusal
from windecho.sources.common.segment import Segment, Sites, drift_fix, near, spelling

SAME_PLACE = 0.01  # degrees


def _one_grid(segments: list[Segment]) -> Sites:
    """The grid that all file segments share. Raises InputError if they differ."""
    first = segments[0]
    for segment in segments[1:]:
        if segment.sites is not first.sites and not segment.sites.same_places(first.sites):
            raise InputError(
                segment.path,
                f"its grid ({len(segment.sites.lon):,} sites) is not that of {first.path} "
                f"({len(first.sites.lon):,} sites): these are two domains, or a nest that moves",
                "Narrow input.files to one fixed domain, as wrfout_d02_* does; `ncks -g` takes one "
                "group out of a file",
            )
    land = next(
        (segment.sites.land for segment in segments if segment.sites.land is not None), None
    )
    angles = next(
        (segment.sites.rotation for segment in segments if "along_x" in segment.roles), None
    )
    return replace(first.sites, land=land, rotation=angles)


class _Stations:
    """The stations of all files so far, by name."""

    def __init__(self, notes: Notes, feed: bool) -> None:
        self.known: dict[str, tuple[float, float, str, float, str]] = {}
        self._spellings: dict[str, str] = {}
        self._anonymous: list[str] = []
        self._notes, self._feed = notes, feed

    def _is_at(self, name: str, lon: float, lat: float, within: float = SAME_PLACE) -> bool:
        return bool(near(*self.known[name][:2], lon, lat, within))

    def _known_as(self, name: str, lon: float, lat: float, anonymous: bool, taken: set[str]) -> str:
        """An earlier file's name for this station, if there is one."""
        if name in self.known:
            return name
        others = self._anonymous if anonymous else [self._spellings.get(spelling(name), "")]
        for other in others:
            if other and other not in taken and self._is_at(other, lon, lat):
                if not anonymous:
                    self._notes.add(f"Two spellings were taken as one site: {name} is {other}.")
                return other
        return name

    def add(self, segment: Segment) -> list[str]:
        """Register the stations of one file segment, and return their names in the joint list."""
        sites = segment.sites
        assert sites.names is not None
        seen: Counter[str] = Counter()
        names, names_in_use = [], set(sites.names)
        for index, given in enumerate(sites.names):
            # Sites that share a name within a file stay apart, numbered in the file's order.
            seen[given] += 1
            lon, lat = sites.lon[index], sites.lat[index]
            name = given if seen[given] == 1 else f"{given} ({seen[given]})"
            name = self._known_as(name, lon, lat, sites.anonymous, names_in_use)
            label = name if sites.labels is None else sites.labels[index]
            angle = 0 if sites.rotation is None else sites.rotation[index]
            path = self.known.setdefault(name, (lon, lat, label, angle, segment.path))[-1]
            if not self._feed and not self._is_at(name, lon, lat, segment.drift):
                cause = f"site {given} is at another place in {path}"
                apart = np.abs(np.subtract(self.known[name][:2], (lon, lat))).max()
                fix = drift_fix(apart) if segment.kind in ("CSV", "Parquet") else None
                raise refusal(segment.path, cause, "Give each place a name of its own", fix)
            names.append(name)
            names_in_use.add(name)
        self._spellings |= {spelling(name): name for name in names}
        # Large unnamed sets come from grids, whose coordinates match exactly between files.
        if sites.anonymous and len(names) < 50:
            self._anonymous = list(dict.fromkeys([*self._anonymous, *names]))
        return names


def _stations(
    segments: list[Segment], notes: Notes, feed: bool
) -> tuple[Sites, list[Array | None]]:
    stations = _Stations(notes, feed)
    lists = [stations.add(segment) for segment in segments]
    order = lists[0] if all(names == lists[0] for names in lists) else sorted(stations.known)
    column = {name: index for index, name in enumerate(order)}
    lons, lats, labels, angles, _ = zip(*(stations.known[name] for name in order), strict=True)
    at_one_place: dict[tuple[float, float], list[str]] = {}
    for name, (lon, lat) in zip(order, np.round([lons, lats], 5).T.tolist(), strict=True):
        at_one_place.setdefault((lon, lat), []).append(name)
    if twins := [" and ".join(names) for names in at_one_place.values() if len(names) > 1]:
        notes.add(f"These sites have one place, and were kept apart: {listing(twins)}.")
    union = Sites(
        np.array(lons),
        np.array(lats),
        np.array(order, object),
        np.array(labels, object),
        rotation=np.array(angles, np.float32),
    )
    return union, [
        None if names == order else np.array([column[n] for n in names]) for names in lists
    ]


def unite(
    segments: list[Segment], notes: Notes | None = None, feed: bool = False
) -> tuple[Sites, list[Array | None]]:
    """Merge the sites of all file segments.

    Returns the joint sites, and for each segment the indices of its own among them, or None if it
    has them all in order. With `feed`, the latest observations, a station may have moved.
    """
    kinds = {(segment.sites.names is None, segment.kind == "WRF"): segment for segment in segments}
    if len(kinds) > 1:
        one, other, *_ = kinds.values()
        cause = f"it is {other.kind}, and {one.path} is {one.kind}"
        raise InputError(other.path, cause, "Narrow input.files to one kind of source")
    if segments[0].sites.names is None:
        return _one_grid(segments), [None] * len(segments)
    return _stations(segments, Notes() if notes is None else notes, feed)
