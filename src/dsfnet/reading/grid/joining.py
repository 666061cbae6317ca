"""Files, sheets or blocks that hold different signals of the same experiment, joined on the time."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading import limits
from dsfnet.reading.calendars import first_days
from dsfnet.reading.context import DIVISION, LAYOUT, Context
from dsfnet.reading.names import SECONDS, is_condition, is_measurement, is_study_unit, key, role
from dsfnet.reading.roles.times import dated
from dsfnet.reading.table import Recording, Source, Times
from dsfnet.reading.weighing import CLEAR, HINT, STATED, Reading, choose, offer, sizes_of, some_series
from dsfnet.support.arrays import Floats

# A treatment seldom scales every signal by as much as this, and another kind of measurement often does.
OTHER_SCALE = 8.0
_WELL = re.compile(r"[A-P]\d\d?")


def joined(recordings: list[Recording], context: Context) -> list[Recording]:
    """The recordings, with those that are parts of one experiment made one."""
    options = context.options
    if options.join == "no" or len(recordings) < 2:
        return recordings
    recordings = _with_blocks_joined(_with_subjects_apart(recordings, context), context)
    by_signals = _grouped(recordings, [frozenset(map(key, r.signals)) for r in recordings])
    by_file = _grouped(recordings, [recording.file for recording in recordings])
    names = [name for signals in by_signals for name in signals]
    if len(by_signals) > 1 and len(set(names)) == len(names) and all(r.named for r in recordings):
        families = {members[0].file: members for members in by_signals.values()}
        families = families if len(families) == len(by_signals) else dict(enumerate(by_signals.values()))
    elif len(by_file) > 1 and (options.join == "yes" or len(names) == 1 and _are_signals(by_file)):
        families = dict(by_file.items())
    else:
        return recordings
    return _across({str(name): members for name, members in families.items()}, context)


def _grouped(recordings: list[Recording], keys: list) -> dict:
    groups = defaultdict(list)
    for recording, name in zip(recordings, keys, strict=True):
        groups[name].append(recording)
    return groups


def _names_experiments(titles: list[str]) -> bool:
    words = [word for title in titles for word in re.findall(r"[^\W\d_]+", title)]
    counted = sum(role(word) in ("experiment", "group") and word.lower() != "series" for word in words)
    return counted >= len(titles) or any(map(is_condition, words))


def _are_signals(by_file: dict[str, list[Recording]]) -> bool:
    """For files that each have one column under the same name, which as experiments could have no edge."""
    firsts = [members[0] for members in by_file.values()]
    if "" in by_file or _names_experiments(list(by_file)):
        return False
    return all(first.times for first in firsts) and _overlap(_common_times(firsts)[0])


def _with_subjects_apart(recordings: list[Recording], context: Context) -> list[Recording]:
    """Files of `site, time, value` hold a signal each, or an experiment each whose signals are sites."""
    files = [recording.file for recording in recordings]
    measures = [recording.measure for recording in recordings if recording.measure]
    if len(set(files)) < len(files) or len(measures) < len(files):
        return recordings
    label, signals = measures[0][1], recordings[0].signals
    evidence = STATED * (len({name for name, _ in measures}) == len(files)) + 2 * HINT * is_study_unit(label)
    evidence += 2 * HINT * (context.options.join == "yes") - STATED * _names_experiments(files)
    evidence += 2 * HINT * all(re.fullmatch(r"(s|p|subj|sub)[-_]?\d+", key(name)) for name in signals)
    readings = [
        Reading(f"{listing(signals, 2)} are signals", f"--signal-column {label!r}", 0.0, usual=True),
        Reading(f"{listing(signals, 2)} are experiments", f"--experiment-column {label!r}", evidence),
    ]
    index, clear = choose(readings, "")
    if index or not clear:
        text = f"took it that {readings[index].meaning}. {offer([readings[1 - index]])}"
        context.note("layout-guessed", listing(r.source.place for r in recordings), text)
    if not index:
        return recordings
    context.restate(LAYOUT, "a table per signal")
    context.restate(DIVISION, f"column {label!r}")
    return [
        replace(whole, signals=[measure], values=whole.values[:, [k]]).labelled(name, {label: name})
        for whole, (measure, _) in zip(recordings, measures, strict=True)
        for k, name in enumerate(whole.signals)
    ]


def _with_blocks_joined(recordings: list[Recording], context: Context) -> list[Recording]:
    result = []
    pages = _grouped(recordings, [recording.block and recording.block[0] for recording in recordings])
    if not any(pages):
        return recordings
    for page, members in pages.items():
        blocks = _grouped(members, [recording.block and recording.block[1] for recording in members])
        if page and len(blocks) > 1 and _are_measurements(page, blocks, context):
            result += [replace(whole, file=members[0].file) for whole in _across(blocks, context)]
        else:
            result += members
    return result


def _are_measurements(page: str, blocks: dict[str, list[Recording]], context: Context) -> bool:
    """Whether blocks with the same columns are different measurements of the same things."""
    if context.options.join == "yes":
        return True
    firsts = [members[0] for members in blocks.values()]
    shared = [name for name in firsts[0].signals if all(name in first.signals for first in firsts)]
    if not all(first.times for first in firsts) or not _overlap(_common_times(firsts)[0]):
        return False
    if not shared:
        return len({name for first in firsts for name in first.signals}) == sum(
            len(r.signals) for r in firsts
        )
    columns = [first.values[:, [first.signals.index(name) for name in shared[:100]]] for first in firsts]
    sizes = np.array([sizes_of(some_series(values))[:, 0] for values in columns])
    ratios = np.ptp(sizes, axis=0)[np.isfinite(sizes).all(axis=0)]
    evidence = 3 * HINT * bool(ratios.size and np.quantile(ratios, 0.4) > np.log(OTHER_SCALE)) - HINT
    titles = list(blocks)
    # Two tables of the same wells at the same times are two reads of one plate.
    evidence += 2 * HINT * (2 * sum(bool(_WELL.fullmatch(name)) for name in shared) > len(shared) > 3)
    evidence += 2 * HINT * any(map(is_measurement, titles)) - STATED * _names_experiments(titles)
    readings = [
        Reading("they are experiments", "--join no", 0.0, usual=True),
        Reading("they are different measurements at the same times", "--join yes", evidence),
    ]
    index, _ = choose(readings, "")
    if not index and evidence > -STATED + CLEAR:
        text = (
            f"took the blocks {listing(titles)} as experiments. If {readings[1].meaning}, pass --join yes. "
        )
        context.note("experiments-guessed", page, text + "--block picks one.")
    return bool(index)


def _across(families: dict[str, list[Recording]], context: Context) -> list[Recording]:
    """One recording for each experiment, from the families that hold its signals."""
    keyed = {name: dict(zip(_keys(members), members, strict=True)) for name, members in families.items()}
    several = [members for members in keyed.values() if len(members) > 1]
    experiments = list(dict.fromkeys(name for members in several for name in members)) or [""]
    places = listing(dict.fromkeys(members[0].source.place for members in families.values()), 4)
    ambiguous = any(len(keyed[name]) < len(members) for name, members in families.items())
    if ambiguous or several and not set.intersection(*map(set, several)):
        raise InputError(
            f"{places} hold different signals, but it is not clear which belong to one experiment. Give each "
            "file a column that names the experiment, or name the files as in run1_A.csv and run1_B.csv."
        )
    counts = Counter(
        name for members in families.values() for name in {n for r in members for n in r.signals}
    )
    result = []
    for experiment in experiments:
        # A family with one recording, such as a common input, goes with every experiment.
        parts = {
            name: members[experiment] if len(members) > 1 else next(iter(members.values()))
            for name, members in keyed.items()
            if experiment in members or len(members) == 1
        }
        result.append(_one(parts, counts, experiment, places, context))
    timed = "on the time" if result[0].times else "row by row, since they have no times"
    remedy = " If they are experiments, pass --join no." if max(counts.values()) > 1 else ""
    text = f"joined {timed}, as different signals of the same experiment.{remedy}"
    context.note("signals-joined", places, text)
    context.settle(LAYOUT, f"{len(families)} tables joined {timed}")
    if not several:
        context.restate(DIVISION, "nothing")
    return result


def _keys(members: list[Recording]) -> list[str]:
    """What tells each of a family's recordings from the others: the words in which their titles differ."""
    for depth in (0, -1):
        words = [re.findall(r"[^\W_]+", recording.source.titles[depth]) for recording in members]
        common = set.intersection(*map(set, words))
        keys = [" ".join(dict.fromkeys(word for word in title if word not in common)) for title in words]
        if len(set(keys)) == len(keys):
            break
    return keys


def _one(
    parts: dict[str, Recording], counts: Counter[str], title: str, places: str, context: Context
) -> Recording:
    members = list(parts.values())
    if any(member.times and member.times.kind == "date" for member in members):
        members = [_years_as_dates(member) for member in members]
    times, rows = _aligned(members, places, context)
    length = len(times.values) if times else len(members[0].values)
    limits.check_memory(places, 24 * length * sum(len(member.signals) for member in members))
    signals: dict[str, Floats] = {}
    firsts: dict[str, tuple[str, Floats]] = {}
    for (family, member), at in zip(parts.items(), rows, strict=True):
        values = np.full((length, len(member.signals)), np.nan)
        values[at[at >= 0]] = member.values[at >= 0]
        for name, column in zip(member.signals, values.T, strict=True):
            own = name if counts[name] == 1 else family if len(member.signals) == 1 else f"{family} {name}"
            called, first = firsts.setdefault(name, (own, column))
            if (
                first is not column
                and len(member.signals) > 1
                and np.array_equal(first, column, equal_nan=True)
            ):
                signals.pop(called, None)  # a copy in each table, as of a common input
                own = name
            elif own in signals:
                raise InputError(
                    f"{places} have more than one signal called {own!r}. Give each its own name."
                )
            signals[own] = column
    signals = {name: column for name, column in signals.items() if not context.ignores(name)}
    if not signals:
        raise InputError(f"{places} have no signals left to read.")
    shared = {name: value for member in members for name, value in member.labels.items()}
    labels = {
        n: value for n, value in shared.items() if all(m.labels.get(n, value) == value for m in members)
    }
    name = title or (members[0].file if members[0].block else "joined")
    source = Source(places, (name, *(f"{outer} {name}" for outer in members[0].source.titles)))
    values = np.stack(list(signals.values()), axis=1)
    return Recording(
        source, list(signals), values, times, period=members[0].period if not times else None, labels=labels
    )


def _years_as_dates(recording: Recording) -> Recording:
    times = recording.times
    if not times or times.kind != "number" or times.unit != "years" or (times.values % 1).any():
        return recording
    days = first_days(times.values.astype(int).tolist(), [1] * len(times.values), 12)
    return replace(recording, times=dated(days, "months")) if days and days[0].year > 1000 else recording


def _common_times(members: list[Recording]) -> tuple[list[Floats], Times]:
    """The times of each in one unit and from one origin, and which those are."""
    each = [member.times for member in members if member.times]
    first = next((times for times in each if times.unit), each[0])
    result = []
    for times in each:
        scale = SECONDS[times.unit] / SECONDS[first.unit] if times.unit else 1.0
        result.append(times.values * scale + times.origin - first.origin)
    return result, replace(first, step=first.step if len({times.step for times in each}) == 1 else "")


def _overlap(times: list[Floats]) -> bool:
    return bool(max(time[0] for time in times) < min(time[-1] for time in times))


def _aligned(
    members: list[Recording], places: str, context: Context
) -> tuple[Times | None, list[np.ndarray]]:
    """The times of the whole, and the row of each member's samples, or -1 for one that has no place."""
    kinds = {member.times and member.times.kind == "date" for member in members}
    if kinds == {None} and len({len(member.values) for member in members}) == 1:
        return None, [np.arange(len(member.values)) for member in members]
    if len(kinds) > 1 or None in kinds:
        raise InputError(
            f"{places} hold different signals, but not the same kind of time to join them on. "
            "Give each a column of times, all as dates or all as numbers."
            + (" --block picks one block." if members[0].block else "")
        )
    each, kind = _common_times(members)
    if not _overlap(each):
        raise InputError(
            f"{places} hold different signals at different times, so none can be related to another. "
            "If they are experiments, make the names of their signals agree."
        )
    periods = [float(np.median(np.diff(time))) for time in each]
    period = min(periods)
    whole = each[periods.index(period)]
    for time in each:
        # A sample within half a period of one that is there already was taken with it.
        apart = np.abs(whole[_nearest(whole, time)] - time) > period / 2 * (1 + 1e-9)
        before, extra = whole[np.maximum(np.searchsorted(whole, time[apart]) - 1, 0)], time[apart]
        whole = np.union1d(
            whole, extra if kind.step else before + period * np.round((extra - before) / period)
        )
        whole = whole[np.append(True, np.diff(whole) > period * 1e-6)]
    rows = []
    for member, time in zip(members, each, strict=True):
        at = _nearest(whole, time)
        if (shift := np.abs(whole[at] - time).max()) > 0.02 * period and not kind.step:
            text = f"its samples were moved by up to {shift / period:.0%} of a period, to meet the others."
            context.note("time-jitter", member.source.place, text)
        if (lost := np.append(False, np.diff(at) == 0)).any():
            text = f"left out {np.count_nonzero(lost)} samples that fall on the same time as the one before."
            context.note("samples-dropped", member.source.place, text)
        rows.append(np.where(lost, -1, at))
    return replace(kind, values=whole), rows


def _nearest(grid: Floats, times: Floats) -> np.ndarray:
    after = np.clip(np.searchsorted(grid, times), 1, len(grid) - 1)
    # A tie goes to the later time, so that no value appears before it was measured.
    return after - (times - grid[after - 1] < (grid[after] - times) * (1 - 1e-9))
