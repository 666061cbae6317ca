"""The public data sets, and how each tool is run on them."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import dsfnet
from dsfnet.reading.edge_lists import read_truth
from dsfnet.support.arrays import Bools

Case = tuple[dsfnet.Dataset, Bools, dict[str, Any]]  # the data, the true adjacency, what `infer` is told


@dataclass(frozen=True)
class Collection:
    pattern: str
    lags: int  # for the peers
    inputs: tuple[str, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)

    def cases(self, folder: Path) -> list[Case]:
        files = sorted(folder.glob(self.pattern))
        if not files:
            raise SystemExit(
                f"{folder} holds no {self.pattern}. docs/performance.md says what the folder needs."
            )
        cases = []
        for file in files:
            data = dsfnet.read(file, inputs=self.inputs)
            truth = read_truth(file.with_name(f"{file.stem}_truth.tsv"), data.nodes, data.inputs)
            cases.append((data, truth, self.keywords))
        return cases


COLLECTIONS = {
    "arx5": Collection("arx5/net??.csv", 2, ("u",)),
    "ssm40": Collection("ssm40/net??.csv", 2, ("u",)),
    "DREAM4, 10 genes": Collection("dream4/size10_net?.tsv", 1, keywords={"stimulus": (0, 500)}),
    "DREAM4, 100 genes": Collection("dream4/size100_net?.tsv", 1, keywords={"stimulus": (0, 500)}),
}


def infer(data: Any, method: str = "auto", **keywords: Any) -> dsfnet.Network:
    """On one thread unless told otherwise, and without printing warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dsfnet.DsfnetWarning)
        return dsfnet.infer(data, method, **{"threads": 1, **keywords})


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The least of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def print_calibration(rows: dict[str, tuple[np.ndarray, ...]]) -> None:
    """Each row has the pairs' probabilities, and whether they are edges."""
    bounds = np.array([0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.01])
    bins = [f"{low:g} to {min(high, 1):g}" for low, high in zip(bounds[:-1], bounds[1:], strict=True)]
    print_header("Mean probability, share real (pairs)", *bins)
    for label, (score, real) in rows.items():
        members = [np.digitize(score, bounds) == index + 1 for index in range(len(bins))]
        print_row(
            label,
            *(f"{score[m].mean():.2f}, {real[m].mean():.2f} ({m.sum()})" if m.any() else "" for m in members),
        )
