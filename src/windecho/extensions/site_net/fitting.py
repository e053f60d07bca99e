"""Fitting the site network's distribution, on point forecasts that are out of sample.

Each member of the first network holds out a tenth of the record. Its forecasts there have errors
like those to come, and so can teach the second network how wide to be.
"""

from dataclasses import dataclass, replace

import numpy as np

from windecho.core.arrays import Array
from windecho.extensions.neural.quantile_net import Predictors, QuantileNet
from windecho.extensions.neural.quantile_output import QuantileOutput
from windecho.extensions.nwp_net.forecasts import NwpForecasts
from windecho.extensions.nwp_net.model import NwpNet
from windecho.extensions.site_net.distribution import (
    WIDTH,
    Context,
    Distribution,
    FirstForecasts,
    around,
)
from windecho.extensions.site_net.forecasts import SiteNet
from windecho.features.inputs import Inputs
from windecho.features.sample import Sample
from windecho.features.site_features import WEATHER
from windecho.models.forecast import Block

FEWEST_FORECASTS = 5000  # of site by origin. With fewer, the adaptive spread does as well
MOST_ROWS = 300_000
# The shares of rows that stand for a day without any weather model, and without the first alone.
WITHOUT_ANY, WITHOUT_FIRST = 0.06, 0.02


@dataclass(frozen=True)
class TrainingSet:
    """What the first network was trained on."""

    blocks: list[Block]
    inputs: Inputs
    nwp_net: NwpNet | None
    sample: Sample
    stretches: Array  # (row): as `Ensemble.trained` takes them
    origins: range  # the rows of the record that the sample was drawn from


@dataclass(frozen=True)
class _Drawn:
    """Out-of-sample forecasts, each of one row of the `Sample` at one lead."""

    rows: Array  # (row): indices into the sample
    leads: Array  # (row): in time steps, less one
    changes: Array  # (row, 3): the forecast change at the lead before, the lead and the lead after
    has_nwp: Array  # (row): whether the forecast had the weather model
    hidden: Array  # (row): whether nwp-net is withheld too
    distinct: int  # how many pairs of site and origin there were to draw from


def _draw(net: SiteNet, record: TrainingSet, spans: list[range], seed: int) -> _Drawn:
    sample, rng = record.sample, np.random.default_rng(seed)
    chosen = np.flatnonzero(sample.within(*spans) & net.plain.holds_out(record.stretches))
    features, given = sample.features[chosen], (sample.sites[chosen], record.stretches[chosen])
    plain = net.plain.out_of_sample(features[:, sample.groups != WEATHER], *given)
    with_nwp = net.with_nwp.out_of_sample(features, *given) if net.with_nwp else plain
    rows, leads = np.nonzero(np.isfinite(sample.changes[chosen]))
    # Short leads are drawn more often: they differ more from each other, and gain more.
    order = np.argsort(rng.exponential(size=len(rows)) * (leads + 1))[:MOST_ROWS]
    rows, leads, lot = rows[order], leads[order], rng.random(len(order))
    has_nwp = sample.has_nwp[chosen[rows], leads] & bool(net.with_nwp)
    has_nwp &= lot >= WITHOUT_ANY + WITHOUT_FIRST
    near = rows[:, None], around(leads, plain.shape[1])
    changes = np.where(has_nwp[:, None], with_nwp[near], plain[near])
    return _Drawn(chosen[rows], leads, changes, has_nwp, lot < WITHOUT_ANY, len(chosen))


def _training_rows(
    drawn: _Drawn, record: TrainingSet, contexts: list[Context], widths: Array
) -> tuple[Predictors, Array]:
    """The predictors, and their targets (row) on the scale of `Context.on_target_scale`."""
    sample, parts, targets = record.sample, [], []
    for block, context in zip(record.blocks, contexts, strict=True):
        in_block = np.isin(sample.sites[drawn.rows], block.sites)
        at, leads = drawn.rows[in_block], drawn.leads[in_block]
        last = sample.features[at, :1]  # the first feature is the residual at the origin
        places = (
            sample.origins[at] - record.origins.start,
            np.searchsorted(block.sites, sample.sites[at]),
        )
        rows = FirstForecasts(
            *places, leads, last + drawn.changes[in_block], drawn.has_nwp[in_block]
        )
        parts.append(context.predictors(rows, widths, drawn.hidden[in_block]))
        observed = context.on_target_scale(last + sample.changes[at, leads][:, None], rows)
        targets.append(context.output.bounded(observed[:, 0].round(5)))
    names = ("at_site", "places", "anchors", "widths")
    joined = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
    return Predictors.alone(*joined), np.concatenate(targets)


def _widths(
    drawn: _Drawn, record: TrainingSet, contexts: list[Context], output: QuantileOutput
) -> Array:
    """The typical error (lead) of the anchors, on the scale of `QuantileOutput.unlinked`."""
    leads = record.sample.changes.shape[1]
    # The lead passes through as each row's width, which tells the rows' leads apart below.
    rows, targets = _training_rows(drawn, record, contexts, np.arange(1, leads + 1, dtype="f4"))
    index, sizes = rows.widths.astype(int) - 1, np.abs(output.unlinked(targets) - rows.anchors)
    total, count = np.bincount(index, sizes, leads), np.bincount(index, minlength=leads)
    return (1.25 * (total + sizes.mean() + 1e-3) / (count + 1)).astype(np.float32)


def with_distributions(
    nets: dict[str, SiteNet], periods: dict[str, list[range]], record: TrainingSet, seed: int
) -> dict[str, SiteNet]:
    """Give each of `nets` a distribution, fitted on its `periods`, unless the record is too short.

    Each fit goes on from the one before, as the first network's do.
    """
    drawn = {name: _draw(net, record, periods[name], seed) for name, net in nets.items()}
    if min(each.distinct for each in drawn.values()) < FEWEST_FORECASTS:
        return nets
    contexts, leads, inputs = [], record.sample.changes.shape[1], record.inputs
    for block in record.blocks:
        nwp = None
        if record.nwp_net:
            nwp = NwpForecasts.of(record.nwp_net, inputs, block, record.origins)
        contexts.append(Context(block, record.origins, leads, inputs.regional, nwp))
    output, places = contexts[0].output, sum(len(block.sites) for block in record.blocks)
    widths, distribution, found = _widths(drawn["early"], record, contexts, output), None, {}
    for name, net in nets.items():
        rows, targets = _training_rows(drawn[name], record, contexts, widths)
        if distribution is None:
            start = QuantileNet.start(rows, output.capped, places, 1, WIDTH, seed)
            distribution = Distribution(start, widths)
        distribution = distribution.trained(rows, targets, seed)
        found[name] = replace(net, distribution=distribution)
    return found
