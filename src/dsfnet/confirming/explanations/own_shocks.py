"""An edge passes on its source's own shocks, and not what the source received from others.

The network is then a moving average of the noises. A regression has to cancel each path of two edges, and
does so with a false edge from its first node to its last.
"""

from collections.abc import Iterator
from dataclasses import replace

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
        cancelling = system.is_edge & (system.prior != 1)
        cancelling[:, system.nodes :] = False
        cancelling[among, among] &= (abs(effect + through) < abs(effect) * _OPPOSED).all(axis=0)
        kept = ~cancelling[:, :, None]
        yield replace(
            system, weights=system.weights * kept, active=system.active & kept, carried=Carried.SHOCKS
        )


def without(system: System) -> Iterator[System]:
    if count(system):
        yield replace(system, carried=Carried.STATE)
