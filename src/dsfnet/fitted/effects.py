"""What the selected edges do, with the uncertainty that the model alone does not hold."""

from dataclasses import dataclass

from dsfnet.support.arrays import Floats, Ints

DIRECTION_KNOWN = 0.95  # the share of a link's probability from which one direction is taken as known
DIFFERS_BELOW = 0.01  # the p-value below which an edge differs between experiments, and has its own weights


@dataclass(frozen=True, eq=False)
class Effects:
    """What each selected edge does in each experiment. NaN where an experiment cannot tell.

    The fields with a default are absent from files of format version 1.
    """

    source: Ints  # (edges,): index into the nodes, then the inputs
    target: Ints  # (edges,)
    gain: Floats  # (edges, experiments): the direct response at `delay`, in target units per source unit
    gain_error: Floats  # (edges, experiments): half the width of the 95% interval
    delay: Floats  # (edges, experiments): the lag of the strongest direct response, in the data's time
    p_differs: Floats  # (edges,): p-value of "the edge is the same in all experiments"
    steady_low: Floats | None = None  # (edges, experiments): the 95% interval of the steady-state gain,
    steady_high: Floats | None = None  # which is infinite if the target may never settle
    # (edges, experiments): the edge's size on the model's own scale, by each experiment's data alone, and its
    # standard error. Conditions are compared on these.
    strength: Floats | None = None
    strength_error: Floats | None = None
    partner: Ints | None = None  # (edges,): the other factor of the edge's strongest product; else -1
    # (edges, experiments): for a curved or joint edge, its sign over all the data, or 0 if it goes both ways
    overall_sign: Floats | None = None
