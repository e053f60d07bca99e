"""Quality flags: how they are named, which words mean failure, and CF flag variables.

The codes in a table's columns are read by `tabular.loading.quality`.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.sources.common import netcdf

# Suspect values are kept: every scheme sets them apart from failed ones.
_FAILED = re.compile(
    r"(?<!not_)(?<!no_)(fail|bad|missing|invalid|erroneous|reject|wrong|incorrect|not_valid|not_use)",
    re.I,
)
FAILED_CODES = (4, 9)  # in QARTOD, OceanSITES and Argo alike
_SCHEME = ("standard_name", "long_name", "conventions", "references")
GENERAL_NAMES = ("qc", "qcflag", "flag", "qualityflag")  # of a column that flags a whole row
_AFFIX = r"(qc|qcagg|qcflag|flag|flags|quality|qualityflag|qualitycode|qf|qartod\w*)"
_SOURCES = ("wspdsource", "wdirsource")  # Meteostat's, which mark the values that are forecasts


def is_failure(meaning: str) -> bool:
    """Whether a flag's meaning, in words, says that the value is bad or missing."""
    return bool(_FAILED.search(meaning))


def bare(name: str) -> str:
    """A name without its case and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def subjects(flag: str) -> set[str]:
    """The `bare` names of what a variable called `flag` may flag: `ws` for `ws_qc` or `QC WS`."""
    text = bare(flag)
    if not re.search(_AFFIX, text):
        return {text.removesuffix("source")} if text in _SOURCES else set()
    cuts = range(1, len(text))
    before = {text[:at] for at in cuts if re.fullmatch(_AFFIX, text[at:])}
    return before | {text[at:] for at in cuts if re.fullmatch(_AFFIX, text[:at])}


def belongs_to(flag: str, name: str) -> bool:
    """Whether `flag` is named as the flag of `name`."""
    return bare(name) in subjects(flag)


@dataclass(frozen=True)
class Flag:
    """A CF flag variable: it fails a value if `flag & mask == code` for any of `tests`."""

    name: str
    tests: tuple[tuple[int, int], ...]

    def failed(self, flags: Array) -> Array:
        """Whether each of `flags`, of any shape, fails its value. NaN fails nothing."""
        codes = np.nan_to_num(flags).astype(np.int64)
        return np.isfinite(flags) & np.any([codes & m == code for m, code in self.tests], axis=0)


def _failure_tests(flag: Any) -> list[tuple[int, int]]:
    """The (mask, code) pairs that mean failure, from a NetCDF flag variable's attributes.

    It reads CF's `flag_meanings`, ARM's assessments, or the name of a known scheme. The list is
    empty if none of them names a failure.
    """
    values, masks = (netcdf.numbers(flag, n).astype(int) for n in ("flag_values", "flag_masks"))
    words = netcdf.attribute(flag, "flag_assessments") or netcdf.attribute(flag, "flag_meanings")
    listed = re.findall(r"[^,;\[\]']*\w[^,;\[\]']*", words)
    meanings = listed if len(listed) > 1 else words.split()
    scheme = " ".join([flag.name, *(netcdf.attribute(flag, name) for name in _SCHEME)])
    if not meanings and re.search("qartod|aggregate|oceansites|argo", scheme, re.I):
        return [(-1, code) for code in FAILED_CODES]
    if len(meanings) != max(len(values), len(masks)) or not meanings:
        bits = [
            b for b in range(32) if is_failure(netcdf.attribute(flag, f"bit_{b + 1}_assessment"))
        ]
        return [(1 << bit, 1 << bit) for bit in bits]
    values, masks = values if len(values) else masks, masks if len(masks) else 0 * values - 1
    tests = zip(masks.tolist(), values.tolist(), meanings, strict=False)
    return [
        (mask, value) for mask, value, meaning in tests if is_failure(meaning.replace(" ", "_"))
    ]


def of_variable(dataset: Any, name: str) -> tuple[tuple[Flag, ...], list[str]]:
    """The usable flags of the NetCDF variable `name`, and the names of its unexplained ones."""
    linked = netcdf.attribute(dataset[name], "ancillary_variables").replace(",", " ").split()
    found, unclear = [], []
    for other, variable in dataset.variables.items():
        named = belongs_to(other, name)
        if (named or other in linked) and set(variable.dimensions) <= set(dataset[name].dimensions):
            if tests := _failure_tests(variable):
                found.append(Flag(other, tuple(tests)))
            elif named:
                unclear.append(other)
    return tuple(found), unclear
