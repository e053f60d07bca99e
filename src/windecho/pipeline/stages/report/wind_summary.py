"""Write the numbers that the figures of the record are drawn from."""

from windecho.core.disk.files import write_netcdf
from windecho.evaluation.study import Study
from windecho.report.figures.wind_summary import summarise


def run(wind: str, trend: str, summary: str) -> None:
    write_netcdf(summarise(Study(wind, trend)), summary)
