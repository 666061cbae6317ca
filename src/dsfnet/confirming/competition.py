"""Which explanations the evidence supports. They are added one at a time, each with its own edges."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from dsfnet.confirming.explanations import (
    continuous_time,
    hidden_drivers,
    instant_links,
    own_shocks,
    sensor_noise,
    slow_sensors,
)
from dsfnet.confirming.fitting import Point
from dsfnet.confirming.observations import Observations, Series, error_covariances, regressed
from dsfnet.confirming.search import REACH, Fit, approximated, searched
from dsfnet.confirming.system import System, unconnected
from dsfnet.support.arrays import Bools

# Each has a NAME, `count(system)`, and the systems that `proposals` and `without` give with one more or less.
EXPLANATIONS = (sensor_noise, continuous_time, hidden_drivers, instant_links, own_shocks, slow_sensors)
AGAINST_MORE = 5.0  # log odds against each explanation: "very strong" evidence on Jeffreys' scale
_AGAINST_THE_USER = 1e9
_LEAST_GAIN = 0.5  # in log evidence, which is not known more closely
_FEW_NODES = 15  # up to which everything is tried, however well hidden drivers alone do
_LEAST_LAGS = 2  # so that the own past can grow, where the sampler let edges stand in for it
_LAGS_FOR_FILTERS = 3  # plain lags that stand in for the sampler's Laguerre filters
_PERSISTENCES, _RATES = (0.0, 0.8), (-2.0, -0.2)  # of a node alone, in discrete and continuous time
_REGROWING_ROUNDS = 12  # each of an edge for every other node. Larger steps bring false ones


def counts(system: System) -> dict[str, int]:
    return {each.NAME: each.count(system) for each in EXPLANATIONS}


def _with_one_less(system: System) -> list[System]:
    return [simpler for each in EXPLANATIONS for simpler in each.without(system)]


def _without_edges(system: System) -> System:
    """With a first-order past for each node, which must be stable by itself."""
    own = np.arange(system.nodes)
    later = system.is_own[:, :, None] & (np.arange(system.lags + 1) > 1)
    kept = ~((system.is_edge & (system.prior != 1))[:, :, None] | later)
    weights = system.weights * kept
    weights[:, own, own, 1] = weights[:, own, own, 1].clip(*(_RATES if system.continuous else _PERSISTENCES))
    return replace(system, active=system.active & kept, weights=weights)


@dataclass(frozen=True)
class Competition:
    data: Observations
    power: float  # of the likelihood
    stated: Mapping[str, int]  # how many there are of an explanation, where that is not for the data to say
    ends: list[tuple[float, System]] = field(default_factory=list)  # of all searches, with their merit

    def winner(self, series: Series) -> Fit:
        """Raises LinAlgError if no system can be fitted."""
        least = _LAGS_FOR_FILTERS if series.pole else _LEAST_LAGS
        orders = tuple(order if series.orders_stated else max(order, least) for order in series.orders)
        if series.pole and not series.orders_stated:
            orders = (max(orders[0], 2 * series.orders[0] - 2), *orders[1:])
        start = self._start(series, orders, series.pole * series.pole_stated)
        plain = [start]
        if series.pole != start.pole:
            plain.append(self._start(series, series.orders, series.pole))
        unlinked = regressed(
            unconnected(series.prior, orders, start.pole, len(start.weights)), self.data.replicas
        )
        best: Fit | None = None
        rivals: list[Fit] = []
        if hidden_drivers.NAME not in self.stated:
            with suppress(np.linalg.LinAlgError):
                best, _ = self._best(hidden_drivers.dominant(unlinked, self.data, self.power), None)
        if (
            best is None
            or series.nodes <= _FEW_NODES
            or best.log_evidence < self._with_any_correlation(start)
        ):
            systems = [*plain, *self._proposals(start)]
            if self.stated.get(hidden_drivers.NAME, 1):
                systems += hidden_drivers.in_place_of_edges(unlinked, self.data)
                with suppress(np.linalg.LinAlgError):
                    for system in hidden_drivers.drifting(unlinked, self.data, self.power):
                        systems += [system, *self._proposals(system)]
            best, rivals = self._best(systems, best)
        best = self._improved(best)
        while rivals and any(counts(best.system).values()):
            challenger, rivals = self._best(self._other_routes(best, rivals), best)
            if challenger is best:
                break
            best = self._improved(challenger)
        return best

    def contested(self, best: Fit) -> Bools:
        """(nodes, signals): the winner's edges that another search did without, and ended within reach."""
        nodes, signals = best.system.nodes, best.system.signals
        links = best.system.active[:nodes, :signals, 0]
        lacking, least = np.zeros(links.shape, dtype=bool), self._merit(best) - REACH * nodes
        for merit, system in self.ends:
            if merit > least:
                held = system.present[:nodes, :signals]
                # A link within one sample has no direction yet, and always has its equal in a hidden driver.
                held[:, :nodes] |= held[:, :nodes].T & links[:, :nodes]
                lacking |= ~held & ~(links & (not instant_links.count(system)))
        return lacking & best.system.present[:nodes, :signals]

    def pared(self, system: System) -> Fit:
        """The winner on other data, less the explanations that this data does not need."""
        best, _ = self._best([system], None)
        while (simpler := self._best(_with_one_less(best.system), best)[0]) is not best:
            best = simpler
        return best

    def _improved(self, best: Fit) -> Fit:
        while any(counts(best.system).values()):
            changes = list(self._proposals(best.system))
            if sum(counts(best.system).values()) > 1:  # without its only explanation, it has been tried
                changes += _with_one_less(best.system)
            challenger, _ = self._best(changes, best)
            if challenger is best:
                break
            best = challenger
        return best

    def _other_routes(self, best: Fit, rivals: list[Fit]) -> Iterator[System]:
        """Starts that owe nothing to the order in which `best` gained its explanations and edges."""
        if best.system.sensor_noise:  # without it, one explanation passes for another
            for rival in rivals:
                if sum(counts(rival.system).values()) == 1:
                    yield from sensor_noise.proposals(rival.system, self.data)
        with suppress(np.linalg.LinAlgError):
            bare = approximated(_without_edges(best.system), self.data.replicas, self.power)
            yield searched(bare, rounds=_REGROWING_ROUNDS, most=best.system.nodes // 2).system

    def _start(self, series: Series, orders: tuple[int, ...], pole: float) -> System:
        system = unconnected(series.prior, orders, pole, len(self.data.replicas))
        active = system.active | system.allowed & system.is_own[:, :, None]
        active[: series.nodes, :, 1] |= series.likely & system.allowed[: series.nodes, :, 1]
        return regressed(replace(system, active=active), self.data.replicas)

    def _with_any_correlation(self, system: System) -> float:
        """The log likelihood if the noises could be correlated for nothing."""
        nodes, replicas = system.nodes, self.data.replicas
        covariance = error_covariances(system, replicas)[:, :nodes, :nodes]
        gains = np.log(np.einsum("rii->ri", covariance)).sum(axis=1) - np.linalg.slogdet(covariance)[1]
        points = (Point(system, *each, self.power) for each in zip(system.values, replicas, strict=True))
        return sum(point.log_likelihood for point in points) + self.power * self.data.samples @ gains / 2

    def _proposals(self, system: System) -> Iterator[System]:
        for each in EXPLANATIONS:
            if each is hidden_drivers and system.hidden < self.stated.get(each.NAME, 0):
                yield from hidden_drivers.demanded(system, self.data)
            elif each.count(system) < self.stated.get(each.NAME, np.inf):
                yield from each.proposals(system, self.data)

    def _handicap(self, system: System) -> float:
        return sum(
            _AGAINST_THE_USER * abs(count - self.stated[name])
            if name in self.stated
            else AGAINST_MORE * count
            for name, count in counts(system).items()
            if name != slow_sensors.NAME  # another form of the links, with no parameter more
        )

    def _merit(self, fit: Fit) -> float:
        return fit.log_evidence - self._handicap(fit.system)

    def _best(self, systems: Iterable[System], best: Fit | None) -> tuple[Fit, list[Fit]]:
        """The best, and all. The most promising is searched first, so that the others can give up early."""
        fits, seen = [], []
        for system in systems:
            with suppress(np.linalg.LinAlgError):  # it is too far from the data to compete
                fits.append(approximated(system, self.data.replicas, self.power))
        for fit in sorted(fits, key=self._merit, reverse=True):
            with suppress(np.linalg.LinAlgError):
                fit = searched(
                    fit, -np.inf if best is None else self._merit(best) + self._handicap(fit.system)
                )
                seen.append(fit)
                self.ends.append((self._merit(fit), fit.system))
                better = best is None or self._merit(fit) > self._merit(best) + _LEAST_GAIN
                if better and not fit.system.is_explosive():
                    best = fit
        if best is None:
            raise np.linalg.LinAlgError("No system could be fitted.")
        return best, seen
