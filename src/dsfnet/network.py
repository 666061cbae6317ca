"""The result of a reconstruction."""

from dataclasses import dataclass
from typing import Any

from dsfnet.arrays import Bools, Floats, Ints
from dsfnet.dataset import Dataset
from dsfnet.errors import Notice
from dsfnet.fitted import FittedModel


@dataclass(frozen=True, eq=False)
class Effects:
    """What each selected edge does in each experiment. NaN where an experiment cannot tell."""

    source: Ints  # (edges,): index into the nodes, then the inputs
    target: Ints  # (edges,)
    gain: Floats  # (edges, experiments): the direct response at `delay`, in target units per source unit
    gain_error: Floats  # (edges, experiments): half the width of the 95% interval
    delay: Floats  # (edges, experiments): the lag of the strongest direct response, in the data's time
    p_differs: Floats  # (edges,): p-value of "the edge is the same in all experiments"


@dataclass(frozen=True, eq=False)
class StepTargets:
    """How likely it is that a step in one experiment acts on a node."""

    experiment: Ints  # (candidates,)
    step: Ints  # (candidates,): index into the model's `step_windows`
    target: Ints  # (candidates,)
    score: Floats  # (candidates,)
    selected: Bools  # (candidates,)


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """What drives what, how sure that is, and the fitted dynamics."""

    nodes: tuple[str, ...]
    inputs: tuple[str, ...]
    experiments: tuple[str, ...]
    method: str
    seed: int
    settings: dict[str, Any]  # the keywords of `dsfnet.infer` that reproduce the run, as JSON values
    chosen: dict[str, Any]  # what was worked out from the data, as JSON values
    notices: tuple[Notice, ...]
    gives_probabilities: bool
    # The three matrices are (targets, sources): nodes by nodes-then-inputs. The diagonal is the own past.
    _score: Floats
    _evidence: Floats  # breaks ties in the score; -inf for an edge that was ruled out
    _selected: Bools
    _model: FittedModel
    _effects: Effects
    _steps: StepTargets
    data: Dataset | None = None  # studies leave it out
