"""An edge passes on its source's own shocks, and not what the source received from others.

The network is then a moving average of the noises. A regression has to cancel each path of two edges, and
does so with a false edge from its first node to its last.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsfnet.confirming.observations import Observations
from dsfnet.confirming.system import Carried, System

NAME = "own_shocks"
_OPPOSED = 0.5  # the least share of the two-step effects that edges must cancel, for this to be tried


def count(system: System) -> int:
    return int(system.carried is Carried.SHOCKS)


def proposals(system: System, data: Observations) -> Iterator[System]:
    if system.carried is not Carried.STATE or system.continuous:
        return
    among = slice(system.nodes)
    effect = (system.weights.sum(axis=3) * system.is_edge)[:, among, among]
    through = effect @ effect * system.is_edge[among, among]
    if -(effect * through).sum() > _OPPOSED * (through**2 * (effect != 0)).sum() > 0:
        # Only the strong edges that cancel nothing are kept. The weak ones mend what that left undone.
        size = abs(effect).mean(axis=0)
        strong = (size > np.median(size[size > 0]) / 2) & (
            abs(effect + through) > abs(effect) * _OPPOSED
        ).all(axis=0)
        kept = np.ones(system.prior.shape, dtype=bool)
        kept[among, among] = strong | (system.prior[among, among] == 1)
        weights = (
            system.weights * (kept & ~(system.is_own & (np.arange(system.states) < system.nodes)))[:, :, None]
        )
        yield replace(
            system, weights=weights, active=system.active & kept[:, :, None], carried=Carried.SHOCKS
        )


def without(system: System) -> Iterator[System]:
    """Nothing: it has been tried first."""
    return iter(())
