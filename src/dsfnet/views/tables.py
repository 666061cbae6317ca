"""Tables of results, as plain arrays, so that writing them does not need pandas."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dsfnet.fitted import bank
from dsfnet.fitted.effects import DIFFERS_BELOW, DIRECTION_KNOWN, Effects
from dsfnet.fitted.model import FittedModel, FittedPart, StepTargets
from dsfnet.fitted.responses import COURSES, Courses
from dsfnet.fitted.shortlisted import Matrix
from dsfnet.parts.steps import Steps
from dsfnet.parts.trend import Trend
from dsfnet.support.arrays import Bools, Floats, Ints
from dsfnet.views.ranking import ranked_pairs

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Names:
    """A column of text: `names[index]` for each row."""

    names: Sequence[str]
    index: Ints

    def texts(self) -> NDArray[np.object_]:
        return np.array(self.names, dtype=object)[self.index]


_OFTEN_EMPTY = ("shape", "partner")  # columns of text whose empty cells are NaN in a data frame
Table = dict[str, Any]  # each column is an array or Names; NaN marks an empty cell


def frame(table: Table) -> "pd.DataFrame":
    import pandas as pd

    def cells(key: str, column: Any) -> Any:
        if not isinstance(column, Names):
            return column
        empty = np.nan if key in _OFTEN_EMPTY else ""
        return np.array([name or empty for name in column.names], dtype=object)[column.index]

    return pd.DataFrame({key: cells(key, column) for key, column in table.items()})


def edges(
    signals: Sequence[str],
    score: Matrix,
    evidence: Matrix,
    selected: Matrix,
    effects: Effects,
    courses: Courses,
) -> Table:
    targets, sources = ranked_pairs(score, evidence, signals)
    table: Table = {
        "source": Names(signals, sources),
        "target": Names(signals, targets),
        "score": score[targets, sources],
        "selected": selected[targets, sources].astype(np.int64),
        "evidence": np.where(np.isneginf(listed := evidence[targets, sources]), np.nan, listed),
    }
    rows = np.flatnonzero(table["selected"])
    pairs = targets[rows] * len(signals) + sources[rows]
    _, row, effect = np.intersect1d(
        pairs, effects.target * len(signals) + effects.source, return_indices=True
    )
    for key, values in summary(effects, courses).items():
        table[key] = np.full(len(targets), np.nan)
        table[key][rows[row]] = values[effect]
    return table


def linked(table: Table, score: Matrix, within_a_sample: Floats | None, is_probability: bool) -> Floats:
    """For each row of an edge table, the probability of an edge in either direction."""
    target, source, nodes = table["target"].index, table["source"].index, score.shape[0]
    back = np.where(source < nodes, score[np.minimum(source, nodes - 1), target], 0.0)
    either = table["score"] + back * (1 - table["score"])
    if within_a_sample is not None:  # the two directions exclude each other
        either = np.where(within_a_sample[target, source] > 0, np.minimum(table["score"] + back, 1.0), either)
    return either if is_probability else either * np.nan


def headless(table: Table) -> Bools:
    """The rows of an edge table whose pair is linked within one sample, in a direction that is unknown."""
    unknown = (table["delay"] == 0) & (table["score"] < DIRECTION_KNOWN * table["linked"])
    if not unknown.any():
        return unknown
    target, source, signals = table["target"].index, table["source"].index, len(table["source"].names)
    opposite = np.isin(source * signals + target, (target * signals + source)[unknown])
    return unknown | (opposite & (table["score"] < DIRECTION_KNOWN * table["linked"]))


def rates(table: Table, target: str, source: str, matrix: Floats | None, model: FittedModel) -> Floats:
    """For each row of a table by experiment, in the user's units. `target` and `source` name its columns."""
    rows, columns, experiment = (table[key].index for key in (target, source, "experiment"))
    if matrix is None:
        return np.full(len(rows), np.nan)
    units = model.units()
    return matrix[rows, columns] * units[experiment, rows] / units[experiment, columns]


def sensor_noise(table: Table, deviation: Floats | None, model: FittedModel) -> Floats:
    """For each row of a table by node and experiment, in the user's units."""
    node, experiment = table["node"].index, table["experiment"].index
    return (
        np.full(len(node), np.nan) if deviation is None else deviation[node] * model.units()[experiment, node]
    )


def summary(effects: Effects, courses: Courses) -> dict[str, Floats]:
    """Sign, delay and `differs` of each edge, over all experiments.

    Sign and delay are those of the experiment that shows the edge most clearly.
    The sign is 0 if the edge is clearly positive in one experiment and clearly negative in another, or
    if its shape goes both ways.
    """
    sign, differs = _signs(effects, courses), _differs(effects.p_differs)
    at, clear = (np.arange(len(sign)), _clearest(effects, courses)), _has_clear_sign(effects, courses)
    # Among many experiments, one interval is often on the wrong side by chance, so the test has to agree.
    flips = (clear & (sign > 0)).any(axis=1) & (clear & (sign < 0)).any(axis=1) & (differs != 0)
    return {"sign": np.where(flips, 0.0, sign[at]), "delay": effects.delay[at], "differs": differs}


def _signs(effects: Effects, courses: Courses) -> Floats:
    """A file of format version 1 keeps the signs that it was published with: those of its gains."""
    if effects.steady_low is None:
        return np.sign(effects.gain)
    overall = np.nan if effects.overall_sign is None else effects.overall_sign
    return np.where(np.isnan(overall), courses.sign, overall) + 0 * effects.gain


def _clearest(effects: Effects, courses: Courses) -> Ints:
    """For each edge, the experiment with the most certain gain, among those whose sign is clear if any is."""
    with np.errstate(divide="ignore", invalid="ignore"):
        clarity = np.nan_to_num(np.abs(effects.gain) / effects.gain_error)
    clarity[np.isnan(effects.gain)] = -1.0
    return np.lexsort((-clarity, ~_has_clear_sign(effects, courses)))[:, 0]


def _has_clear_sign(effects: Effects, courses: Courses) -> Bools:
    _, low, high = steady_gains(effects, courses).values()
    by_final = np.isin(courses.course, [COURSES.index("lasting"), COURSES.index("reversing")])
    return np.where(by_final & ~np.isnan(low), (low > 0) | (high < 0), abs(effects.gain) > effects.gain_error)


def steady_gains(effects: Effects, courses: Courses) -> dict[str, Floats]:
    """(edges, experiments): the steady-state gain and its interval."""
    gain = courses.steady_gain + 0 * effects.gain
    low, high = (
        0 * gain + (np.nan if end is None else end) for end in (effects.steady_low, effects.steady_high)
    )
    return {"steady_gain": gain, "steady_gain_low": low, "steady_gain_high": high}


def _differs(p_value: Floats) -> Floats:
    return np.where(np.isnan(p_value), np.nan, p_value < DIFFERS_BELOW)


def effects(
    signals: Sequence[str],
    experiments: Sequence[str],
    score: Matrix,
    evidence: Matrix,
    found: Effects,
    courses: Courses,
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
        "sign": _signs(found, courses)[edge, experiment],
        "delay": found.delay[edge, experiment],
        "gain": gain,
        "gain_low": gain - error,
        "gain_high": gain + error,
        "differs": _differs(found.p_differs)[edge],
        "p_differs": found.p_differs[edge],
        **{key: values[edge, experiment] for key, values in steady_gains(found, courses).items()},
        "response": Names((*COURSES, ""), np.where(np.isnan(gain), -1, courses.course[edge, experiment])),
    }


def stimulus_targets(
    nodes: Sequence[str], experiments: Sequence[str], steps: StepTargets, model: FittedModel
) -> Table:
    fitted = model.fitted(Steps)
    windows = np.array(fitted.part.windows if fitted and isinstance(fitted.part, Steps) else ()).reshape(
        -1, 2
    )
    push = _summed_weights(fitted, len(windows) * len(experiments), model) * bank.steady_gain(model.pole)
    order = np.argsort(-steps.score, kind="stable")
    experiment, step, target = steps.experiment[order], steps.step[order], steps.target[order]
    windows, effect = windows[step], push[step * len(experiments) + experiment, target, experiment]
    return {
        "experiment": Names(experiments, experiment),
        "target": Names(nodes, target),
        "score": steps.score[order],
        "selected": steps.selected[order].astype(np.int64),
        "start": windows[:, 0],
        "end": windows[:, 1],
        "effect": np.where(steps.selected[order], effect, np.nan),
    }


def _summed_weights(fitted: FittedPart | None, series: int, model: FittedModel) -> Floats:
    """(series, nodes, experiments), in the user's units."""
    total = np.zeros((series, *model.offset.T.shape))
    if fitted is not None:
        np.add.at(total, (fitted.terms.source, fitted.terms.target), fitted.terms.weights.sum(axis=2))
    return total * model.units().T[: total.shape[1]]


def own_lags(
    nodes: Sequence[str], experiments: Sequence[str], score: Matrix, selected: Matrix, model: FittedModel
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
        "noise_sd": model.noise_deviation()[experiment, node],
        "offset": model.offset[experiment, node],
        "drift": _summed_weights(model.fitted(Trend), 1, model)[0, node, experiment]
        / model.period[experiment],
        "persistence": weights.sum(axis=1) * bank.steady_gain(model.pole),
        **{f"lag_{lag + 1}": lags[:, lag] for lag in range(lags.shape[1])},
    }
