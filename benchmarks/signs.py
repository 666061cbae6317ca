"""Signs and steady-state gains against the true ones of ssm40: python -m benchmarks.signs FOLDER"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.reference import COLLECTIONS, infer, print_header, print_row
from dsfnet.support.arrays import Floats


def steady_gains(dynamics: Floats, nodes: int) -> Floats:
    """Q at frequency zero, for dx/dt = A x with the first states measured."""
    seen, hidden = slice(nodes), slice(nodes, None)
    through_hidden = dynamics[seen, hidden] @ np.linalg.solve(
        dynamics[hidden, hidden], dynamics[hidden, seen]
    )
    reduced = dynamics[seen, seen] - through_hidden
    return -reduced / reduced.diagonal()[:, None]


def main(folder: Path) -> None:
    right, covered = [], []
    matrices = sorted(folder.glob("ssm40/net??_A.txt"))
    for (data, truth, _), matrix in zip(COLLECTIONS["ssm40"].cases(folder), matrices, strict=True):
        gains = steady_gains(np.loadtxt(matrix), len(data.nodes))
        for row in infer(data).effects.query("source != 'u'").itertuples():
            if truth[pair := (data.nodes.index(row.target), data.nodes.index(row.source))]:
                right.append(row.sign == np.sign(gains[pair]))
                covered.append(row.steady_gain_low <= gains[pair] <= row.steady_gain_high)
    print_header("True selected edges", "With the right sign", "Gain within the interval")
    print_row(len(right), f"{sum(right)} ({np.mean(right):.1%})", f"{np.mean(covered):.1%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
