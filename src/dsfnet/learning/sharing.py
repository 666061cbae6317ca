"""How much the experiments have in common: units, weights and offsets."""

from dataclasses import replace
from typing import Any

import numpy as np

from dsfnet.learning.trial import Trial, while_rising
from dsfnet.options.model import LearningOptions
from dsfnet.runtime.parallel import parallel_map

_SPREADS = (0.0, 0.003, 0.03, 0.2, 1.0)  # weights differ by 0, about 5%, 17%, 45%, or wholly
_OFFSET_SPREADS = (0.0, 0.05, 1.0, 100.0)  # the last stands for an offset of each experiment's own
_LOG_ODDS_PER_NODE = 0.5  # against anything but full sharing, which is the simpler model


def choose_scaling(trial: Trial) -> Trial:
    """Separate scales, if the experiments seem to have different units. `trial` has offsets of their own."""
    apart = replace(trial.structure.slab, spread=1.0)
    changes: list[dict[str, Any]] = [
        {"slab": apart},
        {"scaling": "separate"},
        {"scaling": "separate", "slab": apart},
    ]
    unpooled, *rivals = parallel_map(lambda change: trial.changed(**change), changes, trial.seconds_per_rival)
    common = trial.against([unpooled])
    # Each scale is a parameter that was fitted to the data.
    margin = np.log1p(trial.regression.moments.count[trial.targets]).sum() / 2
    return common.against(rivals, margin)


def choose_sharing(trial: Trial, options: LearningOptions) -> Trial:
    margin = _LOG_ODDS_PER_NODE * len(trial.targets)
    if trial.structure.scaling == "common" and options.offset_spread is None:
        together, *others = parallel_map(
            lambda value: trial.changed(offset_spread=value), _OFFSET_SPREADS, trial.seconds_per_rival
        )
        trial = together.against(others, margin)
        if trial.structure.offset_spread == _OFFSET_SPREADS[-1]:
            trial = trial.changed(offset_spread=np.inf)
    families = trial.regression.families
    if options.spread is None and len(set(families)) < len(families):
        together, *others = while_rising(trial, _SPREADS, lambda t, value: t.with_slab(spread=value))
        trial = together.against(others, margin)
    return trial
