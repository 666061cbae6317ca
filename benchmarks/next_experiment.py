"""Whether the suggested experiment helps more than a random one: python -m benchmarks.next_experiment

A network is inferred, one more experiment drives a node with strong noise, and it is inferred again. Every
node is tried, so the figure for a random node is their mean.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import dsfnet
from benchmarks.families import genes
from benchmarks.families.common import Case, as_dataset, random_graph, signed_weights
from benchmarks.families.ordinary import network
from benchmarks.reference import infer, print_header, print_row
from dsfnet.results.scoring import score_matrix
from dsfnet.support.arrays import Bools, Floats
from dsfnet.support.streams import stream

NODES = 12
_STRONG = 5.0  # times the noise of the other nodes
_SAMPLES, _BURN_IN = 20, 50


def _one_or_two_sources(rng: np.random.Generator) -> tuple[Floats, Bools]:
    while len((found := network(rng))[0]) != NODES:
        pass
    return found


def _random_edges(rng: np.random.Generator) -> tuple[Floats, Bools]:
    while True:
        adjacency = random_graph(NODES, 1.5, rng)
        matrix = signed_weights(adjacency, 0.2, 0.6, rng) + np.diag(rng.uniform(0.3, 0.6, NODES))
        if np.abs(np.linalg.eigvals(matrix)).max() < 0.95:
            return matrix, adjacency


def _linear(draw: Callable[[np.random.Generator], tuple[Floats, Bools]], seed: int, driven: int) -> Case:
    """Two experiments, and a third that drives a node."""
    rng = stream(seed, "next experiment")
    matrix, adjacency = draw(rng)
    state = rng.normal(size=(_BURN_IN + _SAMPLES, 3, NODES))
    state[_BURN_IN:, -1, driven] *= _STRONG
    for time in range(1, len(state)):
        state[time] += state[time - 1] @ matrix.T
    return as_dataset(state[_BURN_IN:]), adjacency, {}


FAMILIES: dict[str, Callable[[int, int], Case]] = {
    "linear, one or two sources a node": partial(_linear, _one_or_two_sources),
    "linear, edges at random": partial(_linear, _random_edges),
    "genes, 4 experiments of 21": lambda seed, driven: genes(seed, NODES, 5, driven=driven),
}


def outcomes(family: Callable[[int, int], Case], seed: int) -> tuple[dsfnet.Network, float, Floats]:
    """The network before the last experiment, its AUPR, and the AUPR after driving each node."""
    cases = [family(seed, node) for node in range(NODES)]
    after = [score_matrix(infer(data, **told), truth)["aupr"] for data, truth, told in cases]
    data, truth, told = cases[0]
    before = infer(replace(data, experiments=data.experiments[:-1]), **told)
    return before, score_matrix(before, truth)["aupr"], np.array(after)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="of the first network")
    arguments = parser.parse_args()
    print_header(
        "Mean AUPR", "Before", "Random node", "Suggested", "Best in hindsight", "Suggested less random"
    )
    for name, family in FAMILIES.items():
        rows = []
        for seed in range(arguments.seed, arguments.seed + arguments.networks):
            found, before, after = outcomes(family, seed)
            suggested = found.nodes.index(found.next_experiments.node[0])
            rows.append([before, after.mean(), after[suggested], after.max()])
        lead = np.diff(rows)[:, 1]
        error = lead.std(ddof=1) / np.sqrt(len(lead))
        print_row(
            name, *(f"{mean:.3f}" for mean in np.mean(rows, axis=0)), f"{lead.mean():.3f} ± {error:.3f}"
        )


if __name__ == "__main__":
    main()
