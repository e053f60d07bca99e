"""Write report.html."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from windecho import methods
from windecho.core.disk.files import open_netcdf, read_csv, read_json, read_netcdf, write_text
from windecho.evaluation.study import Frame
from windecho.methods import recommended
from windecho.methods.estimates import Estimates, Size
from windecho.methods.layout import Layout
from windecho.pipeline.stages.report.tables import load, load_comparison
from windecho.report import findings, provenance, sections, tables
from windecho.report.charts import accuracy, power
from windecho.report.charts.plots import backdrop
from windecho.report.day_ahead import DayAhead, over_all_leads
from windecho.report.page import Picture, render, scope
from windecho.report.quantity import Quantity, usual_leads
from windecho.report.sections import Section
from windecho.report.tables import variants

# The sections that show the files of tables/ and figures/, and the names of those.
LAYOUT = {"The paper": sections.PAPER}


def _attributes(path: str) -> dict[Any, Any]:
    with open_netcdf(path) as file:
        return dict(file.attrs)


def _model(measured: str, settings: dict[str, Any]) -> str:
    """A sentence on whether model.nc was written. Empty if none of the methods can be saved."""
    if not (method := settings["model"]["method"]):
        return ""
    estimates = Estimates(Size(**read_json(measured)["size"]), settings)
    if estimates.writes_model():
        return f"{methods.TITLES[method]} is saved as model.nc."
    return (
        f"model.nc was not written; it would take about {estimates.model_mb(method):,} MB. Set "
        "model.write to true for it."
    )


def _accuracy(
    frame: Frame, results: dict[str, pd.DataFrame], by_site: str, explored: Any, method: str
) -> Section:
    scores, covered, step = results["scores"], results["coverage"], frame.step_seconds / 3600
    charts = [accuracy.against_lead(scores, method)]
    if by_site and method != methods.REFERENCE and np.ptp(frame.points, axis=0).any():
        mse, names = read_netcdf(by_site).mse, frame.dataset["name"].values
        charts.append(accuracy.skill_map(mse, frame.points, names, method, step))
    by_condition = accuracy.by_condition(explored, method) if explored else []
    charts += [
        # Under a schedule the page opens with the error by local hour.
        *(chart for chart in by_condition if not (frame.schedule and chart.name == "hour")),
        accuracy.calibration(covered, method, step),
    ]
    if len(results.get("inputs", [])):
        charts.append(accuracy.inputs(results["inputs"], step))
    folded = [tables.skill(scores, covered)]
    if "seasons" in results and results["seasons"].season.nunique() > 1:
        folded.append(variants.seasons(results["seasons"], step))
    if "holdout" in results:
        folded.append(tables.holdout(results["holdout"], step))
    if len(results.get("between_knots", [])):
        folded.append(tables.between_knots(results["between_knots"], step))
    if len(results.get("availability", [])):
        folded.append(tables.availability(results["availability"]))
    return Section(charts=charts, folded=folded)


def _power(
    frame: Frame, results: dict[str, pd.DataFrame], method: str, lead: int, ahead: str
) -> Section:
    """`ahead` says in words how far ahead the energy's rows of `lead` are."""
    charts, folded, step = [], [], frame.step_seconds / 3600
    if (energy := results.get("energy")) is not None:
        charts.append(power.energy(energy, method, step, lead))
        folded.append(tables.energy(energy[energy.lead == lead], ahead))
        folded.append(tables.farms(results["farms"]))
    several = len(results.get("farms", frame.points)) > 1
    if several and "portfolio" in results and results["portfolio"].width_kw.any():
        charts.append(power.portfolio(results["portfolio"], method, step))
    if "ramps" in results and results["ramps"].events.any():
        charts.append(power.ramps(results["ramps"], method, step))
    if "cost" in results:
        folded.append(tables.cost(results["cost"], step, lead))
    text = ""
    if "farms" in results and results["farms"].origin.iloc[0] == "illustrative":
        text = (
            "No farms were given, so these are made up, at windy sites. Set power.farms for yours."
        )
    return Section(text, charts, folded=folded)


def _variants(paths: dict[str, str], keys: list[str], figure: Picture | None) -> dict[str, Section]:
    """The sections of the sweep over `keys` and of the folds, if `paths` has their tables."""
    found = {}
    if figure and "sweep" in paths:
        text = f"The study was repeated for each combination of {', '.join(keys)}."
        table = variants.sweep(variants.read_sweep(paths["sweep"], keys), keys)
        found["The sweep"] = Section(f"{text} {variants.SEEN_TEST}", shown=[figure], folded=[table])
    if "folds" in paths:
        text = "The study was repeated at earlier origins, each with a shorter training period."
        found["Folds"] = Section(text, shown=[variants.folds(read_csv(paths["folds"], ("fold",)))])
    return found


def _scope(frame: Frame) -> str:
    first, last = frame.times[[frame.split.test[0], -1]].astype("M8[D]")
    reach = scope(len(frame.points), frame.leads * frame.step_seconds)
    if frame.schedule:
        reach += f" · issued {frame.schedule}"
    return f"{reach} · tested from {first} to {last}"


def _explorer_caption(explored: dict[str, Any]) -> str:
    return (
        f"Forecasts by {methods.TITLES[explored['method']]} in the test period, beside what "
        f"happened, at {explored['sample']}. Click the map to choose a place. Drag over the chart "
        "to zoom in, and double-click to zoom out."
    )


def run(
    wind: str,
    trend: str,
    knots: str,
    measured: str,
    mixture: str,
    scores: str,
    coverage: str,
    energy: Any,
    farms: Any,
    listed: Any,
    choices: list[str],
    fitted: list[str],
    models: list[str],
    lorenz: list[str],
    figures: list[str],
    page: str,
    settings: dict[str, Any],
    by_site: str = "",
    explored: str = "",
    others: Sequence[str] = (),
    **more_tables: str,
) -> None:
    """`energy`, `farms` and `listed` are paths, and are empty in a study of measured power."""
    frame, layout, lead = Frame(trend), Layout(settings), settings["power"]["lead"]
    method, step = recommended(settings), frame.step_seconds / 3600
    paths = {
        "scores": scores,
        "coverage": coverage,
        "energy": energy,
        "farms": listed,
    } | more_tables
    texts = ("currency", "name", "site", "turbine", "input")
    results = {name: read_csv(path, texts) for name, path in paths.items() if path}
    every_lead, ahead, day_ahead = (
        (results["scores"], results["coverage"]),
        tables.ahead(lead * step),
        None,
    )
    if frame.schedule and frame.split.deliveries:
        day_ahead = DayAhead(frame.schedule, results["delivery"], results["reliability"], method)
        leads = usual_leads(results["scores"].query("sites == 'all'").set_index("lead")["count"])
        ahead = tables.span_ahead(leads, step)
        repeats = frame.split.deliveries.repeats
        whole = {"energy": over_all_leads(results["energy"], lead, repeats)} if energy else {}
        results = {
            name: table[table.lead.isin(leads) | table.lead.isna()] if "lead" in table else table
            for name, table in results.items()
        } | whole
    scored, covered, weeks = (
        results["scores"],
        results["coverage"],
        read_json(explored) if explored else {},
    )
    noun, at_knots = Quantity.of_scores(scored).noun.lower(), read_netcdf(knots)

    items: dict[str, Any] = load(*every_lead, choices, methods.headline(layout.methods))
    if settings["output"]["published"] and energy:
        counted = {"sites": trend, "knots": knots, "farms": farms}
        items["published"] = load_comparison(scores, coverage, energy, choices, **counted)
    remarks = {"figure_s1": findings.lorenz_finding(read_csv(lorenz[0]))} if lorenz else {}
    items |= {Path(p).stem: Picture.read(p, remarks.get(Path(p).stem, ""), noun) for p in figures}
    chosen, kriged = (
        [read_json(path) for path in choices],
        at_knots.sizes["knot"] < len(frame.points),
    )
    parts = {
        "Accuracy": _accuracy(frame, results, by_site, weeks, method),
        "Power" if energy else "The total": _power(frame, results, method, lead, ahead),
        **_variants(more_tables, list(settings["sweep"]), items.get("sweep")),
        "The paper": sections.paper(
            items, kriged, bool(chosen), any(c["searched"] for c in chosen[:1])
        ),
    }
    parts = {
        heading: part for heading, part in parts.items() if part.charts or part.shown or part.folded
    }

    at_lead = results["energy"].query("lead == @lead") if energy else None
    model = _model(measured, settings)
    if day_ahead:
        cards, delivery = day_ahead.cards(model), day_ahead.section()
        sentences = day_ahead.findings() + findings.on_power(scored, at_lead, method, ahead)
    else:
        cards, delivery = findings.cards(scored, covered, method, model), None
        sentences = findings.findings(scored, covered, at_lead, method, ahead)
    if len(results.get("lead_test", [])):
        sentences.insert(
            len(sentences) - bool(energy), findings.chance_finding(results["lead_test"], step)
        )
    if len(results.get("served_test", [])):
        sentences[:0] = findings.better_than_served(results["served_test"], step)
    noted = (wind, trend, *fitted, *models)
    notes = [note for path in noted for note in _attributes(path).get("notes", "").splitlines()]
    notes += [note for choice in chosen for note in choice["notes"]]

    facts = provenance.of_data(frame, _attributes(wind))
    facts |= provenance.of_field(at_knots, read_csv(mixture), frame.unit)
    facts |= {
        methods.TITLES[m]: text for m in layout.methods if (text := methods.get(m).facts(layout))
    }
    facts |= {"Shear exponent": _attributes(farms)["shear_source"]} if farms else {}
    explorer = weeks and weeks | {"map": backdrop(frame.points), "title": methods.TITLES[method]}
    for other in map(read_json, others):
        shown = {"title": methods.TITLES[other["method"]], "places": other["places"]}
        explorer.setdefault("others", []).append(shown)
    rivals = [accuracy.against_others(scored, method)] if len(layout.methods) > 2 else []
    charts = rivals + [chart for part in parts.values() for chart in part.charts]
    charts += delivery.charts if delivery else []
    html = render(
        drawn={"explorer": explorer, "charts": sections.for_script(charts)},
        name=settings["name"],
        subject=frame.target.capitalize(),
        scope=_scope(frame),
        synthetic=bool(frame.label),
        cards=cards,
        delivery=delivery,
        findings=sentences,
        others=rivals,
        notes=list(dict.fromkeys(notes)),
        instructions=_explorer_caption(weeks) if weeks else "",
        sections=parts,
        facts=facts | provenance.of_software(settings["seed"]),
        config=yaml.safe_dump(
            settings, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
    write_text(html, page)
