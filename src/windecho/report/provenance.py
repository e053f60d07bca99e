"""The report's provenance section: the inputs, the settings that were chosen, and the software."""

import json
import platform
from importlib.metadata import version
from typing import Any

import pandas as pd
import xarray as xr

from windecho import __version__
from windecho.core.errors import listing
from windecho.core.locations import LIBRARIES
from windecho.core.timeline import PERIODS, duration
from windecho.evaluation.study import Frame

PACKAGES = LIBRARIES
Facts = dict[str, str]


def of_data(frame: Frame, store: dict[Any, Any]) -> Facts:
    """Labelled facts about the input and the periods. `store` holds the attributes of wind.nc."""
    files = store["input_files"].splitlines()
    what = f"wind at {store['height']:g} m" if frame.target == "wind" else f"power in {frame.unit}"
    facts = {
        "Input": (
            f"{store['input_kind']}: {len(files):,} file{'s' * (len(files) > 1)}, "
            f"{store['input_bytes'] / 1e6:,.1f} MB"
        ),
        "Files": listing(files, 5),
        "Source": store.get("synthetic") or store.get("source", "not stated in the files"),
        "Record": (
            f"{len(frame.points):,} sites; {len(frame.times):,} steps of "
            f"{duration(frame.step_seconds)}; {what}"
        ),
        "Repeated time steps": f"{store['repeated_steps']:,}",
    }
    facts |= json.loads(store.get("reading", "{}"))
    for name in PERIODS:
        span = getattr(frame.split, name)
        first, last = frame.times[[span[0], span[-1]]].astype("M8[D]")
        facts[f"{name.capitalize()} period"] = f"{first} to {last} ({len(span):,} steps)"
    if (difference := frame.dataset.attrs.get("residual_difference")) is not None:
        facts["Residuals"] = f"within {difference:.2g} of those that the archive stores"
    leap = "" if frame.trend.leap_days else "; 29 February removed"
    return facts | {
        "Harmonics": (listing((f"{p:.0f} h" for p in frame.trend.periods), 30) or "none") + leap
    }


def of_field(knots: xr.Dataset, components: pd.DataFrame, unit: str = "m/s") -> Facts:
    """Labelled facts about the knots and the fitted mixture components."""
    windy = int(knots.windy.sum())
    how = (
        f"{knots.spacing:g}° grid, and {windy:,} above {knots.windy_speed:.2f} {unit}"
        if knots.spacing
        else "every site"
    )
    how, first = knots.attrs.get("chosen", how), components.iloc[0]
    fitted = "" if pd.isna(first.radius) else f", each from the sites within {first.radius:.2f}°"
    return {
        "Knots": f"{knots.sizes['knot']:,} ({'from the archive' if knots.from_archive else how})",
        "Mixture components": (
            f"{components.lam1.count()} of {len(components)} usable{fitted}; λ_w = "
            f"{first.bandwidth:.3g}"
        ),
        "Spatial engine": first.engine,
    }


def of_networks(choice: dict[str, Any], members: int) -> str:
    """The ensemble's size and the hyperparameters that the search chose, as a line of text."""
    return f"{members} members; " + ", ".join(
        f"{name} {value:g}" for name, value in choice["parameters"].items()
    )


def of_arima(orders: pd.DataFrame, engine: str) -> str:
    """The engine, and the three commonest of the sites' `orders` (p, d, q), as a line of text."""
    common = orders.value_counts(normalize=True).head(3)
    shares = ", ".join(f"({p}, {d}, {q}) at {share:.0%}" for (p, d, q), share in common.items())
    return f"{engine} engine; commonest orders {shares} of the sites"


def of_software(seed: int) -> Facts:
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    return {
        "Software": f"windecho {__version__}, Python {platform.python_version()}, {packages}",
        "Seeds": f"{seed}; member k draws W from ({seed}, k, 0) and U from ({seed}, k, 1)",
    }
