"""Codes for "not measured", such as -999, that were read as values."""

import re
import warnings
from collections import defaultdict

import numpy as np

from dsfnet.dataset import Experiment
from dsfnet.errors import listing
from dsfnet.reading.context import Context
from dsfnet.support.arrays import Floats

# How far outside the other values a code lies, in multiples of their range.
FAR = 3.0
# Nines are a code on less evidence: half that range away, or this many quartile ranges from the median.
FAR_FOR_NINES, QUARTILE_RANGES = 0.5, 20.0
# Fewer other values than this have no range to speak of.
FEWEST_OTHERS = 8
_NINES = re.compile(r"-9|-?9\.?9[9.]*0*")


def note_codes(nodes: list[str], inputs: list[str], experiments: list[Experiment], context: Context) -> None:
    """Name each value that repeats, far outside the other values of its signal."""
    # A signal that is held at one value throughout an experiment was clamped there.
    values = np.concatenate([_unless_constant(experiment.values) for experiment in experiments])
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    inner = np.where((values > low) & (values < high), values, np.nan)
    least, most = np.fmin.reduce(inner), np.fmax.reduce(inner)
    enough = (np.count_nonzero(~np.isnan(inner), axis=0) >= FEWEST_OTHERS) & (most > least)
    signals = nodes + inputs
    found: dict[float, list[int]] = defaultdict(list)
    for edge, gap in ((low, least - low), (high, high - most)):
        far = gap > FAR * (most - least)
        for code in np.unique(edge[enough & (far | (np.abs(edge) >= 9) & (np.abs(edge) % 10 >= 9))]).tolist():
            holders = np.flatnonzero(enough & (edge == code))
            if _NINES.fullmatch(f"{code:.7g}"):
                apart = [k for k in holders if _is_apart(code, gap[k], inner[:, k])]
            else:
                # An input may well be switched off, and among many genes some are by chance.
                apart = [k for k in holders if far[k] and k < len(nodes)]
            if 2 * len(apart) >= len(holders):
                found[code] += map(int, apart)
    for code, columns in found.items():
        count = int(np.count_nonzero(values[:, columns] == code))
        spelt = min((f"{code:.{digits}g}" for digits in (7, 17)), key=lambda text: not _gives(text, code))
        if count > 2 or count and _NINES.fullmatch(spelt) and abs(code) > 99:
            text = (
                f"The value {spelt} lies far outside the others in {listing(signals[k] for k in columns)} "
                f"({count:,} in all), and can hide every edge. "
                f"If it means 'not measured', pass --blank {spelt}."
            )
            context.note("blank-code", "", text)


def _gives(text: str, code: float) -> bool:
    return code in (float(text), float(np.float32(text)))


def _unless_constant(values: Floats) -> Floats:
    constant = np.fmin.reduce(values) == np.fmax.reduce(values)
    if not constant.any():
        return values
    codes = [bool(_NINES.fullmatch(f"{value:.7g}")) for value in np.fmin.reduce(values)[constant]]
    constant[constant] = np.logical_not(codes)
    return np.where(constant, np.nan, values)


def _is_apart(code: float, gap: float, others: Floats) -> bool:
    with warnings.catch_warnings(action="ignore"):
        least, lower, median, upper, most = np.nanquantile(others, [0, 0.25, 0.5, 0.75, 1])
    if abs(code) < 100:  # these occur as measurements too
        return bool(gap > (most - least) * (FAR_FOR_NINES if code < 0 <= least else FAR / 2))
    return bool(
        gap > FAR_FOR_NINES * (most - least) or abs(code - median) > QUARTILE_RANGES * (upper - lower)
    )
