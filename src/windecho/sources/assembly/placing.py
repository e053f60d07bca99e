"""Bringing values from other stations, or from a grid, to a study's sites."""

from dataclasses import dataclass, replace

import numpy as np

from windecho.core.arrays import Array, blocks
from windecho.sources.common.grids import on_sphere
from windecho.sources.common.segment import Segment, Sites, near, spelling

NAMESAKE_WITHIN = 1.0  # degrees: further off, the same name is chance
VALUES_AT_ONCE = 16_000_000


@dataclass(frozen=True)
class Bridge:
    """The sites that can be served, and for each the cells (site, k) and weights that serve it."""

    columns: Array
    cells: Array
    weights: Array

    def carry(self, values: Array, angles: bool = False) -> Array:
        """Cells without a value are left out of each mean."""
        if self.cells.shape[1] == 1:
            return values[:, self.cells[:, 0]]
        taken = values[:, self.cells]
        weights = np.where(np.isfinite(taken), self.weights, np.float32(0))
        taken = np.nan_to_num(np.exp(1j * np.radians(taken)) if angles else taken)
        with np.errstate(invalid="ignore"):
            mean = (taken * weights).sum(axis=2) / weights.sum(axis=2)
        return np.degrees(np.angle(mean)) % 360 if angles else mean


def _nearest(source: Sites, lon: Array, lat: Array, count: int = 1) -> tuple[Array, Array]:
    """Distances in degrees of arc, and cells, as (place, count)."""
    from scipy.spatial import KDTree

    tree = KDTree(on_sphere(source.lon, source.lat), balanced_tree=False, compact_nodes=False)
    chords, cells = tree.query(on_sphere(lon, lat), k=list(range(1, count + 1)))
    return np.degrees(chords), cells


def _corners(position: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The four cells around each (row, column), and their bilinear weights."""
    low = np.clip(np.floor(position), 0, np.array(shape) - 2).astype(int)
    y, x = (position - low).T
    cells = (low[:, 0] * shape[1] + low[:, 1])[:, None] + [0, 1, shape[1], shape[1] + 1]
    return cells, np.column_stack([(1 - y) * (1 - x), (1 - y) * x, y * (1 - x), y * x])


def _bilinear(grid: Sites, sites: Sites) -> Bridge:
    """Each site's position among rows and columns is found by Newton's method."""
    start = _nearest(grid, sites.lon, sites.lat)[1][:, 0]
    position = np.column_stack(np.unravel_index(start, grid.shape)).astype(float)
    edge = np.array(grid.shape) - 1

    def miss(at: Array) -> Array:
        cells, weights = _corners(at, grid.shape)
        east = (grid.lon[cells] - sites.lon[:, None] + 180) % 360 - 180
        return np.column_stack(
            [(weights * d).sum(1) for d in (east, grid.lat[cells] - sites.lat[:, None])]
        )

    for _ in range(4):
        here = miss(position)
        slopes = np.stack([(miss(position + 1e-3 * unit) - here) / 1e-3 for unit in np.eye(2)], 2)
        position = np.clip(
            position - (np.linalg.pinv(slopes) @ here[..., None])[..., 0], -2, edge + 2
        )
    # The outer cells reach half a step beyond their centres.
    inside = ((position >= -0.501) & (position <= edge + 0.501)).all(axis=1)
    cells, weights = _corners(np.clip(position[inside], 0, edge), grid.shape)
    return Bridge(np.flatnonzero(inside), cells, weights.astype(np.float32))


def _by_distance(cloud: Sites, sites: Sites) -> Bridge:
    """For cells that lie in no rows: the four nearest, by inverse squared distance."""
    count = min(4, len(cloud.lon))
    distance, cells = _nearest(cloud, sites.lon, sites.lat, count)
    spacing = _nearest(cloud, cloud.lon[cells[:, 0]], cloud.lat[cells[:, 0]], count)[0][:, -1]
    inside = distance[:, 0] <= 0.75 * spacing
    weights = np.maximum(distance[inside], 1e-6) ** -2.0
    return Bridge(np.flatnonzero(inside), cells[inside], weights.astype(np.float32))


def _stations(sources: list[Sites], sites: Sites, names: Array, reach: float) -> list[Bridge]:
    """Each site takes its namesake, else the nearest of all the files' stations within `reach`."""
    column = {spelling(name): i for i, name in enumerate(names)} | {
        n: i for i, n in enumerate(names)
    }
    distances, cells = np.full((len(sources), len(names)), np.inf), []
    for distance, source in zip(distances, sources, strict=True):
        assert source.names is not None
        cell, placed = np.zeros(len(names), int), np.flatnonzero(np.isfinite(source.lat))
        if len(placed):
            apart, found = _nearest(source.only(placed), sites.lon, sites.lat)
            distance[:], cell = apart[:, 0], placed[found[:, 0]]
        elif source.anonymous:
            distance[:] = reach  # one series of no place serves every site
        for number, name in enumerate(source.names):
            if (match := column.get(name, column.get(spelling(name)))) is not None:
                there = (source.lon[number], source.lat[number], sites.lon[match], sites.lat[match])
                if np.isnan(source.lat[number]) or near(*there, NAMESAKE_WITHIN):
                    distance[match], cell[match] = -1, number
        cells.append(cell)
    served = (distances <= distances.min(axis=0) + 1e-3) & (distances <= reach)
    return [
        Bridge(np.flatnonzero(takes), cell[takes, None], np.ones((takes.sum(), 1), np.float32))
        for takes, cell in zip(served, cells, strict=True)
    ]


def _bridges(segments: list[Segment], sites: Sites, names: Array, reach: float) -> list[Bridge]:
    found: dict[int, Bridge] = {}
    for roles in {segment.roles for segment in segments}:
        group = [
            i for i, p in enumerate(segments) if p.roles == roles and p.sites.names is not None
        ]
        if group:
            sources = [segments[index].sites for index in group]
            found |= zip(group, _stations(sources, sites, names, reach), strict=True)
    last: tuple[Sites, Bridge] | None = None
    for index, grid in ((i, segment.sites) for i, segment in enumerate(segments) if i not in found):
        if not last or not (grid is last[0] or grid.same_places(last[0])):
            in_rows = len(grid.shape) == 2 and min(grid.shape) > 1
            last = grid, (_bilinear if in_rows else _by_distance)(grid, sites)
        found[index] = last[1]
    return [found[index] for index in range(len(segments))]


def _carried(segment: Segment, bridge: Bridge) -> Segment:
    def read(roles: list[str], rows: slice) -> dict[str, Array]:
        size = max(1, VALUES_AT_ONCE // max(len(segment.sites.lon), bridge.cells.size))
        parts = []
        for span in blocks(range(rows.start, rows.stop), size):
            values = segment.read(roles, slice(span.start, span.stop))
            parts.append({role: bridge.carry(values[role], role == "direction") for role in roles})
        return {role: np.concatenate([part[role] for part in parts]) for role in roles}

    return replace(segment, read=read)


def onto(
    segments: list[Segment], sites: Sites, names: Array, reach: float
) -> tuple[list[tuple[Segment, Array]], Array]:
    """Each piece made to read at those of `sites` that it serves, with their columns.

    Also gives, at each site, the angle of the grid that any components along a grid come from.
    """
    angles, placed = np.zeros(len(names), np.float32), []
    for segment, bridge in zip(segments, _bridges(segments, sites, names, reach), strict=True):
        if "along_x" in segment.roles and segment.sites.rotation is not None:
            degrees = bridge.carry(np.degrees(segment.sites.rotation)[None], angles=True)[0]
            angles[bridge.columns] = np.radians(degrees)
        placed.append((_carried(segment, bridge), bridge.columns))
    return placed, angles
