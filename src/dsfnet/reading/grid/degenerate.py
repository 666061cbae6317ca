"""Signals that carry no information of their own."""

from collections import defaultdict

import numpy as np

from dsfnet.dataset import Experiment
from dsfnet.errors import InputError, listing
from dsfnet.reading.context import Context


def blank_signals(
    signals: list[str], inputs: list[str], experiments: list[Experiment], context: Context
) -> set[str]:
    """The signals that have no value anywhere. Those that have few, or none in places, are announced."""
    counts = np.array([np.count_nonzero(~np.isnan(experiment.values), axis=0) for experiment in experiments])
    absent = counts == 0
    possible = counts.max(axis=1) @ ~absent
    if (sparse := np.flatnonzero(4 * counts.sum(axis=0) < possible)).size:
        names = listing(signals[k] for k in sparse)
        context.note("sparse-signal", "", f"These signals have few values, or a misspelt name: {names}.")
    if not absent.any():
        return set()
    never = absent.all(axis=0)
    blank = [signals[k] for k in np.flatnonzero(never)]
    if empty := [name for name in inputs if name in blank]:
        raise InputError(f"The input {empty[0]!r} has no values. Remove it from --inputs.")
    if blank:
        context.note("signal-dropped", "", f"Left out signals that have no values: {listing(blank)}.")
    for experiment, lacking in zip(experiments, absent & ~never, strict=True):
        if lacking.any():
            names = listing(signals[k] for k in np.flatnonzero(lacking))
            context.note(
                "signal-absent", experiment.name, f"no values of {names}, which count as not measured."
            )
    return set(blank)


def note_degenerate(signals: list[str], experiments: list[Experiment], context: Context) -> None:
    """Announce constant signals, and signals that are copies of one another."""
    lows = np.array([np.fmin.reduce(experiment.values) for experiment in experiments])
    highs = np.array([np.fmax.reduce(experiment.values) for experiment in experiments])
    constant = ~(lows < highs).any(axis=0)
    if constant.any():
        names = listing(signals[k] for k in np.flatnonzero(constant))
        text = f"These signals never change within an experiment, so they say nothing about edges: {names}."
        context.note("constant-signal", "", text)
    # Copies have the same extremes, which leaves few columns to compare in full.
    extremes = np.fmin.reduce(lows).tolist(), np.fmax.reduce(highs).tolist()
    alike = defaultdict(list)
    for k in np.flatnonzero(~constant).tolist():
        alike[extremes[0][k], extremes[1][k]].append(k)
    for group in (group for group in alike.values() if len(group) > 1):
        copies = defaultdict(list)
        for k in group:
            column = np.concatenate([experiment.values[:, k] for experiment in experiments])
            copies[np.where(np.isnan(column), np.inf, column + 0.0).tobytes()].append(signals[k])
        for same in (same for same in copies.values() if len(same) > 1):
            text = (
                f"These signals have the same values, so their edges cannot be told apart: {listing(same)}."
            )
            context.note("duplicate-signal", "", text + " --ignore leaves a copy out.")
