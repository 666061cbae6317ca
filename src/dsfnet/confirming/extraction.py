"""From the sampler's regression to the arrays that the fit of the whole network works on."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dsfnet.confirming.held_out import Terms
from dsfnet.confirming.observations import Series, is_panel
from dsfnet.confirming.verdict import Verdict
from dsfnet.regression.assembly import Regression
from dsfnet.regression.channels import SIGNALS
from dsfnet.support.arrays import Bools, Floats, Ints

_FEWEST_SAMPLES = 100  # for each set of weights. Laplace's approximation needs about ten for each of a node's
_FEWEST_SUBJECTS = 10
_WIDEST_SHARED_SPREAD = 0.03  # of the weights between experiments, at which one set serves for all
_MOST_REPLICAS = 6  # each costs a whole fit
_MOST_SHAPED = 1 / 3  # of the nodes. With more that have a curved, joint or late term, the fit is no guide
_SHORT_LIST = 3  # the best sources of each node
_SETTLING = (0.0, 0.5, 0.8, 0.95)  # poles, whose step responses together can follow a node's
_LONGEST_RESPONSE = 200  # samples, by which the slowest has settled


def obstacle(regression: Regression, used: Ints) -> str | None:
    """Why the sampler's result has to stand, if it has. `used` are the channels of its selected terms."""
    structure, channels = regression.structure, regression.design.channels
    lengths = np.array([len(experiment.values) for experiment in regression.data.experiments])
    replica = replicas(regression)
    if np.bincount(replica, lengths).min() < _FEWEST_SAMPLES:
        return "there are too few samples" + (" for each set of weights" if replica.any() else "")
    targets = channels.target[used[(used >= 0) & (channels.is_edge & (channels.owner != SIGNALS))[used]]]
    if (targets < 0).any() or len(np.unique(targets)) > _MOST_SHAPED * regression.design.nodes:
        return "some edges are not plain linear ones"
    if structure.nonlinear:
        return "the system is not linear"
    if structure.noise_order or structure.edge_orders or not structure.order[0]:
        return "the model is not ARX with one order"
    if any(part.ties_nodes for part in structure.parts):
        return "the nodes are relative to their total"
    if structure.clamped:
        return "some nodes are clamped"
    if replica.max() >= _MOST_REPLICAS:
        return "too many experiments have weights of their own"
    if is_panel([experiment.values for experiment in regression.data.experiments]):
        if channels.is_switch.any():
            return "the experiments are short and have a stimulus"
        if np.count_nonzero(lengths > 2) < _FEWEST_SUBJECTS:
            return "the experiments are few and short"
    elif np.bincount(replica, lengths > 4 * structure.memory + 6).min() == 0:
        return "the experiments are too short for the order"
    return None


def share_of_shapes(regression: Regression, terms: Terms) -> Floats:
    """For each node, the variance that its curved, joint and late terms add to all its linear ones.

    It is relative to the node's noise.
    """
    channels, gram = regression.design.channels, regression.moments.gram
    shaped = (terms.channel >= 0) & (channels.target[terms.channel] >= 0)
    share = np.zeros(regression.design.nodes)
    for node in np.unique(terms.target[shaped]):
        own = np.flatnonzero((terms.target == node) & (terms.channel >= 0))
        width = np.minimum(channels.width[terms.channel[own]], terms.weights.shape[2])
        term, k = np.nonzero(np.arange(terms.weights.shape[2]) < width[:, None])
        at = np.append(channels.start[terms.channel[own[term]]] + k, channels.columns)
        plain = np.append(~shaped[own[term]], True)
        for products, weights, noise in zip(
            gram, terms.weights[own[term], :, k].T, terms.noise_variance[node], strict=True
        ):
            if noise > 0:
                block, effect = products[np.ix_(at, at)], np.append(weights, 0.0) * ~plain
                linear = (block @ effect)[plain]
                taken = linear @ np.linalg.lstsq(block[np.ix_(plain, plain)], linear)[0]
                share[node] += (effect @ block @ effect - taken) / noise
    return share / np.maximum(regression.moments.count.sum(axis=1), 1)


def replicas(regression: Regression) -> Ints:
    """For each experiment, the number of the set that shares its weights."""
    families = np.unique(regression.families, return_inverse=True)[1]
    spread = regression.structure.slab.spread
    few = len(families) <= _MOST_REPLICAS
    return np.arange(len(families)) if spread == 1 or (spread > _WIDEST_SHARED_SPREAD and few) else families


def signs(regression: Regression, terms: Terms, experiments: list[int]) -> Floats:
    """(nodes, nodes): of the first weight of each selected edge, and 0 elsewhere."""
    nodes, source = regression.design.nodes, regression.design.channels.cause[terms.channel]
    among = (terms.channel >= 0) & (source >= 0) & (source < nodes) & (source != terms.target)
    matrix = np.zeros((nodes, nodes))
    matrix[terms.target[among], source[among]] = np.sign(terms.weights[among][:, experiments, 0].sum(axis=1))
    return matrix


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
    values = [each / unit for each, unit in zip(_without_time_courses(regression), units, strict=True)]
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


def _without_time_courses(regression: Regression) -> list[Floats]:
    """Less the steps and trends that the regression holds as columns, and the nodes' responses to them."""
    design, channels = regression.design, regression.design.channels
    values = [experiment.values for experiment in design.recordings.data.experiments]
    known = [place for place, part in enumerate(regression.structure.parts) if part.predicts]
    timed = np.isin(channels.owner, known) & ~channels.is_edge
    if not timed.any():
        return values
    bases = []
    for number, each in enumerate(values):
        series, here = design.series(number, 0, len(each)), timed & np.isin(channels.experiment, (-1, number))
        columns, switches = (
            list(series[:, here & ~channels.filtered].T),
            series[:, here & channels.filtered].T,
        )
        for pole in _SETTLING:
            response = np.append(0.0, pole ** np.arange(min(len(each), _LONGEST_RESPONSE)))
            columns += [np.convolve(switch, response)[: len(each)] for switch in switches]
        basis = np.reshape(columns, (-1, len(each))).T
        bases.append(basis - basis.mean(axis=0))
    nodes = [each[:, : design.nodes] for each in design.recordings.values]
    if is_panel(values):  # a course for each would use up much of a short series
        weights = [np.linalg.lstsq(np.concatenate(bases), np.concatenate(nodes))[0]] * len(values)
    else:
        weights = [np.linalg.lstsq(*pair)[0] for pair in zip(bases, nodes, strict=True)]
    inputs = ((0, 0), (0, len(regression.data.inputs)))
    return [each - basis @ np.pad(w, inputs) for each, basis, w in zip(values, bases, weights, strict=True)]
