"""Columns of quality codes in a table, read by the scheme of the table's provider.

One code means opposite things to two providers: 4 is "failed" in QARTOD and "passed" at NOAA. So
a scheme is recognised from the headings, and the user is told whenever one had to be assumed.
Suspect values are kept in every scheme.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import Notes, listing
from windecho.core.text.tables import key
from windecho.sources.common import flags
from windecho.sources.formats.layouts.providers import read_declarations
from windecho.sources.formats.tabular import headings
from windecho.sources.formats.tabular.blocks import RowBlock

_KEPT_WORDS = re.compile(r"|ok|good|pass(ed)?|valid|suspect|questionable", re.I)


@dataclass(frozen=True)
class Scheme:
    """What a provider's codes mean: an entry of layouts/quality_codes.yaml."""

    name: str
    failed: Sequence[str]
    kept: Sequence[str] = ()
    link: str = ""
    code_heading: str = ""  # recognises the scheme by the column of codes
    other_heading: str = ""  # or by any column of the table
    failed_by_source: dict[str, Sequence[str]] = field(default_factory=dict)  # replaces `failed`
    failed_pattern: str = ""  # matches further codes that fail

    def fails(self, code: str) -> bool:
        return bool(self.failed_pattern and re.fullmatch(self.failed_pattern, code))


SCHEMES = [Scheme(**entry) for entry in read_declarations("quality_codes.yaml")]
ASSUMED = Scheme("", (*map(str, flags.FAILED_CODES), "M"))


@dataclass(frozen=True)
class QualityColumn:
    """The column of codes for one variable, and that which names each row's data source."""

    title: str
    scheme: Scheme
    columns: tuple[int, ...]

    @classmethod
    def at(cls, titles: list[str], column: int) -> "QualityColumn":
        """The codes in `column`, with the first of `SCHEMES` that the headings point to."""
        keys = [key(headings.split(title)[0]) for title in titles]
        for scheme in SCHEMES:
            beside = scheme.other_heading and any(re.search(scheme.other_heading, k) for k in keys)
            if beside or (scheme.code_heading and re.search(scheme.code_heading, keys[column])):
                source = keys[column].removesuffix("qualitycode") + "sourcecode"
                sources = [keys.index(source)] if scheme.failed_by_source and source in keys else []
                return cls(titles[column], scheme, (column, *sources))
        return cls(titles[column], ASSUMED, (column,))


class QualityCheck:
    """Applies a column of codes block by block, and keeps track of what the user must be told."""

    def __init__(self, column: QualityColumn) -> None:
        self._column, self.columns = column, column.columns
        self._failed: set[str] = set()  # codes that made a reading a gap
        self._kept: set[str] = set()

    def failed(self, block: RowBlock, readings: Array) -> Array:
        """Whether each row's code fails its reading. `readings` (row,) are NaN where blank."""
        scheme = self._column.scheme
        which, (codes, *sources) = block.distinct(self.columns)
        in_use = np.zeros(len(codes), bool)
        in_use[which[~np.isnan(readings)]] = True
        fails = np.zeros(len(codes), bool)
        for i in np.flatnonzero(in_use):
            code, source = codes[i].removesuffix(".0"), sources[0][i] if sources else ""
            failing = scheme.failed_by_source.get(source.removesuffix(".0"), scheme.failed)
            fails[i] = code in failing or scheme.fails(code) or flags.is_failure(code)
            (self._failed if fails[i] else self._kept).add(code)
        return fails[which]

    def report(self, notes: Notes) -> None:
        """Note which codes were taken for failures, and which were not understood."""
        title, scheme = self._column.title, self._column.scheme
        known = {*scheme.failed, *scheme.kept, *filter(scheme.fails, self._failed)}
        failed = listing(sorted(self._failed & known))
        unknown = sorted(c for c in self._kept - {*scheme.kept} if not _KEPT_WORDS.fullmatch(c))
        if scheme is not ASSUMED:
            if failed:
                notes.add(f"{title} was read as in {scheme.name}: values coded {failed} are gaps.")
            if unknown:
                codes = listing(unknown)
                notes.add(f"{title} has codes whose meaning is not known ({codes}); values stay.")
        elif failed:
            notes.add(
                f"{title} does not say what its flags mean. Values coded {failed} were assumed to "
                "have failed, and are gaps; all others stay. If the provider means otherwise, "
                "blank the failed values and remove the column."
            )
        elif unknown and (len(self._kept) > 1 or unknown not in (["0"], ["1"])):
            notes.add(
                f"{title} does not say what its flags mean ({listing(unknown)}), "
                "so they were not applied."
            )
