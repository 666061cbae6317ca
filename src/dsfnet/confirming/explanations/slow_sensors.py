"""A fast network is seen through slow sensors, as the brain's activity is through its blood flow.

Each node's memory then belongs to its measurement, and comes after the edges. A regression would need every
lag of a source to say so, and with sensor noise every lag of the source's neighbours.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsfnet.confirming.explanations import sensor_noise
from dsfnet.confirming.observations import Observations, regressed
from dsfnet.confirming.system import Carried, System

NAME = "slow_sensors"


def count(system: System) -> int:
    return int(system.carried is Carried.ACTIVITY)


def proposals(system: System, data: Observations) -> Iterator[System]:
    """The system's links within one sample, and no other edges between nodes."""
    between = (system.is_edge & (np.arange(system.states) < system.nodes))[:, :, None]
    links = system.active & between & (np.arange(system.lags + 1) == 0)
    if system.carried is not Carried.STATE or not links.any():
        return
    active = (system.active & ~between) | (system.allowed & system.is_own[:, :, None])
    unlinked = regressed(replace(system, active=active, sensor_noise=False), data.replicas)
    unlinked.variances[:, system.states :] = 0.0
    # Sensors also differ in their delay, so lags say nothing of the edges.
    allowed = system.allowed & (
        ~between | (np.arange(system.lags + 1) == 0) | (system.prior == 1)[:, :, None]
    )
    required = system.active & (system.prior == 1)[:, :, None]
    slow = replace(
        unlinked,
        weights=unlinked.weights
        + system.weights * (links | (np.arange(system.states) >= system.signals)[:, None]),
        active=active | links | required,
        allowed=allowed,
        carried=Carried.ACTIVITY,
    )
    if not system.sensor_noise:
        yield slow
    yield from sensor_noise.proposals(slow, data)


def without(system: System) -> Iterator[System]:
    """Nothing: it has been tried first."""
    return iter(())
