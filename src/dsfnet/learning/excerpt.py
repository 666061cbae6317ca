"""A part of the data that is large enough to choose a structure on, so that the search's cost is bounded."""

from dataclasses import replace
from typing import Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.learning.trial import first_trial
from dsfnet.parts.base import carried_parts
from dsfnet.regression.recordings import Recordings
from dsfnet.regression.structure import Structure
from dsfnet.support.arrays import Floats, Ints
from dsfnet.support.streams import derive_seed

_MOST_TARGETS = 24  # enough for what most nodes have in common to show
_MOST_SIGNALS = 128  # room for each target's four likeliest sources
_MOST_ROWS = 6000  # beyond these, the choice of a structure seldom changes
_LEAST_ROWS = 500  # of one experiment, so that long orders can still be told from short ones
_SCREENED_LAGS = 8  # up to which a source is looked for


def excerpt(
    data: Dataset, structure: Structure, seed: int, among: Ints | None = None
) -> tuple[Dataset, Structure, Ints]:
    """The start of each experiment, on some nodes and their likeliest sources. Returns the targets too.

    `among` is for data too wide for a regression on all signals, and holds the possible targets.
    """
    length = max(_MOST_ROWS // len(data.experiments), _LEAST_ROWS)
    data = replace(data, experiments=tuple(replace(e, values=e.values[:length]) for e in data.experiments))
    # By name, so that the order of the columns does not matter.
    possible = range(len(data.nodes)) if among is None else among.tolist()
    order = sorted(possible, key=lambda node: derive_seed(seed, "excerpt", data.nodes[node]))
    targets = np.sort(order[:_MOST_TARGETS])
    if len(data.signals) <= _MOST_SIGNALS:
        return data, structure, targets

    strength = _screened(data, targets) * (structure.source_prior > 0)
    rank = np.argsort(np.argsort(-strength, axis=1), axis=1).min(axis=0)
    if among is None:
        pilot = first_trial(Recordings(data, structure), structure, targets)
        found = pilot.groups.cause[pilot.modes.active]
        rank[found[found < len(rank)]] = -1
    rank[targets] = -2
    rank[[source for source, target, prior in structure.edge_priors if prior == 1 and target in targets]] = -1
    kept = np.sort(np.argsort(rank, kind="stable")[:_MOST_SIGNALS])
    place = {int(signal): index for index, signal in enumerate(kept)}

    def moved(edges: tuple[tuple[Any, ...], ...]) -> tuple[tuple[Any, ...], ...]:
        return tuple((place[s], place[t], value) for s, t, value in edges if s in place and t in place)

    names = [data.signals[signal] for signal in kept]
    nodes = int((kept < len(data.nodes)).sum())
    experiments = tuple(replace(e, values=e.values[:, kept]) for e in data.experiments)
    structure = replace(
        structure,
        source_prior=structure.source_prior[kept],
        edge_orders=moved(structure.edge_orders),
        edge_priors=moved(structure.edge_priors),
        clamped=tuple((experiment, place[node]) for experiment, node in structure.clamped if node in place),
    )
    smaller = Dataset(tuple(names[:nodes]), tuple(names[nodes:]), experiments)
    return (
        smaller,
        replace(structure, parts=carried_parts(structure.parts, smaller)),
        np.searchsorted(kept, targets),
    )


def _screened(data: Dataset, targets: Ints) -> Floats:
    """(targets, signals): the largest lagged correlation, once each signal's own last value is taken out."""
    strength = np.zeros((_SCREENED_LAGS, len(targets), len(data.signals)))
    for experiment in data.experiments:
        measured = ~np.isnan(experiment.values)
        mean = np.nansum(experiment.values, axis=0) / np.maximum(measured.sum(axis=0), 1)
        centred = np.where(measured, experiment.values - mean, 0.0)
        slope = (centred[1:] * centred[:-1]).sum(axis=0) / np.maximum((centred[:-1] ** 2).sum(axis=0), 1e-300)
        news = centred[1:] - slope * centred[:-1]
        news /= np.maximum(np.linalg.norm(news, axis=0), 1e-300)
        for lag in range(1, min(_SCREENED_LAGS + 1, len(news))):
            strength[lag - 1] += len(news) * (news[lag:, targets].T @ news[:-lag]) ** 2
    return strength.max(axis=0)
