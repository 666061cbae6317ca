"""Which edges changed between conditions, judged against the spread between replicates.

An edge's strength in an experiment is its condition's mean, plus noise of known variance, plus a deviation
of that replicate, in proportion to the edge's size. That proportion is learned from all edges. Each edge's
own spread is then drawn toward it, as far as the edges are alike (Smyth's moderated F test).
"""

from typing import NamedTuple

import numpy as np

from dsfnet.answers.conditions import Conditions, comparable, memberships
from dsfnet.fitted.effects import DIFFERS_BELOW, Effects
from dsfnet.support.arrays import Bools, Floats, Ints
from dsfnet.views.tables import Names, Table

FALSE_DISCOVERY_RATE = 0.05
_CHANGES = ("", "gained", "lost", "reversed", "stronger", "weaker")
_PRESENT = 3.0  # standard errors from zero, at which a condition has the edge
_REMNANT = 1 / 3  # an edge counts as absent only if it is also below this share of the other condition's
_VARIATIONS = np.append(0.0, np.geomspace(0.01, 3, 60))  # the proportions that are tried


class _Groups(NamedTuple):
    """Weighted means of the strengths."""

    mean: Floats  # (edges, conditions): zero where there is no experiment
    weight: Floats  # (edges, conditions)
    within: Floats  # (edges,): weighted sums of squares
    between: Floats


def differences(
    signals: tuple[str, ...], experiments: tuple[str, ...], periods: Floats, effects: Effects, of: Conditions
) -> Table:
    """A row for each selected edge, the clearest change first."""
    if not of or effects.strength is None or effects.strength_error is None:
        none = np.zeros(0, dtype=np.int64)
        return _table(signals, of, none, none, np.zeros((0, len(of))), 1.0 * none, 1.0 * none, none, none)
    stated = memberships(of, experiments)
    member = comparable(stated, periods)[:, None] == np.arange(len(of))
    known = np.isfinite(effects.strength) & (effects.strength_error > 0) & member.any(axis=1)
    strength = np.where(known, effects.strength, 0.0)
    noise = np.where(known, effects.strength_error**2, np.inf)
    p_value, groups = _test(strength, noise, member)
    # The fit gives an edge weights of its own only if it differs, and no change is claimed without those.
    p_value = np.maximum(p_value, effects.p_differs)
    q_value = _adjusted(p_value)
    changed = (q_value <= FALSE_DISCOVERY_RATE) & (effects.p_differs < DIFFERS_BELOW)
    change, condition = _described(groups, _grouped(strength, noise, member))

    inside = stated[:, None] == np.arange(len(of))
    with np.errstate(invalid="ignore"):
        gain = np.nan_to_num(effects.gain) @ inside / (np.isfinite(effects.gain) @ (1.0 * inside))
    columns = effects.source, effects.target, gain, p_value, q_value, change * changed, condition
    order = np.lexsort((p_value, ~changed))
    return _table(signals, of, *(column[order] for column in columns))


def _table(signals: tuple[str, ...], of: Conditions, *columns: np.ndarray) -> Table:
    source, target, gain, p_value, q_value, change, condition = columns
    return {
        "source": Names(signals, source),
        "target": Names(signals, target),
        "changed": (change > 0).astype(np.int64),
        **{f"gain_{name}": gain[:, k] for k, name in enumerate(of)},
        "p_value": p_value,
        "q_value": q_value,
        "change": Names(_CHANGES, change),
        "changed_in": Names((*of, ""), np.where(change > 0, condition, -1)),
    }


def _grouped(strength: Floats, variance: Floats, member: Bools) -> _Groups:
    precision = 1 / variance
    weight = precision @ member
    mean = (precision * strength) @ member / np.maximum(weight, 1e-300)
    overall = (weight * mean).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-300)
    within = (precision * (strength - mean @ member.T) ** 2).sum(axis=1)
    return _Groups(mean, weight, within, (weight * (mean - overall[:, None]) ** 2).sum(axis=1))


def _test(strength: Floats, noise: Floats, member: Bools) -> tuple[Floats, _Groups]:
    """The p-value of equal means, which is NaN unless two conditions can tell."""
    from scipy.special import chdtr, chdtrc, fdtrc

    counts = np.isfinite(noise) @ (1.0 * member)
    present = np.count_nonzero(counts, axis=1)
    contrasts, spare = present - 1, counts.sum(axis=1) - present
    means = strength @ member / np.maximum(counts, 1)
    square = ((means**2).sum(axis=1) / np.maximum(present, 1))[:, None]
    replicated = bool((spare > 0).any())
    # Without replicates, most edges are taken to be unchanged, and to show what replicates would.
    freedom = spare if replicated else contrasts
    used = freedom > 0
    groups = _grouped(strength, noise, member)
    if not (contrasts > 0).any():
        return np.full(len(strength), np.nan), groups
    for variation in _VARIATIONS:  # the least at which the median edge varies no more than expected
        groups = _grouped(strength, noise + variation**2 * square, member)
        spread = groups.within if replicated else groups.between
        if np.median(chdtr(freedom[used], spread[used])) <= 0.5:
            break
    contrasts = np.where(contrasts > 0, contrasts, np.nan)
    if not replicated:
        return chdtrc(contrasts, groups.between), groups
    scale, prior_freedom = _prior(groups.within[used] / spare[used], spare[used])
    dispersion = (prior_freedom * scale + groups.within) / (prior_freedom + spare)
    # Replicates that agree by luck do not make the noise any smaller.
    by_noise = chdtrc(contrasts, _grouped(strength, noise, member).between)
    by_spread = fdtrc(contrasts, prior_freedom + spare, groups.between / contrasts / dispersion)
    return np.maximum(by_spread, by_noise), groups


def _prior(variance: Floats, freedom: Floats) -> tuple[float, float]:
    """The scale and the degrees of freedom of the edges' true variances, from the moments of their logs."""
    from scipy.special import digamma, polygamma

    logs = np.log(np.maximum(variance, 1e-5)) - digamma(freedom / 2) + np.log(freedom / 2)
    excess = logs.var(ddof=1) - polygamma(1, freedom / 2).mean() if len(logs) > 1 else np.inf
    # The other edges cannot lend more degrees of freedom than they have.
    halves = np.geomspace(0.25, max(freedom.sum() - freedom.mean(), 0.5) / 2, 200)
    half = halves[np.abs(polygamma(1, halves) - min(excess, 1e9)).argmin()]
    return float(np.exp(logs.mean() + digamma(half) - np.log(half))), float(2 * half)


def _adjusted(p_value: Floats) -> Floats:
    """Benjamini and Hochberg's q-values. Importing scipy.stats for them would take a third of a second."""
    order = np.argsort(p_value)[: np.count_nonzero(~np.isnan(p_value))]
    q_value = np.full(len(p_value), np.nan)
    scaled = p_value[order] * len(order) / np.arange(1, len(order) + 1)
    q_value[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return q_value


def _described(groups: _Groups, by_noise: _Groups) -> tuple[Ints, Ints]:
    """How, and in which condition, each edge departs most from the first condition that can tell."""
    edges, seen = np.arange(len(groups.mean)), groups.weight > 0
    first = seen.argmax(axis=1)
    distance = np.where(seen, np.abs(groups.mean - groups.mean[edges, first, None]), -1.0)
    other = distance.argmax(axis=1)
    before, after = groups.mean[edges, first], groups.mean[edges, other]
    faint = np.abs(groups.mean) * np.sqrt(by_noise.weight) < _PRESENT
    kinds = [
        faint[edges, first] & (np.abs(before) < _REMNANT * np.abs(after)),
        faint[edges, other] & (np.abs(after) < _REMNANT * np.abs(before)),
        before * after < 0,
        np.abs(after) > np.abs(before),
    ]
    return np.select(kinds, range(1, len(_CHANGES) - 1), len(_CHANGES) - 1), other
