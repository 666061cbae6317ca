"""How much the experiments have in common: units, weights and offsets."""

from dataclasses import replace
from typing import Any

import numpy as np

from dsfnet.learning.trial import Trial, best, rising
from dsfnet.options.model import LearningOptions
from dsfnet.runtime.parallel import parallel_map

_SPREADS = (0.0, 0.003, 0.03, 0.2, 1.0)
_OFFSET_SPREADS = (0.0, 0.05, 1.0, 100.0)  # the last stands for an offset of each experiment's own
_AGAINST_SPREAD = 0.5  # log odds for each node, of leaving the simpler end


def choose_scaling(trial: Trial) -> Trial:
    """Separate scales, if the experiments seem to have different units. `trial` has offsets of their own."""
    apart = replace(trial.structure.slab, spread=1.0)
    changes: list[dict[str, Any]] = [
        {"slab": apart},
        {"scaling": "separate"},
        {"scaling": "separate", "slab": apart},
    ]
    unpooled, *rivals = parallel_map(lambda change: trial.changed(**change), changes, trial.seconds)
    common = best(trial, [unpooled])
    # Each scale is a parameter that was fitted to the data.
    margin = np.log1p(trial.regression.moments.count[trial.targets]).sum() / 2
    return best(common, rivals, margin)


def choose_sharing(trial: Trial, options: LearningOptions) -> Trial:
    margin = _AGAINST_SPREAD * len(trial.targets)
    if trial.structure.scaling == "common" and options.offset_spread is None:
        together, *others = parallel_map(
            lambda value: trial.changed(offset_spread=value), _OFFSET_SPREADS, trial.seconds
        )
        trial = best(together, others, margin)
        if trial.structure.offset_spread == _OFFSET_SPREADS[-1]:
            trial = trial.changed(offset_spread=np.inf)
    families = trial.regression.families
    if options.spread is None and len(set(families)) < len(families):
        together, *others = rising(trial, _SPREADS, lambda t, value: t.with_slab(spread=value))
        trial = best(together, others, margin)
    return trial
