"""The order and the basis, by evidence."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.learning.trial import Trial, while_rising
from dsfnet.regression.structure import Structure, with_filters
from dsfnet.runtime.parallel import parallel_map
from dsfnet.runtime.resources import columns_per_signal

_SCREENED_NODES = 3  # on which a candidate is tried first; one alone could be unlike the rest
_HOPELESS_LOSS = 0.1  # log evidence lost for each row: residuals larger by a tenth
_LAGS = (1, 2, 3, 5, 8, 12)  # each about half as many again, since the evidence changes slowly between
_SAMPLES_PER_LAG = 8  # the least, so that lagging takes at most an eighth of an experiment
_FIRST_LONG_ORDER = 8  # from here on a trial costs more than all shorter ones together
_GAIN_FROM_SLAB = 0.03  # the most that a better slab is expected to gain, for each row
_OWN_LAGS = (1, 2, 3, 5)
_USUAL_OWN_LAGS = 3  # while the lags of edges are compared: enough for a resonance and a slow pole
# Slower filters predict better still, by extrapolating from nodes downstream, which gives a worse network.
NOISE_POLES = (0.25, 0.5, 0.7)
_FILTERS = ((1, 1), (2, 2), (3, 2), (4, 3))  # on the own past and on others, for the same reason


def longest_order(data: Dataset) -> int:
    """Candidates are compared on the same rows, so the longest must leave most of them."""
    typical = int(np.median([len(experiment.values) for experiment in data.experiments]))
    most = max(
        min(typical // _SAMPLES_PER_LAG, columns_per_signal(len(data.signals), len(data.experiments))),
        2 if typical >= _SAMPLES_PER_LAG else 1,
    )
    return max(order for order in _LAGS if order <= most)


def at_orders(structure: Structure, own: int, other: int, pole: float) -> Structure:
    """At these orders, keeping the structure's rows. An order that is zero stays so."""
    order = (own if structure.order[0] else 0, other, other if structure.order[2] else 0)
    changed = with_filters(structure, order, pole)
    return replace(changed, memory=max(changed.memory, structure.memory))


def choose_filters(
    trial: Trial, order_given: bool, pole: float | None, longest: int, refine: Callable[[Trial], Trial]
) -> Trial:
    """`refine` fits the slab, whose scale differs between bases."""
    start = trial.structure

    def changed(structure: Structure, own: int, other: int, a: float) -> Structure:
        filtered = (
            with_filters(structure, structure.order, a)
            if order_given
            else at_orders(structure, own, other, a)
        )
        return replace(filtered, memory=max(filtered.memory, start.memory))

    def contenders(incumbent: Trial, candidates: list[tuple[int, int, float]]) -> list[Trial]:
        structures = [changed(incumbent.structure, *candidate) for candidate in candidates]
        # The costliest go first, so that threads finish together.
        rivals = parallel_map(
            partial(_contender, incumbent, refine), structures[::-1], incumbent.seconds_per_rival
        )[::-1]
        return [rival for rival in rivals if rival is not None]

    filters = _FILTERS[: 1 if order_given else longest]
    if pole:
        tried = while_rising(
            trial, filters, lambda t, n: refine(t.with_structure(changed(t.structure, n[0], n[1], pole)))
        )
        return max(tried, key=lambda rival: rival.log_evidence)

    def with_lags(incumbent: Trial, lags: list[int], own: int = _USUAL_OWN_LAGS) -> Trial:
        return incumbent.against(contenders(incumbent, [(min(n, own), n, 0.0) for n in lags]))

    def with_own_lags(incumbent: Trial) -> Trial:
        own, other = incumbent.structure.order[:2]
        owns = [n for n in _OWN_LAGS if n <= longest and own not in (0, n)]
        return incumbent.against(contenders(incumbent, [(n, other, 0.0) for n in owns]))

    lags = [] if order_given else [n for n in _LAGS if n <= longest and n != start.order[1]]
    if not order_given:
        trial = with_own_lags(with_lags(trial, [n for n in lags if n < _FIRST_LONG_ORDER]))
        own, other = trial.structure.order[:2]
        trial = trial.against(contenders(trial, [(own, n, 0.0) for n in lags if n < min(other, own)]))
    for a in NOISE_POLES if pole is None and not start.noise_order else ():
        rivals = contenders(trial, [(own, other, a) for own, other in filters])
        if not rivals:  # slower filters would fit worse still
            break
        trial = trial.against(rivals)
    # A long delay shows at no shorter length. These cost most, so they face the best of the rest.
    longer = with_lags(
        trial, [n for n in lags if n >= _FIRST_LONG_ORDER], min(trial.structure.order[0], _USUAL_OWN_LAGS)
    )
    return trial if longer is trial else with_own_lags(longer)


def _contender(incumbent: Trial, refine: Callable[[Trial], Trial], structure: Structure) -> Trial | None:
    """The structure tried on all the incumbent's nodes, unless it is hopeless on the first few."""
    few = incumbent.on_targets(slice(_SCREENED_NODES))
    rival = few.with_structure(structure)
    if len(incumbent.targets) > _SCREENED_NODES:
        if rival.log_evidence < few.log_evidence - _HOPELESS_LOSS * few.rows:
            return None
        rival = incumbent.on(rival.regression)
    within_reach = rival.log_evidence > incumbent.log_evidence - _GAIN_FROM_SLAB * incumbent.rows
    return refine(rival) if within_reach else rival
