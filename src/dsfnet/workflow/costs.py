"""Estimates of time and memory from the size of a problem. They size batches and requests, never results."""

from dataclasses import dataclass
from typing import Any

from dsfnet.runtime.resources import columns_per_signal
from dsfnet.views.edge_rows import has_all_pairs

_START_UP_MB = 700  # the job's Python with its libraries, and on a cluster two Snakemake processes around it
_LEARNED_LAGS = (4, 12)  # the least allows for two lags of a signal and of one saturated copy
_SLOWER = {"auto": 5}  # per node, than the other methods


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
    preparation: float = 0.0  # seconds that every job spends on the network, however few its nodes

    @property
    def memory_mb(self) -> int:
        return _START_UP_MB + int(self.bytes / 1e6)


def truth(size: Size, states: int) -> Cost:
    entries = size.experiments * states**2
    return Cost(0.005 + 1e-7 * entries, 50 * entries)


def data(size: Size) -> Cost:
    values = size.samples * size.signals
    return Cost(0.003 + 1.5e-7 * values, 60 * values)


def lags(given: dict[str, Any], size: Size) -> int:
    """The columns that a signal takes in the regression, at most. `auto` may choose any of its bases."""
    orders = [*given.get("order", []), *(order for *_, order in given.get("edge_order", []))]
    learned = min(max(columns_per_signal(size.signals, size.experiments), _LEARNED_LAGS[0]), _LEARNED_LAGS[1])
    return max(orders, default=int(learned) if given["method"] == "auto" else 2)


def _gram_bytes(size: Size, lags: int) -> float:
    return 8.0 * size.experiments * (size.signals * lags) ** 2


def _data_bytes(size: Size) -> float:
    return 8.0 * size.samples * size.signals


def learn(size: Size, lags: int) -> Cost:
    seconds = 0.05 * min(size.nodes, 100) + 3 * (assemble(size, lags).seconds + size.nodes * _per_node(size))
    return Cost(seconds, 3 * _gram_bytes(size, lags) + 4 * lags * _data_bytes(size))


def assemble(size: Size, lags: int) -> Cost:
    seconds = 0.01 + 1e-10 * size.samples * (size.signals * lags) ** 2
    return Cost(seconds, 2 * _gram_bytes(size, lags) + 2 * lags * _data_bytes(size))


def _per_node(size: Size) -> float:
    return 0.003 + 5e-6 * size.signals * size.experiments


def solve(size: Size, lags: int, method: str, cross_validates: bool) -> Cost:
    slower, copies, preparations = (10, 10, 3) if cross_validates else (_SLOWER.get(method, 1), 3, 0.2)
    return Cost(
        slower * size.nodes * _per_node(size),
        copies * _gram_bytes(size, lags) + 4 * _data_bytes(size),
        preparations * assemble(size, lags).seconds,
    )


def confirm(size: Size, lags: int) -> Cost:
    """Fits of the whole network, which need 100 samples, and the nodes that are solved once more."""
    again = solve(size, lags, "auto", cross_validates=False)
    return Cost(
        0.2 * size.nodes * (size.samples >= 100) + again.seconds / 2,
        2e8 + again.bytes + network(size, lags).bytes,
    )


def network(size: Size, lags: int) -> Cost:
    pairs = size.nodes * size.signals
    return Cost(
        0.02 + 3e-4 * size.nodes + 3e-6 * pairs,
        2 * _gram_bytes(size, lags) + 100 * pairs + 2 * lags * _data_bytes(size),
    )


def results(size: Size) -> Cost:
    pairs = size.nodes * size.signals
    return Cost(5 + 1e-5 * pairs, 1e8 + 300 * pairs + 6 * _data_bytes(size))


def scores(size: Size, networks: int) -> Cost:
    pairs = size.nodes * size.signals
    return Cost(networks * (0.01 + 1e-6 * pairs), 150 * pairs + 1000 * networks)


def screened(size: Size, given: dict[str, Any]) -> dict[str, Cost]:
    """By stage, where each node's sources are screened. At worst, every node moves."""
    sources = len(given["regulators"]) + size.signals - size.nodes if "regulators" in given else size.signals
    lags, pairs = max(given.get("order", [2])), size.nodes * size.signals
    held = 5e7 + 20 * lags * _data_bytes(size) + size.nodes * (4e3 + 300 * size.experiments * lags**2)
    screening = size.nodes * (sources * lags + size.nodes / 10) * (4e-8 + 6e-10 * size.samples)
    per_node = 0.002 + 5e-4 * size.experiments + 2e-6 * size.samples
    rows = pairs if has_all_pairs(size.nodes, given.get("edge_rows")) else 0
    return {
        "learn": Cost(5 + screening, held + 5e3 * size.nodes),
        "assemble": Cost(0.1 + data(size).seconds, held),
        "solve": Cost(size.nodes * per_node, held, 0.1 + data(size).seconds),
        "confirm": Cost(0.1 + 2e-5 * size.nodes, held),
        "network": Cost(1 + size.nodes * (1e-4 + per_node * ("fdr" in given)), 2 * held),
        # A known network, if there is one, is a byte for each pair.
        "results": Cost(10 + 5e-4 * size.nodes + 5e-8 * rows, 4e8 + 2 * held + pairs),
    }


FIGURES = Cost(5, 1e8)
