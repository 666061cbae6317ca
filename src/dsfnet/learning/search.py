"""The order in which `auto` settles its model. What the user states is left as it is."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.learning.excerpt import excerpt
from dsfnet.learning.filters import at_orders, choose_filters, longest_order
from dsfnet.learning.hubs import with_learned_priors
from dsfnet.learning.shapes.choice import choose_shapes, shapes_on_all_nodes
from dsfnet.learning.sharing import choose_scaling, choose_sharing
from dsfnet.learning.slab import floored, widened, with_learned_slab, with_weak_edges
from dsfnet.learning.summary import summarised
from dsfnet.learning.tempering import likelihood_power
from dsfnet.learning.trial import Trial, first_trial
from dsfnet.options.model import LearningOptions, ModelOptions
from dsfnet.parts import part_classes
from dsfnet.parts.base import Part, Search, carried_parts
from dsfnet.regression.assembly import families_of
from dsfnet.regression.recordings import Recordings
from dsfnet.regression.structure import Structure, with_filters
from dsfnet.solvers.base import Slab

_FIRST_ORDER = 2  # the least that can hold a resonance
# Where learning starts, on standardised signals: an edge of about 0.3, and an own past of about 0.55.
_FIRST_SLAB = Slab(variance=0.1, own_variance=0.3, switch_variance=0.3)


def learn_structure(
    data: Dataset,
    stated: Structure,
    model: ModelOptions,
    options: LearningOptions,
    given: Mapping[str, Any],
    seed: int,
) -> Structure:
    """`given` holds the options of the parts."""
    if not model.standardize:
        raise InputError("auto needs standardised signals. Leave standardize on, or choose another method.")
    search = Search(data, given, partial(with_learned_slab, fixed=options.slab))
    start, longest = _starting_point(data, stated, options), longest_order(data)
    if model.order is None:
        first = min(_FIRST_ORDER, longest)
        start = at_orders(replace(start, memory=longest), first, first, start.poles[0])
    smaller, start, targets = excerpt(data, start, seed)
    trial = first_trial(Recordings(smaller, start), start, targets)
    if len(trial.targets):
        trial = _on_excerpt(trial, search, model, options)
    is_whole = [e.values.shape for e in smaller.experiments] == [e.values.shape for e in data.experiments]
    # What names signals stays as stated, since the excerpt may number them differently.
    structure = replace(
        trial.structure,
        source_prior=stated.source_prior,
        edge_orders=stated.edge_orders,
        edge_priors=stated.edge_priors,
        clamped=stated.clamped,
        parts=trial.structure.parts if is_whole else carried_parts(trial.structure.parts, data),
    )
    structure = with_filters(structure, structure.order, structure.poles[0])
    if len(trial.targets):
        structure = _on_all_nodes(structure, trial, search._replace(excerpt=trial), model, options)
    return summarised(structure, search)


def _starting_point(data: Dataset, stated: Structure, options: LearningOptions) -> Structure:
    several = len(set(families_of(data))) < len(data.experiments)
    slab = replace(
        _FIRST_SLAB,
        variance=options.slab or _FIRST_SLAB.variance,
        spread=options.spread if options.spread is not None else 0.0 if several else 1.0,
        exceptions=several and options.spread is None,
    )
    offset_spread = np.inf if options.offset_spread is None else options.offset_spread
    return replace(stated, scaling="common", offset_spread=offset_spread, own_required=True, slab=slab)


def _on_excerpt(trial: Trial, search: Search, model: ModelOptions, options: LearningOptions) -> Trial:
    parts, several = part_classes(), trial.regression.design.experiments > 1
    trial = search.refine(trial)
    for part in parts:
        trial = part.choose_first(trial, search)
    if several:
        if options.spread is None and options.offset_spread is None:
            trial = choose_scaling(trial)
        trial = choose_sharing(search.refine(trial), options)
    for part in parts:
        trial = part.choose_before_filters(trial, search)
    early, trial = trial, _with_best_filters(trial, search, model)
    if several:
        trial = choose_sharing(trial, options)
    for part in parts:
        trial = part.choose_after_filters(trial, search)
    trial = search.refine(trial)

    def refilter(shaped: Trial) -> Trial:
        shaped = _with_best_filters(choose_sharing(shaped, options) if several else shaped, search, model)
        return choose_sharing(shaped, options) if several else shaped

    return choose_shapes(trial, early, search, refilter)


def _with_best_filters(trial: Trial, search: Search, model: ModelOptions) -> Trial:
    # Partly pooled weights are much slower to search over, and would seldom change the choice.
    spread = trial.structure.slab.spread
    if 0 < spread < 1:
        trial = trial.with_slab(spread=0.0).against([trial.with_slab(spread=1.0)])
    trial = choose_filters(
        trial, model.order is not None, model.pole, longest_order(search.data), search.refine
    )
    structure = replace(trial.structure, slab=replace(trial.structure.slab, spread=spread))
    return trial.with_structure(with_filters(structure, structure.order, structure.poles[0]))


def _on_all_nodes(
    structure: Structure, tried: Trial, search: Search, model: ModelOptions, options: LearningOptions
) -> Structure:
    """What has to be learned for each node. `tried` is the excerpt's last trial."""
    # The slab is learned again, now that tempering has removed the weak false edges.
    slab = floored(replace(structure.slab, power=options.power or likelihood_power(tried)), tried)
    structure = replace(structure, slab=replace(slab, variance=options.slab or slab.variance))
    nodes = np.arange(len(search.data.nodes))
    trial = search.refine(first_trial(Recordings(search.data, structure), structure, nodes))
    # Shapes would be sought in what the parts without columns have yet to take out.
    with_columns = [part for part in part_classes() if part.columns is not Part.columns]
    for part in (part for part in part_classes() if part not in with_columns):
        trial = part.choose_on_all_nodes(trial, search)
    trial = shapes_on_all_nodes(trial, search)
    if options.slab is None:
        trial = widened(trial)
    for part in with_columns:
        trial = part.choose_on_all_nodes(trial, search)
    if options.slab is None:
        trial = with_weak_edges(trial)
    return trial.structure if model.prior is not None else with_learned_priors(trial, options.hubs)
