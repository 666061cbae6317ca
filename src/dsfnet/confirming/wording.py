"""What the user is told of the fit of the whole network."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dsfnet.confirming.verdict import Verdict
from dsfnet.dataset import Dataset
from dsfnet.errors import Notice, counted, listing
from dsfnet.fitted.effects import DIRECTION_KNOWN
from dsfnet.support.arrays import Ints

KEY = "whole network"
_RIVALS = "sensor noise, slow sampling or hidden drivers"
_PHRASES = {
    "sensor_noise": "sensor noise",
    "continuous": "continuous time",
    "instant": "links within one sample",
    "own_shocks": "edges that pass on only their source's own shocks",
    "slow_sensors": "slow sensors",
    "baselines": "a baseline for each experiment",
    "smoothing": "a rolling mean undone",
}


def standing(verdict: Verdict, reason: str | None, warn: bool = False) -> Verdict:
    """The sampler's verdict, with the reason why it was not checked, or None if nothing spoke against it."""
    text = f"no sign of {_RIVALS}" if reason is None else f"not checked for {_RIVALS}, since {reason}"
    told = (Notice("not-confirmed", f"The whole network was {text}."),) if warn else ()
    return replace(verdict, findings=replace(verdict.findings, chosen={KEY: text}, notices=told))


def described(data: Dataset, verdict: Verdict, found: Mapping[str, int], widths: Ints) -> Verdict:
    """`found` counts each explanation, and `widths` are those of the signals' rolling means."""
    parts = [_PHRASES.get(name) or counted(count, "hidden driver") for name, count in found.items() if count]
    findings = replace(
        verdict.findings,
        chosen={KEY: "fitted as one system" + (f", with {listing(parts)}" if parts else "")},
        notices=_notices(data, verdict, found["factors"], widths),
        drivers=found["factors"],
        baselines=bool(found["baselines"]),
        answered=("hidden-driver", "not-white") if parts else (),
    )
    return replace(verdict, findings=findings)


def _notices(data: Dataset, verdict: Verdict, drivers: int, widths: Ints) -> tuple[Notice, ...]:
    told, names, findings = [], data.signals, verdict.findings
    if drivers:
        text = (
            "Something that was not measured seems to drive several nodes together. "
            f"The edges were weighed beside {counted(drivers, 'such driver')}, but their gains were not."
        )
        told.append(Notice("hidden-driver", text))
    for width in np.unique(widths[widths > 1]):
        smoothed = listing(names[signal] for signal in np.flatnonzero(widths == width))
        text = (
            f"{smoothed}: each value seems to be a mean over {width} samples. Edges were weighed with that "
            "undone, but delays and gains are of the smoothed signals. Give the raw values if you have them."
        )
        told.append(Notice("smoothed", text))
    if findings.linked is not None:
        nodes = len(data.nodes)
        score, linked = verdict.score[:, :nodes], findings.linked[:, :nodes]
        unknown = np.triu((linked > 0.5) & (np.maximum(score, score.T) < DIRECTION_KNOWN * linked))
        if unknown.any():
            pairs = listing(f"{names[a]} and {names[b]}" for a, b in np.argwhere(unknown))
            text = (
                f"These are linked within one sample, and the data cannot tell which way: {pairs}. "
                "A hidden driver of both would look the same. Sample faster, or perturb one of them."
            )
            told.append(Notice("direction-unknown", text))
    return tuple(told)
