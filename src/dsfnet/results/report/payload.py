"""The numbers that the page's scripts draw. Each part has a budget, so that the file stays small."""

import base64
from itertools import islice
from typing import Any

import numpy as np

from dsfnet.answers.absence import ALTERNATIVE, BOUND, SENTENCES
from dsfnet.answers.conditions import memberships
from dsfnet.fitted.recursion import one_step_ahead
from dsfnet.fitted.responses import COURSES, UNSETTLED_SAMPLES, Courses, EdgeResponses
from dsfnet.network import Network
from dsfnet.parts.base import Samples, overrides
from dsfnet.support.arrays import Bools, Floats, Ints
from dsfnet.views.drawing import Picture
from dsfnet.views.groups import group_edges, groups
from dsfnet.views.shapes import charts
from dsfnet.views.tables import Names, Table, headless, steady_gains

_MOST_EDGES = 20_000
_MOST_MATRIX_SIDE = 1_500
_MOST_CURVE_POINTS = 600_000
_STEP_POINTS = 64
_ANGLES = np.pi * np.logspace(-2.7, 0, 48)  # radians per sample
_MOST_SERIES_POINTS = 600_000
_MOST_SERIES_SAMPLES = 2_000
_MOST_SERIES_EXPERIMENTS = 24
_MOST_SHAPES = 200
_MOST_SUGGESTIONS = 10
_BLANK = 2**16 - 1  # in a series, which is stored in 16 bits


def payload(
    network: Network, edges: Table, picture: Picture, adjacency: Bools | None, score_word: str
) -> dict[str, Any]:
    sources, targets = edges["source"].index, edges["target"].index
    # 1 for a true edge, 0 for a non-edge, -1 where the truth does not say.
    is_true = np.full(len(sources), -1)
    if adjacency is not None:
        among = sources < len(adjacency)
        is_true[among] = adjacency[targets[among], sources[among]]
    listed = np.arange(len(sources)) < _MOST_EDGES
    for important in (edges["selected"] == 1, is_true == 1):
        listed[np.flatnonzero(important)[:_MOST_EDGES]] = True
    acting = group_edges(network.nodes, network._screening)
    types = {"score": "f8", "selected": "u1", "evidence": "f4", "sign": "f4", "delay": "f4", "differs": "f4"}
    types["linked"] = "f8"
    return {
        "signals": network.signals,
        "nodeCount": len(network.nodes),
        "experiments": network.experiments,
        "periods": network._model.period.tolist(),
        "timeUnit": network.data.time_unit if network.data else "",
        "scoreWord": score_word,
        "fixedScale": bool(network.gives_probabilities),  # from 0 to 1, even where the scores only rank
        "spreadStated": "spread" in network.settings,
        "linear": network._model.is_linear,
        "points": _packed(picture.of_all(picture.points, np.nan), "f4"),
        "sides": _packed(picture.of_all(picture.sides, 0), "i1"),
        "candidates": len(sources),
        "selectedCount": int(edges["selected"].sum()),
        "edges": {
            "source": _packed(sources[listed], "i4"),
            "target": _packed(targets[listed], "i4"),
            "truth": _packed(is_true[listed], "i1"),
            "headless": _packed(headless(edges)[listed], "u1"),
            "rank": _packed(np.flatnonzero(listed) + 1, "i4"),
            **{key: _packed(edges[key][listed], kind) for key, kind in types.items()},
        },
        "matrix": _matrix(network, targets, sources),
        "responses": _responses(network),
        "shapes": _shapes(network),
        "rescaled": any(
            overrides(each.part, "removed") and each.part.predicts for each in network._model.parts
        ),
        "series": _series(network),
        "faint": len(picture.sources) * picture.faint,
        "conditions": list(network.conditions),
        "conditionOf": memberships(network.conditions, network.experiments).tolist(),
        "differences": _columns(network._difference_table, slice(_MOST_EDGES)),
        "validation": _columns(network._validation_table),
        "next": _columns(network._next_experiment_table, slice(_MOST_SUGGESTIONS)),
        "explanations": _columns(network._explanation_table),
        "groups": _columns(groups(network.nodes, network._screening)),
        "groupEdges": _columns(acting, slice(min(np.count_nonzero(acting["score"] >= 0.1), _MOST_EDGES))),
        "sentences": {"reasons": SENTENCES, "alternative": ALTERNATIVE, "bound": BOUND},
        "curve": None if adjacency is None else _curve(is_true[is_true >= 0] == 1, adjacency),
    }


def _packed(values: np.ndarray, kind: str) -> dict[str, str]:
    with np.errstate(over="ignore"):
        content = np.ascontiguousarray(values, dtype=f"<{kind}").tobytes()
    return {"$type": kind, "base64": base64.b64encode(content).decode()}


def _matrix(network: Network, targets: Ints, sources: Ints) -> dict[str, Any]:
    """A shade from 0 to 255 for each pair. In a huge network, a cell is the best of a block of pairs."""
    block = -(-len(network.signals) // _MOST_MATRIX_SIDE)
    shade = np.zeros([-(-size // block) for size in network._score.shape], dtype=np.uint8)
    if network.gives_probabilities:
        strength = network._score[targets, sources]
    else:  # other scores have no fixed scale
        strength = 1 / (
            1 + (np.arange(len(targets)) / max(1, network._selected[targets, sources].sum())) ** 2
        )
    np.maximum.at(shade, (targets // block, sources // block), np.rint(255 * strength).astype(np.uint8))
    return {"rows": shade.shape[0], "columns": shade.shape[1], "block": block, "shade": _packed(shade, "u1")}


def _responses(network: Network) -> dict[str, Any]:
    """Curves and gains of the best selected edges."""
    effects, model = network._effects, network._model
    most = max(50, _MOST_CURVE_POINTS // (len(model.period) * (_STEP_POINTS + len(_ANGLES))))
    best = np.argsort(-network._score[effects.target, effects.source], kind="stable")[:most]
    responses = EdgeResponses.of(model, effects.source[best], effects.target[best])
    courses = Courses._make(values[best] for values in network._courses)
    steady = steady_gains(effects, network._courses)
    return {
        "source": _packed(effects.source[best], "i4"),
        "target": _packed(effects.target[best], "i4"),
        **_step_curves(responses, courses.settling, model.period),
        "courses": COURSES,
        "course": _packed(courses.course, "u1"),
        "sign": _packed(courses.sign, "f4"),
        "steady": [_packed(values[best], "f8") for values in steady.values()],
        "angles": _ANGLES.tolist(),
        "magnitude": _curves(np.log10(np.abs(responses.frequency(_ANGLES)) + 1e-300)),
        "gain": _packed(effects.gain[best], "f8"),
        "error": _packed(effects.gain_error[best], "f8"),
        "delay": _packed(effects.delay[best], "f4"),
        "pDiffers": _packed(effects.p_differs[best], "f8"),
    }


def _shapes(network: Network) -> list[dict[str, Any]]:
    """The curves of the best edges that are not linear."""
    if network.data is None or network._model.is_linear:
        return []
    effects = network._effects
    best = np.argsort(-network._score[effects.target, effects.source], kind="stable").tolist()
    return [
        chart._asdict()
        | {
            "traces": [
                {
                    "label": label,
                    "curve": [_packed(a, "f8") for a in curve],
                    "dots": [_packed(a, "f8") for a in dots],
                }
                for label, curve, dots in chart.traces
            ]
        }
        for chart in islice(charts(network._model, effects, network.data, best), _MOST_SHAPES)
    ]


def _step_curves(responses: EdgeResponses, settling: Floats, period: Floats) -> dict[str, Any]:
    """An edge's curves span the same time, unless one never settles. A long one skips samples."""
    span = np.nan_to_num(np.maximum(8, 1.4 * settling) * period).max(axis=1, keepdims=True) / period
    last = np.where(np.isnan(settling), UNSETTLED_SAMPLES - 1, np.ceil(np.fmin(span, 10 * settling + 30)))
    # Quick swings are at the start, so the samples that are shown lie closer there.
    share = np.linspace(0, 1, _STEP_POINTS)
    ends, which = np.unique(last, return_inverse=True)
    dense = np.minimum(ends, _STEP_POINTS - 1)[:, None]
    sets = np.rint(dense * share + (ends[:, None] - dense) * share**3).astype(int)
    at = sets[which.reshape(last.shape)]
    step = responses.step(int(last.max(initial=1)) + 1)
    return {
        "step": _curves(np.take_along_axis(step, at, axis=2)),
        "sampleSets": sets.tolist(),
        "sampleSet": _packed(which, "u2"),
        "wait": _packed(responses.wait, "i4"),
    }


def _curves(values: Floats) -> dict[str, Any]:
    """Curves along the last axis, each in 16 bits of its own range."""
    values = np.nan_to_num(values, posinf=1e300, neginf=-1e300)
    low = values.min(axis=-1, keepdims=True)
    step = (values.max(axis=-1, keepdims=True) - low) / _BLANK
    levels = np.rint((values - low) / np.where(step > 0, step, 1.0))
    return {"low": _packed(low, "f8"), "step": _packed(step, "f8"), "levels": _packed(levels, "u2")}


def _series(network: Network) -> list[dict[str, Any]]:
    """The first samples of each signal and its fit, scaled to the signal's range, for each experiment."""
    if network.data is None:
        return []
    experiments = network.data.experiments[:_MOST_SERIES_EXPERIMENTS]
    n = len(network.nodes)
    most = np.clip(_MOST_SERIES_POINTS // (len(experiments) * len(network.signals)), 20, _MOST_SERIES_SAMPLES)
    series = []
    for index, experiment in enumerate(experiments):
        fit = one_step_ahead(network._model, index, experiment.values, experiment.time)
        fit[~np.isfinite(fit)] = np.nan
        baseline = network._model.baseline(Samples.of(index, experiment))
        shown = np.full((2 + (baseline is not None), min(most, len(fit)), len(network.signals)), np.nan)
        shown[0], shown[1, :, :n] = experiment.values[:most], fit[:most]
        if baseline is not None:  # only where something was taken out of the signal
            shown[2] = np.where(np.ptp(baseline, axis=0) > 0, baseline[:most], np.nan)
        low, high = (extreme.reduce(shown, axis=(0, 1)) for extreme in (np.fmin, np.fmax))
        step = np.where(high > low, high - low, 1.0) / (_BLANK - 1)
        levels = np.nan_to_num(np.rint((shown - low) / step), nan=_BLANK)
        series.append(
            {
                "start": float(experiment.start),
                "samples": len(fit),
                "shown": shown.shape[1],
                "low": _packed(low, "f8"),
                "step": _packed(step, "f8"),
                "data": _packed(levels[0].T, "u2"),
                "fit": _packed(levels[1].T, "u2"),
                "baseline": None if baseline is None else _packed(levels[2].T, "u2"),
            }
        )
    return series


def _columns(table: Table, rows: slice = slice(None)) -> dict[str, Any]:
    """Text is an index into `names`, which the page already has for the signals."""
    packed: dict[str, Any] = {}
    for key, column in table.items():
        if not isinstance(column, Names):
            packed[key] = _packed(column[rows], "f4")
        elif key in ("source", "target", "node"):
            packed[key] = _packed(column.index[rows], "i4")
        else:
            used, index = np.unique(column.index[rows], return_inverse=True)
            packed[key] = {"names": [column.names[k] for k in used], "index": _packed(index, "u2")}
    return packed


def _curve(is_true: Bools, adjacency: Bools) -> dict[str, Any]:
    """The precision at each true edge of the ranking, the steps under which the area is the AUPR."""
    ranks, true_edges = np.flatnonzero(is_true) + 1, int(adjacency.sum() - adjacency.trace())
    found = np.unique(np.linspace(1, len(ranks), min(len(ranks), 1_000)).astype(int))
    return {
        "recall": (found / max(1, true_edges)).round(4).tolist(),
        "precision": (found / ranks[found - 1]).round(4).tolist(),
        "trueCount": true_edges,
        "chance": true_edges / max(1, adjacency.size - len(adjacency)),
    }
