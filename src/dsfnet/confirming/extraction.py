"""From the sampler's regression to the arrays that the fit of the whole network works on."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dsfnet.confirming.observations import SHORT, Series
from dsfnet.confirming.verdict import Verdict
from dsfnet.regression.assembly import Regression
from dsfnet.regression.channels import SIGNALS
from dsfnet.support.arrays import Bools, Floats, Ints

_FEWEST_SAMPLES = 100  # for each set of weights. Laplace's approximation needs about ten for each of a node's
_FEWEST_SUBJECTS = 10
_WIDEST_SHARED_SPREAD = 0.03  # of the weights between experiments, at which one set serves for all
_MOST_REPLICAS = 6  # each costs a whole fit
_SHORT_LIST = 3  # the best sources of each node
_SETTLING = (0.5, 0.8, 0.95)  # poles, whose step responses together can follow a node's


def obstacle(regression: Regression, used: Ints) -> str | None:
    """Why the sampler's result has to stand, if it has. `used` are the channels of its selected terms."""
    structure, channels = regression.structure, regression.design.channels
    lengths = np.array([len(experiment.values) for experiment in regression.data.experiments])
    replica = replicas(regression)
    if np.bincount(replica, lengths).min() < _FEWEST_SAMPLES:
        return "there are too few samples" + (" for each set of weights" if replica.any() else "")
    if (channels.is_edge & (channels.owner != SIGNALS))[used[used >= 0]].any():
        return "some edges are not plain linear ones"
    if structure.noise_order or structure.edge_orders or not structure.order[0]:
        return "the model is not ARX with one order"
    if any(part.ties_nodes for part in structure.parts):
        return "the nodes are relative to their total"
    if structure.clamped:
        return "some nodes are clamped"
    if replica.max() >= _MOST_REPLICAS:
        return "too many experiments have weights of their own"
    if lengths[lengths < SHORT].sum() > lengths.sum() / 2:
        if channels.is_switch.any():
            return "the experiments are short and have a stimulus"
        if np.count_nonzero(lengths > 2) < _FEWEST_SUBJECTS:
            return "the experiments are few and short"
    elif np.bincount(replica, lengths > 4 * structure.memory + 6).min() == 0:
        return "the experiments are too short for the order"
    return None


def replicas(regression: Regression) -> Ints:
    """For each experiment, the number of the set that shares its weights."""
    families = np.unique(regression.families, return_inverse=True)[1]
    spread = regression.structure.slab.spread
    few = len(families) <= _MOST_REPLICAS
    return np.arange(len(families)) if spread == 1 or (spread > _WIDEST_SHARED_SPREAD and few) else families


def usable_signals(regression: Regression) -> Bools:
    recordings = regression.design.recordings
    return (recordings.present & ~recordings.constant).any(axis=0)


def extracted(regression: Regression, verdict: Verdict, given: Mapping[str, Any]) -> tuple[Series, Floats]:
    """With the unit that each experiment's signals were divided by, (experiments, signals)."""
    design, structure = regression.design, regression.structure
    nodes, signals = verdict.score.shape
    units = np.ones((design.experiments, signals))
    if structure.scaling == "separate":
        units = regression.scaling.column[
            :, design.channels.start[:signals].clip(max=design.channels.columns - 1)
        ]
    values = [
        _without_time_courses(regression, number, experiment.values) / unit
        for number, (experiment, unit) in enumerate(
            zip(design.recordings.data.experiments, units, strict=True)
        )
    ]
    prior = np.full((nodes, signals), given.get("prior", np.nan))
    for source, target, probability in structure.edge_priors:
        prior[target, source] = probability
    evidence = np.where(np.eye(nodes, signals, dtype=bool), -np.inf, verdict.evidence)
    prior[evidence == -np.inf] = 0.0
    best = np.argsort(-evidence, axis=1, kind="stable")[:, :_SHORT_LIST]
    short_list = np.zeros(prior.shape, dtype=bool)
    np.put_along_axis(short_list, best, True, axis=1)
    short_list &= prior != 0
    weights = [design.weights(number) for number in range(design.experiments)]
    series = Series(
        values,
        replicas(regression),
        prior,
        short_list,
        short_list & (verdict.score > 0.5),
        structure.order,
        structure.poles[0],
        "order" in given,
        "pole" in given,
        weights,
    )
    return series, units


def _without_time_courses(regression: Regression, experiment: int, values: Floats) -> Floats:
    """Less the steps and trends that the regression holds as columns, and the nodes' responses to them."""
    design, channels = regression.design, regression.design.channels
    known = [place for place, part in enumerate(regression.structure.parts) if part.predicts]
    timed = (
        np.isin(channels.owner, known) & ~channels.is_edge & np.isin(channels.experiment, (-1, experiment))
    )
    if not timed.any():
        return values
    series = design.series(experiment, 0, len(values))
    columns = [np.ones((len(values), 1)), series[:, timed & ~channels.filtered]]
    switches = series[:, timed & channels.filtered]
    for pole in (0.0, *_SETTLING) if switches.size else ():
        response = np.append(0.0, pole ** np.arange(min(len(values), 200)))
        columns.append(np.array([np.convolve(each, response)[: len(values)] for each in switches.T]).T)
    basis, values = np.hstack(columns), values.copy()
    complete = design.recordings.values[experiment][:, : design.nodes]
    values[:, : design.nodes] -= basis @ np.linalg.lstsq(basis, complete)[0]
    return values
