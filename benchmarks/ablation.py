"""What each part of `auto` contributes: its AUPR with that part turned off.

python -m benchmarks.ablation FOLDER
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.families import FAMILIES
from benchmarks.reference import COLLECTIONS, infer, print_header, print_row
from dsfnet.results.scoring import score_matrix

WITHOUT = {
    "`auto`": {},
    "with 2 plain lags": {"order": 2, "pole": 0},
    "without tempering": {"power": 1},
    "without pooling": {"spread": 1, "offset_spread": 1e6},
    "without steps": {"stimulus": None, "find_steps": False},
    "not told of the stimulus": {"stimulus": None},
    "without saturation": {"saturation": 0},
    "without hubs": {"hubs": False},
    "`gsmc`": {"method": "gsmc", "stimulus": None},
}


def main(folder: Path) -> None:
    sets = {name: COLLECTIONS[name].cases(folder)[:4] for name in list(COLLECTIONS)[1:]}
    sets |= {name: [family(seed) for seed in range(10, 14)] for name, family in FAMILIES.items()}
    print_header("Mean AUPR", *sets)
    for label, options in WITHOUT.items():
        means = [
            np.mean(
                [
                    score_matrix(infer(data, **keywords | options), truth)["aupr"]
                    for data, truth, keywords in cases
                ]
            )
            for cases in sets.values()
        ]
        print_row(label, *(f"{mean:.2f}" for mean in means))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
