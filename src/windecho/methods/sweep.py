"""The config keys `sweep` and `folds`: the variants of a study that they ask for."""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from itertools import product
from typing import Any

from windecho.core import digests
from windecho.core.errors import InputError

Changes = dict[str, Any]  # a value for each of some keys, such as `knots.spacing`
MOST_VARIANTS = 100
NOT_SWEPT = ("name", "sweep", "folds")
EXAMPLE = "Give a list of values for each key, as `sweep: {knots.spacing: [0, 0.5]}`"


def nested(key: str, value: Any) -> dict[str, Any]:
    """The config that has just this `value`, at a `key` such as `knots.spacing`."""
    return reduce(lambda inner, part: {part: inner}, reversed(key.split(".")), value)


def flattened(settings: Mapping[Any, Any], start: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of a config, under a key such as `knots.spacing`."""
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{start}{key}.")
        else:
            yield f"{start}{key}", value


def as_text(value: Any) -> str:
    """A value as it would be typed in a config."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def described(changes: Changes) -> str:
    return ", ".join(f"{key} = {as_text(value)}" for key, value in changes.items())


def tidied(given: Any, tidy: Callable[[Changes], Changes], source: str) -> dict[str, list[Any]]:
    """`sweep` with its keys and values as `tidy` spells a config, which refuses an unknown key."""
    if not isinstance(given, Mapping | None):
        raise InputError(source, f"sweep cannot be {given!r}", EXAMPLE)
    found: dict[str, list[Any]] = {}
    for typed, values in flattened(given or {}):
        key, listed = typed, []
        for value in values if isinstance(values, list | tuple) else [values]:
            parts, inner = [], tidy(nested(typed, value))
            for _ in typed.split("."):
                if not isinstance(inner, Mapping):
                    raise InputError(source, f"sweep has the unknown key {typed}", EXAMPLE)
                ((part, inner),) = inner.items()
                parts.append(part)
            key = ".".join(parts)
            listed.append(inner)
        if key.partition(".")[0] in NOT_SWEPT:
            raise InputError(source, f"{key} cannot be swept", "Set it outside `sweep`")
        if not listed or values is None:
            raise InputError(source, f"sweep has no values for {key}", EXAMPLE)
        if key in found or len(set(map(as_text, listed))) < len(listed):
            raise InputError(source, f"sweep has {key}, or a value of it, twice", "Keep one")
        found[key] = listed
    return found


def check(settings: dict[str, Any], source: str) -> None:
    """Refuse a sweep that is too large, and a fold that the study does not have."""
    if (count := math.prod(map(len, settings["sweep"].values()))) > MOST_VARIANTS:
        cause = f"the sweep has {count:,} variants, and the limit is {MOST_VARIANTS}"
        raise InputError(source, cause, "List fewer values, or sweep some keys in another study")
    if (settings["fold"] or 0) > settings["folds"]:
        cause = f"fold is {settings['fold']}, and folds is {settings['folds']}"
        raise InputError(source, cause, "Raise `folds`")


def combinations(settings: dict[str, Any]) -> list[Changes]:
    """Each combination of the values of `sweep`; none without a sweep."""
    sweep = settings["sweep"]
    return [dict(zip(sweep, each, strict=True)) for each in product(*sweep.values()) if each]


def folds(settings: dict[str, Any]) -> list[Changes]:
    """Each fold, from the earliest; none if there is but one, or if the study is itself a fold."""
    count = settings["folds"] if settings["folds"] > 1 and not settings["fold"] else 0
    return [{"fold": number} for number in range(1, count + 1)]


def earlier_fold(settings: dict[str, Any]) -> tuple[int, int] | None:
    """The study's fold and the count of folds; None for the last, which is the plain study."""
    fold, count = settings.get("fold"), settings.get("folds", 1)
    return (fold, count) if fold and fold < count else None


def folder_name(changes: Changes) -> str:
    """`knots.spacing=0.5,seed=1`, with a digest where values had to be cut or respelt."""
    whole = ",".join(f"{key}={as_text(changes[key])}" for key in sorted(changes))
    plain = re.sub(r"[^a-z0-9.=,+-]+", "_", whole.lower())[:100]
    return whole if plain == whole else f"{plain}-{digests.of_value(whole)[:8]}"
