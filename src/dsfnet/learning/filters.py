"""The order and the basis, by evidence."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.learning.trial import Trial, best, heat, rising
from dsfnet.regression.structure import Structure, with_filters
from dsfnet.resources import columns_per_signal

_HEAT = 3  # nodes
_HOPELESS = 0.1  # log evidence lost for each row: residuals larger by a tenth
_LAGS = (1, 2, 3, 5, 8, 12)
_OWN_LAGS = (1, 2, 3, 5)
# Slower filters predict better still, by extrapolating from nodes downstream, which gives a worse network.
_NOISE_POLES = (0.25, 0.5, 0.7)
_FILTERS = ((1, 1), (2, 2), (3, 2), (4, 3))  # on the own past and on others, for the same reason


def longest_order(data: Dataset) -> int:
    """Candidates are compared on the same rows, so the longest must leave most of them."""
    typical = int(np.median([len(experiment.values) for experiment in data.experiments]))
    most = max(
        min(typical // 8, columns_per_signal(len(data.signals), len(data.experiments))),
        2 if typical >= 8 else 1,
    )
    return max(order for order in _LAGS if order <= most)


def shaped(structure: Structure, own: int, other: int, poles: tuple[float, ...]) -> Structure:
    """At these orders, keeping the structure's rows. An order that is zero stays so."""
    order = (own if structure.order[0] else 0, other, other if structure.order[2] else 0)
    changed = with_filters(structure, order, poles)
    return replace(changed, memory=max(changed.memory, structure.memory))


def choose_filters(
    trial: Trial, order_given: bool, pole: float | None, longest: int, refine: Callable[[Trial], Trial]
) -> Trial:
    """`refine` fits the slab, whose scale differs between bases."""
    start = trial.structure

    def changed(structure: Structure, own: int, other: int, a: float) -> Structure:
        filtered = (
            with_filters(structure, structure.order, (a,))
            if order_given
            else shaped(structure, own, other, (a,))
        )
        return replace(filtered, memory=max(filtered.memory, start.memory))

    def contenders(incumbent: Trial, candidates: list[tuple[int, int, float]]) -> Iterator[Trial]:
        """Those that are not hopeless on the first few nodes, tried on all."""
        few = heat(incumbent, _HEAT)
        for own, other, a in candidates:
            if len(incumbent.modes) > _HEAT:
                rival = few.with_structure(changed(few.structure, own, other, a))
                if rival.log_evidence < few.log_evidence - _HOPELESS * _rows(few):
                    continue
            yield refine(incumbent.with_structure(changed(incumbent.structure, own, other, a)))

    filters = _FILTERS[: 1 if order_given else longest]
    if pole:
        tried = rising(
            trial, filters, lambda t, n: refine(t.with_structure(changed(t.structure, n[0], n[1], pole)))
        )
        return max(tried, key=lambda rival: rival.log_evidence)
    if not order_given:
        # Every length is tried, since a long delay shows at none of the shorter ones.
        lags = [n for n in _LAGS if n <= longest and n != start.order[1]]
        trial = best(trial, contenders(trial, [(min(n, 3), n, 0.0) for n in lags]))
        own, other = trial.structure.order[:2]
        owns = [n for n in _OWN_LAGS if n <= longest and own not in (0, n)]
        trial = best(trial, contenders(trial, [(n, other, 0.0) for n in owns]))
        own = trial.structure.order[0]
        trial = best(trial, contenders(trial, [(own, n, 0.0) for n in lags if n < min(other, own)]))
    if pole is not None or start.noise_order:
        return trial
    for a in _NOISE_POLES:
        rivals = list(contenders(trial, [(own, other, a) for own, other in filters]))
        if not rivals:  # slower filters would fit worse still
            break
        trial = best(trial, rivals)
    return trial


def _rows(trial: Trial) -> float:
    return float(trial.regression.moments.count[trial.targets].sum())
