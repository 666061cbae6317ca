"""Random sparse continuous-time systems dx = (A x + b u) dt + σ dW, whose first states are measured."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.generators import euler_maruyama
from dsfnet.generators.base import Generator, perturbed, require_reachable, simulated_dataset
from dsfnet.generators.statespace import boolean_network
from dsfnet.options.declaring import Options, option
from dsfnet.support.arrays import Bools, Floats

# Both as in the systems that the paper's authors published.
_ENTRIES_PER_STATE = 1.1
_RING_CLOSURE = 0.53
_OVERSAMPLING = 40
_TRIES = 300
_LEAST_DAMPING = 1e-6


@dataclass(frozen=True)
class ContinuousOptions(Options):
    nodes: int = option(40, "Number of measured states.", type="integer", minimum=2)
    states: int = option(None, "Number of states. By default twice the nodes.", type="integer", minimum=3)
    density: float = option(
        None,
        "Nonzero entries off the diagonal of A, as a share of states². By default 1.1 per state.",
        type="number",
        exclusiveMinimum=0,
        maximum=1,
    )
    experiments: int = option(2, "Number of experiments, each on a replica.", type="integer", minimum=1)
    variation: float = option(
        0.05,
        "Largest relative change of a replica's entries of A.",
        type="number",
        minimum=0,
        exclusiveMaximum=1,
    )
    process_noise: float = option(0.1, "Noise on every state, per √time.", type="number", minimum=0)
    measurement_noise: float = option(0.0, "Standard deviation of a measurement.", type="number", minimum=0)
    step_at: int = option(20, "The base sample at which the input steps to 1.", type="integer", minimum=0)
    horizon: int = option(6400, "Samples simulated at the base rate.", type="integer", minimum=1)
    samples: int = option(1600, "Samples kept per experiment.", type="integer", minimum=1)
    sampling_rate: float = option(
        1.0, "Sampling rate as a share of the base rate: 1, 1/2, 1/3, ...", type="number", exclusiveMinimum=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.states is None:
            object.__setattr__(self, "states", 2 * self.nodes)
        states = self.states
        if states < self.nodes:
            raise InputError(f"states must be at least nodes ({self.nodes}), not {states}.")
        if self.density is None:
            object.__setattr__(self, "density", round(_ENTRIES_PER_STATE * states) / states**2)
        require_reachable(self.density, states, states, states * (states - 1), f"{states} states")
        if self.step_at >= self.horizon:
            raise InputError(
                f"step_at {self.step_at} lies beyond the horizon of {self.horizon} base samples."
            )
        self._check_sampling()

    def _check_sampling(self) -> None:
        rate = self.sampling_rate
        if rate > 1:
            raise InputError(f"sampling_rate {rate:g} is above the base rate, which is 1.")
        if not math.isclose(rate * self.stride, 1, rel_tol=0.011):
            raise InputError(
                f"sampling_rate {rate:g} does not keep every k-th base sample. "
                f"The nearest that does is {1 / self.stride:.4g}."
            )
        if (needed := (self.samples - 1) * self.stride + 1) > self.horizon:
            raise InputError(
                f"samples {self.samples} at sampling_rate {rate:g} do not fit in the horizon of "
                f"{self.horizon} base samples. Set horizon to {needed} or more."
            )

    @property
    def stride(self) -> int:
        return round(1 / self.sampling_rate)


@dataclass(frozen=True, eq=False)
class ContinuousSystem:
    dynamics: Floats  # A of each experiment: (experiments, states, states)
    input_gain: Floats  # b
    base_period: float
    adjacency: Bools


def draw(options: ContinuousOptions, rng: np.random.Generator) -> ContinuousSystem:
    nodes, states = options.nodes, options.states
    first = _first_usable(
        lambda: _draw_dynamics(states, round(options.density * states**2), rng),
        nodes,
        f"No stable system in {_TRIES} draws with {states} states. Lower density from {options.density:g}.",
    )
    input_gain = np.zeros(states)
    input_gain[rng.integers(nodes if states > nodes else 0, states)] = 1  # a hidden state, if there is one
    others = [
        _first_usable(
            lambda: perturbed(first, options.variation, rng),
            nodes,
            f"No stable replica in {_TRIES} draws. Lower variation from {options.variation:g}.",
        )
        for _ in range(options.experiments - 1)
    ]
    aliasing_frequency = 2 * np.linalg.eigvals(first).imag.max()
    base_period = float(2 * np.pi / (_OVERSAMPLING * aliasing_frequency))
    return ContinuousSystem(
        np.array([first, *others]), input_gain, base_period, boolean_network(first, nodes)
    )


def simulate(system: ContinuousSystem, options: ContinuousOptions, rng: np.random.Generator) -> Dataset:
    """The whole horizon at the base rate, from rest."""
    step = (np.arange(options.horizon) >= options.step_at).astype(np.float64)
    recordings = []
    for dynamics in system.dynamics:
        # Streams of their own make a shorter horizon the start of a longer one.
        process_rng, measurement_rng = rng.spawn(2)
        halvings = euler_maruyama.needed_halvings(dynamics, system.base_period)
        advance = euler_maruyama.transition(dynamics, system.input_gain, system.base_period, halvings)
        states = euler_maruyama.integrate(advance, step, options.process_noise, process_rng)
        measured = states[:, : len(system.adjacency)]
        if options.measurement_noise:
            measured += measurement_rng.normal(0, options.measurement_noise, measured.shape)
        recordings.append(np.column_stack([measured, step]))
    return simulated_dataset(recordings, system.base_period)


def sample(simulated: Dataset, options: ContinuousOptions) -> Dataset:
    stride = options.stride
    experiments = (
        replace(whole, values=whole.values[::stride][: options.samples].copy(), period=whole.period * stride)
        for whole in simulated.experiments
    )
    return replace(simulated, experiments=tuple(experiments))


def _draw_dynamics(states: int, entries: int, rng: np.random.Generator) -> Floats:
    """-I, a ring that holds the network together, and Gaussian entries, with the states shuffled."""
    dynamics = np.eye(states, k=-1) - np.eye(states)
    dynamics[0, -1] = _RING_CLOSURE
    places = rng.choice(np.flatnonzero(dynamics == 0), entries - states, replace=False)
    dynamics.flat[places] = rng.standard_normal(len(places))
    order = rng.permutation(states)
    return dynamics[np.ix_(order, order)]


def _first_usable(candidate: Callable[[], Floats], nodes: int, failure: str) -> Floats:
    for _ in range(_TRIES):
        dynamics = candidate()
        if _is_usable(dynamics, nodes):
            return dynamics
    raise InputError(failure)


def _is_usable(dynamics: Floats, nodes: int) -> bool:
    """Whether the DSF is stable, and some mode oscillates, so that there is an aliasing frequency.

    The poles of row i of Q, P and H are modes of node i with the hidden states. The zeros of I - Q are modes
    of the whole system or of the hidden states alone.
    """
    modes = np.linalg.eigvals(dynamics)
    if modes.real.max() > -_LEAST_DAMPING or not modes.imag.any():
        return False
    hidden = list(range(nodes, len(dynamics)))
    parts = [hidden, *([node, *hidden] for node in range(nodes))]
    return all((np.linalg.eigvals(dynamics[part][:, part]).real < -_LEAST_DAMPING).all() for part in parts)


GENERATOR = Generator(
    options=ContinuousOptions,
    system=ContinuousSystem,
    draw=draw,
    draw_settings=("nodes", "states", "density", "experiments", "variation"),
    simulate=simulate,
    simulate_settings=("process_noise", "measurement_noise", "step_at", "horizon"),
    sample=sample,
    sample_settings=("samples", "sampling_rate"),
    paper_defaults={"order": (2, 5, 5), "standardize": False},
)
