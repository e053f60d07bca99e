"""Draw the README's picture from a finished study: the week that its report opens with.

python docs/images/draw_forecast.py results/knmi docs/images/knmi_forecast.png CREDIT
"""

import sys
from pathlib import Path

import matplotlib as mpl
import matplotlib.dates as dates
import numpy as np

from windecho.core.disk.files import read_json
from windecho.evaluation.study import Frame
from windecho.methods import TITLES
from windecho.report.figures.data import map_of
from windecho.report.figures.style import BLUE, RED, new_figure, plain


def main(results: str, target: str, credit: str) -> None:
    work = Path(results, "work")
    frame, explored = Frame(str(work / "trend.nc")), read_json(work / "blend/explorer.json")
    place, lead = explored["places"][explored["first"]], -1
    observed, (forecast, *ends) = (
        np.array(ticks, float) / 10 ** place["digits"]
        for ticks in (place["observed"][0], place["forecast"][0][lead])
    )
    times = np.array(explored["times"], "M8[s]")[place["starts"][0] :][: len(observed)]

    mpl.rcParams.update(
        {"font.size": 10, "axes.titlesize": 11, "axes.labelsize": 10}
    )  # for a screen
    figure = new_figure(3.7, 11)
    where, axes = figure.subplots(1, 2, width_ratios=[1, 3.3])
    map_of(frame).base(where, f"{len(frame.points)} stations")
    where.scatter(*frame.points.T, s=14, color=BLUE, linewidths=0, zorder=3)
    where.scatter(*place["point"], s=130, facecolors="none", edgecolors=RED, linewidths=2, zorder=4)
    where.set_axis_off()
    axes.plot(times, observed, color="0.1", linewidth=1, label="Observed", zorder=4)
    axes.plot(times, forecast, color=BLUE, linewidth=1.8, label="Forecast", zorder=3)
    for index, level in enumerate(explored["levels"]):
        look = {"color": BLUE, "alpha": 0.13 + 0.09 * index, "linewidth": 0}
        axes.fill_between(times, *ends[2 * index :][:2], label=f"{level:.0%} interval", **look)
    axes.xaxis.set_major_formatter(dates.DateFormatter("%-d %b"))
    title = (
        f"{place['name']}, {explored['leads'][lead]} ahead by {TITLES[explored['method']]}: "
        f"a typical week of {times[0].astype('M8[Y]')}"
    )
    label = f"{place['noun']} ({place['unit']})"
    top = 1.15 * np.nanmax([observed, *ends])
    plain(axes, title=title, ylabel=label, xlim=times[[0, -1]], ylim=(0, top))
    axes.legend(loc="upper left", ncols=4)
    figure.supxlabel(credit, x=0.995, ha="right", size=8, color="0.35")
    figure.savefig(target, dpi=130)


if __name__ == "__main__":
    main(*sys.argv[1:])
