"""Random stable ARX networks: Aᵢ(q) yᵢ = Σⱼ Bᵢⱼ(q) yⱼ + eᵢ, with one white input into the first node."""

from dataclasses import dataclass, replace

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.generators.base import Generator, perturbed, require_reachable, simulated_dataset
from dsfnet.generators.small_gain import limit_feedback, peak_gains
from dsfnet.options.declaring import Options, option
from dsfnet.runtime.kernels import kernel
from dsfnet.support.arrays import Bools, Floats, Ints

_DENSITY = 0.2
_BURN_IN = 200
# Both are estimated from the networks that the paper's authors published.
_COMPLEX_SHARE = 0.25
_REAL_POLES = (-0.99, 0.94)
# Beyond this, double precision keeps too few digits of the noise.
_LARGEST_SIGNAL_TO_NOISE = 1e13


@dataclass(frozen=True)
class ArxOptions(Options):
    nodes: int = option(10, "Number of nodes.", type="integer", minimum=2)
    density: float = option(
        None,
        "Edges drawn, as a share of nodes². By default 0.2, or what the chain and the feedback edges need.",
        type="number",
        exclusiveMinimum=0,
        maximum=1,
    )
    feedback_edges: int = option(1, "Number of feedback edges.", type="integer", minimum=1, maximum=3)
    experiments: int = option(1, "Number of experiments, each on a replica.", type="integer", minimum=1)
    variation: float = option(
        0.2,
        "Largest relative change of a replica's coefficients and noise variances.",
        type="number",
        minimum=0,
        exclusiveMaximum=1,
    )
    snr_db: float = option(
        10.0, "Variance of the input over that of the noise, in dB.", type="number", minimum=-100, maximum=200
    )
    samples: int = option(1000, "Samples per experiment.", type="integer", minimum=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        nodes, feedback = self.nodes, self.feedback_edges
        if feedback >= nodes:
            raise InputError(f"feedback_edges {feedback} needs at least {feedback + 1} nodes, not {nodes}.")
        least, most = nodes - 1 + feedback, nodes * (nodes - 1) // 2 + feedback
        if self.density is None:
            object.__setattr__(self, "density", max(_DENSITY, least / nodes**2))
        require_reachable(self.density, nodes, least, most, f"{nodes} nodes and feedback_edges {feedback}")


@dataclass(frozen=True, eq=False)
class Replica:
    """The coefficients of lags 1 and 2 in one experiment. Aᵢ(q) is 1 + a₁q⁻¹ + a₂q⁻²."""

    denominators: Floats  # (nodes, 2)
    numerators: Floats  # (edges, 2)
    input_numerator: Floats  # (2,)
    noise_factors: Floats  # (nodes,), multiplying the noise variance


@dataclass(frozen=True, eq=False)
class ArxSystem:
    targets: Ints
    sources: Ints
    replicas: tuple[Replica, ...]

    @property
    def adjacency(self) -> Bools:
        nodes = len(self.replicas[0].denominators)
        adjacency = np.zeros((nodes, nodes), dtype=bool)
        adjacency[self.targets, self.sources] = True
        return adjacency


def draw(options: ArxOptions, rng: np.random.Generator) -> ArxSystem:
    """A stable network whose forward edges have H∞ norm 1, and replicas of it."""
    targets, sources = _draw_graph(options, rng)
    denominators = _draw_denominators(options.nodes, rng)
    numerators = _draw_numerators(len(targets), rng)
    numerators /= peak_gains(numerators, denominators[targets])[:, None]
    first = Replica(denominators, numerators, _draw_numerators(1, rng)[0], np.ones(options.nodes))
    first = _stabilised(first, targets, sources)
    others = [
        _stabilised(_varied(first, options.variation, rng), targets, sources)
        for _ in range(options.experiments - 1)
    ]
    return ArxSystem(targets, sources, (first, *others))


def simulate(system: ArxSystem, options: ArxOptions, rng: np.random.Generator) -> Dataset:
    nodes = np.arange(len(system.replicas[0].denominators))
    targets = np.concatenate([system.targets, nodes, [0]])
    sources = np.concatenate([system.sources, nodes, [len(nodes)]])
    noise = 10 ** (-options.snr_db / 20)
    recordings = []
    # A stream per experiment makes a shorter simulation the start of a longer one.
    for replica, own_rng in zip(system.replicas, rng.spawn(len(system.replicas)), strict=True):
        values = own_rng.standard_normal((_BURN_IN + options.samples, len(nodes) + 1))
        values[:, :-1] *= noise * np.sqrt(replica.noise_factors)
        weights = np.vstack([replica.numerators, -replica.denominators, replica.input_numerator])
        _propagate(values, targets, sources, weights)
        if not max(values.max(), -values.min()) < _LARGEST_SIGNAL_TO_NOISE * noise:
            raise InputError(
                f"With {len(nodes)} nodes, density {options.density:g} and snr_db {options.snr_db:g}, "
                "the signals grow so large that rounding drowns the noise. Lower one of these settings."
            )
        recordings.append(values[_BURN_IN:])
    return simulated_dataset(recordings)


@kernel
def _propagate(values: Floats, targets: Ints, sources: Ints, weights: Floats) -> None:
    """Add to each sample, in time order, the weighted two previous samples of its sources."""
    for time in range(2, len(values)):
        for term in range(len(targets)):
            source = sources[term]
            values[time, targets[term]] += (
                weights[term, 0] * values[time - 1, source] + weights[term, 1] * values[time - 2, source]
            )


def _draw_graph(options: ArxOptions, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The targets and sources of a chain, random forward edges and feedback edges."""
    nodes = options.nodes
    targets, sources = np.tril_indices(nodes, -1)
    forward = targets == sources + 1
    extra = round(options.density * nodes**2) - (nodes - 1) - options.feedback_edges
    # A draw that falls on the chain adds nothing, which gives the edge counts of the paper's networks.
    forward[rng.choice(len(forward), extra, replace=False)] = True
    first, last = np.array(_draw_loops(nodes, options.feedback_edges, rng)).T
    return np.concatenate([targets[forward], first]), np.concatenate([sources[forward], last])


def _draw_loops(nodes: int, count: int, rng: np.random.Generator) -> list[tuple[int, int]]:
    """The first and last node of each loop. Any two are nested or do not touch."""
    if count == 1:
        return [(0, nodes - 1)]
    loops: list[tuple[int, int]] = []
    while len(loops) < count:  # there is room for one more until there are nodes - 1
        first, last = sorted(rng.choice(nodes, 2, replace=False).tolist())
        crosses = any(first < start <= last < end or start < first <= end < last for start, end in loops)
        if not crosses and (first, last) not in loops:
            loops.append((first, last))
    return loops


def _draw_denominators(count: int, rng: np.random.Generator) -> Floats:
    pole = rng.uniform(0, 0.99, count) * np.exp(1j * rng.uniform(0, np.pi, count))
    one, other = np.where(
        rng.random(count) < _COMPLEX_SHARE, [pole, pole.conj()], rng.uniform(*_REAL_POLES, (2, count))
    )
    return np.column_stack([-(one + other).real, (one * other).real])


def _draw_numerators(count: int, rng: np.random.Generator) -> Floats:
    """Of either sign, with the zero inside the unit circle."""
    return rng.choice([-1.0, 1.0], (count, 1)) * np.column_stack([np.ones(count), rng.uniform(-1, 1, count)])


def _varied(first: Replica, variation: float, rng: np.random.Generator) -> Replica:
    change = perturbed(first.denominators, variation, rng) - first.denominators
    unit = np.tile([1.0, 0.0], (len(change), 1))
    # A pole near the unit circle tolerates little: halve a change until it at most doubles the node's gain.
    allowed = 2 * peak_gains(unit, first.denominators)
    while True:
        denominators = first.denominators + change
        a1, a2 = denominators.T
        fits = (a2 < 1) & (np.abs(a1) < 1 + a2) & (peak_gains(unit, denominators) <= allowed)
        if fits.all():
            break
        change[~fits] /= 2
    others = (first.numerators, first.input_numerator, first.noise_factors)
    return Replica(denominators, *(perturbed(values, variation, rng) for values in others))


def _stabilised(replica: Replica, targets: Ints, sources: Ints) -> Replica:
    gains = peak_gains(replica.numerators, replica.denominators[targets])
    with np.errstate(over="ignore", invalid="ignore"):
        factors = limit_feedback(targets, sources, gains) / gains
    if not (factors > 0).all():
        raise InputError(
            "The network has too many paths for any feedback to be safe. Lower density or nodes."
        )
    return replace(replica, numerators=replica.numerators * factors[:, None])


GENERATOR = Generator(
    options=ArxOptions,
    system=ArxSystem,
    draw=draw,
    draw_settings=("nodes", "density", "feedback_edges", "experiments", "variation"),
    simulate=simulate,
    simulate_settings=("snr_db", "samples"),
    sample=None,
    sample_settings=(),
    paper_defaults={"order": (3, 2, 2), "standardize": False},
)
