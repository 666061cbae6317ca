"""Which way links within one sample point. No small change of a fit turns one round.

Without loops, the likelihood is a product of regressions, one for each node. A link's direction then shows in
the lags that it passes on, in other links, in noise that is not Gaussian, and in noise whose size differs by
experiment.
"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from dsfnet.confirming.bands import Bands
from dsfnet.confirming.observations import (
    FARTHEST,
    Observations,
    error_covariances,
    lag_products,
    lagged,
    regressed,
)
from dsfnet.confirming.spectrum import Spectrum, filter_bank
from dsfnet.confirming.system import Carried, System
from dsfnet.runtime.kernels import bare_kernel
from dsfnet.support.arrays import Bools, Floats, Ints

_COMMON_SKEWS = np.array([1.5, 3, 6, 12, 24])  # in standard errors
_CLEARLY = 3.0  # standard errors
_WEAK_LOOP = 0.01  # a gain whose square is negligible. Stronger loops are ruled out
_WEIGHT_ERROR = 0.3  # of a loop's gain, as partial correlations give it. It counts against the loop
_BEAM = 500  # partial orientations that are kept
_LEAST_POWER = 0.01  # in any direction, once noises are taken out


def network_alone(system: System, data: Observations) -> tuple[System, Observations]:
    """The data without the system's sensor noise, hidden drivers and slow sensors, and the terms left to fit.

    Samples count less by the share of their noise that was taken out.
    """
    nodes, slow = system.nodes, system.carried is Carried.ACTIVITY
    if not (system.sensor_noise or system.hidden or slow):
        return system, data
    replicas = []
    for values, weights, each in zip(system.values, system.weights, data.replicas, strict=True):
        bare = values.copy()
        bare[system.active.size + system.signals :] = 0.0
        whole, part = (Spectrum(system, v, each.frequencies, each.of_inputs).matrix for v in (values, bare))
        # A driver is taken out by its expectation given the data, since a drift's own power is too erratic.
        sensors = values[system.active.size + system.states :]
        noise = np.diag(np.append(sensors, np.zeros(system.inputs)))
        kept = (part + noise) @ np.linalg.inv(whole)
        periodogram = part + kept @ (each.periodogram - whole) @ kept.conj().swapaxes(1, 2)
        clarity = (
            1 / (1 + sensors * np.einsum("fii->fi", np.linalg.inv(part)).real[:, :nodes]).mean(axis=1) ** 2
        )
        if slow:
            own = np.ones((len(clarity), system.signals), dtype=complex)
            own[:, :nodes] -= (weights[range(nodes), range(nodes)] @ filter_bank(system, each.frequencies)).T
            periodogram = own[:, :, None] * periodogram * own[:, None].conj()
        else:
            clarity[:] = each.counts @ clarity / each.counts.sum()
        replicas.append(Bands(each.frequencies, each.counts * clarity, periodogram, each.of_inputs))
    if slow:
        lasting = np.arange(system.states) >= nodes
        system = replace(
            system,
            active=system.active & (lasting[:, None] | (np.arange(system.lags + 1) == 0)),
            allowed=system.allowed & lasting[:, None],
        )
    clear = Observations(list(replicas), data.unit, [] if system.drifts else data.filled)
    size = system.signals * (system.lags + 1)
    lags = np.arange(size) % (system.lags + 1) == 0 if slow else np.ones(size, dtype=bool)
    for each in replicas:
        # Chance, or a poor fit, can take out more than is there.
        gram = lag_products(system, each).reshape(size, size)[np.ix_(lags, lags)]
        if (lowest := np.linalg.eigvalsh(gram)[0]) < _LEAST_POWER:
            each.periodogram[:, range(nodes), range(nodes)] += _LEAST_POWER - lowest
    return system, clear


def partial_correlations(system: System, data: Observations) -> Floats:
    """(replicas, signals, signals): of the errors of prediction from the past, given all the others."""
    past = replace(system, active=system.active & (np.arange(system.lags + 1) > 0))
    precision = np.linalg.inv(error_covariances(regressed(past, data.replicas), data.replicas))
    root = np.sqrt(np.einsum("rii->ri", precision))
    return -precision / root[:, None] / root[:, :, None]


def oriented(system: System, data: Observations, links: Bools) -> tuple[Floats, Bools]:
    """The probability of each of `links`, (targets, sources), and the terms of the likeliest orientation."""
    regressions = _Regressions(system, data)
    tables, skews, terms = [], [], []
    for node, sources in enumerate(links):
        choices = (np.array(bits[::-1], dtype=bool) for bits in product((0, 1), repeat=sources.sum()))
        score, skew, chosen = zip(
            *(regressions.best(node, np.flatnonzero(sources)[c]) for c in choices), strict=True
        )
        tables.append(np.array(score))
        skews.append(np.array(skew))
        terms.append(chosen)
    # Either each node's noise has a skew of its own, or all have the same, which far fewer samples can show.
    cost = np.log(data.samples.sum()) / 2
    search = partial(
        likeliest_sets,
        links,
        weights=partial_correlations(system, data).mean(axis=0),
        samples=data.samples.sum(),
    )
    sets = [search([t + np.logaddexp(0, z**2 / 2 - cost) for t, z in zip(tables, skews, strict=True)])]
    # Turning every link round can turn that skew's sign. Amounts and bursts lean upward, so it is taken as
    # positive unless the nodes, without any link, clearly lean downward.
    leaning = sum(z[0] for z in skews) / np.sqrt(len(skews))
    for mean in _COMMON_SKEWS * (-1 if leaning < -_CLEARLY else 1):
        gains = [mean * z - mean**2 / 2 for z in skews]
        if sum(gain.max() for gain in gains) > 0:
            found, evidence = search([t + gain for t, gain in zip(tables, gains, strict=True)])
            sets.append((found, evidence - np.log(len(_COMMON_SKEWS))))
    parents, log_weight = map(np.concatenate, zip(*sets, strict=True))
    weight = np.exp(log_weight - log_weight.max())
    probability = np.zeros(links.shape)
    for node, sources in enumerate(links):
        probability[node, sources] = weight @ (parents[:, node, None] >> np.arange(sources.sum()) & 1)
    best = parents[log_weight.argmax()]
    return probability / weight.sum(), np.array([terms[node][subset] for node, subset in enumerate(best)])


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

    def best(self, node: int, sources: Ints) -> tuple[float, float, Bools]:
        """With these sources at lag 0: the log evidence, the skew in standard errors, and the terms."""
        system, width, target = self._system, self._width, node * self._width
        open_ = system.allowed[node, : system.signals] & (np.arange(width) > 0)
        chosen, table = np.zeros(open_.shape, dtype=bool), self._grams.copy()
        forced = np.array([*[target + 1][: int(open_[node, 1])], *(sources[::-1] * width)], dtype=np.int64)
        costs = self._term_cost, self._pair_cost
        pairs = len(sources) + _add_greedily(table, self._samples, target, forced, open_, *costs, chosen)
        score = -self._pair_cost * pairs
        score -= (
            self._samples @ np.log(table[:, target, target].clip(1e-12)) / 2 + self._term_cost * chosen.sum()
        )
        at, cubes = np.flatnonzero(chosen), 0.0
        for gram, columns, lengths in zip(self._grams, self._columns, self._lengths, strict=False):
            errors = columns[target] - np.linalg.solve(gram[np.ix_(at, at)], gram[at, target]) @ columns[at]
            gain, cubed = _beyond_gaussian(errors, lengths)
            score, cubes = score + gain, cubes + cubed
        return score, cubes / np.sqrt(6 * max(sum(map(sum, self._lengths)), 1)), chosen


@bare_kernel
def _add_greedily(
    table: Floats,
    samples: Floats,
    target: int,
    forced: Ints,
    open_: Bools,
    term_cost: float,
    pair_cost: float,
    chosen: Bools,
) -> int:
    """Regress out the forced terms, then the best open one while any gains. Returns the sources added."""
    (signals, width), size, new = open_.shape, table.shape[1], 0
    for step in range(size):
        term, most, is_new = (forced[step] if step < len(forced) else -1), 0.0, 0
        for source in range(signals if term < 0 else 0):
            absent = 1
            for lag in range(width):
                absent &= not chosen[source, lag]
            for lag in range(width):
                if open_[source, lag] and not chosen[source, lag]:
                    k, gain = source * width + lag, -term_cost - pair_cost * absent
                    for r in range(len(table)):
                        share = (
                            table[r, target, k] ** 2 / max(table[r, k, k], 1e-12) / table[r, target, target]
                        )
                        gain -= samples[r] * np.log(max(1 - share, 1e-12)) / 2
                    if gain > most:
                        term, most, is_new = k, gain, absent
        if term < 0:
            break
        chosen[term // width, term % width], new = True, new + is_new
        for r in range(len(table)):
            pivot = table[r, term]
            for i in range(size):
                row, factor = table[r, i], table[r, i, term] / pivot[term]
                for j in range(size if i != term else 0):
                    row[j] -= factor * pivot[j]
    return new


def _beyond_gaussian(errors: Floats, lengths: Ints) -> tuple[float, float]:
    """The log evidence gained by a variance for each experiment and by other tails, and the sum of cubes."""
    variances = np.add.reduceat(errors**2, np.cumsum(lengths) - lengths) / lengths + 1e-300
    sizes = -lengths @ np.log(variances / (errors**2).mean()) / 2
    sizes -= (len(lengths) - 1) * np.log(lengths.mean()) / 4
    scaled = (errors / np.repeat(np.sqrt(variances), lengths)).clip(-FARTHEST, FARTHEST)
    squares = scaled * scaled
    # Hyvärinen's approximation of negentropy, from a bounded function.
    tails = 24 / (16 * np.sqrt(3) - 27) * (np.exp(-squares / 2).mean() - np.sqrt(0.5)) ** 2 * len(errors)
    gains = np.logaddexp(0, np.array([sizes, tails - np.log(len(errors)) / 2]))
    return float(gains.sum()), float(squares @ scaled)


def likeliest_sets(
    links: Bools, tables: list[Floats], weights: Floats, samples: float
) -> tuple[Ints, Floats]:
    """The likeliest sets of links, by a beam search, and their log evidence.

    Each is a row that gives, for each node, the index in its table: a bit for each of its candidates.
    A loop of gain g adds samples × log(1 - g), which holds only for a weak one. `weights` are the links'.
    """
    nodes = len(links)
    bit = (1 << np.cumsum(links, axis=1)) >> 1
    parents, undecided = np.zeros((1, nodes), dtype=np.int64), (bit * links).sum(axis=1)
    reaches = np.eye(nodes)[None]  # [set, a, b]: the effect of a on b along all paths
    hope = np.array([[*(table.max() for table in tables), 0.0]])  # for each node, and then of the loops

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
        sets = np.arange(len(parents))
        options = [(parents, hope, sets, np.full(len(sets), -1))]
        for way, (target, source) in enumerate(ways):
            undecided[target] -= bit[target, source]
            loop = weights[target, source] * (reaches[:, target, source] if source < nodes else 0 * sets)
            open_ = abs(loop) < _WEAK_LOOP
            more, after = parents[open_], hope[open_]
            more[:, target] += bit[target, source]
            after[:, -1] -= samples * (loop + _WEIGHT_ERROR * abs(loop))[open_]
            options.append((more, after, sets[open_], np.full(len(more), way)))
        parents, hope, origin, taken = map(np.concatenate, zip(*options, strict=True))
        for target, _ in ways:
            hope[:, target] = hoped(target, parents[:, target])
        kept = np.argsort(-hope.sum(axis=1), kind="stable")[:_BEAM]
        parents, reaches, hope = parents[kept], reaches[origin[kept]], hope[kept]
        for way, (target, source) in enumerate(ways):
            if source < nodes:
                at = np.flatnonzero(taken[kept] == way)
                reaches[at] += (
                    weights[target, source] * reaches[at, :, source, None] * reaches[at, None, target]
                )
    return parents, hope.sum(axis=1)
