"""Whether changes between conditions are found, and no others: python -m benchmarks.conditions

Each network has 10 to 12 nodes. Two of its edges change in the second condition, and every weight varies
between replicates.
"""

import argparse
from typing import Any

import numpy as np

import dsfnet
from benchmarks.families.common import as_dataset
from benchmarks.families.ordinary import network
from benchmarks.reference import infer, print_header, print_row
from dsfnet.support.streams import stream

_BURN_IN = 100
SETTINGS: dict[str, dict[str, Any]] = {
    "5 replicates of 300, weights ±30%, two edges lost": {},
    "weights with a standard deviation of 30%": {"gaussian": True},
    "edges reversed": {"factor": -1.0},
    "edges halved": {"factor": 0.5},
    "3 replicates": {"replicates": 3},
    "replicates of 50": {"samples": 50},
    "no replicates": {"replicates": 1},
    "nothing changed": {"factor": 1.0, "gaussian": True},
}


def two_conditions(
    seed: int, replicates: int = 5, samples: int = 300, factor: float = 0.0, gaussian: bool = False
) -> tuple[dsfnet.Dataset, dict[str, list[int]], set[tuple[str, str]]]:
    """The data, its conditions, and the edges that were multiplied by `factor` in the second."""
    rng = stream(seed, "conditions")
    matrix, adjacency = network(rng)
    changed = rng.choice(np.argwhere(adjacency), 2, replace=False)
    treated = matrix.copy()
    treated[tuple(changed.T)] *= factor
    matrices = []
    while len(matrices) < 2 * replicates:
        variation = rng.normal(size=matrix.shape) if gaussian else rng.uniform(-1, 1, matrix.shape)
        varied = (matrix if len(matrices) < replicates else treated) * (1 + 0.3 * variation)
        if np.abs(np.linalg.eigvals(varied)).max() < 0.99:
            matrices.append(varied)
        elif np.abs(np.linalg.eigvals(treated)).max() > 0.99:  # a reversed edge can close an unstable loop
            return two_conditions(seed + 10**6, replicates, samples, factor, gaussian)
    state = rng.normal(size=(_BURN_IN + samples, len(matrices), len(matrix), 1))
    stacked = np.array(matrices)
    for time in range(1, len(state)):
        state[time] += stacked @ state[time - 1]
    data = as_dataset(state[_BURN_IN:, :, :, 0])
    conditions = {"control": list(range(replicates)), "treated": list(range(replicates, 2 * replicates))}
    return data, conditions, {(data.nodes[s], data.nodes[t]) for t, s in changed if factor != 1}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="of the first network")
    arguments = parser.parse_args()
    print_header("Data", "Changes found", "False among the flagged", "Networks with a false flag")
    for name, setting in SETTINGS.items():
        counts = []
        for seed in range(arguments.seed, arguments.seed + arguments.networks):
            data, conditions, truth = two_conditions(seed, **setting)
            rows = infer(data, conditions=conditions).differences.query("changed == 1")
            flagged = set(zip(rows.source, rows.target, strict=True))
            counts.append([len(truth), len(flagged & truth), len(flagged - truth), bool(flagged - truth)])
        real, found, false, spoiled = np.sum(counts, axis=0)
        share = f"{found / real:.0%}" if real else ""
        print_row(name, share, f"{false} of {found + false}", f"{spoiled / len(counts):.0%}")


if __name__ == "__main__":
    main()
