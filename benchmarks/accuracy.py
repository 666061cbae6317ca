"""`auto` with default settings beside the Granger F-test and PCMCI, on the public data.

python -m benchmarks.accuracy FOLDER [--no-pcmci]

It fails if a figure falls below its guard in TARGETS.
"""

import argparse
import importlib.util
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.peers import granger, pcmci
from benchmarks.reference import COLLECTIONS, Case, infer, print_header, print_row
from dsfnet.results.scoring import score_matrix, score_ranking

TARGETS = [
    ("arx5", {"precision": 0.99, "tpr": 0.93}),
    ("ssm40", {"precision": 0.90, "tpr": 0.75}),
    ("ssm40", {"aupr": 0.86}),
    ("DREAM4, 10 genes", {"aupr": 0.77}),
    ("DREAM4, 100 genes", {"aupr": 0.43}),
]
_LABELS = {"precision": "precision", "tpr": "TPR", "aupr": "AUPR"}


def _peer_scores(peer: Callable[..., Any], case: Case, lags: int) -> dict[str, float]:
    data, truth, _ = case
    p_values, strength, level = peer(data, lags)
    pairs = np.nonzero(~np.eye(len(truth), dtype=bool))
    order = np.lexsort((-strength[pairs], p_values[pairs]))
    return score_ranking(p_values[pairs][order] < level, truth[pairs][order])


def _auto_scores(case: Case, lags: int) -> dict[str, float]:
    data, truth, keywords = case
    return score_matrix(infer(data, **keywords), truth)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--no-pcmci", action="store_true", help="leave out PCMCI, which takes minutes")
    arguments = parser.parse_args()
    tools = {
        "Granger F-test": partial(_peer_scores, granger),
        "PCMCI": partial(_peer_scores, pcmci),
        "auto": _auto_scores,
    }
    if arguments.no_pcmci or not importlib.util.find_spec("tigramite"):
        print("PCMCI is left out. It needs tigramite, from the `benchmarks` extra.")
        del tools["PCMCI"]
    means = {}
    for name, collection in COLLECTIONS.items():
        cases = collection.cases(arguments.folder)
        for tool, scores in tools.items():
            means[name, tool] = pd.DataFrame(scores(case, collection.lags) for case in cases).mean()
    print_header("Data", *tools, "Target", "Met")
    missed = []
    for name, target in TARGETS:
        met = all(means[name, "auto"][key] >= value for key, value in target.items())
        missed += [] if met else [name]
        print_row(
            f"{name}, {' / '.join(_LABELS[key] for key in target)}",
            *(" / ".join(f"{means[name, tool][key]:.3f}" for key in target) for tool in tools),
            " / ".join(f"{value:.2f}" for value in target.values()),
            "yes" if met else "no",
        )
    if missed:
        raise SystemExit(f"Below the guard: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
