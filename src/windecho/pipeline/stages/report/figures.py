"""Draw one figure."""

from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from windecho.core.disk.files import read_csv, read_netcdf
from windecho.core.timeline import duration
from windecho.evaluation.study import Frame, Study
from windecho.methods import REGISTRY
from windecho.models.power.fleet import Fleet
from windecho.report.figures import data, results
from windecho.report.figures.field import field
from windecho.report.figures.style import save
from windecho.report.figures.sweep import sweep
from windecho.report.quantity import during
from windecho.report.tables.variants import read_sweep


def _tested(frame: Frame) -> str:
    return during(frame.times[frame.split.test])


def _of_record(
    draw: Callable[..., Figure], trend: str, summary: str = "", wind: str = ""
) -> Figure:
    """Draw from the record's `summary`, or else from the store `wind` itself."""
    return draw(Frame(trend), read_netcdf(summary)) if summary else draw(Study(wind, trend))


def _mse_difference(trend: str, by_site: str, method: str) -> Figure:
    frame, mse = Frame(trend), read_netcdf(by_site).mse
    area = data.map_of(frame)
    return results.mse_difference(area, mse, method, frame.step_seconds, _tested(frame))


def _energy(
    draw: Callable[..., Figure], trend: str, by_quantile: str, energy: str, lead: int, **shown: Any
) -> Figure:
    """`shown` names the methods, as `draw` takes them."""
    frame = Frame(trend)
    at_lead = (table[table.lead == lead] for table in map(read_csv, (by_quantile, energy)))
    return draw(*at_lead, **shown, ahead=duration(lead * frame.step_seconds), when=_tested(frame))


def _curves(trend: str, farms: str) -> Figure:
    curves = Fleet.from_dataset(read_netcdf(farms)).curves
    return results.power_curves(list({curve.name: curve for curve in curves}.values()))


def _sweep(trend: str, table: str, keys: list[str], lead: int) -> Figure:
    return sweep(read_sweep(table, keys), keys, lead)


def _search(method: str, trend: str, trials: str) -> Figure:
    return results.search(read_csv(trials), method)


DRAW: dict[str, Callable[..., Figure]] = {
    "figure_1": partial(_of_record, data.mean_wind),
    "figure_2": lambda trend, mixture: field(data.map_of(Frame(trend)), read_csv(mixture)),
    "figure_3": lambda trend, knots: data.knot_map(Frame(trend), read_netcdf(knots)),
    "figure_4": _mse_difference,
    "figure_5": partial(_energy, results.energy_by_quantile),
    "figure_s1": lambda lorenz: results.lorenz(read_csv(lorenz)),
    "figure_s2": partial(_of_record, data.spectrum),
    "figure_s3": partial(_of_record, data.residual_checks),
    "figure_s4": _curves,
    "sweep": _sweep,
    "further_methods": partial(_energy, results.further_methods),
    **{f"search_{method}": partial(_search, method) for method in REGISTRY},
}


def run(png: str, pdf: str, figure: str, options: dict, **files: str) -> None:
    # The Lorenz study, which has no trend, is synthetic whatever the wind is. The power curves
    # are their makers' whatever it is.
    synthetic = figure != "figure_s4" and (
        "trend" not in files or bool(Frame(files["trend"]).label)
    )
    save(DRAW[figure](**files, **options), png, pdf, synthetic)
