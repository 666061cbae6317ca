"""Effects within one sample: terms at lag 0. The fit allows each in one direction, which is chosen apart."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsfnet.confirming.observations import Observations, regressed
from dsfnet.confirming.orientation import network_alone, oriented, partial_correlations
from dsfnet.confirming.system import Carried, System
from dsfnet.support.arrays import Bools, Floats

NAME = "instant"
_LEAST_Z = 3.0  # of a partial correlation, for the pair to be a candidate
_MOST_LINKS = 6  # candidates at one node, whose regressions are 2 to this power
_DENSE = 5  # candidates for each node. So many come from hidden drivers
_LEAST_SHARE = 1e-12  # of a direction that fell out of the beam
# Of a direction's odds. Its clues are slight, and sensors that differ a little in their delay can fake them.
_DIRECTION_POWER = 0.5


def count(system: System) -> int:
    return int(system.active[:, :, 0][system.is_edge].any())


def proposals(system: System, data: Observations) -> Iterator[System]:
    """The likeliest links. They are chosen afresh once sensor noise or hidden drivers can be taken out."""
    obscured = system.sensor_noise or system.hidden or system.carried is Carried.ACTIVITY
    if system.continuous or system.carried is Carried.SHOCKS or (count(system) and not obscured):
        return
    alone, clear = network_alone(system, data)
    links = _candidates(alone, clear)
    if not 0 < links.sum() < _DENSE * system.nodes:
        return
    terms, edges = oriented(alone, clear, links)[1], (slice(system.nodes), slice(system.signals))
    if not terms[:, :, 0].any() or (terms[:, :, 0] == system.active[edges][:, :, 0]).all():
        return
    # A pair's terms are a run of lags.
    runs = np.maximum.accumulate(terms, axis=2) & np.maximum.accumulate(terms[:, :, ::-1], axis=2)[:, :, ::-1]
    active, allowed, weights = system.active.copy(), system.allowed.copy(), system.weights.copy()
    allowed[edges][:, :, 0] = terms[:, :, 0]
    # With slow sensors, the own past is no part of these regressions.
    renewed = (system.is_edge | system.is_own & (system.carried is Carried.STATE))[edges]
    required = (system.prior == 1)[edges] & ~runs.any(axis=2)
    active[edges][renewed] = (runs & allowed[edges])[renewed]
    active[edges][required, 1] = True
    fresh = regressed(
        replace(alone, active=active & (alone.allowed | (np.arange(system.lags + 1) == 0))), clear.replicas
    )
    weights[:, *edges][:, renewed] = fresh.weights[:, *edges][:, renewed]
    yield replace(system, weights=weights, variances=fresh.variances, active=active, allowed=allowed)


def without(system: System) -> Iterator[System]:
    """Nothing: the search drops each link that is not needed."""
    return iter(())


def share_between_directions(
    system: System, data: Observations, score: Floats, evidence: Floats
) -> tuple[Bools, Floats]:
    """Divide each link's probability between its directions, in place.

    Returns the pairs that would act at lag 0, and their probability of a link in either direction.
    """
    nodes = system.nodes
    fitted = system.active[:nodes, : system.signals, 0] & system.is_edge[:nodes, : system.signals]
    linked, links = score * fitted, fitted.copy()
    if not fitted.any():
        return links, linked
    turned = fitted[:, :nodes].T & (system.prior[:nodes, :nodes] != 0) & (system.prior[:nodes, :nodes].T != 1)
    links[:, :nodes] |= turned
    probability, _ = oriented(*network_alone(system, data), links)
    # Where most pairs are linked, a hidden driver and fewer links fit as well, and say nothing of directions.
    crowded = fitted[:, :nodes].sum() > max(nodes, nodes * (nodes - 1) / 4)
    for source, target in np.argwhere(turned):
        share = np.array([probability[target, source], probability[source, target]]) + _LEAST_SHARE
        share **= _DIRECTION_POWER
        share += crowded * share.sum() / 2  # so that is taken to be the case half of the time
        (forward, backward), either = share / share.sum(), score[target, source]
        odds = np.log(forward / backward)
        score[target, source], evidence[target, source] = (
            either * forward,
            min(evidence[target, source], odds),
        )
        if either * backward > score[source, target]:
            score[source, target], evidence[source, target] = either * backward, -odds
        else:
            links[source, target] = score[source, target] < 0.5  # else it is a lagged edge in its own right
        linked[source, target] = linked[target, source] = max(either, score[source, target])
    return links, linked


def _candidates(system: System, data: Observations) -> Bools:
    """(nodes, signals): the pairs whose prediction errors are correlated, given all the others'."""
    signals, nodes = system.signals, system.nodes
    squares = np.tensordot(data.samples, partial_correlations(system, data) ** 2, 1) - len(data.replicas)
    possible = np.zeros((signals, signals), dtype=bool)
    possible[:nodes] = (system.is_edge & (system.prior != 0))[:nodes, :signals]
    squares *= possible | possible.T
    strong = squares + 1 > _LEAST_Z**2 * np.sqrt(len(data.replicas))
    strong &= np.argsort(np.argsort(-squares, axis=1), axis=1) < _MOST_LINKS
    strong[:nodes] |= system.active[:nodes, :signals, 0]
    strong[:, :nodes] |= system.active[:nodes, :signals, 0].T
    return (strong & strong.T & possible)[:nodes]
