"""Weights at lag 0. A node with such links is fitted again, with its sources' present among its terms."""

from collections.abc import Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from dsfnet.fitted import bank
from dsfnet.inference.fits import Fits
from dsfnet.inference.sharing import pooled_fit
from dsfnet.regression.assembly import Regression
from dsfnet.solvers.base import CrossProducts
from dsfnet.support.arrays import Bools, Floats, Ints

_WEIGHT_VARIANCE = 1.0  # of a weight on standardised signals, beforehand


class Links(NamedTuple):
    """Unless they form a loop, each comes after those into its source.

    Arrays are (links, experiments), in the state's units."""

    source: Ints
    target: Ints
    weight: Floats
    variance: Floats
    estimate: Floats  # by each experiment alone
    estimate_variance: Floats
    total_variance: Floats  # of the weight plus the steady gain of the pair's lagged terms
    total_with_own: Floats  # its covariance with the steady gain of the target's own past


def with_links(regression: Regression, fits: Fits, instant: Bools | None) -> tuple[Fits, Links | None]:
    """`instant` marks the pairs that act at lag 0 if they are selected. `fits` holds all nodes, in order."""
    if instant is None or not (
        sources := _without_short_loops(instant & fits.selected[:, : instant.shape[1]], fits.score)
    ):
        return fits, None
    changed = (
        "intercept",
        "noise_variance",
        "weights",
        "term_covariance",
        "term_with_own",
        "estimate",
        "covariance",
    )
    fits = replace(fits, **{name: getattr(fits, name).copy() for name in changed})
    try:
        order = [node for node in TopologicalSorter(sources).static_order() if node in sources]
    except CycleError:
        order = sorted(sources)
    links = [link for node in order for link in _refit(regression, fits, node, sources[node])]
    return fits, Links(*map(np.array, zip(*links, strict=True)))


def _without_short_loops(pairs: Bools, score: Floats) -> dict[int, list[int]]:
    """Each target's sources. A short loop cannot be weak, so the link that closes it keeps only its lags."""
    sources: dict[int, list[int]] = {}
    for target, source in sorted(np.argwhere(pairs).tolist(), key=lambda pair: -score[pair[0], pair[1]]):
        direct = sources.get(source, [])
        upstream = {*direct, *(further for each in direct for further in sources.get(each, ()))}
        if target not in upstream:
            sources.setdefault(target, []).append(source)
    return sources


def _refit(regression: Regression, fits: Fits, node: int, sources: list[int]) -> Iterator[tuple[object, ...]]:
    """Overwrites the node's fit, and gives the fields of `Links` for each source."""
    design, channels = regression.design, regression.design.channels
    # An estimate of a hidden driver is made from the nodes' present, and would take the links' place.
    unseen = [place for place, part in enumerate(regression.structure.parts) if not part.predicts]
    terms = np.flatnonzero((fits.term_target == node) & ~np.isin(channels.owner[fits.term_channel], unseen))
    sizes = fits.term_size[terms]
    columns = np.concatenate(
        [channels.start[fits.term_channel[t]] + np.arange(fits.term_size[t]) for t in terms]
    )
    size = len(columns) + len(sources)
    products, means, count = np.zeros((design.experiments, size + 1, size + 1)), [], []
    for experiment, rows in enumerate(regression.rows):
        root = rows.regressors[:, -1:] * rows.usable[:, node, None]  # of each row's weight
        present = design.series(experiment, 0, len(root))[:, [*sources, node]]
        both = np.hstack([rows.regressors[:, columns] * rows.usable[:, node, None], present * root])
        count.append((root**2).sum())
        means.append(root[:, 0] @ both / max(count[-1], 1e-300))
        products[experiment] = (both - root * means[-1]).T @ (both - root * means[-1])
    scaling, freedom = regression.scaling, np.array(count) - size - 1
    unit = np.hstack([scaling.column[:, [*columns, *channels.start[sources]]], scaling.target[node, :, None]])
    products /= unit[:, :, None] * unit[:, None]
    gram, cross, energy = products[:, :-1, :-1], products[:, :-1, -1], products[:, -1, -1]

    def left(weights: Floats) -> Floats:
        return np.maximum(
            energy - (weights * (2 * cross - (gram @ weights[:, :, None])[:, :, 0])).sum(axis=1),
            1e-15 * energy,
        )

    inverse = np.linalg.pinv(gram, hermitian=True)
    alone = (inverse @ cross[:, :, None])[:, :, 0]
    # Short experiments cannot tell their noise alone, and take that of the fit without the links.
    before = np.nan_to_num(fits.noise_variance[node], nan=1.0) / unit[:, -1] ** 2
    noise = np.maximum(np.where(freedom >= 3, left(alone) / np.maximum(freedom, 1), before), 1e-300)
    prior = np.full(size, _WEIGHT_VARIANCE), np.full(size, regression.structure.slab.spread)
    pooled, covariance = pooled_fit(
        CrossProducts(gram, cross, energy, freedom), np.arange(size), 1 / noise, *prior, regression.families
    )

    modelled = np.where(np.isnan(fits.noise_variance[node]), np.nan, 0.0)
    fits.noise_variance[node] = (
        left(pooled) / np.maximum(freedom, np.array(count) / 2).clip(1) * unit[:, -1] ** 2 + modelled
    )
    back = unit[:, -1:] / unit[:, :-1] * (modelled == 0)[:, None]
    pooled, alone = pooled * back, np.where(freedom[:, None] >= 3, alone * back, np.nan)
    covariance = covariance * back[:, :, None] * back[:, None] + modelled[:, None, None]
    spread = inverse * noise[:, None, None] * back[:, :, None] * back[:, None]
    fits.intercept[node] = np.array(means)[:, -1] - (np.array(means)[:, :-1] * pooled).sum(axis=1)

    cause = np.repeat(channels.cause[fits.term_channel[terms]], sizes)
    own = np.append(cause == node, np.zeros(len(sources)))
    for term, first, width in zip(terms, np.cumsum(sizes) - sizes, sizes, strict=True):
        span = slice(first, first + width)
        fits.weights[term, :, :width], fits.estimate[term, :, :width] = pooled[:, span], alone[:, span]
        fits.term_covariance[term, :, :width, :width] = covariance[:, span, span]
        fits.covariance[term, :, :width, :width] = spread[:, span, span]
        fits.term_with_own[term] = covariance[:, span].sum(axis=1) @ own
    gain = bank.steady_gain(regression.structure.poles[0])
    for at, source in enumerate(sources, len(columns)):
        total = np.append(gain * (cause == source), np.arange(len(columns), size) == at)
        yield (
            *(source, node, pooled[:, at], covariance[:, at, at], alone[:, at], spread[:, at, at]),
            *(total @ covariance @ total, total @ covariance @ own * gain),
        )
