"""The order in which `auto` settles its model. What the user states is left as it is."""

from dataclasses import replace
from functools import partial

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.learning.excerpt import excerpt
from dsfnet.learning.factors import count_factors, with_factors
from dsfnet.learning.filters import choose_filters, longest_order, shaped
from dsfnet.learning.hubs import with_learned_priors
from dsfnet.learning.outliers import has_outliers, without_outliers
from dsfnet.learning.sharing import choose_scaling, choose_sharing
from dsfnet.learning.slab import floored, widened, with_learned_slab, with_weak_edges
from dsfnet.learning.steps import find_steps, with_learned_step_prior
from dsfnet.learning.summary import summarised
from dsfnet.learning.tempering import likelihood_power
from dsfnet.learning.trial import Trial, best, first_trial
from dsfnet.options.model import LearningOptions, ModelOptions
from dsfnet.regression.assembly import families_of
from dsfnet.regression.design import Recordings
from dsfnet.regression.structure import Structure, with_filters
from dsfnet.runtime.resources import columns_per_signal
from dsfnet.solvers.base import Slab

_SHAPES = ((np.inf, 1.0), (0.5, 1.0), (0.7, 3.0), (1.5, 3.0))
_ONE_SHAPE = ((1.0, 1.0),)  # for networks too large for several
_AGAINST_MORE = 3.0  # log odds against saturation, or a trend
# What carries over from the excerpt, whose signals may be numbered differently.
_LEARNED = ("scaling", "offset_spread", "saturation", "steps", "step_prior", "trend", "own_required", "slab")


def learn_structure(
    data: Dataset, stated: Structure, model: ModelOptions, options: LearningOptions, seed: int
) -> Structure:
    if not model.standardize:
        raise InputError("auto needs standardised signals. Leave standardize on, or choose another method.")
    start, longest = _starting_point(data, stated, options), longest_order(data)
    if model.order is None:
        first = min(2, longest)
        start = shaped(replace(start, memory=longest), first, first, start.poles[0])
    part, start, targets = excerpt(data, start, seed)
    trial = first_trial(Recordings(part, start.memory), start, targets)
    if len(trial.targets):
        trial = _searched(trial, data, model, options)
    found = trial.structure
    structure = replace(stated, **{name: getattr(found, name) for name in _LEARNED})
    structure = with_filters(structure, found.order, found.poles[0])
    if len(trial.targets):
        structure = _on_all_nodes(data, structure, trial, model, options)
    return summarised(data, structure, model)


def _starting_point(data: Dataset, stated: Structure, options: LearningOptions) -> Structure:
    several = len(set(families_of(data))) < len(data.experiments)
    spread = options.spread if options.spread is not None else 0.0 if several else 1.0
    slab = Slab(
        options.slab or 0.1,
        own_variance=0.3,
        step_variance=0.3,
        spread=spread,
        exceptions=several and options.spread is None,
    )
    offset_spread = np.inf if options.offset_spread is None else options.offset_spread
    return replace(stated, scaling="common", offset_spread=offset_spread, own_required=True, slab=slab)


def _searched(trial: Trial, data: Dataset, model: ModelOptions, options: LearningOptions) -> Trial:
    refine = partial(with_learned_slab, fixed=options.slab)
    several = trial.regression.design.experiments > 1
    trial = refine(trial)
    if several:
        if options.spread is None and options.offset_spread is None:
            trial = choose_scaling(trial)
        trial = choose_sharing(refine(trial), options)
    if has_outliers(trial):
        trial = without_outliers(trial)
    # Unmodelled steps and trends would pass for long memory, so they come before the filters.
    trial = _with_extras(trial, model, options)
    # Partly pooled weights are much slower to search over, and would seldom change the choice.
    spread = trial.structure.slab.spread
    if 0 < spread < 1:
        trial = best(trial.with_slab(spread=0.0), [trial.with_slab(spread=1.0)])
    trial = choose_filters(trial, model.order is not None, model.pole, longest_order(data), refine)
    structure = replace(trial.structure, slab=replace(trial.structure.slab, spread=spread))
    trial = trial.with_structure(with_filters(structure, structure.order, structure.poles[0]))
    if several:
        trial = choose_sharing(trial, options)
    if model.saturation is None and np.isfinite(trial.regression.design.recordings.level).any():
        room = columns_per_signal(len(data.signals), len(data.experiments))
        shapes = _SHAPES if len(_SHAPES) * max(structure.order) <= room else _ONE_SHAPE
        trial = best(trial, [refine(trial.changed(saturation=shapes))], _AGAINST_MORE)
    return refine(with_learned_step_prior(trial) if trial.structure.steps else trial)


def _with_extras(trial: Trial, model: ModelOptions, options: LearningOptions) -> Trial:
    if model.trend is None:
        trial = best(trial, [trial.changed(trend=True)], _AGAINST_MORE)
    return find_steps(trial) if model.stimulus is None and options.find_steps else trial


def _on_all_nodes(
    data: Dataset, structure: Structure, tried: Trial, model: ModelOptions, options: LearningOptions
) -> Structure:
    """What has to be learned for each node: outliers, hidden drivers and priors."""
    # The slab is learned again, now that tempering has removed the weak false edges.
    slab = floored(replace(structure.slab, power=options.power or likelihood_power(tried)), tried)
    slab = replace(slab, variance=options.slab or slab.variance)
    trial = first_trial(
        Recordings(data, structure.memory), replace(structure, slab=slab), np.arange(len(data.nodes))
    )
    trial = with_learned_slab(trial, options.slab)
    if options.slab is None:
        trial = widened(trial)
    if has_outliers(tried.changed(outliers=())):
        trial = without_outliers(without_outliers(trial))
    if count := count_factors(tried) if options.factors is None else options.factors:
        trial = with_factors(trial, count, options.factors is not None)
    if options.slab is None:
        trial = with_weak_edges(trial)
    return trial.structure if model.prior is not None else with_learned_priors(trial, options.hubs)
