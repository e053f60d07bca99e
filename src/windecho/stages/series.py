"""Gather the residuals and the wind vector at the knots."""

from windecho.vector import root_vector, standardiser
from windecho.files import read_netcdf, write_netcdf
from windecho.study import Study


def run(wind: str, trend: str, knots: str, series: str) -> None:
    study, sites = Study(wind, trend), read_netcdf(knots).knot_site.values
    dataset = study.series(study.residuals(sites), "residual at each knot")
    if study.dataset.attrs["has_vector"]:
        vector = root_vector(study.read("eastward", sites), study.read("northward", sites))
        scaling = standardiser(vector[study.split.before_test])
        vector -= scaling[0]
        vector /= scaling[1]
        meaning = "eastward then northward wind at each knot, on the root scale and standardised"
        dataset["vector"] = (("time", "channel"), vector, {"long_name": meaning})
        dataset["vector_scaling"] = (
            ("moment", "channel"),
            scaling,
            {"long_name": "mean, deviation"},
        )
    write_netcdf(dataset, series)
