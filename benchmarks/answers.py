"""Whether the reasons for absent edges, and the held-out errors, are right: python -m benchmarks.answers"""

import argparse
from collections import Counter
from dataclasses import replace

import numpy as np

import dsfnet
from benchmarks.families.ordinary import Trouble, ordinary
from benchmarks.reference import infer, print_header, print_row
from dsfnet.support.arrays import Floats

_FRESH = 2000  # samples that the fit never sees


def _on_fresh_data(network: dsfnet.Network, seen: Floats, fresh: Floats) -> Floats:
    """Each node's improvement over a line through its own last value."""
    own = np.column_stack(
        [
            np.polyval(np.polyfit(past[:-1], past[1:], 1), new[:-1])
            for past, new in zip(seen.T, fresh.T, strict=True)
        ]
    )
    error = np.nanmean((fresh - network.predict(fresh).to_numpy()) ** 2, axis=0)
    return 1 - error / ((fresh[1:] - own) ** 2).mean(axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0, help="of the first network")
    arguments = parser.parse_args()
    print_header(
        "Samples",
        "Missed edges that get `cannot tell`",
        "Non-edges that get another reason",
        "Median `improvement`",
        "The same on new data",
    )
    for samples in (30, 100, 300):
        counts, improvements = Counter[tuple[bool, bool]](), []
        for seed in range(arguments.seed, arguments.seed + arguments.networks):
            data, truth, _ = ordinary(seed, Trouble(shape=(samples + _FRESH, 1)))
            seen, fresh = np.split(data.experiments[0].values, [samples])
            network = infer(replace(data, experiments=(replace(data.experiments[0], values=seen),)))
            for edge in network.edges.query("selected == 0").itertuples():
                is_true = bool(truth[data.nodes.index(edge.target), data.nodes.index(edge.source)])
                counts[is_true, network.explain(edge.source, edge.target).reason == "cannot tell"] += 1
            both = np.column_stack([network.validation.improvement, _on_fresh_data(network, seen, fresh)])
            improvements += both[network.validation.sources > 0].tolist()
        missed, absent = (counts[kind, True] + counts[kind, False] for kind in (True, False))
        medians = (f"{value:.2f}" for value in np.median(improvements, axis=0))
        print_row(
            samples, f"{counts[True, True]} of {missed}", f"{counts[False, False] / absent:.0%}", *medians
        )


if __name__ == "__main__":
    main()
