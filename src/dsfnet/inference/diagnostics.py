"""Checks of the fitted network against the assumptions behind it."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from dsfnet.errors import Notice, listing
from dsfnet.fitted.effects import Effects
from dsfnet.inference.fits import Fits
from dsfnet.inference.residuals import LAGS, ResidualSums
from dsfnet.regression.assembly import Regression
from dsfnet.support.arrays import Floats

_LEVEL = 1e-3  # the chance that a check warns without cause
# With many samples anything is significant, so a correlation must also be large enough to matter.
_AUTOCORRELATION = 0.15
_CORRELATION = 0.2
_LONG_ORDER = 12  # beyond which more lags are seldom what is missing


def diagnose(regression: Regression, fits: Fits, effects: Effects, sums: ResidualSums) -> tuple[Notice, ...]:
    checks = (
        _little_data(regression),
        _residuals(regression, fits, effects, sums),
        _misfits(regression, effects),
    )
    return (*_by_node(regression, fits), *(notice for check in checks for notice in check))


def diagnose_each_node(regression: Regression, fits: Fits) -> tuple[Notice, ...]:
    """The checks that need nothing of all pairs."""
    return (*_by_node(regression, fits), *_little_data(regression))


def _by_node(regression: Regression, fits: Fits) -> Iterator[Notice]:
    """The solvers' notices, each once. Many different ones with the same code are cut short."""
    nodes: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, notices in zip(regression.data.nodes, fits.notices, strict=True):
        for notice in notices:
            nodes[notice.code][notice.message].append(name)
    for code, messages in nodes.items():
        parts = [f"For {listing(names)}: {message}" for message, names in messages.items()]
        rest = [name for names in list(messages.values())[3:] for name in names]
        yield Notice(code, " ".join(parts[:3] + ([f"Likewise for {listing(rest)}."] if rest else [])))


def _little_data(regression: Regression) -> Iterator[Notice]:
    count, data = regression.moments.count, regression.data
    rows = int(np.median(count.sum(axis=1)))
    if rows < 20 * np.log(len(data.signals)) + 5 * regression.structure.order[1]:
        samples = sum(len(experiment.values) for experiment in data.experiments)
        yield Notice(
            "little-data",
            f"Only {rows} of the {samples:,} samples can be fitted, since each needs a measured past. "
            f"That is little for {len(data.signals)} signals: at best the strongest edges can be found, and "
            "a missing edge says nothing.",
        )
    if unused := [e.name for e, used in zip(data.experiments, count.sum(axis=0), strict=True) if not used]:
        memory = regression.structure.memory
        yield Notice("unused-experiment", f"No usable row remains of {listing(unused)} after {memory} lags.")


def _residuals(regression: Regression, fits: Fits, effects: Effects, sums: ResidualSums) -> Iterator[Notice]:
    names, (products, lagged, count) = regression.data.nodes, sums
    nodes = len(names)
    energy, count = np.maximum(products.diagonal(), 1e-300), np.maximum(count, 1)

    bound = np.maximum(_critical(LAGS * nodes) / np.sqrt(count), _AUTOCORRELATION)
    if len(coloured := np.flatnonzero(np.abs(lagged).max(axis=0) / energy > bound)):
        yield Notice(
            "not-white",
            f"The residuals of {listing(names[i] for i in coloured)} are not white: the model misses part of "
            f"their dynamics, and edges into them may stand in for it.{_remedy(regression)}",
        )
    correlation = np.abs(products) / np.sqrt(energy) / np.sqrt(energy[:, None])
    correlation = np.triu(correlation - _through_edges(fits, effects), 1)
    bound = np.maximum(
        np.tanh(_critical(nodes**2 / 2) / np.sqrt(np.minimum.outer(count, count))), _CORRELATION
    )
    told = any(notice.code == "hidden-driver" for notice in regression.structure.notices)
    tied = any(part.ties_nodes for part in regression.structure.parts)
    if (shared := correlation > bound).any() and not told and not tied:
        involved = listing(names[i] for i in np.flatnonzero(shared.any(axis=0) | shared.any(axis=1)))
        yield Notice(
            "hidden-driver",
            f"The residuals of {involved} are correlated: something that was not measured seems to drive "
            "them together. Edges among them may be false.",
        )


def _remedy(regression: Regression) -> str:
    """For residuals that are not white: only what has not been tried."""
    structure, learned = regression.structure, regression.structure.chosen
    ways = [] if structure.order[1] >= _LONG_ORDER or "order" in learned else ["a higher --order"]
    ways += [] if structure.noise_order or any(structure.poles) else ["--model armax"]
    ways += [] if learned else ["--method auto"]
    return f" Try {' or '.join(ways)}." if ways else ""


def _through_edges(fits: Fits, effects: Effects) -> Floats:
    """The most correlation of two nodes' residuals that an edge between them gives within one sample."""
    nodes = len(fits.nodes)
    among = effects.source < nodes
    source, target = effects.source[among], effects.target[among]
    ratio = np.sqrt(fits.noise_variance[source]) / np.sqrt(np.maximum(fits.noise_variance[target], 1e-200))
    share = np.zeros((nodes, nodes))
    share[target, source] = np.nan_to_num(np.abs(effects.gain[among]) * ratio, nan=1.0).mean(axis=1)
    return share + share.T


def _critical(tests: float) -> float:
    return NormalDist().inv_cdf(1 - _LEVEL / 2 / max(tests, 1))


def _misfits(regression: Regression, effects: Effects) -> Iterator[Notice]:
    """An experiment that lacks many edges that the others have, or alone has many."""
    experiments = regression.data.experiments
    if len(experiments) < 2 or not len(effects.source):
        return
    # On standardised signals, since units may differ between experiments.
    scale = regression.scaling.column[:, regression.design.channels.start[effects.source]].T
    scale = scale / regression.scaling.target[effects.target]
    size, error = np.abs(effects.gain) * scale, effects.gain_error * scale
    size, error = np.nan_to_num(size), np.nan_to_num(error, nan=np.inf)
    ranked = np.sort(size, axis=1)
    typical, runner_up = ranked[:, len(experiments) // 2, None], ranked[:, -2, None]
    margin = 1.5 * np.hypot(error, np.median(error, axis=1, keepdims=True))  # three standard errors
    lacking = ((size < typical / 3) & (typical - size > margin)).sum(axis=0)
    alone = ((runner_up < size / 3) & (size - runner_up > margin)).sum(axis=0)
    odd = (lacking + alone >= max(2, 0.25 * len(size))).nonzero()[0]
    if len(odd):
        details = "; ".join(
            f"{experiments[i].name} lacks {lacking[i]} and alone has {alone[i]}" for i in odd[:5]
        )
        yield Notice(
            "experiment-misfit",
            f"The experiments do not share one network. Of {len(size)} selected edges, {details}. "
            "Check the labels, or analyse them apart.",
        )
