"""White noise added to each node's measurement. It makes the sources of a noisy source look useful."""

from collections.abc import Iterator
from dataclasses import replace

from dsfnet.confirming.observations import Observations
from dsfnet.confirming.system import System

NAME = "sensor_noise"
_FIRST_SHARE = 0.3  # of the prediction error. From zero, the fit could rest on edges that stand in for it


def count(system: System) -> int:
    return int(system.sensor_noise)


def proposals(system: System, data: Observations) -> Iterator[System]:
    if not system.sensor_noise:
        variances = system.variances.copy()
        variances[:, system.states :] = _FIRST_SHARE * variances[:, : system.nodes].clip(max=1.0)
        variances[:, : system.nodes] *= 1 - _FIRST_SHARE
        yield replace(system, variances=variances, sensor_noise=True)


def without(system: System) -> Iterator[System]:
    if system.sensor_noise:
        variances = system.variances.copy()
        variances[:, : system.nodes] += variances[:, system.states :]
        variances[:, system.states :] = 0.0
        yield replace(system, variances=variances, sensor_noise=False)
