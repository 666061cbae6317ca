"""`auto` on curved, joint and late edges, beside the Granger F-test, PCMCI and random forests.

python -m benchmarks.shapes [ROW ...] [--networks 10] [--seed 0] [--peers 1] [--data FOLDER]

The peers are slow, so they see only the first few networks of a row. Times are of the CPU, on one thread.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.ordinary import ROWS, SHAPED, SURE
from benchmarks.peers import forests, granger, pcmci
from benchmarks.reference import Case, Collection, infer, print_calibration, print_header, print_row
from dsfnet.results.scoring import score_matrix, score_ranking


def _pairs(case: Case) -> tuple[np.ndarray, ...]:
    return np.nonzero(~np.eye(len(case[1]), dtype=bool))


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _peer(peer: Callable[..., Any], lags: int, cases: list[Case]) -> tuple[str, float]:
    """Its cell, and its mean time."""
    found = []
    for case in cases:
        (p_values, strength, level), seconds = _timed(partial(peer, case[0], lags))
        order = np.lexsort((-strength[_pairs(case)], p_values[_pairs(case)]))
        scores = score_ranking(p_values[_pairs(case)][order] < level, case[1][_pairs(case)][order])
        found.append(scores | {"seconds": seconds})
    mean = pd.DataFrame(found).mean()
    return f"{mean.aupr:.2f}" + (f", {mean.precision:.2f} / {mean.tpr:.2f}" if level else ""), mean.seconds


def measure(name: str, cases: list[Case], peer_networks: int) -> tuple[np.ndarray, np.ndarray]:
    """Prints the row. Returns each pair's probability, and whether it is an edge."""
    networks, seconds = zip(*(_timed(partial(infer, case[0])) for case in cases), strict=True)
    runs = list(zip(networks, cases, strict=True))
    real = np.concatenate([case[1][_pairs(case)] for case in cases])
    score = np.concatenate([network._score[_pairs(case)] for network, case in runs])
    selected = np.concatenate([network._selected[_pairs(case)] for network, case in runs])
    aupr = np.mean([score_matrix(network, case[1])["aupr"] for network, case in runs])
    cells, few = [""] * 4, cases[:peer_networks]
    if few:
        cells[:2] = (_peer(peer, ROWS[name].lags, few)[0] for peer in (granger, pcmci))
    if few and name != "late":  # which is linear
        cells[2], slow = _peer(forests, 1, few)
        cells[3] = f"{slow / np.mean(seconds[:peer_networks]):.0f}×"
    hits, sure = (selected & real).sum(), real[score > SURE]
    own = f"{aupr:.3f}, {hits / max(selected.sum(), 1):.2f} / {hits / real.sum():.2f}"
    print_row(name, *cells[:3], own, f"{sure.sum()} of {len(sure)}", f"{np.mean(seconds):.2f}", cells[3])
    return score, real


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help="; ".join(SHAPED))
    parser.add_argument("--networks", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0, help="of the first network")
    parser.add_argument("--peers", type=int, default=1, help="the networks of each row that they see")
    parser.add_argument("--data", type=Path, help="the public data, without which its row is left out")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(SHAPED):
        parser.error(f"unknown row: {', '.join(unknown)}")
    infer(np.random.default_rng(0).normal(size=(200, 3)), products=True)  # loads the compiled code
    peers = "Granger", "PCMCI", "Forests"
    print_header(
        "AUPR, precision / TPR", *peers, "`auto`", "Sure edges true", "Seconds", "Faster than forests"
    )
    found, seeds = [], range(arguments.seed, arguments.seed + arguments.networks)
    for name in arguments.rows or SHAPED:
        if not isinstance(draw := ROWS[name].draw, Collection):
            found.append(measure(name, [draw(seed) for seed in seeds], arguments.peers))
        elif arguments.data:
            found.append(measure(name, draw.cases(arguments.data), arguments.peers))
    if found:
        print_calibration({"All rows": tuple(map(np.concatenate, zip(*found, strict=True)))})


if __name__ == "__main__":
    main()
