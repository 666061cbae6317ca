"""Tables of results, as plain arrays, so that writing them does not need pandas."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dsfnet.fitted import bank
from dsfnet.fitted.effects import Effects
from dsfnet.fitted.model import FittedModel, StepTargets
from dsfnet.support.arrays import Bools, Floats, Ints
from dsfnet.views.ranking import ranked_pairs

if TYPE_CHECKING:
    import pandas as pd

DIFFERS_BELOW = 0.01  # the p-value below which an edge is said to differ between experiments


@dataclass(frozen=True)
class Names:
    """A column of text: `names[index]` for each row."""

    names: Sequence[str]
    index: Ints

    def texts(self) -> NDArray[np.object_]:
        return np.array(self.names, dtype=object)[self.index]


Table = dict[str, Any]  # each column is an array or Names; NaN marks an empty cell


def frame(table: Table) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame({key: c.texts() if isinstance(c, Names) else c for key, c in table.items()})


def edges(
    signals: Sequence[str], score: Floats, evidence: Floats, selected: Bools, effects: Effects
) -> Table:
    targets, sources = ranked_pairs(score, evidence, signals)
    table = {
        "source": Names(signals, sources),
        "target": Names(signals, targets),
        "score": score[targets, sources],
        "selected": selected[targets, sources].astype(np.int64),
        "evidence": np.where(np.isneginf(evidence), np.nan, evidence)[targets, sources],
    }
    for key, values in summary(effects).items():
        matrix = np.full(score.shape, np.nan)
        matrix[effects.target, effects.source] = values
        table[key] = matrix[targets, sources]
    return table


def summary(effects: Effects) -> dict[str, Floats]:
    """Sign, delay and `differs` of each edge, over all experiments.

    Sign and delay are those of the experiment that shows the edge most clearly.
    The sign is 0 if the edge is clearly positive in one experiment and clearly negative in another.
    """
    gain, error = effects.gain, effects.gain_error
    with np.errstate(divide="ignore", invalid="ignore"):
        clarity = np.where(np.isnan(gain), -1.0, np.nan_to_num(np.abs(gain) / error))
    clearest = np.arange(len(gain)), clarity.argmax(axis=1)
    differs = _differs(effects.p_differs)
    # Among many experiments, one interval is often on the wrong side by chance, so the test has to agree.
    flips = (gain > error).any(axis=1) & (gain < -error).any(axis=1) & (differs != 0)
    return {
        "sign": np.where(flips, 0.0, np.sign(gain[clearest])),
        "delay": effects.delay[clearest],
        "differs": differs,
    }


def _differs(p_value: Floats) -> Floats:
    return np.where(np.isnan(p_value), np.nan, p_value < DIFFERS_BELOW)


def effects(
    signals: Sequence[str], experiments: Sequence[str], score: Floats, evidence: Floats, found: Effects
) -> Table:
    pairs = found.target, found.source
    order = np.lexsort((-evidence[pairs], -score[pairs]))
    order = order[found.source[order] != found.target[order]]
    edge, experiment = np.repeat(order, len(experiments)), np.tile(np.arange(len(experiments)), len(order))
    gain, error = found.gain[edge, experiment], found.gain_error[edge, experiment]
    return {
        "source": Names(signals, found.source[edge]),
        "target": Names(signals, found.target[edge]),
        "experiment": Names(experiments, experiment),
        "sign": np.sign(gain),
        "delay": found.delay[edge, experiment],
        "gain": gain,
        "gain_low": gain - error,
        "gain_high": gain + error,
        "differs": _differs(found.p_differs)[edge],
        "p_differs": found.p_differs[edge],
    }


def stimulus_targets(
    nodes: Sequence[str], experiments: Sequence[str], steps: StepTargets, model: FittedModel
) -> Table:
    push = np.zeros((len(model.step_windows), len(nodes), len(experiments)))
    np.add.at(push, (model.step.source, model.step.target), model.step.weights.sum(axis=2))
    order = np.argsort(-steps.score, kind="stable")
    experiment, step, target = steps.experiment[order], steps.step[order], steps.target[order]
    windows = model.step_windows.reshape(-1, 2)[step]
    effect = push[step, target, experiment] * bank.steady_gain(model.pole)
    return {
        "experiment": Names(experiments, experiment),
        "target": Names(nodes, target),
        "score": steps.score[order],
        "selected": steps.selected[order].astype(np.int64),
        "start": windows[:, 0],
        "end": windows[:, 1],
        "effect": np.where(steps.selected[order], effect, np.nan),
    }


def own_lags(
    nodes: Sequence[str], experiments: Sequence[str], score: Floats, selected: Bools, model: FittedModel
) -> Table:
    weights = model.own_weights()
    weights[np.isnan(model.offset.T)] = np.nan
    node, experiment = np.divmod(np.arange(len(nodes) * len(experiments)), len(experiments))
    weights = weights[node, experiment]
    lags = weights @ bank.impulse_responses(model.pole, weights.shape[1], weights.shape[1]).T
    return {
        "node": Names(nodes, node),
        "experiment": Names(experiments, experiment),
        "score": score[node, node],
        "selected": selected[node, node].astype(np.int64),
        "noise_sd": np.sqrt(model.noise_variance[experiment, node]),
        "offset": model.offset[experiment, node],
        "drift": model.drift[experiment, node] / model.period[experiment],
        "persistence": weights.sum(axis=1) * bank.steady_gain(model.pole),
        **{f"lag_{lag + 1}": lags[:, lag] for lag in range(lags.shape[1])},
    }
