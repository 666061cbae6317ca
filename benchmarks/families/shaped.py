"""Networks whose edges are curved, joint or late, and systems that have next to no noise of their own."""

from collections.abc import Callable

import numpy as np

from dsfnet.support.arrays import Floats
from dsfnet.support.streams import stream

from .common import Case, as_dataset, signed_weights
from .ordinary import network

_BURN_IN = 200
_STEPS = 10  # of Runge and Kutta's method, for each sample
# Each varies about as much as its source does, so that no kind of edge is weaker than the linear ones.
_CURVES: tuple[Callable[[Floats], Floats], ...] = (
    lambda x: x,
    lambda x: 3 * np.exp(-(x**2) / 2),
    lambda x: 1.5 * np.sin(2 * x),
)


def _base(seed: int, name: str) -> tuple[np.random.Generator, Floats, Floats, np.ndarray]:
    rng = stream(seed, name)
    matrix, adjacency = network(rng)
    return rng, matrix.diagonal(), matrix[adjacency], adjacency


def curved(seed: int) -> Case:
    """The base of ordinary data. A third of the edges are bell-shaped, and a third are sines."""
    rng, own, weights, adjacency = _base(seed, "curved")
    targets, sources = np.nonzero(adjacency)
    curve = rng.permutation(len(weights)) % len(_CURVES)
    values = rng.normal(size=(_BURN_IN + rng.integers(1000, 2001), len(own)))
    for time in range(1, len(values)):
        effects = np.choose(curve, [each(values[time - 1, sources]) for each in _CURVES])
        values[time] += own * values[time - 1] + np.bincount(targets, weights * effects, len(own))
    return as_dataset(values[_BURN_IN:, None]), adjacency, {}


def joint(seed: int) -> Case:
    """That base, where two sources of a node act only together: one is gated by the other's sign."""
    rng, own, weights, adjacency = _base(seed, "joint")
    first, last = adjacency.argmax(axis=1), len(own) - 1 - adjacency[:, ::-1].argmax(axis=1)
    weight = weights[np.cumsum(adjacency.sum(axis=1)) - 1]
    values = rng.normal(size=(_BURN_IN + rng.integers(1000, 2001), len(own)))
    for time in range(1, len(values)):
        past = values[time - 1]
        values[time] += own * past + weight * past[first] * np.where(first == last, 1, np.tanh(past[last]))
    return as_dataset(values[_BURN_IN:, None]), adjacency, {}


def late(seed: int, samples: int = 3000, longest: int = 60) -> Case:
    """That base, with each edge delayed by 1 to `longest` samples."""
    rng = stream(seed, "late")
    while True:  # by the small-gain theorem, this is stable whatever the delays
        matrix, adjacency = network(rng)
        if np.abs(np.linalg.eigvals(np.abs(matrix))).max() < 1:
            break
    targets, sources = np.nonzero(adjacency)
    delays = rng.integers(1, longest + 1, len(targets))
    values = rng.normal(size=(longest + _BURN_IN + samples, len(matrix)))
    for time in range(longest, len(values)):
        effects = matrix[adjacency] * values[time - delays, sources]
        values[time] += matrix.diagonal() * values[time - 1] + np.bincount(targets, effects, len(matrix))
    return as_dataset(values[-samples:, None]), adjacency, {}


def _integrated(
    rate: Callable[[Floats], Floats],
    state: Floats,
    samples: int,
    period: float,
    disturbed: Callable[[Floats], Floats] = lambda state: state,
) -> Floats:
    """(samples, experiments, nodes), from a state that is (experiments, nodes)."""
    values, step = np.empty((samples, *state.shape)), period / _STEPS
    for sample in range(samples):
        values[sample] = state
        for _ in range(_STEPS):
            a = rate(state)
            b = rate(state + step / 2 * a)
            c = rate(state + step / 2 * b)
            state = disturbed(state + step / 6 * (a + 2 * b + 2 * c + rate(state + step * c)))
    return values


def _measured(values: Floats, share: float, rng: np.random.Generator) -> Floats:
    return values + share * values.std(axis=(0, 1)) * rng.normal(size=values.shape)


def lorenz96(seed: int, nodes: int = 10) -> Case:
    """With a forcing of 10 or 40, and 250 or 500 samples. Only the sensors have noise."""
    rng, forcing, samples = stream(seed, "lorenz96"), (10, 40)[seed % 2], (250, 500)[seed // 2 % 2]
    node = np.arange(nodes)
    ahead, behind, far = (node + 1) % nodes, node - 1, node - 2
    adjacency = np.zeros((nodes, nodes), dtype=bool)
    adjacency[node, [ahead, behind, far]] = True

    def rate(x: Floats) -> Floats:
        return (x[:, ahead] - x[:, far]) * x[:, behind] - x + forcing

    values = _integrated(rate, rng.normal(size=(1, nodes)), _BURN_IN + samples, 0.05)[_BURN_IN:]
    return as_dataset(values + 0.1 * rng.normal(size=values.shape), 0.05), adjacency, {}


def predators(seed: int, pairs: int = 5) -> Case:
    """Lotka and Volterra's equations. Each predator eats its own prey, and most eat a second one."""
    rng = stream(seed, "predators")
    eats = np.eye(pairs, dtype=bool)
    eats[np.arange(pairs), (np.arange(pairs) + rng.integers(1, pairs, pairs)) % pairs] = (
        rng.random(pairs) < 0.7
    )
    none = np.zeros((pairs, pairs))
    loss, gain = eats.T * rng.uniform(0.4, 1, eats.shape), eats * rng.uniform(0.4, 1, eats.shape)
    matrix = np.block([[-0.05 * np.eye(pairs), -loss], [gain, none]])

    def disturbed(x: Floats) -> Floats:
        return x * np.exp(0.003 * rng.normal(size=x.shape))

    start = rng.lognormal(0, 0.5, (4, 2 * pairs))
    values = _integrated(lambda x: x * ((x - 1) @ matrix.T), start, 150, 0.2, disturbed)
    adjacency = (matrix != 0) & ~np.eye(2 * pairs, dtype=bool)
    return as_dataset(values * np.exp(0.003 * rng.normal(size=values.shape)), 0.2), adjacency, {}


def phases(seed: int) -> Case:
    """Kuramoto's oscillators, too weakly coupled to lock. The sine of each phase is measured."""
    rng, own, _, adjacency = _base(seed, "phases")
    frequency = rng.permutation(np.linspace(1, 3, len(own)))
    coupling = np.abs(signed_weights(adjacency, 0.1, 0.25, rng))

    def rate(phase: Floats) -> Floats:
        return frequency + (coupling * np.sin(phase[:, None, :] - phase[:, :, None])).sum(axis=2)

    def disturbed(phase: Floats) -> Floats:
        return phase + 0.005 * rng.normal(size=phase.shape)

    values = _integrated(rate, rng.uniform(0, 2 * np.pi, (1, len(own))), 1500, 0.3, disturbed)
    return as_dataset(_measured(np.sin(values), 0.005, rng), 0.3), adjacency, {}


def mass_action(seed: int, species: int = 10, reactions: int = 5) -> Case:
    """Reactions a + b → c, among species that flow in and decay. Ten experiments start far from rest."""
    rng = stream(seed, "mass action")
    a, b, c = np.sort([rng.choice(species, 3, replace=False) for _ in range(reactions)]).T
    change = np.zeros((reactions, species))
    adjacency = np.zeros((species, species), dtype=bool)
    for made, amount in ((a, -1), (b, -1), (c, 1)):
        change[np.arange(reactions), made] = amount
        adjacency[made, a] = adjacency[made, b] = True
    np.fill_diagonal(adjacency, False)
    speed, decay = rng.uniform(0.3, 1, reactions), rng.uniform(0.2, 0.5, species)

    def rate(x: Floats) -> Floats:
        return decay * (1 - x) + speed * x[:, a] * x[:, b] @ change

    def disturbed(x: Floats) -> Floats:
        return x * np.exp(0.002 * rng.normal(size=x.shape))

    values = _integrated(rate, rng.uniform(0.1, 3, (10, species)), 40, 0.1, disturbed)
    return as_dataset(_measured(values, 0.003, rng), 0.1), adjacency, {}
