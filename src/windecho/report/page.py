"""Self-contained HTML pages: the report of a study, and a live forecast."""

import base64
import gzip
import json
import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2

from windecho.core.timeline import duration
from windecho.methods import REGISTRY, TITLES

_SEARCH = (
    "Each searched parameter against the MSE on the validation period: at one step, or for "
    "S-ESN-plus over all leads."
)
CAPTIONS = {
    "figure_1": (
        "Figure 1",
        "Mean wind speed, and each year's daily cycle, as mean and standard deviation, at the "
        "sites where it is highest (H) and lowest (L).",
    ),
    "figure_2": (
        "Figure 2",
        "The nonstationary Matérn field: the kernel of each mixture component, the partial sill "
        "and the smoothness.",
    ),
    "figure_3": ("Figure 3", "The knots, at which the ESN forecasts."),
    "figure_4": ("Figure 4", "MSE in the test period minus that of persistence, at each site."),
    "figure_5": (
        "Figure 5",
        "The energy error of all farms together, if a quantile of the wind is taken as the "
        "forecast.",
    ),
    "figure_s1": ("Figure S1", "Test MSE on synthetic data from the modified Lorenz 96 model."),
    "figure_s2": (
        "Figure S2",
        "The spectrum of the wind speed, with the trend's harmonics marked.",
    ),
    "figure_s3": ("Figure S3", "The scale of the residuals, and how near to normal they are."),
    "figure_s4": ("Figure S4", "The power curves in use."),
    "sweep": (
        "Error against each key",
        "A line is the mean over the other swept keys, and a band its range over the seeds.",
    ),
    **{f"search_{method}": (f"Search for {TITLES[method]}", _SEARCH) for method in REGISTRY},
}


def caption_of(figure: str, noun: str = "wind speed") -> tuple[str, str]:
    """A figure's title and caption, with "wind speed" replaced by `noun`, the study's target."""
    title, caption = CAPTIONS[figure]
    return title, caption.replace("wind speed", noun)


ASSETS = Path(__file__).with_name("assets")


@dataclass(frozen=True)
class Picture:
    """A figure to embed in a page. `data` is its PNG in base64."""

    title: str
    caption: str
    data: str

    @classmethod
    def read(cls, path: str, remark: str = "", noun: str = "wind speed") -> "Picture":
        title, caption = caption_of(Path(path).stem, noun)
        return cls(
            title, f"{caption} {remark}".strip(), base64.b64encode(Path(path).read_bytes()).decode()
        )


def scope(sites: int, seconds_ahead: int) -> str:
    return f"{sites:,} site{'s' * (sites > 1)} · up to {duration(seconds_ahead)} ahead"


def _glued(text: str) -> str:
    """`text` with a no-break space between each number and its unit."""
    return re.sub(r"(?<=\d) (?=(h|min|m/s|kW|MW|UTC)\b)", "\N{NO-BREAK SPACE}", text)


def _packed(content: bytes) -> str:
    """`content` gzipped and in base64, so that no user's text can close the script element."""
    return base64.b64encode(gzip.compress(content, 5, mtime=0)).decode()


def _plotly() -> bytes:
    """plotly.js as its Python package ships it, which is slow to import and otherwise unused."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("No module named 'plotly'", name="plotly")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def render(template: str = "study.html", drawn: Any = None, **content: Any) -> str:
    """Fill an HTML template with `content`, and embed plotly.js and the chart data `drawn`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["glued"] = _glued
    data = json.dumps(drawn, separators=(",", ":"), allow_nan=False).encode()
    packed = {"library": _packed(_plotly()), "drawn": _packed(data)}
    return environment.get_template(template).render(content | packed)
