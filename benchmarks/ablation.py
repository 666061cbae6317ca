"""What each part of `auto` contributes: its accuracy with that part turned off.

python -m benchmarks.ablation FOLDER
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.families import FAMILIES
from benchmarks.ordinary import ROWS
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
# For each row of the benchmark of ordinary data, the options that forbid its remedy.
REMEDIES = {
    "cycle": {"cycle": 0},
    "response": {"shared_course": False},
    "drifting noise": {"row_weights": False},
    "log-normal": {"scale": "linear"},
    "counts, by depth": {"log_ratios": False},
    "shifts": {"level_shifts": False},
    "curved trends": {"curved_trend": False},
}


def remedies() -> None:
    """The later stages are off in the third column, since they make up for much of a missing part."""
    print_header("Mean precision / TPR", "`auto`", "Without the part", "Without the checks too")
    for name, without in REMEDIES.items():
        cases, cells = [ROWS[name].draw(seed) for seed in range(10, 14)], []
        for options in ({}, without, without | {"confirm": False, "held_out": False}):
            scores = [score_matrix(infer(data, **options), truth) for data, truth, _ in cases]
            cells.append(
                " / ".join(f"{np.nanmean([s[key] for s in scores]):.2f}" for key in ("precision", "tpr"))
            )
        print_row(name, *cells)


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
    remedies()
