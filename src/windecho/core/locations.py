"""Where the workflow and the built-in tables are, in a checkout and in an installed package."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
DATA = PACKAGE / "core" / "data"
_BUNDLED = PACKAGE / "bundled"
ROOT = _BUNDLED if _BUNDLED.is_dir() else PACKAGE.parents[1]
# The libraries whose versions a study records.
LIBRARIES = (
    *("snakemake", "numpy", "scipy", "numba", "pandas", "xarray", "netCDF4", "matplotlib"),
    *("statsmodels", "plotly"),
)
