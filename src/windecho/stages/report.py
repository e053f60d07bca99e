"""Write report.html."""

from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from windecho.files import open_netcdf, read_csv, read_json, read_netcdf, write_text
from windecho.flow.estimates import Estimates, Size
from windecho.methods import TITLES, headline
from windecho.report import provenance, tables
from windecho.report.findings import findings, lorenz_finding
from windecho.report.page import Picture, render
from windecho.stages.tables import load, load_comparison
from windecho.study import Frame

# The page's sections, and the names of the tables and figures in each.
LAYOUT = {
    "Accuracy": ["4", "3", "figure_4", "skill", "2", "s2"],
    "Power": ["energy", "figure_5", "farms", "figure_s4"],
    "Wind": ["figure_1", "figure_s2", "figure_s3"],
    "Model": ["figure_3", "figure_2", "1", "s1", "search_s-esn", "search_s-esn-plus"],
    "Lorenz 96": ["figure_s1"],
    "Published results": ["published"],
}


def _attributes(path: str) -> dict[Any, Any]:
    with open_netcdf(path) as file:
        return dict(file.attrs)


def _method_facts(
    choices: list[str], fitted: list[str], models: list[str], settings: dict[str, Any]
) -> provenance.Facts:
    facts = {}
    for path in choices:
        method = Path(path).parent.name
        members = settings["plus" if method == "s-esn-plus" else "esn"]["members"]
        facts[TITLES[method]] = provenance.of_networks(read_json(path), members)
    for path in fitted:
        if choice := _attributes(path).get("choice"):
            facts[TITLES[Path(path).parent.name]] = choice
    if models:
        orders = pd.concat(read_netcdf(path).order.to_pandas() for path in models)
        facts["ARIMA"] = provenance.of_arima(orders, settings["arima"]["engine"])
    return facts


def _model_facts(measured: str, settings: dict[str, Any]) -> provenance.Facts:
    method, estimates = (
        settings["model"]["method"],
        Estimates(Size(**read_json(measured)["size"]), settings),
    )
    if method is None:
        return {}
    unwritten = (
        f"not written; it would take about {estimates.model_mb(method):,} MB. Set model.write to "
        "true for it"
    )
    return {"model.nc": TITLES[method] if estimates.writes_model() else unwritten}


def run(
    wind: str,
    trend: str,
    knots: str,
    measured: str,
    mixture: str,
    scores: str,
    coverage: str,
    energy: str,
    farms: str,
    listed: str,
    choices: list[str],
    fitted: list[str],
    models: list[str],
    lorenz: list[str],
    figures: list[str],
    page: str,
    settings: dict[str, Any],
) -> None:
    frame, method, lead = Frame(trend), headline(settings["methods"]), settings["power"]["lead"]
    scored, covered, energies = (
        read_csv(scores),
        read_csv(coverage),
        read_csv(energy, ("currency",)),
    )
    at_lead, ahead = energies[energies.lead == lead], tables.ahead(lead * frame.step_seconds / 3600)

    items: dict[str, Any] = load(scored, covered, choices, method)
    items |= {"skill": tables.skill(scored, covered), "energy": tables.energy(at_lead, ahead)}
    items["farms"] = tables.farms(read_csv(listed, ("name", "site", "turbine")))
    if settings["output"]["published"]:
        items["published"] = load_comparison(
            scores, coverage, energy, choices, sites=trend, knots=knots, farms=farms
        )
    remarks = {"figure_s1": lorenz_finding(read_csv(lorenz[0]))} if lorenz else {}
    items |= {
        Path(path).stem: Picture.read(path, remarks.get(Path(path).stem, "")) for path in figures
    }
    sections = {
        heading: [items[name] for name in names if name in items]
        for heading, names in LAYOUT.items()
    }

    notes = [
        note
        for path in (wind, trend, *fitted, *models)
        for note in _attributes(path).get("notes", "").splitlines()
    ]
    notes += [note for path in choices for note in read_json(path)["notes"]]
    facts = provenance.of_data(frame, _attributes(wind)) | provenance.of_field(
        read_netcdf(knots), read_csv(mixture)
    )
    facts |= _method_facts(choices, fitted, models, settings) | _model_facts(measured, settings)
    facts |= {"Shear exponent": _attributes(farms)["shear_source"]} | provenance.of_software(
        settings["seed"]
    )
    html = render(
        name=settings["name"],
        synthetic=bool(frame.label),
        findings=findings(scored, covered, at_lead, method, ahead),
        notes=list(dict.fromkeys(notes)),
        sections={heading: found for heading, found in sections.items() if found},
        facts=facts,
        config=yaml.safe_dump(
            settings, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
    write_text(html, page)
