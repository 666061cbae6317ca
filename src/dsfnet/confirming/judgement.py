"""The edges of one neighbourhood, under the explanations that its data supports."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dsfnet.confirming.competition import Competition, counts
from dsfnet.confirming.explanations import baselines, instant_links
from dsfnet.confirming.observations import Series, in_segments, observed
from dsfnet.confirming.search import edge_odds
from dsfnet.support.arrays import Bools, Floats

# Filling biases an estimate by a part of the share of blanks, and its standard error falls as the root of the
# samples. From this product of the two on, the bias can pass for an edge.
_FILLING_SHOWS = 8.0
_CONTESTED = 0.9  # the most for such an edge. Its odds hold only about one mode, of several


@dataclass(frozen=True, eq=False)
class Judgement:
    """Arrays are (nodes, signals), or (nodes,). Values are in the series' units, and means over replicas."""

    found: dict[str, int]  # how many there are of each explanation
    score: Floats
    evidence: Floats
    instant: Bools
    linked: Floats
    sensor_noise: Floats  # its standard deviation
    rates: Floats  # (replicas, nodes, signals), per sample


def judged(series: Series, power: float, stated: Mapping[str, int]) -> Judgement:
    """Raises LinAlgError if no system can be fitted."""
    data = observed(series)
    with np.errstate(all="ignore"):  # a fit that overflows loses, or fails the check below
        competition = Competition(data, power, stated)
        fit = competition.winner(series)
        contested = competition.contested(fit)
        # The exact likelihood is too slow for every rival.
        if data.filled and series.blanks * np.sqrt(data.samples.sum()) > _FILLING_SHOWS:
            data = in_segments(series, data.unit, fit.system.drifts)
            fit = Competition(data, power, stated).pared(fit.system)
        score, evidence = edge_odds(fit)
    if np.isnan(score).any() or np.isnan(evidence).any():
        raise np.linalg.LinAlgError("The odds are not numbers.")
    score[contested] = np.minimum(score, 0.5 + (score - 0.5) * (2 * _CONTESTED - 1))[contested]
    system, nodes = fit.system, series.nodes
    found = counts(system) | {
        baselines.NAME: int(series.is_panel and baselines.are_present(series, data, fit))
    }
    instant, linked = instant_links.share_between_directions(system, data, score, evidence)
    unit = data.unit
    weights = system.weights[:, :nodes, : system.signals].sum(axis=3) * unit[:nodes, None] / unit
    sensor_noise = np.sqrt(system.variances[:, system.states :].mean(axis=0)) * unit[:nodes]
    return Judgement(found, score, evidence, instant, linked, sensor_noise, weights * system.continuous)
