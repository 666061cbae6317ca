"""Which way round an array is, where it has no names to say so."""

import warnings

import numpy as np

from dsfnet.errors import InputError
from dsfnet.reading.context import LAYOUT, Context
from dsfnet.reading.options import AXES
from dsfnet.reading.weighing import (
    CLEAR,
    ENOUGH_SAMPLES,
    HINT,
    STATED,
    Reading,
    choose,
    offer,
    sizes_of,
    smoothness,
    some_series,
    unlikeness,
)
from dsfnet.support.arrays import Floats

# A matrix with this many signals for each sample is more often the wrong way round than not.
VERY_WIDE = 10


def smoothness_both_ways(matrix: Floats) -> tuple[float, float]:
    """Down the columns, and along the rows."""
    return _smoothness_of_changes(matrix), _smoothness_of_changes(matrix.T)


def _smoothness_of_changes(values: Floats) -> float:
    """Along the first axis. Signals that are merely sorted by their level are not smooth."""
    series = some_series(values)
    with warnings.catch_warnings(action="ignore"):  # about rows with no values
        scaled = (series - np.nanmean(series, axis=0)) / np.nanstd(series, axis=0)
        centred = scaled - np.nanmean(scaled, axis=1, keepdims=True)
    # Taking out the mean of two or three series would take out most of their own course.
    return min(smoothness(series), smoothness(centred)) if series.shape[1] > 3 else smoothness(series)


def is_turned(matrix: Floats, place: str, context: Context, documented: bool = False) -> bool:
    """Whether each row of a matrix of numbers is a signal.

    `documented` is for an array in Python, whose caller was told to give samples by signals.
    """
    options = context.options
    if options.axes:
        _require_axes(matrix, place, context)
        return options.axes[0] != "samples"
    if options.layout or options.time_column or min(matrix.shape) < 2 and matrix.shape[1] < VERY_WIDE:
        return options.layout == "rows"
    rows, columns = matrix.shape
    if _is_clock(matrix[:, 0]):
        return False
    down, along = smoothness_both_ways(matrix)
    along += HINT * (_is_clock(matrix[0]) + (rows == 1))
    if columns >= rows and along > (down if columns > 3 * rows else max(down, 0)):
        readings = [
            Reading("each column is a signal", "--layout columns", max(down, 0), usual=documented),
            Reading(
                "each row is a signal",
                "--layout rows",
                max(along, 0) + min(np.log(columns / rows), CLEAR / 2),
            ),
        ]
        if choose(readings, f"{place} has {rows} rows of {columns} numbers, and no times.")[0]:
            text = f"took each row as a signal of {columns} samples, since the values are smooth that way."
            context.note("layout-guessed", place, f"{text} {offer(readings[:1])}")
            return True
    if down < CLEAR and (columns >= rows or along > max(down, 0) + CLEAR) or columns > VERY_WIDE * rows:
        shape = f"taken as {rows} samples of {columns} signals."
        context.note("wide-array", place, f"{shape} If each row is a signal, pass --layout rows.")
    return False


def _is_clock(values: Floats) -> bool:
    steps = np.diff(values[:ENOUGH_SAMPLES].astype(np.float64))
    return len(steps) > 2 and bool(steps.min() > 0 and np.ptp(steps) < 0.02 * steps.min())


def _require_axes(array: np.ndarray, place: str, context: Context) -> None:
    context.use("axes")
    if len(context.options.axes) != array.ndim:
        raise InputError(
            f"--axes names {len(context.options.axes)} axes, but {place} has shape {array.shape}."
        )


def arranged(
    array: np.ndarray,
    place: str,
    context: Context,
    samples: int | None = None,
    signals: frozenset[int] = frozenset(),
    matlab: bool = False,
) -> np.ndarray:
    """An array with three axes as experiments by samples by signals.

    `samples` is the length of a vector of times beside it, and `signals` holds those of any lists of names.
    """
    if axes := context.options.axes:
        _require_axes(array, place, context)
    elif context.options.layout == "rows":
        axes = ("experiments", "signals", "samples")
    elif array.dtype.kind not in "fiub":
        axes = AXES
    else:
        axes = _weighed(array, place, context, samples, signals, matlab)
    context.settle(LAYOUT, " by ".join(axes))
    return array.transpose([axes.index(name) for name in AXES])


def _weighed(
    array: np.ndarray,
    place: str,
    context: Context,
    samples: int | None,
    signals: frozenset[int],
    matlab: bool,
) -> tuple[str, ...]:
    # The convention for each place of the time. MATLAB users stack experiments along the last axis.
    orders = [("samples", "signals", "experiments"), AXES, ("experiments", "signals", "samples")]
    usual = 0 if matlab and array.shape[0] > array.shape[1] else 1
    part = array[: ENOUGH_SAMPLES // 10, : ENOUGH_SAMPLES // 10, : ENOUGH_SAMPLES // 10].astype(np.float64)
    smooth = [_smoothness_of_changes(np.moveaxis(part, axis, 0)) for axis in range(3)]
    readings = []
    for axis, length in enumerate(array.shape):
        evidence = smooth[axis] + STATED * (length == samples) + CLEAR * (axis == usual and smooth[axis] > 0)
        # Neighbouring signals may be alike too, so a shorter axis cannot take the place of the usual one.
        evidence -= STATED * (length < array.shape[usual] and length != samples)
        readings.append(Reading(f"it has {length} samples", _flag(orders[axis]), evidence, axis == usual))
    time, _ = choose(
        readings, f"{place} has shape {array.shape}, and it is not clear which axis is the time."
    )
    axes: tuple[str, ...] = orders[time]
    swapped = tuple({"signals": "experiments", "experiments": "signals"}.get(name, name) for name in axes)
    stack = part.transpose([axes.index(name) for name in AXES])
    direction = _direction(stack) - _direction(stack.T)
    lead = direction + _unlike_signals(stack)
    named = [array.shape[order.index("signals")] in signals for order in (axes, swapped)]
    sure = named[0] != named[1]
    # Experiments may well differ more than signals do, so that alone does not overturn the documented order.
    if named[1] if sure else lead < -CLEAR and (time != 1 or matlab and direction < -CLEAR):
        axes, swapped = swapped, axes
    rival = max(range(3), key=lambda axis: smooth[axis] * (array.shape[axis] > array.shape[time]))
    if not samples and array.shape[rival] > array.shape[time] and smooth[rival] > max(smooth[time], CLEAR):
        text = f"took the axis of length {array.shape[time]} as the time. {offer([readings[rival]])}"
        context.note("layout-guessed", place, text)
    if not (sure and (samples or time == 1)) and (matlab or time != 1 or lead < -CLEAR):
        taken = " by ".join(f"{length} {name}" for length, name in zip(array.shape, axes, strict=True))
        text = f"taken as {taken}. If signals and experiments are the other way round, pass {_flag(swapped)}."
        context.note("layout-guessed", place, text)
    return axes


def _flag(axes: tuple[str, ...]) -> str:
    return f"--axes {','.join(axes)}"


def _unlike_signals(stack: Floats) -> float:
    """The evidence that the last axis holds the signals, and not the first."""
    experiments, samples, signals = stack.shape
    sizes = sizes_of(np.moveaxis(stack, 1, 0).reshape(samples, -1))
    which = np.indices((experiments, signals)).reshape(2, -1)
    first, last = unlikeness(list(which), sizes)
    return last - first


def _direction(stack: Floats) -> float:
    """The evidence that some series along the last axis lead others, as signals do and replicates do not."""
    part = stack[:20, :, :20]
    with warnings.catch_warnings(action="ignore"):
        steps = np.diff(part, axis=1)
        steps = np.nan_to_num(steps / np.nanstd(steps, axis=1, keepdims=True), posinf=0, neginf=0)
    if min(steps.shape) < 2:
        return 0.0
    lagged = np.einsum("eti,etj->eij", steps[:, 1:], steps[:, :-1])
    leads = (lagged - lagged.transpose(0, 2, 1))[:, *np.triu_indices(part.shape[2], 1)]
    ratio = len(leads) * (leads.mean(axis=0) ** 2).sum() / (leads.var(axis=0, ddof=1).sum() + 1e-9)
    # Under chance this is an F ratio near 1, which strays further the fewer the pairs and the experiments.
    return float(np.log(max(ratio, 1.0))) * 2 * (1 - 1 / len(leads)) * (1 - 1 / (1 + leads.shape[1]))
