"""How time and memory grow with the samples, the experiments and the nodes. `benchmarks.speed` runs it."""

import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.families.indirect import INDIRECT
from benchmarks.families.ordinary import TROUBLES, Trouble, ordinary
from benchmarks.reference import infer, print_header, print_row, seconds
from dsfnet.generators import generate
from dsfnet.solvers import METHODS


def _network(nodes: int = 20, **settings: float) -> Any:
    return generate("arx", 1, **{"nodes": nodes, "density": 3 / nodes, **settings})[0]


def growth(folder: Path) -> None:
    print_header("Ten times the", *METHODS, "Target")
    rows = (
        ("samples, from 1,000", {"samples": 1000}, {"samples": 10_000}, 12),
        ("samples, from 10,000", {"samples": 10_000}, {"samples": 100_000}, 12),
        ("experiments, from 1", {"experiments": 1}, {"experiments": 10}, 12),
        ("experiments, from 2", {"experiments": 2}, {"experiments": 20}, 12),
        ("nodes, from 20", {"nodes": 20}, {"nodes": 200}, 150),
        ("nodes, from 100", {"nodes": 100}, {"nodes": 1000}, 150),
        (
            "nodes, from 10, at density 0.2",
            {"nodes": 10, "density": 0.2},
            {"nodes": 100, "density": 0.2},
            150,
        ),
    )
    for label, *sizes, target in rows:
        small, large = (_network(**size) for size in sizes)
        ratios = [seconds(partial(infer, large, m), 2) / seconds(partial(infer, small, m)) for m in METHODS]
        print_row(label, *(f"{ratio:.1f}×" for ratio in ratios), f"{target}×")


def _peak_mb(data: Any, method: str = "auto") -> float:
    tracemalloc.start()
    infer(data, method)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return peak


def memory(folder: Path) -> None:
    print_header("Peak MB of arrays beyond the data", *METHODS)
    for samples in (10_000, 100_000):
        data, peaks = _network(samples=samples), []
        for method in METHODS:
            infer(data, method)
            peaks.append(_peak_mb(data, method))
        print_row(
            f"{samples:,} samples ({data.experiments[0].values.nbytes / 1e6:.0f} MB)",
            *(f"{p:.1f}" for p in peaks),
        )


def parts(folder: Path) -> None:
    """Each trouble calls on another part of `auto`. A ratio is of the sums over three networks."""
    blanks = Trouble(measured=lambda state, rng: np.where(rng.random(state.shape) < 0.05, np.nan, state))
    seen = {name: INDIRECT[name] for name in ("sensor noise", "random walk", "lagged driver")}
    print_header("Time, memory", "Ten times the samples", "Ten times the experiments", "Target")
    for name, trouble in ({"5% blanks": blanks} | TROUBLES | seen).items():
        samples, experiments = trouble.shape or (1000, 1)
        costs = []
        for shape in ((samples, experiments), (10 * samples, experiments), (samples, 10 * experiments)):
            drawn = [ordinary(seed, replace(trouble, shape=shape))[0] for seed in range(3)]
            costs.append(
                np.sum([(seconds(partial(infer, data), 2), _peak_mb(data)) for data in drawn], axis=0)
            )
        print_row(name, *("{:.1f}×, {:.1f}×".format(*(cost / costs[0])) for cost in costs[1:]), "12×")
