"""A live forecast as an HTML page: a map, a fan chart for each place, and the total power."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.geometry import plane
from windecho.core.timeline import duration
from windecho.live.timing import age_in_words
from windecho.methods import TITLES
from windecho.report import page
from windecho.report.charts import places
from windecho.report.charts.places import Place
from windecho.report.charts.plots import backdrop, spread_sites
from windecho.report.findings import Card
from windecho.report.quantity import SHARE, WIND, Quantity, clock_in, zone_of
from windecho.report.tables import Table

MOST_SITES = 2000
LEAST_PAST, PAST_OVER_AHEAD = 24, 3  # the steps of observations that are drawn


def _levels(forecast: xr.Dataset) -> list[float]:
    """The coverage levels of the central intervals to draw, such as 0.95, widest first."""
    quantiles = forecast["quantile"].values.round(9)
    paired = quantiles[(quantiles < 0.5) & np.isin((1 - quantiles).round(9), quantiles)]
    return places.shown_levels((1 - 2 * paired).round(9).tolist())


def _lines(forecast: xr.Dataset, name: str) -> Array:
    """The variable `name` as (line, time, ...): the point forecast, then each interval's ends."""
    point = forecast[name].values
    spread = next(
        (forecast[n] for n in (f"{name}_quantile", f"{name}_at_quantile") if n in forecast), None
    )
    if spread is None:
        return point[None]
    # Where a turbine may cut out, more wind is less power.
    ordered = spread.copy(data=np.sort(spread.values, axis=0))
    ends = ordered.sel(quantile=places.ends_of(_levels(forecast)), method="nearest")
    return np.concatenate([point[None], ends.values])


def _quantity(variable: xr.DataArray) -> Quantity:
    return Quantity.in_unit(variable.attrs.get("units", "kW"))


def _divisor(forecast: xr.Dataset) -> int:
    """What to divide total power by: the number of farms for shares of capacity, else 1."""
    return forecast.sizes["farm"] if _quantity(forecast.power) is SHARE else 1


def _farms(forecast: xr.Dataset) -> str:
    count, origin = forecast.sizes["farm"], forecast.attrs.get("farm_origin")
    return f"{count:,} {'illustrative ' * (origin == 'illustrative')}farm{'s' * (count > 1)}"


def _age(hours: float) -> str:
    if not np.isfinite(hours):
        return "It has no recent observations."
    return f"Its last observation is {duration(round(3600 * hours))} old." if hours > 0 else ""


def _places(forecast: xr.Dataset, target: str, sites: Array, recent: Array) -> list[dict[str, Any]]:
    """The explorer's entries for `sites` and any farms. `recent` (time, site) is observed."""
    points, lines = plane(forecast.lon.values, forecast.lat.values), _lines(forecast, target)
    ages = forecast.data_age.values if "data_age" in forecast else np.zeros(len(points))
    labels, quantity = forecast["name"].values, _quantity(forecast[target])
    if is_mean := target == "power" and "power_mean" in forecast:
        lines[0] = forecast.power_mean.values
    entries = [
        Place(str(labels[site]), "site", quantity, points[site], _age(ages[site])).entry(
            observed=recent[:, site], forecast=lines[..., site]
        )
        | {"line": "Mean" if is_mean else "Forecast"}
        for site in sites
    ]
    if target != "power" and "power" in forecast:
        at, lines = (
            forecast.indexes["site"].get_indexer(forecast.farm_site.values),
            _lines(forecast, "power"),
        )
        for index, (name, site) in enumerate(zip(forecast.farm.values, at, strict=True)):
            remark = f"From the wind at {labels[site]}, by its power curve."
            place = Place(str(name), "farm", _quantity(forecast.power), points[site], remark)
            entries.append(place.entry(observed=np.empty(0), forecast=lines[..., index]))
    return entries


def _local(forecast: xr.Dataset, times: Array) -> Array:
    """What the clock of the page's zone shows at these `times` (time) in UTC."""
    clock = clock_in(zone_of(forecast))
    return np.array([clock.local(time).replace(tzinfo=None) for time in times], "M8[s]")


def _when(forecast: xr.Dataset, time: np.datetime64) -> str:
    """A time with its date, as `30 Mar 09:00`."""
    local = clock_in(zone_of(forecast)).local(time)
    return f"{local.day} {local:%b %H:%M}"


def _cards(forecast: xr.Dataset, target: str, total: Array | None) -> list[Card]:
    """The headline figures at the top of the page. `total` is the total power's `_lines`."""
    times, quantity = forecast.time.values, _quantity(forecast[target])
    values, cards = quantity.factor * forecast[target].values, []
    if quantity is WIND:
        later = f", and\n{quantity.text(values[-1].mean())} at {_when(forecast, times[-1])}" * (
            len(times) > 1
        )
        text = f"at {_when(forecast, times[0])}{later}."
        cards.append(Card("Mean over the sites", quantity.text(values[0].mean()), text))
        step, site = np.unravel_index(values.argmax(), values.shape)
        text = f"at {forecast['name'].values[site]}, at {_when(forecast, times[step])}."
        cards.append(Card("Strongest wind", quantity.text(values.max()), text))
    if total is not None:
        power = _quantity(forecast.get("total_power", forecast.power))
        for step in sorted({0, 0 if quantity is WIND else len(times) - 1}):
            value, *ends = power.factor * total[:, step]
            text = f"from {_farms(forecast)}{', as the median' * ('total_power' in forecast)}."
            if ends:
                text += f"\n{100 * _levels(forecast)[0]:g}% interval: {power.span(*ends[:2])}."
            cards.append(Card(f"Power at {_when(forecast, times[step])}", power.text(value), text))
    if (age := forecast.attrs.get("feed_age_hours")) is not None:
        value = f"{age_in_words(age)} old" if np.isfinite(age) else "None"
        when = "at the issue time." if "origin" in forecast.coords else "when this page was made."
        cards.append(Card("Observations", value, when, "poor"))
    elif "data_age" in forecast:
        fresh = int((forecast.data_age <= 0).sum())
        count = forecast.data_age.size - forecast.attrs.get("added_places", 0)
        tone = "good" if fresh == count else "fair" if 2 * fresh >= count else "poor"
        text = "sites reported at the last time step."
        cards.append(Card("Observations", f"{fresh:,} of {count:,}", text, tone))
    return cards


def _total_table(forecast: xr.Dataset, total: Array, power: Quantity) -> Table:
    header = [f"Time ({zone_of(forecast)})", "Median" if "total_power" in forecast else "Forecast"]
    header += [f"{100 * level:g}% interval" for level in _levels(forecast)][: len(total) // 2]
    rows = []
    for time, values in zip(
        _local(forecast, forecast.time.values), power.factor * total.T, strict=True
    ):
        intervals = [power.span(low, high) for low, high in values[1:].reshape(-1, 2)]
        rows.append([f"{pd.Timestamp(time):%Y-%m-%d %H:%M}", power.text(values[0]), *intervals])
    if "total_power_mean" in forecast:
        means = power.factor * forecast.total_power_mean.values / _divisor(forecast)
        header.append("Mean")
        rows = [[*row, power.text(mean)] for row, mean in zip(rows, means, strict=True)]
    if "ramp_probability" in forecast:
        size = power.factor * forecast.ramp_probability.attrs["ramp_size"] / _divisor(forecast)
        header.append(f"Chance of a change by {power.text(size)} or more")
        rows = [
            [*row, f"{p:.0%}"]
            for row, p in zip(rows, forecast.ramp_probability.values, strict=True)
        ]
    caption = f"The total of {_farms(forecast)}."
    if "total_power" in forecast:
        caption += " Its forecast is the median. Only the farms' means add up, to the total's mean."
    return Table("Total power", caption, header, rows)


def render(forecast: xr.Dataset) -> str:
    """The page for what `Model.forecast` returns."""
    target = "wind_speed" if "wind_speed" in forecast else "power"
    times, issued = forecast.time.values, forecast.forecast_reference_time.values
    points, ahead = plane(forecast.lon.values, forecast.lat.values), forecast.lead.values
    origin = forecast.origin.values if "origin" in forecast.coords else issued
    step_seconds = int((times[0] - origin) / np.timedelta64(1, "s")) // int(ahead[0])
    recent = forecast.recent.values if "recent" in forecast else np.empty((0, len(points)))
    recent = recent[-max(LEAST_PAST, PAST_OVER_AHEAD * len(times)) :]
    past = forecast.past.values[-len(recent) :] if len(recent) else times[:0]
    sites, leads = spread_sites(points, MOST_SITES), places.shown_leads(len(times))
    explorer = {
        "places": _places(forecast, target, sites, recent),
        "first": int(forecast[target].values[:, sites].mean(axis=0).argmax()),
        "map": backdrop(points),
        "issued": places.seconds(_local(forecast, issued[None]))[0],
        "past": places.seconds(_local(forecast, past)),
        "times": places.seconds(_local(forecast, times)),
        "step": step_seconds,
        "zone": zone_of(forecast),
        "leads": [duration(int(ahead[lead - 1]) * step_seconds) for lead in leads],
        "steps": [lead - 1 for lead in leads],
        "levels": _levels(forecast),
        "weeks": [],
    }
    total = table = None
    if "power" in forecast:
        power = _quantity(forecast.get("total_power", forecast.power))
        total = (
            _lines(forecast, "total_power")
            if "total_power" in forecast
            else forecast.power.values.sum(axis=1)[None]
        )
        count = _divisor(forecast)
        total, observed = (
            total / count,
            recent.sum(axis=1) / count if target == "power" else np.empty(0),
        )
        entry = Place("Total", "total", power).entry(observed=observed, forecast=total)
        explorer["total"] = entry | {"line": "Median" if "total_power" in forecast else "Forecast"}
        table = _total_table(forecast, total, power)

    method = forecast.attrs.get("method", "")
    scope = page.scope(len(points), int(ahead[-1]) * step_seconds)
    instructions = "Click the map, whose colours are the forecast, or choose a place."
    if len(sites) < len(points):
        instructions += f" {len(sites):,} sites are shown; a .nc or .csv output has them all."
    return page.render(
        "live.html",
        {"explorer": explorer, "charts": []},
        subject="Power" if target == "power" else "Wind",
        issued=f"{clock_in(zone_of(forecast)).local(issued):%Y-%m-%d %H:%M} {zone_of(forecast)}",
        zone=zone_of(forecast),
        scope=" · ".join(
            filter(None, [scope, TITLES.get(method, method), forecast.attrs.get("model")])
        ),
        synthetic="synthetic" in forecast.attrs,
        warnings=forecast.attrs.get("warnings", "").splitlines(),
        cards=_cards(forecast, target, total),
        instructions=instructions,
        total=table,
    )
