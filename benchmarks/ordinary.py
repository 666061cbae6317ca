"""`auto` on ordinary data that departs from a linear network, beside the Granger F-test and PCMCI.

python -m benchmarks.ordinary [ROW ...] [--networks 10] [--seed 0] [--no-peers] [--data FOLDER]

Cells are precision / TPR, pooled over a row's networks. An edge is sure above 0.95.
The rows of benchmarks.shapes run only if they are named.
"""

import argparse
import importlib.util
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.families import shaped
from benchmarks.families.common import Case
from benchmarks.families.indirect import INDIRECT, continuous, random_times, within_a_sample
from benchmarks.families.ordinary import TROUBLES, ordinary
from benchmarks.peers import granger, pcmci, pcmci_plus
from benchmarks.reference import Collection, infer, print_calibration, print_header, print_row
from dsfnet.results.scoring import score_matrix

SURE = 0.95


@dataclass(frozen=True)
class Row:
    draw: Callable[[int], Case] | Collection  # from a seed, or from the public data
    guard: tuple[float, float, float] = (0.9, 0.9, 0.95)  # least precision, TPR, and share of sure edges true
    peer: Callable[..., Any] = pcmci
    lags: int = 2  # for the peers


def _with(*names: str, **details: Any) -> dict[str, Row]:
    return {" + ".join(names): Row(lambda seed: ordinary(seed, *(TROUBLES[n] for n in names)), **details)}


class _Subjects(Collection):
    """The last five experiments of each file, one at a time."""

    def cases(self, folder: Path) -> list[Case]:
        return [
            (replace(data, experiments=(subject,)), truth, keywords)
            for data, truth, keywords in super().cases(folder)
            for subject in data.experiments[-5:]
        ]


def _seen(*names: str, guard: tuple[float, float, float] = (0.9, 0.88, 0.95)) -> dict[str, Row]:
    """A row for the stage `confirm`. The first name may be another kind of network."""
    networks = {"continuous": continuous, "random times": random_times, "within a sample": within_a_sample}
    draw = networks.get(names[0], ordinary)
    troubles = [(TROUBLES | INDIRECT)[name] for name in names if name not in networks]
    peer = pcmci_plus if draw is within_a_sample else pcmci
    return {" + ".join(names): Row(lambda seed: draw(seed, *troubles), guard, peer)}


_HONEST = (0.9, 0.0, 0.95)  # where the model is only approximate, it may miss edges
SHAPED = {
    "lorenz96": Row(Collection("lorenz96/*net?.csv", 1), (0.9, 0.97, 0.95), lags=1),
    "Lorenz-96, generated": Row(shaped.lorenz96, (0.9, 0.97, 0.95), lags=1),
    "curved": Row(shaped.curved, (0.92, 0.92, 0.95)),
    "joint": Row(shaped.joint, (0.92, 0.92, 0.95)),
    "late": Row(shaped.late, (0.92, 0.92, 0.95), lags=60),
    "predators": Row(shaped.predators, _HONEST),
    "phases": Row(shaped.phases, _HONEST),
    "mass action": Row(shaped.mass_action, _HONEST),
}
ROWS = {
    "clean": Row(ordinary),
    **_with("cycle"),
    **_with("response"),
    **_with("drifting noise"),
    **_with("log-normal"),
    **_with("counts"),
    **_with("counts, by depth"),
    **_with("shares", guard=(0.75, 0.8, 0.9)),
    **_with("shifts"),
    **_with("curved trends"),
    **_with("cycle", "shifts"),
    **_with("cycle", "drifting noise"),
    **_with("cycle", "log-normal"),
    **_with("response", "counts"),
    **_with("response", "drifting noise"),
    **_with("shifts", "drifting noise"),
    **_with("shifts", "log-normal"),
    **_with("cycle", "shares", guard=(0.75, 0.8, 0.9)),
    **_with("response", "shares", guard=(0.75, 0.8, 0.9)),
    **_seen("sensor noise"),
    **_seen("continuous"),
    **_seen("random walk"),
    **_seen("subjects"),
    **_seen("random times"),
    **_seen("within a sample", guard=(0.9, 0.85, 0.95)),
    **_seen("lagged driver"),
    **_seen("rolling mean"),
    **_seen("mixed rates"),
    **_seen("continuous", "sensor noise"),
    **_seen("continuous", "random walk"),
    **_seen("continuous", "subjects"),
    **_seen("sensor noise", "random walk"),
    **_seen("sensor noise", "subjects"),
    **_seen("within a sample", "sensor noise", guard=(0.9, 0.85, 0.95)),
    **_seen("within a sample", "random walk", guard=(0.9, 0.85, 0.95)),
    **_seen("sensor noise", "cycle"),
    **_seen("sensor noise", "log-normal"),
    **_seen("continuous", "shifts"),
    **_seen("continuous", "drifting noise"),
    **_seen("within a sample", "cycle", guard=(0.9, 0.85, 0.95)),
    **SHAPED,
    "var3": Row(Collection("var3/net?.csv", 3), (0.9, 0.7, 0.95), lags=3),
    "netsim": Row(Collection("netsim/sim??.csv", 3), (0.0, 0.0, 0.8), pcmci_plus, 3),
    "netsim, single subjects": Row(_Subjects("netsim/sim??.csv", 3), (0.0, 0.0, 0.0), pcmci_plus, 3),
    "rivers": Row(Collection("rivers/elbe18.csv", 3), (0.5, 0.2, 0.5), lags=3),
    "markets": Row(Collection("markets/*[A3].csv", 3), (0.7, 0.9, 0.0), lags=3),
}


def _between_nodes(matrix: np.ndarray) -> np.ndarray:
    return matrix[:, : len(matrix)][~np.eye(len(matrix), dtype=bool)]


def _selected_by(peer: Callable[..., Any], lags: int, case: Case) -> np.ndarray:
    data = case[0]
    if any(notice.code == "uneven-sampling" for notice in data.notices):
        # On the reader's grid, next to no row has a whole past. So the peers take the times as even.
        closed = (replace(e, values=e.values[~np.isnan(e.values).all(axis=1)]) for e in data.experiments)
        data = replace(data, experiments=tuple(closed))
    elif any(np.isnan(e.values).any() for e in data.experiments):
        # Nor has any with a signal at a slower rate, so its blanks are bridged by straight lines.
        bridged = (pd.DataFrame(e.values).interpolate(limit_direction="both") for e in data.experiments)
        filled = (replace(e, values=v.to_numpy()) for e, v in zip(data.experiments, bridged, strict=True))
        data = replace(data, experiments=tuple(filled))
    p_values, _, level = peer(data, lags)
    return _between_nodes(p_values < level)


def _rates(selected: np.ndarray, real: np.ndarray) -> tuple[float, float]:
    hits = (selected & real).sum()
    return hits / max(selected.sum(), 1), hits / real.sum()


def measure(name: str, row: Row, cases: list[Case], peers: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Prints the row. Returns each pair's probability, and whether it is an edge."""
    networks = [infer(data, **keywords) for data, _, keywords in cases]
    real = np.concatenate([_between_nodes(truth) for _, truth, _ in cases])
    score = np.concatenate([_between_nodes(network._score) for network in networks])
    chosen = [np.concatenate(list(map(partial(_selected_by, peer, row.lags), cases))) for peer in peers]
    chosen.append(np.concatenate([_between_nodes(network._selected) for network in networks]))
    sure = real[score > SURE]
    found = (*_rates(chosen[-1], real), sure.mean() if len(sure) else 1.0)
    aupr = np.mean([score_matrix(n, truth)["aupr"] for n, (_, truth, _) in zip(networks, cases, strict=True)])
    codes = Counter(code for network in networks for code in {notice.code for notice in network.notices})
    print_row(
        name,
        *("{:.2f} / {:.2f}".format(*_rates(selected, real)) for selected in chosen),
        f"{aupr:.2f}",
        f"{sure.sum()} of {len(sure)}",
        "yes" if all(value >= least for value, least in zip(found, row.guard, strict=True)) else "NO",
        ", ".join(f"{code} {count}" for code, count in codes.most_common()),
    )
    return score, real


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help="; ".join(ROWS))
    parser.add_argument("--networks", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0, help="of the first network")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--data", type=Path, help="the public data, without which its rows are left out")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"unknown row: {', '.join(unknown)}")
    if not arguments.no_peers and not importlib.util.find_spec("tigramite"):
        parser.error("PCMCI needs tigramite, from the `benchmarks` extra. Or give --no-peers.")
    labels = [] if arguments.no_peers else ["Granger", "PCMCI"]
    print_header("Data", *labels, "`auto`", "AUPR", "Sure edges that are true", "Guard holds", "Warnings")
    generated = []
    for name in arguments.rows or (name for name in ROWS if name not in SHAPED):
        row = ROWS[name]
        peers = [granger, row.peer][: len(labels)]
        if not isinstance(row.draw, Collection):
            seeds = range(arguments.seed, arguments.seed + arguments.networks)
            generated.append(measure(name, row, [row.draw(seed) for seed in seeds], peers))
        elif arguments.data:
            measure(name, row, row.draw.cases(arguments.data), peers)
    if generated:
        print_calibration({"All generated rows": tuple(map(np.concatenate, zip(*generated, strict=True)))})


if __name__ == "__main__":
    main()
