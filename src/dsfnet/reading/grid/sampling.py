"""Putting samples on an even grid. No value is made up: a time without a sample is a blank row."""

from dataclasses import dataclass, replace

import numpy as np

from dsfnet.dataset import Experiment
from dsfnet.errors import listing
from dsfnet.reading import limits
from dsfnet.reading.context import Context
from dsfnet.reading.names import SECONDS
from dsfnet.support.arrays import Floats, Ints

# How far a time may lie from its grid point and still count as on it, in periods.
JITTER = 0.25
# The regression bridges up to three blank rows, so samples this many periods apart still form a pair.
LONGEST_BRIDGE = 4
# A stretch with a period of its own needs this many steps to be worth coefficients of its own.
SHORTEST_STRETCH = 8


@dataclass(frozen=True)
class Grid:
    period: float
    slots: Ints  # the row of each sample
    even: bool  # False if the period is a compromise


def on_grid(name: str, time: Floats, values: Floats, unit: str, context: Context) -> list[Experiment]:
    """One experiment, or several where the period changes or a gap is too long to hold. `time` rises."""
    given = context.options.period
    stretches = [slice(0, len(time))] if given else _stretches(time)
    pieces = []
    for stretch in stretches:
        times = time[stretch]
        grid = _nearest(times, given) if given else _even(times) or _compromise(times)
        for rows in np.split(np.arange(len(times)), _huge_gaps(grid.slots)):
            piece = replace(grid, slots=grid.slots[rows] - grid.slots[rows[0]])
            pieces.append((times[rows], values[stretch][rows], piece))
    if lone := [t for times, _, grid in pieces if not grid.slots[-1] for t in times]:
        text = f"left out the samples at {_shown(lone, unit)}, which have no neighbour on the grid."
        context.note("samples-dropped", name, text)
    pieces = [piece for piece in pieces if piece[2].slots[-1]]
    if len(pieces) > 1:
        spans = [f"{t[0]:g} to {t[-1]:g} every {_shown([grid.period], unit)}" for t, _, grid in pieces]
        cause = "the sampling period changes" if len(stretches) > 1 else "there are very long gaps"
        text = f"{cause}, so each part is an experiment of its own: {listing(spans)}."
        context.note(
            "experiment-split", name, text + (" --period sets one grid." if len(stretches) > 1 else "")
        )
    titles = [name] if len(pieces) == 1 else [f"{name} part {k + 1}" for k in range(len(pieces))]
    return [_place(title, *piece, unit, context) for title, piece in zip(titles, pieces, strict=True)]


def _shown(times: list[float] | Floats, unit: str) -> str:
    return f"{listing(f'{time:.6g}' for time in times)} {unit}".rstrip()


def _stretches(time: Floats) -> list[slice]:
    """Long runs with different periods. Neighbours share the sample between them."""
    steps = np.diff(time)
    changes = np.flatnonzero(np.abs(np.log(steps[1:] / steps[:-1])) > 0.1) + 1
    begins, ends = np.append(0, changes), np.append(changes, len(steps))
    long = ends - begins >= SHORTEST_STRETCH
    cuts, last = [0], None
    for begin, end in zip(begins[long], ends[long], strict=True):
        period = float(np.median(steps[begin:end]))
        if last and abs(np.log(period / last)) > np.log(1 + JITTER):
            cuts.append(int(begin))
        last = period
    return [slice(begin, end + 1) for begin, end in zip(cuts, [*cuts[1:], len(steps)], strict=True)]


def _even(time: Floats) -> Grid | None:
    """The grid of times that are even apart from gaps, rounding and jitter."""
    steps = np.diff(time)
    typical = np.quantile(steps, 0.5, method="lower")
    guesses = [steps[np.abs(steps / typical - 1) < 0.45].mean()]
    # Steps of 1 and 2 in a steady rhythm come from rounding, but it takes a few of them to show a rhythm.
    if steps.max() < (2.5 if len(steps) > 12 else 1.9) * steps.min():
        guesses.insert(0, steps.mean())
    for guess in guesses:
        counts = np.round(np.minimum(steps / guess, 1e11))
        near = counts <= LONGEST_BRIDGE
        if counts.min() < 1 or np.mean(counts == 1) < 0.5:
            continue
        period = steps[near].sum() / counts[near].sum()
        slots = np.append(0, np.cumsum(np.round(np.minimum(steps / period, 1e11)))).astype(np.int64)
        # Beyond a long gap the phase is free, since no pair of samples spans it.
        errors = (steps / period - np.diff(slots))[near]
        reached, ticks = np.append(0, np.cumsum(errors)), np.append(0, np.cumsum(counts[near]))
        centred = ticks - ticks.mean()
        slope = centred @ reached / (centred @ centred)
        drift = np.ptp(reached - slope * ticks) / 2
        if np.diff(slots).min() > 0 and (drift <= JITTER + 1e-9 or np.abs(errors).max() <= JITTER / 2):
            return Grid(
                _rounded(period * (1 + slope), 2 * min(drift, JITTER) / counts[near].sum()), slots, even=True
            )
    return None


def _rounded(period: float, tolerance: float) -> float:
    """The shortest decimal within a relative tolerance."""
    candidates = (float(f"{period:.{digits}g}") for digits in range(1, 18))
    return next(short for short in candidates if abs(short / period - 1) <= tolerance + 1e-12)


def _nearest(time: Floats, period: float) -> Grid:
    slots = np.floor(np.minimum((time - time[0]) / period, 1e15) + 0.5).astype(np.int64)
    shifts = (time - time[0]) / period - slots
    steps = np.diff(slots)
    return Grid(
        period, slots, even=bool(np.abs(shifts).max() <= JITTER and steps.min() > 0 and np.median(steps) < 2)
    )


def _compromise(time: Floats) -> Grid:
    """The grid that keeps the most samples near their times, and the most pairs of them within reach."""
    steps = np.quantile(np.diff(time), np.linspace(0, 1, 21), method="nearest")
    periods = {float(f"{step / parts:.9g}") for step in steps for parts in (1, 2, 3)}
    periods |= {float(f"{step:.{digits}g}") for step in steps for digits in (1, 2)}

    def worth(period: float) -> tuple[float, float]:
        slots = _nearest(time, period).slots
        shifts = np.minimum(np.abs((time - time[0]) / period - slots), 0.5)
        firsts = np.flatnonzero(np.diff(slots, prepend=-1))
        apart = np.diff(slots[firsts])
        kept = (1 - np.minimum.reduceat(shifts, firsts)).sum()
        return round(kept + (apart[apart <= LONGEST_BRIDGE] ** -0.5).sum(), 6), period

    return replace(_nearest(time, max(periods, key=worth)), even=False)


def _huge_gaps(slots: Ints) -> Ints:
    """Where to cut, longest gap first, until blank rows no longer swamp the samples."""
    steps = np.diff(slots)
    order = np.argsort(steps, kind="stable")
    held = np.cumsum(steps[order].astype(np.float64)) <= 1000 + 10 * len(slots)
    return np.sort(order[~held]) + 1


def _place(name: str, time: Floats, values: Floats, grid: Grid, unit: str, context: Context) -> Experiment:
    length = int(grid.slots[-1]) + 1
    shifts = np.abs(time - time[0] - grid.period * grid.slots)
    blank_rows = length - len(np.unique(grid.slots))
    placed = values
    if length != len(time) or blank_rows:
        limits.check_memory(name, 16 * length * values.shape[1])
        placed, lost = _scatter(values, grid.slots, shifts, length)
        if lost.size:
            text = f"left out values at {_shown(time[lost], unit)}, as others lie nearer their grid points."
            context.note("samples-dropped", name, text)
    period = _shown([grid.period], unit)
    months = grid.period * SECONDS.get(unit, 0) / SECONDS["months"]
    # The calendar's months are no fault of the times.
    calendar = unit == "d" and months > 0.9 and abs(months - round(months)) < 0.03 and shifts.max() < 4
    moved = shifts.max() > 0.02 * grid.period and not calendar
    move = f"by up to {_shown([float(f'{shifts.max():.2g}')], unit)}"
    if not grid.even:
        unpaired = np.count_nonzero(np.diff(grid.slots) > LONGEST_BRIDGE)
        text = f"the times are uneven. The {len(time)} samples were put on a grid with period {period}, "
        text += f"moving them {move}" if moved else "each at its own time"
        text += f", and {blank_rows} of its {length} rows are blank."
        if unpaired:
            text += f" Samples that follow a gap too long to bridge: {unpaired}."
        context.note("uneven-sampling", name, text + " --period sets another grid.")
    else:
        if moved:
            context.note(
                "time-jitter", name, f"the times count as even (period {period}), but are off {move}."
            )
        if blank_rows:
            after = _shown(time[:-1][np.diff(grid.slots) > 1], unit)
            context.note(
                "time-gaps",
                name,
                f"samples are missing after {after}. Blank rows in their place: {blank_rows}.",
            )
    return Experiment(name, placed, grid.period, float(time[0]))


def _scatter(values: Floats, slots: Ints, shifts: Floats, length: int) -> tuple[Floats, Ints]:
    """The values at their slots, and the samples that lost a value to a nearer one."""
    placed = np.full((length, values.shape[1]), np.nan)
    shared = np.bincount(slots)[slots] > 1
    placed[slots[~shared]] = values[~shared]
    lost = []
    for sample in np.flatnonzero(shared)[np.argsort(shifts[shared], kind="stable")]:
        row = placed[slots[sample]]
        free = np.isnan(row)
        if not np.isnan(values[sample, ~free]).all():
            lost.append(sample)
        row[free] = values[sample, free]
    return placed, np.sort(np.array(lost, dtype=np.int64))
