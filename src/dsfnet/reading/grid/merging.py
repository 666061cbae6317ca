"""From the recordings of all sources to one Dataset: the same signals, in one time unit."""

import difflib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsfnet.dataset import Dataset, Experiment
from dsfnet.errors import InputError, listing, suggestion
from dsfnet.options.declaring import flag_of
from dsfnet.reading import limits
from dsfnet.reading.context import DIVISION, Context
from dsfnet.reading.grid.blank_codes import note_codes
from dsfnet.reading.grid.degenerate import blank_signals, note_degenerate
from dsfnet.reading.grid.joining import joined
from dsfnet.reading.grid.sampling import JITTER, on_grid
from dsfnet.reading.names import SECONDS, find, key
from dsfnet.reading.table import Recording, Times
from dsfnet.support.arrays import Floats


def merge(recordings: list[Recording], context: Context) -> Dataset:
    recordings = joined(recordings, context)
    if unused := context.unused("block", "rows", "signal_column", "headings", "axes"):
        raise InputError(f"{flag_of(unused[0])} does not apply to this data. Leave it out.")
    if unknown := context.never_ignored():
        raise InputError(f"--ignore names {unknown[0]!r}, but nothing in the data is called that.")
    recordings = _same_spelling(recordings)
    signals = _shared_signals(recordings, context)
    inputs = [_input(name, signals) for name in context.options.inputs or _stored_inputs(recordings, signals)]
    inputs = list(dict.fromkeys(inputs))
    signals = [name for name in signals if name not in inputs] + inputs
    samples = sum(len(recording.values) for recording in recordings)
    limits.check_shape("The data", samples, len(signals))
    limits.check_memory("the data", 24 * samples * len(signals))
    recordings = _in_calendar_steps(recordings)
    unit = _time_unit(recordings, context)
    experiments = []
    for name, recording in zip(_titles(recordings), recordings, strict=True):
        pieces = _experiments(name, recording, _aligned(recording, signals), unit, context)
        experiments += [replace(piece, labels=dict(recording.labels)) for piece in pieces]
    if not experiments:
        places = listing(dict.fromkeys(recording.source.place for recording in recordings))
        remedy = "Check --period." if context.options.period else "Check the time and experiment columns."
        raise InputError(f"{places}: too few samples. No experiment has two in a row. {remedy}")
    if blank := blank_signals(signals, inputs, experiments, context):
        kept = np.array([name not in blank for name in signals])
        signals = [name for name in signals if name not in blank]
        experiments = [replace(experiment, values=experiment.values[:, kept]) for experiment in experiments]
    note_degenerate(signals, experiments, context)
    experiments = _common_period(experiments, unit, context)
    nodes = signals[: len(signals) - len(inputs)]
    note_codes(nodes, inputs, experiments, context)
    if len(experiments) > len(recordings):
        context.settle(DIVISION, "long gaps or changes of rate")
    if DIVISION not in context.settled():
        context.settle(DIVISION, "nothing" if len(experiments) == 1 else "the tables as they were given")
    return Dataset(
        tuple(nodes), tuple(inputs), tuple(experiments), unit, context.notices(), context.settled()
    )


def _stored_inputs(recordings: list[Recording], signals: list[str]) -> list[str]:
    return [name for recording in recordings for name in recording.inputs if name in signals]


def _input(name: str, signals: list[str]) -> str:
    if (found := find(name, signals)) is None:
        raise InputError(f"--inputs names {name!r}, but there is no such signal. {suggestion(name, signals)}")
    return signals[found]


def _same_spelling(recordings: list[Recording]) -> list[Recording]:
    """Names that differ only in case or spacing get their first spelling, unless one table has both."""
    headers = {tuple(recording.signals): recording.source.place for recording in recordings}
    for header, place in headers.items():
        if len(set(header)) < len(header):
            repeated = [repr(name) for name, count in Counter(header).items() if count > 1]
            raise InputError(
                f"{place} has more than one signal called {listing(repeated)}. Give each its own name, or "
                "leave them out with --ignore. Experiments go one below the other, or in files of their own."
            )
    if len(headers) == 1:
        return recordings
    distinct = {name for header in headers for name, count in Counter(map(key, header)).items() if count > 1}
    first: dict[str, str] = {}
    spelt = {
        header: [name if key(name) in distinct else first.setdefault(key(name), name) for name in header]
        for header in headers
    }
    return [replace(recording, signals=spelt[tuple(recording.signals)]) for recording in recordings]


def _shared_signals(recordings: list[Recording], context: Context) -> list[str]:
    """The signals of the Dataset.

    Signals count as merely absent if one source has them all and each has more than half. A misspelt name
    leaves no source complete, and a file from another study has few signals in common.
    """
    sources: dict[str, dict[str, None]] = defaultdict(dict)
    for recording in recordings:
        sources[recording.source.place].update(dict.fromkeys(recording.signals))
    fullest = max(sources, key=lambda place: len(sources[place]))
    signals = list(dict.fromkeys(name for place in (fullest, *sources) for name in sources[place]))
    shared = [name for name in signals if all(name in held for held in sources.values())]
    if len(shared) == len(signals) or context.options.unmatched == "keep":
        return signals
    if context.options.unmatched == "drop" and shared:
        dropped = listing(name for name in signals if name not in shared)
        context.note("signal-dropped", "", f"Left out signals that some experiments lack: {dropped}.")
        return shared
    named = all(recording.named for recording in recordings)
    for place, held in sources.items():
        extra = [name for name in held if name not in sources[fullest]]
        lacking = [name for name in sources[fullest] if name not in held]
        if extra or (lacking and (not named or 2 * len(held) <= len(signals))):
            raise InputError(_mismatch(fullest, place, lacking, extra, bool(shared)))
    return signals


def _mismatch(fullest: str, other: str, lacking: list[str], extra: list[str], related: bool) -> str:
    text = f"The experiments have different columns. Only {fullest} has {listing(map(repr, lacking))}"
    text += f", and only {other} has {listing(map(repr, extra))}." if extra else f", and {other} does not."
    for name in extra[:20]:
        if close := difflib.get_close_matches(name, lacking, n=1):
            text += f" Is {name!r} meant to be {close[0]!r}?"
            break
    if not related:  # keeping them would leave no two signals measured together
        return f"{text} Make the names agree, or pass --join yes if these are signals of one experiment."
    return (
        f"{text} Make the names agree, or pass --unmatched keep to treat the missing signals as not "
        "measured, or --unmatched drop to use only those that all experiments have. "
        "If they are one experiment, pass --join yes."
    )


def _aligned(recording: Recording, signals: list[str]) -> Floats:
    if recording.signals == signals:
        return recording.values
    position = {name: k for k, name in enumerate(recording.signals)}
    held = [k for k, name in enumerate(signals) if name in position]
    values = np.full((len(recording.values), len(signals)), np.nan)
    values[:, held] = recording.values[:, [position[signals[k]] for k in held]]
    return values


def _titles(recordings: list[Recording]) -> list[str]:
    """The shortest title of each recording that no other has."""
    choices = [recording.source.titles for recording in recordings]
    titles = [choice[0] for choice in choices]
    for depth in range(1, max(map(len, choices))):
        counts = Counter(titles)
        titles = [
            c[min(depth, len(c) - 1)] if counts[t] > 1 else t for t, c in zip(titles, choices, strict=True)
        ]
    taken: dict[str, None] = {}
    for title in titles:
        free, number = title, 1
        while free in taken:
            number += 1
            free = f"{title} ({number})"
        taken[free] = None
    return list(taken)


def _in_calendar_steps(recordings: list[Recording]) -> list[Recording]:
    """Months and weeks count as such, so that February is as long as March."""
    result = []
    for recording in recordings:
        if (times := recording.times) and times.step:
            counts = np.round((times.values - times.values[0]) / SECONDS[times.step])
            recording = replace(recording, times=Times(counts, times.step))
        result.append(recording)
    return result


def _time_unit(recordings: list[Recording], context: Context) -> str:
    """The first unit that is stated. Dates and clock times get the largest unit that their steps fill."""
    stated = [r.times.unit for r in recordings if r.times and r.times.kind == "number" and r.times.unit]
    steps = [np.diff(r.times.values) for r in recordings if r.times and r.times.kind != "number"]
    unit = stated[0] if stated else ""
    if steps and not unit:
        step = min((np.median(waits) for waits in steps if waits.size), default=1.0)
        unit = next((name for name in ("d", "h", "min") if step >= 0.95 * SECONDS[name]), "s")
    for recording in recordings if unit else []:
        if recording.times and not recording.times.unit:
            context.note(
                "time-unit", recording.source.place, f"the times have no unit, and are taken as {unit}."
            )
    return unit


def _experiments(
    name: str, recording: Recording, values: Floats, unit: str, context: Context
) -> list[Experiment]:
    if len(values) < 2 or np.isnan(values).all():
        context.note("samples-dropped", name, "left out this experiment, which has fewer than two samples.")
        return []
    if (times := recording.times) is None:
        return [Experiment(name, values, context.options.period or recording.period or 1.0)]
    time = times.values - times.values[0] if times.kind == "date" else times.values
    if times.unit and times.unit != unit:
        time = time * SECONDS[times.unit] / SECONDS[unit]
    steps = np.diff(time)
    if not (np.abs(time).max() < 1e100 and steps.min() > 1e-100):
        raise InputError(f"{recording.source.place}: the times are too large or too close. Use another unit.")
    if recording.period and not context.options.period and times.unit in ("", unit):
        return [Experiment(name, values, recording.period, float(time[0]))]
    return on_grid(name, time, values, unit, context)


def _common_period(experiments: Sequence[Experiment], unit: str, context: Context) -> list[Experiment]:
    """Periods that differ only by jitter become equal. Real differences are announced."""
    groups: dict[float, list[str]] = defaultdict(list)
    result = []
    for experiment in experiments:
        slack = min(0.02, JITTER / len(experiment.values))
        period = next((p for p in groups if abs(p / experiment.period - 1) <= slack), experiment.period)
        groups[period].append(experiment.name)
        result.append(experiment if period == experiment.period else replace(experiment, period=period))
    if max(groups) > 1.02 * min(groups):
        parts = [f"{f'{period:g} {unit}'.rstrip()} ({listing(names, 3)})" for period, names in groups.items()]
        text = f"The sampling periods differ: {listing(parts)}. Each experiment keeps its own, so a lag is "
        context.note("periods-differ", "", text + "not the same length of time in all of them.")
    return result
