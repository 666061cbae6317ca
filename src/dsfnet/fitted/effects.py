"""What the selected edges do, with the uncertainty that the model alone does not hold."""

from dataclasses import dataclass

from dsfnet.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Effects:
    """What each selected edge does in each experiment. NaN where an experiment cannot tell."""

    source: Ints  # (edges,): index into the nodes, then the inputs
    target: Ints  # (edges,)
    gain: Floats  # (edges, experiments): the direct response at `delay`, in target units per source unit
    gain_error: Floats  # (edges, experiments): half the width of the 95% interval
    delay: Floats  # (edges, experiments): the lag of the strongest direct response, in the data's time
    p_differs: Floats  # (edges,): p-value of "the edge is the same in all experiments"
