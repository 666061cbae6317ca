"""Effects within one sample: terms at lag 0.

Which way a link points is weighed apart, since no small change of a fit turns one round. Without loops, the
likelihood is a product of regressions, one for each node. A link's direction then shows in the lags that it
passes on, in other links, in noise that is not Gaussian, and in noise whose size differs by experiment.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from dsfnet.confirming.observations import Observations, error_covariances, lag_products, lagged, regressed
from dsfnet.confirming.system import Carried, System
from dsfnet.support.arrays import Bools, Floats, Ints

NAME = "instant"
_LEAST_Z = 3.0  # of a partial correlation, for the pair to be a candidate
_MOST_LINKS = 6  # candidates at one node, whose regressions are 2 to this power
_DENSE = 5  # candidates for each node. So many come from hidden drivers
_LEAST_SHARE = 1e-6  # of a direction that fell out of the beam
_BEAM = 500  # partial orientations that are kept


def count(system: System) -> int:
    return int(system.active[:, :, 0][system.is_edge].any())


def proposals(system: System, data: Observations) -> Iterator[System]:
    if (
        system.continuous
        or system.hidden
        or system.carried is not Carried.STATE
        or system.allowed[:, :, 0][system.is_edge].any()
    ):
        return
    links = _candidates(system, data)
    if not 0 < links.sum() < _DENSE * system.nodes:
        return
    probability, terms = oriented(system, data, links)
    nodes = system.nodes
    active, allowed = system.active.copy(), system.allowed.copy()
    allowed[:nodes, : system.signals, 0] = terms[:, :, 0]
    # A pair's terms are a run of lags, and the own past starts at lag 1.
    terms[np.arange(nodes), np.arange(nodes), 1] = True
    runs = np.maximum.accumulate(terms, axis=2) & np.maximum.accumulate(terms[:, :, ::-1], axis=2)[:, :, ::-1]
    active[:nodes, : system.signals] = runs & allowed[:nodes, : system.signals]
    if terms[:, :, 0].any():
        fresh = regressed(replace(system, active=active, allowed=allowed), data.replicas)
        variances = fresh.variances.copy()
        variances[:, :nodes] = np.maximum(
            variances[:, :nodes] - variances[:, system.states :], variances[:, :nodes] / 3
        )
        yield replace(fresh, variances=variances)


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
    probability, _ = oriented(system, data, links)
    for source, target in np.argwhere(turned):
        share = np.array([probability[target, source], probability[source, target]]) + _LEAST_SHARE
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
    squares = np.zeros((signals, signals))
    for covariance, samples in zip(error_covariances(system, data.replicas), data.samples, strict=True):
        precision = np.linalg.inv(covariance)
        squares += samples * precision**2 / np.outer(precision.diagonal(), precision.diagonal()) - 1
    possible = np.zeros((signals, signals), dtype=bool)
    possible[:nodes] = (system.is_edge & (system.prior != 0))[:nodes, :signals]
    squares *= possible | possible.T
    strong = squares + 1 > _LEAST_Z**2 * np.sqrt(len(data.replicas))
    strong &= np.argsort(np.argsort(-squares, axis=1), axis=1) < _MOST_LINKS
    return (strong & strong.T & possible)[:nodes]


def oriented(system: System, data: Observations, links: Bools) -> tuple[Floats, Bools]:
    """The probability of each of `links`, (targets, sources), and the terms of the likeliest orientation."""
    regressions = _Regressions(system, data)
    tables, terms = [], []
    for node, sources in enumerate(links):
        subsets = [
            np.flatnonzero(sources)[np.array(bits[::-1], dtype=bool)]
            for bits in product((0, 1), repeat=sources.sum())
        ]
        scored = [regressions.best(node, subset) for subset in subsets]
        tables.append(np.array([score for score, _ in scored]))
        terms.append([chosen for _, chosen in scored])
    parents, log_weight = acyclic_sets(links, tables)
    weight = np.exp(log_weight - log_weight.max())
    probability = np.zeros(links.shape)
    for node, sources in enumerate(links):
        probability[node, sources] = (
            weight @ (parents[:, node, None] >> np.arange(sources.sum()) & 1) / weight.sum()
        )
    best = parents[log_weight.argmax()]
    return probability, np.array([terms[node][subset] for node, subset in enumerate(best)])


class _Regressions:
    def __init__(self, system: System, data: Observations) -> None:
        self._system, self._width = system, system.lags + 1
        size = system.signals * self._width
        self._grams = np.array(
            [lag_products(system, replica).reshape(size, size) for replica in data.replicas]
        )
        self._grams += 1e-9 * np.eye(size)
        self._samples = data.samples
        self._term_cost = np.log1p(self._samples * system.slab).sum() / 2
        self._pair_cost = np.log(max(system.signals / 2, 1.0))  # about two sources for each node
        self._rows = []
        if not system.pole:
            self._rows = [[lagged(values, system.lags) for values in some] for some in data.filled]
        self._lengths = [np.array([len(part) for part in some]) for some in self._rows]
        self._columns = [
            np.concatenate(some).T.reshape(self._width, system.signals, -1).swapaxes(0, 1).reshape(size, -1)
            for some in self._rows
        ]

    def best(self, node: int, sources: Ints) -> tuple[float, Bools]:
        """The log evidence of a node with these sources at lag 0, and the lagged terms that suit them."""
        system, width, target = self._system, self._width, node * self._width
        open_ = system.allowed[node, : system.signals] & (np.arange(width) > 0)
        chosen, table = np.zeros(open_.shape, dtype=bool), self._grams.copy()
        forced, score = [*(sources * width), target + 1], -self._pair_cost * len(sources)
        while True:
            if forced:
                term = forced.pop()
            else:
                left = (
                    1
                    - table[:, target] ** 2
                    / np.einsum("rkk->rk", table).clip(1e-12)
                    / table[:, target, target, None]
                )
                gains = -(self._samples @ np.log(left.clip(1e-12))).reshape(open_.shape) / 2 - self._term_cost
                gains -= self._pair_cost * ~chosen.any(axis=1, keepdims=True)
                gains = np.where(open_ & ~chosen, gains, -np.inf)
                if gains.flat[term := gains.argmax()] <= 0:
                    break
                score -= self._pair_cost * (not chosen[term // width].any())
            chosen.flat[term] = True
            table -= table[:, :, term, None] * (table[:, None, term] / table[:, term, term, None, None])
        score -= (
            self._samples @ np.log(table[:, target, target].clip(1e-12)) / 2 + self._term_cost * chosen.sum()
        )
        at = np.flatnonzero(chosen)
        for gram, columns, lengths in zip(self._grams, self._columns, self._lengths, strict=False):
            errors = columns[target] - np.linalg.solve(gram[np.ix_(at, at)], gram[at, target]) @ columns[at]
            score += _beyond_gaussian(errors, lengths)
        return score, chosen


def _beyond_gaussian(errors: Floats, lengths: Ints) -> float:
    """The log evidence gained by a noise variance for each experiment, by a skew, and by other tails."""
    starts = np.cumsum(lengths) - lengths
    variances = np.add.reduceat(errors**2, starts) / lengths + 1e-300
    sizes = (
        -lengths @ np.log(variances / (errors**2).mean()) / 2
        - (len(lengths) - 1) * np.log(lengths.mean()) / 4
    )
    scaled = errors / np.repeat(np.sqrt(variances), lengths)
    bell = np.exp(-(scaled**2) / 2)
    # Hyvärinen's (1998) approximation of negentropy, from two bounded functions.
    odd = 36 / (8 * np.sqrt(3) - 9) * (scaled @ bell) ** 2 / len(errors)
    even = 24 / (16 * np.sqrt(3) - 27) * (bell.mean() - np.sqrt(0.5)) ** 2 * len(errors)
    cost = np.log(len(errors)) / 2
    return float(np.logaddexp(0, np.array([sizes, odd - cost, even - cost])).sum())


def acyclic_sets(links: Bools, tables: list[Floats]) -> tuple[Ints, Floats]:
    """The likeliest sets of links without a loop, by a beam search, and their log evidence.

    Each is a row that gives, for each node, the index in its table: a bit for each of its candidates.
    """
    nodes = len(links)
    bit = (1 << np.cumsum(links, axis=1)) >> 1
    parents, undecided = np.zeros((1, nodes), dtype=np.int64), (bit * links).sum(axis=1)
    reaches = np.eye(nodes, dtype=bool)[None]  # [set, a, b]: a path leads from a to b
    hope = np.zeros((1, nodes)) + [table.max() for table in tables]

    def hoped(node: int, chosen: Ints) -> Floats:
        """The best that the node's undecided links can still make of it."""
        index, best = np.arange(len(tables[node])), np.full(len(tables[node]), -np.inf)
        np.maximum.at(best, index & ~undecided[node], tables[node])
        return best[chosen]

    pairs = {(max(a, b), min(a, b)) for a, b in np.argwhere(links).tolist()}
    for a, b in sorted(pairs):
        ways = [
            (target, source)
            for target, source in ((a, b), (b, a))
            if target < nodes and links[target, source]
        ]
        options = [(parents, reaches, hope)]
        for target, source in ways:
            undecided[target] -= bit[target, source]
            open_ = ~reaches[:, target, source] if source < nodes else np.ones(len(parents), dtype=bool)
            more, further = parents[open_], reaches[open_]
            more[:, target] += bit[target, source]
            if source < nodes:
                further |= further[:, :, source, None] & further[:, None, target]
            options.append((more, further, hope[open_]))
        parents, reaches, hope = map(np.concatenate, zip(*options, strict=True))
        for target, _ in ways:
            hope[:, target] = hoped(target, parents[:, target])
        kept = np.argsort(-hope.sum(axis=1), kind="stable")[:_BEAM]
        parents, reaches, hope = parents[kept], reaches[kept], hope[kept]
    return parents, hope.sum(axis=1)
