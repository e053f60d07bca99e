"""Whether it is time to refit: what the latest errors are tested against, and the answer."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import listing
from windecho.evaluation import drift
from windecho.evaluation.drift import Growth
from windecho.evaluation.verification import Pairs
from windecho.live.verification.archive import Archive

HEADLINES = {
    "refit": "Time to refit",
    "watch": "Keep the model, but watch it",
    "keep": "Keep the model",
    "unknown": "No verdict yet",
}
BACKTEST = "the backtest's"
FIRST_DAYS = (28, 91)  # the least and most of a model's first days that can stand for its backtest
DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Verdict:
    """The answer for the newest model among the forecasts."""

    word: str  # refit, watch, keep or unknown
    reason: str  # a sentence or more
    sites: list[Growth]  # the test at each site

    @property
    def headline(self) -> str:
        return HEADLINES[self.word]

    def __str__(self) -> str:
        return f"{self.headline}. {self.reason}"


def _of_newest_model(archive: Archive) -> Array:
    """A mask (row, site) of the forecasts issued since the model of each site last changed."""
    rows, fitted = np.arange(len(archive.times))[:, None], archive.fitted_until
    said = np.isfinite(archive.sites.point) & ~np.isnat(fitted)[:, None]
    newest = fitted[np.where(said, rows, 0).max(axis=0)]
    return rows > np.where(said & (fitted[:, None] != newest), rows, -1).max(axis=0)


def _first_weeks(archive: Archive, errors: Array, forecast: Array) -> tuple[Array, Array] | None:
    """The MAE at each row's lead and the mean forecast (row, site), in the model's first weeks.

    None unless there are enough of those before the days that are tested.
    """
    known = np.isfinite(errors)
    times = archive.times[known.any(axis=1)]
    end = min(times.max() - max(drift.WINDOWS) * DAY, times.min() + FIRST_DAYS[1] * DAY)
    if len(np.unique(times[times < end].astype("M8[D]"))) < FIRST_DAYS[0]:
        return None
    early = known & (archive.times < end)[:, None]
    leads, of_lead = np.unique(archive.leads, return_inverse=True)
    sums, counts = np.zeros((2, len(leads), errors.shape[1]))
    np.add.at(sums, of_lead, np.where(early, errors, 0))
    np.add.at(counts, of_lead, early)
    level = np.where(early, forecast, 0).sum(axis=0, dtype=float) / early.sum(axis=0)
    return (sums / counts)[of_lead], np.broadcast_to(level, errors.shape)


def _comparisons(
    archive: Archive, pairs: Pairs, total: Pairs | None
) -> Iterator[tuple[str, list[Growth]]]:
    """Yield the name of each reference that the errors are tested against, and the tests."""
    size = 1.0 if pairs.capacity is None else pairs.capacity
    errors = (
        np.where(_of_newest_model(archive), np.abs(pairs.median - pairs.observed), np.nan) / size
    )
    forecast, usual = pairs.mean / size, pairs.climatology / size
    if not (scored := np.isfinite(errors).any(axis=1)).any():
        return
    if pairs.backtest_mae is not None:
        latest = archive.issued == archive.issued[scored].max()
        if np.isfinite(pairs.backtest_mae[latest]).any():
            expected = pairs.backtest_mae / size
            yield BACKTEST, drift.growth(archive.times, errors, expected, forecast, usual)
            return
    if first := _first_weeks(archive, errors, forecast):
        tests = drift.growth(archive.times, errors, first[0], forecast, first[1])
        yield "that of the model's first weeks", tests
    others = []
    if total and total.capacity is not None and not np.isfinite(pairs.quantiles).any():
        # A bid has intervals for the total alone.
        newest = np.isfinite(errors).any(axis=1, keepdims=True)
        pairs, size, others = total, total.capacity, [Growth("unknown")] * len(archive.names)
        errors = np.where(newest, np.abs(pairs.median - pairs.observed), np.nan) / size
        forecast = pairs.mean / size
    expected = drift.expected_error(pairs.quantiles, pairs.probabilities) / size
    # The intervals already allow for the weather, so a windy spell gets no further allowance.
    tests = drift.growth(archive.times, errors, expected, forecast, forecast)
    yield "what the forecasts' own intervals expected", tests[:1] + (others or tests[1:])


def _word(tests: list[Growth]) -> str:
    """One site is enough for `refit`. Among many, chance alone would often give one a `watch`."""
    return "refit" if any(test.verdict == "refit" for test in tests) else tests[0].verdict


def _reason(reference: str, tests: list[Growth], names: Array) -> str:
    whole, word = tests[0], _word(tests)
    if word == "unknown":
        so_far = f" So far the MAE is {whole.ratio:.2f} times {reference}." if whole.days else ""
        return (
            f"It takes {drift.FEWEST_DAYS} days of scored forecasts from the newest model, within "
            f"the last {max(drift.WINDOWS)}, and there are {whole.days}.{so_far}"
        )
    text = f"Over the last {whole.days} days the MAE is {whole.ratio:.2f} times {reference}"
    text += {
        "refit": ": the errors have outgrown it by more than season and chance explain.",
        "watch": f". The season explains up to {whole.allowed:.2f}, and the rest may be chance.",
        "keep": f", and the season explains up to {whole.allowed:.2f}.",
    }[whole.verdict]
    grown = [(t, n) for t, n in zip(tests[1:], names, strict=True) if t.verdict == "refit"]
    grown.sort(key=lambda pair: -pair[0].ratio)
    where = listing((f"{n} ({t.ratio:.1f} times, in the last {t.days} days)" for t, n in grown), 5)
    if word == "refit" and whole.verdict != "refit":
        return (
            f"The MAE has outgrown {reference} at {where}, by more than season and chance explain. "
            f"At all sites together it is {whole.ratio:.2f} times as large."
        )
    return f"{text} It has grown most at {where}." if grown and len(names) > 1 else text


@np.errstate(invalid="ignore", divide="ignore")
def judge(archive: Archive, pairs: Pairs, total: Pairs | None = None) -> Verdict:
    """Compare the newest model's latest errors with its backtest's, or with the next best thing."""
    found = list(_comparisons(archive, pairs, total))
    if not found:
        reason = "No forecast of the newest model has an observation."
        return Verdict("unknown", reason, [Growth("unknown")] * len(archive.names))
    reference, tests = max(found, key=lambda each: drift.VERDICTS.index(_word(each[1])))
    reason = _reason(reference, tests, archive.names)
    if reference != BACKTEST:
        reason += (
            " The backtest's errors are not available, so a slow drift can pass unseen: --model "
            "gives them, if the model holds them."
        )
    return Verdict(_word(tests), reason, tests[1:])
