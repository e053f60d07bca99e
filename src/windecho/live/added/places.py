"""Adding places without a record, or a whole map of them, to a live forecast of wind."""

import os
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from windecho.core.arrays import Array
from windecho.core.disk.files import PathLike
from windecho.core.errors import InputError, Notes, listing
from windecho.core.geometry import Domain, plane, wrap
from windecho.core.text.tables import PLACE, CsvTable
from windecho.extensions.intervals.scenarios import STEPS_A_UNIT
from windecho.extensions.places import FEWEST_SITES, Interpolation, Places
from windecho.live.issued import IssuedForecast
from windecho.live.stored import StoredModel
from windecho.models import quantiles
from windecho.sources.common import units
from windecho.sources.common.segment import place_names

MOST_NODES = 200_000  # of a map's grid
Listed = tuple[Array, Array, Array, Array]  # names, longitudes, latitudes and mean speeds (place)


def _listed(path: PathLike, model: StoredModel, interpolation: Interpolation) -> Listed:
    columns = {"name": ("site", "place", "farm", "id"), **PLACE}
    table = CsvTable(os.fspath(path), columns, {"mean_speed": ("mean wind speed", "mean wind")})
    names, (lon, lat), mean = table.text("name"), table.places(), np.full(len(table), np.nan)
    is_first = np.isin(np.arange(len(names)), np.unique(names, return_index=True)[1])
    table.require(
        is_first & ~np.isin(names, model.names),
        "a site or another place has this name",
        "Rename it",
    )
    if "mean_speed" in table:
        factor = units.to_metres_per_second(table.unit("mean_speed") or "m/s", path)
        mean = factor * table.numbers("mean_speed", blanks=True)
        remedy = f"Give it in m/s at {model.target.height:g} m, or leave it blank"
        table.require(~((mean <= 0) | (mean > 25)), "the mean speed cannot be right", remedy)
    cause = f"it is over {interpolation.reach_km:.0f} km from every site, and so outside their area"
    remedy = "Leave it out, or check its latitude and longitude"
    table.require(interpolation.distances(lon, lat) <= interpolation.reach_km, cause, remedy)
    return names, lon, lat, mean


def _map(degrees: float, model: StoredModel) -> Listed:
    """The nodes of a grid that lie in the sites' area, at whole multiples of `degrees`."""
    points = plane(model.sites["lon"], model.sites["lat"])
    if not degrees > 0 or np.prod(np.ptp(points, axis=0) / degrees + 2) > MOST_NODES:
        cause = f"it cannot be {degrees:g}, as a map has from 1 to {MOST_NODES:,} nodes"
        raise InputError("--map", cause, "Give its spacing in degrees, such as 0.1")
    low, high = np.floor(points.min(axis=0) / degrees), np.ceil(points.max(axis=0) / degrees)
    nodes = degrees * np.mgrid[low[1] : high[1] + 1, low[0] : high[0] + 1].reshape(2, -1).T[:, ::-1]
    lon, lat = nodes[Domain(points).nearest(nodes)[1]].T.round(6)
    if not len(lon):
        raise InputError(
            "--map", f"no node of a {degrees:g}° grid lies among the sites", "Lower it"
        )
    names = place_names(lon := wrap(lon), lat)
    new = ~np.isin(names, model.names)
    return names[new], lon[new], lat[new], np.full(new.sum(), np.nan)


def _carried(old: IssuedForecast, places: Places) -> tuple[Array, Array, Array]:
    """At the places: the residuals' forecast and deviation (lead, place), and normal scores."""
    errors, used = old.model.calibration, np.unique(places.near)
    assert errors.scores is not None
    ends = np.abs(errors.probabilities - np.array([[0.15], [0.85]])).argmin(axis=1)
    low, high = old.residuals(errors.offsets[:, ends][..., used].swapaxes(0, 1), used)
    deviation = (high - low) / np.ptp(ndtri(errors.probabilities[ends]))
    places = replace(places, near=np.searchsorted(used, places.near))
    # What the sites do not explain is the place's own, and lasts through a scenario.
    shape = len(errors.scores), len(places.variance)
    unexplained = np.sqrt(places.variance) * np.random.default_rng(errors.seed).standard_normal(
        shape
    )
    found = []
    for lead, point in enumerate(old.point[:, used]):
        scores = errors.scores[:, lead][:, used] / np.float32(STEPS_A_UNIT)
        carried, total, drawn = places.forecast(point[None], deviation[[lead]], scores)
        ranks = np.clip(STEPS_A_UNIT * (drawn + unexplained) / total, -127, 127)
        found.append((carried[0], total[0], np.rint(ranks).astype("i1")))
    point, spread, scores = map(np.array, zip(*found, strict=True))
    return point, spread, scores.swapaxes(0, 1)


def with_places(
    old: IssuedForecast, path: PathLike | None, degrees: float | None, notes: Notes
) -> IssuedForecast:
    """Add the places in the CSV `path`, and a map with a spacing of `degrees`, as further sites.

    A farm that has the name of a place takes its wind from there.
    """
    model, latest = old.model, old.latest
    if model.correlation is None or not model.has_places:
        cause = "it does not know how the wind at one place goes with that at another"
        remedy = f"Run a study of wind at {FEWEST_SITES} or more sites with places, in this release"
        raise InputError("the model", cause, remedy)
    interpolation = Interpolation(
        model.sites["lon"], model.sites["lat"], model.trend, model.correlation
    )
    given = [] if path is None else [_listed(path, model, interpolation)]
    given += [] if degrees is None else [_map(degrees, model)]
    names, lon, lat, mean = map(np.concatenate, zip(*given, strict=True))
    places, errors, count = interpolation.at(lon, lat, mean), model.calibration, len(model.names)
    point, spread, scores = _carried(old, places)
    shape = model.correlation.errors(errors.probabilities)

    def wider(values: Array | None, others: Array | float = np.nan) -> Array:
        assert values is not None
        added = np.broadcast_to(others, (*values.shape[:-1], len(names)))
        return np.concatenate([values, added], axis=-1, dtype=values.dtype)

    listed = {"site": names, "name": names, "lon": lon, "lat": lat}
    position = {name: count + index for index, name in enumerate(names)}
    pairs = zip(model.farms.names, model.farms.fleet.sites, strict=True)
    fleet = replace(model.farms.fleet, sites=np.array([position.get(*pair) for pair in pairs]))
    if (moved := fleet.sites >= count).any():
        notes.add(
            f"These farms take the wind at their own places: {listing(model.farms.names[moved])}."
        )
    trend = replace(
        model.trend,
        coefficients=np.vstack([model.trend.coefficients, places.trend.coefficients]),
        scale=np.r_[model.trend.scale, places.trend.scale],
    )
    climatology = replace(model.target.climatology, mean=wider(model.target.climatology.mean, mean))
    model = replace(
        model,
        sites={key: np.r_[model.sites[key], values] for key, values in listed.items()},
        labels=model.labels | {"added_places": len(names)},
        target=replace(model.target, climatology=climatology),
        farms=replace(model.farms, fleet=fleet),
        calibration=replace(
            errors,
            offsets=wider(errors.offsets, shape[:, None]),
            scores=wider(errors.scores, scores),
            rmse=wider(errors.rmse),
            mae=wider(errors.mae),
        ),
    )
    normal = point[..., None] + quantiles.SCORES
    return replace(
        old,
        model=model,
        latest=replace(
            latest,
            trend=trend,
            measured=wider(latest.reported),
            mean=wider(latest.mean),
            residuals=wider(latest.residuals),
        ),
        point=wider(old.point, point),
        spread=wider(old.spread, spread),
        age=np.r_[old.age, np.full(len(names), np.inf)],
        quantiles=None if old.quantiles is None else np.hstack([old.quantiles, normal]),
        total=None if moved.any() else old.total,
    )
