"""What all figures share: their size in print, fonts, colours and saving.

A figure is drawn at the width that it has in the paper's manuscript, so its font sizes are the
printed ones. A journal's wider page only enlarges them. Colour never tells two things apart alone:
they also differ in lightness, marker or dashes.
"""

from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, NullFormatter
from matplotlib.transforms import Bbox

from windecho.core.disk.files import atomic
from windecho.methods import REGISTRY, get

WIDTH = 390 / 72.27  # inches: the manuscript's \textwidth
DPI = 400  # at WIDTH, which leaves over 300 on a page of 7 inches
SMALL = 7  # points: the smallest text
# For a label with a subscript or an exponent, which is set at 70% of its size.
SYMBOL: dict[str, Any] = {"parse_math": True, "size": 10}
# Okabe and Ito's palette.
BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#555555",
)
DARK_RED = "#A50F15"  # for marks on grey, which in print has the lightness of RED
# For gains and losses, from the worst loss to the best gain. Losses are dark and red, gains light
# and blue, and the lightness has a step at zero, so that the sign can be read in grey too.
SIGNED = LinearSegmentedColormap.from_list(
    "signed", [(0, "#3F0008"), (0.5, "#C2410C"), (0.5, "#5FAEE0"), (1, "#C9ECF7")]
)
CYCLE = [BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY]
METHOD_STYLES = {name: (get(name).colour, get(name).marker) for name in REGISTRY}
METHOD_STYLES["esn"] = METHOD_STYLES["s-esn"]

mpl.rcParams.update(
    {
        "font.size": SMALL,
        "axes.titlesize": 8,
        "axes.labelsize": 8,
        "figure.labelsize": 8,
        "axes.linewidth": 0.6,
        "grid.linewidth": 0.5,
        "lines.linewidth": 1,
        "lines.markersize": 3,
        "axes.titlelocation": "left",
        "axes.prop_cycle": cycler(color=CYCLE),
        "axes.formatter.useoffset": False,
        "legend.frameon": False,
        "text.parse_math": False,  # a user's $ is a dollar sign
        "pdf.fonttype": 42,  # embedded as TrueType: journals refuse Type 3
    }
)
mpl.rc("xtick.major", size=2.5, pad=2.5, width=0.6)
mpl.rc("ytick.major", size=2.5, pad=2.5, width=0.6)


def new_figure(height: float, width: float = WIDTH) -> Figure:
    """An empty figure of this size in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def shortened(name: object, most: int) -> str:
    """A user's name for something, on one line and cut to `most` characters."""
    text = " ".join(str(name).split())
    return text if len(text) <= most else f"{text[: most - 1]}…"


def plain(axes: Axes, **labels: Any) -> None:
    """Label a chart, and take its frame down to two lines and a faint grid."""
    axes.set(**labels)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
            axis.set_minor_formatter(NullFormatter())


def save(figure: Figure, png: str, pdf: str, synthetic: bool) -> None:
    """Write `figure` to the paths `png` and `pdf`, with a label if its data are synthetic.

    Blank space is cut from its top and bottom, but not from its sides, as it would then be scaled.
    """
    width = figure.get_figwidth()
    dpi = round(DPI * max(WIDTH / width, 1))  # a narrow figure may yet be set across the page
    # Laid out once for both files, where `savefig` would do it twice for each.
    figure.set_dpi(dpi)
    figure.draw_without_rendering()
    figure.set_layout_engine(None)
    drawn = figure.get_tightbbox().padded(0.02)
    box = Bbox([[min(drawn.x0, 0), drawn.y0], [max(drawn.x1, width), drawn.y1 + 0.14 * synthetic]])
    if synthetic:
        corner = (width - 0.04) / width, drawn.y1 / figure.get_figheight()
        figure.text(*corner, "Synthetic data", ha="right", va="bottom", color=RED, weight="bold")
    # Without a date, the same figure is the same file.
    for target, kind, facts in ((png, "png", {}), (pdf, "pdf", {"CreationDate": None})):
        with atomic(target) as partial:
            figure.savefig(partial, format=kind, dpi=dpi, bbox_inches=box, metadata=facts)
