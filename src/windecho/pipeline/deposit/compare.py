"""Finished studies side by side, on the hours and the sites that they share."""

from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from windecho.core.arrays import Array, blocks, cut
from windecho.core.errors import InputError, Notes
from windecho.core.timeline import duration
from windecho.evaluation.significance import paired_test
from windecho.evaluation.study import Study
from windecho.methods import sweep
from windecho.models.forecast import Block
from windecho.pipeline.deposit.finished import Finished
from windecho.report.quantity import Quantity, during
from windecho.report.tables.comparison import Comparison

UNTOLD = ("name", "jobs", "memory_mb", "sweep")  # sections that change no score
PLACE_DIGITS = 4  # of a degree, to which two sites are one


def _differences(studies: dict[str, Finished]) -> pd.DataFrame:
    """The settings that differ, as text: a row for each key, and a column for each study."""
    typed = {
        name: {key: sweep.as_text(value) for key, value in sweep.flattened(each.config)}
        for name, each in studies.items()
    }
    keys = dict.fromkeys(key for values in typed.values() for key in values)
    table = pd.DataFrame(typed).reindex(list(keys)).fillna("")
    told = [key.partition(".")[0] not in UNTOLD and key != "custom_methods" for key in table.index]
    return table[np.array(told) & (table.nunique(axis=1) > 1)]


def _shared_sites(studies: list[Study], notes: Notes) -> list[Array]:
    """Each study's indices of the sites that all have: at the same place, or else of one name."""
    places = [
        pd.Index(np.round(s.dataset.lon.values % 360 + 1j * s.dataset.lat.values, PLACE_DIGITS))
        for s in studies
    ]
    names = [pd.Index(study.dataset.site.values) for study in studies]

    def shared(keys: list[pd.Index]) -> pd.Index:
        return reduce(pd.Index.intersection, keys)[: None if all(k.is_unique for k in keys) else 0]

    # A grid's cells are named by their row and column, which differ between crops.
    by_place = len(shared(places)) >= len(shared(names)) or any(
        study.dataset.attrs["gridded"] and len(shared(places)) for study in studies
    )
    keys = places if by_place else names
    if not len(common := shared(keys)):
        raise InputError(
            "the studies", "they have no site in common", "Compare studies of one area"
        )
    if any(len(each) > len(common) for each in keys):
        counts = ", ".join(f"{len(each):,}" for each in keys)
        notes.add(
            f"The studies have {counts} sites, and are compared at the {len(common):,} shared."
        )
    return [each.get_indexer(common) for each in keys]


def _check_alike(studies: dict[str, Finished], notes: Notes) -> None:
    """Refuse studies whose errors mean different things, and note different periods."""
    first, *_ = named = [(name, each.study) for name, each in studies.items()]
    for name, study in named:
        kinds = [f"{s.unit} at steps of {duration(s.step_seconds)}" for s in (study, first[1])]
        if kinds[0] != kinds[1]:
            cause = f"it forecasts {kinds[0]}, and {first[0]} {kinds[1]}"
            raise InputError(name, cause, "Compare studies of one quantity and time step")
    for period, word in (("test", "tested"), ("before_test", "fitted")):
        spans = {name: during(study.times[getattr(study.split, period)]) for name, study in named}
        if len(set(spans.values())) > 1:
            told = "; ".join(f"{name} {span}" for name, span in spans.items())
            notes.add(f"The periods differ. The studies were {word}: {told}.")


@dataclass(frozen=True)
class _Shared:
    """One study's side of the forecasts that all studies have scored."""

    study: Study
    sites: list[Array]  # in blocks
    origins: dict[int, Array]  # by lead: positions among `Split.origins`

    def rows(self, lead: int) -> Array:
        return self.origins[lead] + self.study.split.origins.start + lead

    def observed(self, block: Block, lead: int) -> Array:
        return block.to_score(lead).speed[self.rows(lead)]


def _sides(studies: list[Study], notes: Notes) -> list[_Shared]:
    sites, origins = _shared_sites(studies, notes), [dict[int, Array]() for _ in studies]
    for lead in range(1, min(study.leads for study in studies) + 1):
        tested = [study.split.tested(lead) for study in studies]
        times = [study.times[rows] for study, (_, rows) in zip(studies, tested, strict=True)]
        if len(common := reduce(np.intersect1d, times)):
            for study, (positions, _), own, found in zip(
                studies, tested, times, origins, strict=True
            ):
                every = np.arange(len(study.split.origins))[positions]
                found[lead] = every[np.searchsorted(own, common)]
    size = min(len(study.split_sites(sites[0])[0]) for study in studies)
    parts = [cut(block) for block in blocks(range(len(sites[0])), size)]
    return [
        _Shared(study, [own[part] for part in parts], found)
        for study, own, found in zip(studies, sites, origins, strict=True)
    ]


def _scored(sides: list[_Shared], notes: Notes) -> list[dict[int, Array]]:
    """For each block of sites and each lead, where (time, site) every study has an observation."""
    masks, different = list[dict[int, Array]](), 0
    for sites in zip(*(side.sites for side in sides), strict=True):
        held = [side.study.block(some) for side, some in zip(sides, sites, strict=True)]
        masks.append({})
        for lead in sides[0].origins:
            seen = np.array([s.observed(block, lead) for s, block in zip(sides, held, strict=True)])
            masks[-1][lead] = np.isfinite(seen).all(axis=0)
            alike = np.isclose(seen, seen[0], rtol=1e-3, atol=1e-3).all(axis=0)
            different += int((masks[-1][lead] & ~alike).sum())
    if not (count := sum(int(mask.sum()) for block in masks for mask in block.values())):
        remedy = "Give them test periods that overlap"
        raise InputError("the studies", "they have no scored hour in common", remedy)
    if different:
        notes.add(
            f"The data differ: {100 * different / count:.3g}% of the shared observations are not "
            "the same. Each study is scored against its own."
        )
    return masks


def _sums(
    finished: Finished, method: str, side: _Shared, masks: list[dict[int, Array]]
) -> dict[int, Array]:
    """For each lead, the count and the absolute and squared errors (3, time), summed over sites."""
    forecaster, sums = finished.forecaster(method), dict[int, Array]()
    for sites, mask in zip(side.sites, masks, strict=True):
        point = forecaster(block := side.study.block(sites)).point
        for lead, origins in side.origins.items():
            said = block.trend.speed(point[lead - 1, origins], block.mean[side.rows(lead)])
            errors = np.where(mask[lead], np.abs(said - side.observed(block, lead)), 0).astype(
                float
            )
            sums[lead] = sums.get(lead, 0) + np.array([mask[lead], errors, errors**2]).sum(axis=2)
    return {lead: each[:, each[0] > 0] for lead, each in sums.items() if each[0].any()}


def compare(folders: list[Path]) -> Comparison:
    """Score every method of the studies in `folders` on what all of them tested.

    Each method of a later study is tested against the same method of the first or, if that lacks
    it, against the one that the first recommends.
    """
    if len({folder.resolve() for folder in folders}) < max(len(folders), 2):
        raise InputError(
            "windecho compare", "it needs different studies", "Give two or more, each once"
        )
    names = [folder.resolve().name for folder in folders]
    names = names if len(set(names)) == len(names) else list(map(str, folders))
    studies, notes = dict(zip(names, map(Finished, folders), strict=True)), Notes()
    _check_alike(studies, notes)
    sides = _sides([each.study for each in studies.values()], notes)
    masks, first = _scored(sides, notes), studies[names[0]]
    quantity, hours = Quantity.in_unit(first.study.unit), first.study.step_seconds / 3600
    rows, of_first = [], {}
    for (name, finished), side in zip(studies.items(), sides, strict=True):
        for method in finished.methods:
            for lead, (count, sizes, squares) in _sums(finished, method, side, masks).items():
                row = {"study": name, "method": method, "lead": lead, "lead_hours": lead * hours}
                row[f"rmse_{quantity.suffix}"] = np.sqrt(squares.sum() / count.sum())
                row |= {
                    f"mae_{quantity.suffix}": sizes.sum() / count.sum(),
                    "count": int(count.sum()),
                }
                if finished is first:
                    of_first[method, lead] = squares
                else:
                    rival = method if method in first.methods else first.recommended
                    steps = int(np.ptp(side.rows(lead))) + lead
                    test = paired_test(squares, of_first[rival, lead], lead, steps, hours)
                    row |= {"against_study": names[0], "against_method": rival}
                    row |= dict(zip(("gain", "statistic", "p_value"), test, strict=True))
                rows.append(row)
    synthetic = any(each.study.label for each in studies.values())
    return Comparison(pd.DataFrame(rows), _differences(studies), notes, synthetic)
