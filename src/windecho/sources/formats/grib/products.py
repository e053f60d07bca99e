"""What a GRIB message holds, besides its parameter: member, statistic, level and origin.

The numbers are those of the WMO's GRIB 2 code tables, and the two- to six-letter codes are the
types and classes of ECMWF's MARS archive, which GRIB 1 uses in place of product templates.
"""

from dataclasses import replace
from typing import Any

import eccodes

from windecho.sources.common.products import (
    CONTROL,
    MEAN,
    MEDIAN,
    SPREAD,
    STATISTIC,
    Product,
    of_mars_type,
    of_member,
)

_DERIVED = {  # table 4.7
    0: MEAN,
    1: replace(MEAN, variant=1, label="the weighted ensemble mean"),
    **dict.fromkeys((2, 3, 4, 7, 10), SPREAD),
    6: replace(MEAN, variant=6),
    8: Product(STATISTIC, label="the minimum of an ensemble"),
    9: Product(STATISTIC, label="the maximum of an ensemble"),
}
_NOT_A_FORECAST = {  # table 4.3; RTMA marks its analysis error in this way alone
    6: "a forecast error",
    7: "an analysis error",
    9: "a climatology",
    18: "a difference between two forecasts",
    20: "an analysis increment",
    21: "an analysis increment",
    23: "an anomaly",
}
_POST_PROCESSED = (3, 11, 12, 13)  # table 4.3
_CONTROLS, _NEGATIVELY_PERTURBED, _POSITIVELY_PERTURBED = (0, 1, 5), 2, 3  # table 4.6
_OVER_TIME = {  # by ecCodes' stepType
    "max": "maximum",
    "min": "minimum",
    "accum": "accumulation",
    "diff": "difference",
    "rms": "root mean square",
    "sd": "standard deviation",
    "cov": "variance",
}
_REANALYSIS_CLASSES = {
    "ea": "ERA5",
    "l5": "ERA5-Land",
    "e6": "ERA6",
    "l6": "ERA6-Land",
    "ei": "ERA-Interim",
    "e4": "ERA-40",
    "er": "ERA-15",
    "e2": "ERA-20C",
    "ep": "CERA-20C",
    "et": "CERA-SAT",
    "rr": "CERRA or CARRA",
    "ur": "UERRA",
    "j5": "JRA-55",
    "nr": "20CR",
    "a5": "EAC5",
}
_REANALYSIS_STATUS = {  # table 1.3
    **dict.fromkeys((3, 14, 15), "unnamed"),
    **dict.fromkeys((8, 9), "UERRA"),
    **dict.fromkeys((10, 11), "CERRA or CARRA"),
}
_NCEP, _JMA = 7, 34
# Since IFS cycle 50r1, the ensemble's control is the run in the stream `oper`, and not in `enfo`.
_IFS_CONTROL_FROM = 20260512
_NCEP_REANALYSES = {  # by generating process
    140: "NARR",
    **dict.fromkeys((195, 196), "NCEP-DOE"),
    **dict.fromkeys((197, 198, 199), "CFSR"),
}
_REANALYSIS_SUBCENTRES = {(_NCEP, 1): "NCEP", (_JMA, 241): "JRA"}


def text(handle: Any, key: str) -> str:
    """A key of an ecCodes handle as text, or "" if the message has no such key."""
    return eccodes.codes_get_string(handle, key) if eccodes.codes_is_defined(handle, key) else ""


def number(handle: Any, key: str) -> int | None:
    """A key of an ecCodes handle as an integer, or None if it is absent or coded as missing."""
    if not eccodes.codes_is_defined(handle, key):
        return None
    value = eccodes.codes_get_long(handle, key)
    return None if value == eccodes.CODES_MISSING_LONG else value


def _statistic(handle: Any) -> Product | None:
    """The product, if it is derived from several forecasts or is not a forecast at all."""
    process = number(handle, "typeOfGeneratingProcess")
    if process in _NOT_A_FORECAST:
        return Product(STATISTIC, label=_NOT_A_FORECAST[process])
    if number(handle, "productDefinitionTemplateNumber") == 7:
        return Product(STATISTIC, label="a forecast error")
    if text(handle, "probabilityType"):
        return Product(STATISTIC, label="a probability")
    percent: float | None = number(handle, "percentileValue")
    if quantiles := number(handle, "totalNumberOfQuantiles"):
        percent = 100 * (number(handle, "quantileValue") or 0) / quantiles
    if percent is not None:
        return MEDIAN if percent == 50 else Product(STATISTIC, label=f"percentile {percent:g}")
    if (derived := number(handle, "derivedForecast")) is not None:
        if (cluster := number(handle, "clusterIdentifier")) is not None:
            return Product(STATISTIC, label=f"a statistic of cluster {cluster} of an ensemble")
        other = Product(STATISTIC, label=f"a statistic of an ensemble (code {derived})")
        return _DERIVED.get(derived, other)
    if text(handle, "spatialProcessing") and number(handle, "statisticalProcess"):
        return Product(STATISTIC, label="a statistic over an area")  # any but 0, the mean
    return of_mars_type(text(handle, "marsType"))


def _ncep_extension(handle: Any) -> Product:
    """The product that NCEP's extension of GRIB 1 for ensembles states."""
    kind, member = number(handle, "type"), number(handle, "identificationNumber") or 0
    if kind == 1:
        return replace(of_member(0), variant=member)
    if kind in (_NEGATIVELY_PERTURBED, _POSITIVELY_PERTURBED):
        return of_member(member, control=False, negative=kind == _NEGATIVELY_PERTURBED)
    if kind != 5:
        return Product(STATISTIC, label=f"a statistic of cluster {member} of an ensemble")
    return MEAN if number(handle, "productIdentifier") in (1, 2) else SPREAD


def _forecast(handle: Any) -> Product:
    """The product of a single model run, deterministic or of an ensemble."""
    if text(handle, "identificationNumber") and text(handle, "productIdentifier"):
        return _ncep_extension(handle)
    member = number(handle, "perturbationNumber")
    member = number(handle, "number") if member is None else member
    kind, mars = number(handle, "typeOfEnsembleForecast"), text(handle, "dataType")
    of_ifs = (text(handle, "marsClass"), text(handle, "marsStream"), mars) == ("od", "oper", "fc")
    if of_ifs and (number(handle, "dataDate") or 0) >= _IFS_CONTROL_FROM:
        return of_member(0)
    # ECMWF gives the number 0 to its deterministic forecasts and its analyses too.
    if member is None or (member == 0 and kind is None and mars != "cf"):
        return Product()
    perturbed = mars == "pf" or kind in (_NEGATIVELY_PERTURBED, _POSITIVELY_PERTURBED)
    control = not perturbed and (member == 0 or mars == "cf" or kind in _CONTROLS)
    found = of_member(member, control, kind == _NEGATIVELY_PERTURBED)
    return replace(found, variant=int(kind == 1)) if found.kind == CONTROL else found


def product(handle: Any) -> Product:
    """Which member or statistic of a forecast the message holds, and over what time."""
    found = _statistic(handle) or _forecast(handle)
    step = text(handle, "stepType")
    over_time = "mean" if step.startswith("avg") else _OVER_TIME.get(step, "statistic")
    return replace(
        found,
        over_time="" if step in ("instant", "") else over_time,
        post_processed=number(handle, "typeOfGeneratingProcess") in _POST_PROCESSED,
    )


def level(handle: Any) -> tuple[str, float]:
    """ecCodes' type of level, and its value: in metres if it is a height."""
    kind, value = text(handle, "typeOfLevel"), float(text(handle, "level") or 0)
    if kind == "heightAboveGroundHighPrecision":  # GRIB 1's level type 125, in centimetres
        return "heightAboveGround", value / 100
    if kind in ("heightAboveGround", "heightAboveSea") and number(handle, "edition") == 2:
        # `level` is rounded to whole metres.
        scaled = number(handle, "scaledValueOfFirstFixedSurface") or 0
        return kind, scaled / 10.0 ** (number(handle, "scaleFactorOfFirstFixedSurface") or 0)
    return kind, value


def reanalysis(handle: Any) -> str:
    """The name of the reanalysis that the message says it is from, or ""."""
    centre = number(handle, "centre") or 0
    process = number(handle, "generatingProcessIdentifier") or 0
    return (
        _REANALYSIS_CLASSES.get(text(handle, "marsClass"))
        or (_NCEP_REANALYSES.get(process) if centre == _NCEP else "")
        or _REANALYSIS_SUBCENTRES.get((centre, number(handle, "subCentre") or 0))
        or _REANALYSIS_STATUS.get(number(handle, "productionStatusOfProcessedData") or 0, "")
    )
