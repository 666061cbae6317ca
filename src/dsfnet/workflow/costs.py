"""Estimates of time and memory from the size of a problem. They size batches and requests, never results."""

from dataclasses import dataclass
from typing import Any

_START_UP_MB = 500  # the job's Python, and on a cluster the Snakemake processes around it


@dataclass(frozen=True)
class Size:
    """One network's data."""

    nodes: int
    signals: int
    experiments: int
    samples: int  # in all experiments together


@dataclass(frozen=True)
class Cost:
    """Of one network in one stage."""

    seconds: float
    bytes: float

    @property
    def memory_mb(self) -> int:
        return _START_UP_MB + int(self.bytes / 1e6)


def truth(size: Size, states: int) -> Cost:
    return Cost(0.01 + 2e-5 * size.experiments * states**2, 200 * size.experiments * states**2)


def data(size: Size) -> Cost:
    values = size.samples * size.signals
    return Cost(0.002 + 2e-7 * values, 100 * values)


def _gram_bytes(size: Size, lags: int) -> float:
    return 8.0 * size.experiments * (size.signals * lags) ** 2


def lags(given: dict[str, Any]) -> int:
    """The columns that a signal takes in the regression, at most."""

    def largest(value: Any) -> int:
        parts = value.values() if isinstance(value, dict) else value
        return value if isinstance(value, int) else max(map(largest, parts), default=0)

    order = given.get("order")
    return largest(order) if isinstance(order, int | list | tuple) else 5


def learn(size: Size, lags: int) -> Cost:
    return Cost(
        0.05 + 0.02 * size.nodes, 2 * _gram_bytes(size, lags) + 40 * lags * size.samples * size.signals
    )


def assemble(size: Size, lags: int) -> Cost:
    seconds = 0.005 + 1e-10 * size.samples * (size.signals * lags) ** 2
    return Cost(seconds, 3 * _gram_bytes(size, lags) + 40 * size.samples * size.signals)


def solve(size: Size, lags: int, given: dict[str, Any]) -> Cost:
    per_node = 0.001 + 1e-4 * size.signals * lags * size.experiments
    return Cost(size.nodes * per_node, 3 * _gram_bytes(size, lags))


def network(size: Size, lags: int) -> Cost:
    return Cost(0.01 + 1e-3 * size.nodes, 2 * _gram_bytes(size, lags) + 200 * size.nodes * size.signals)


def results(size: Size) -> Cost:
    pairs = size.nodes * size.signals
    return Cost(5 + 1e-5 * pairs, 2e8 + 400 * pairs + 50 * size.samples * size.signals)


def scores(size: Size, networks: int) -> Cost:
    pairs = size.nodes * size.signals
    return Cost(networks * (0.005 + 1e-6 * pairs), 200 * pairs + 1000 * networks)


FIGURES = Cost(5, 2e8)
