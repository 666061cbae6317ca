"""A matrix of signals and samples, with a second table that gives each sample's time and experiment."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.context import DIVISION, LAYOUT, TIME, Context
from dsfnet.reading.names import is_ordinal, is_study_unit, key, time_unit
from dsfnet.reading.roles import headings
from dsfnet.reading.roles.compound import calendar_time, named_parts, nested_time
from dsfnet.reading.roles.groups import Group, codes, groups_of, occurrence, repeats
from dsfnet.reading.roles.signal_rows import each_series, times_and_series
from dsfnet.reading.roles.times import column_times, is_time
from dsfnet.reading.spelling import is_blank, is_moment, is_value
from dsfnet.reading.table import Column, Recording, Table, Times
from dsfnet.reading.weighing import CLEAR, HINT, STATED, Reading, choose, smoothness, stacked_by
from dsfnet.support.arrays import Floats, Ints

# More unlabelled samples than this at one time are cells or reads, and no replicates to be strung together.
MOST_REPLICATES = 20


@dataclass(frozen=True)
class Samples:
    """A matrix whose samples have been found in a sample sheet."""

    names: list[str]
    signals: list[str]
    values: Floats  # samples by signals
    rows: Ints  # of the sheet
    lines: Ints  # where the samples are in the matrix, for messages
    line: str


def _plain(name: str) -> str:
    """R puts an X before a leading digit, and dots in place of other signs."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"^X(?=\d)", "", name).casefold()))


def rows_of(names: Sequence[str], ids: Sequence[str]) -> Ints:
    """Where each name is among the ids, or -1. A name may be the path of a file that is named by its id."""
    exact = {name: row for row, name in enumerate(ids) if name}
    counts = Counter(map(_plain, ids))
    loose = {_plain(name): row for name, row in exact.items() if counts[_plain(name)] == 1}
    found = {}
    for name in dict.fromkeys(names):
        row = exact.get(name, loose.get(_plain(name), -1))
        if row < 0 and re.search(r"\.(bam|sam|cel|fastq|fq|txt|sf|gz)$", name, re.IGNORECASE):
            words = _plain(name).split()
            spans = [" ".join(words[a:b]) for b in range(len(words), 0, -1) for a in range(b)]
            row = loose.get(max((span for span in spans if span in loose), key=len, default=""), -1)
        found[name] = row
    return np.array([found[name] for name in names], dtype=np.int64)


def from_sheet(
    table: Table, samples: Samples, sheet: Table, ids: Column, context: Context
) -> list[Recording]:
    place = table.source.place
    if unused := np.setdiff1d(np.arange(len(ids.cells)), samples.rows).tolist():
        lacking = [name for row in unused if not context.ignores(name := ids.texts[row])]
        if lacking:
            context.note("samples-dropped", sheet.source.place, f"{place} has no sample {listing(lacking)}.")
    columns = [
        replace(column, cells=column.cells[samples.rows], rows=column.rows[samples.rows])
        for column in sheet.columns
        if column is not ids and not context.ignores(column.name)
    ]
    inputs = [column for column in columns if context.is_input(column.name)]
    free = [column for column in columns if column not in inputs]
    times, series = _design(replace(sheet, columns=columns), free, samples, context)
    if (untimed := np.isnan(times.values)).any():
        lost = listing(samples.names[k] for k in np.flatnonzero(untimed))
        context.note("samples-dropped", place, f"left out {lost}, for which the sample sheet gives no time.")
    values = np.column_stack([samples.values, *(column.numbers() for column in inputs)])
    whole = Recording(table.source, samples.signals + [column.name for column in inputs], values, times)
    # A sample sheet's order means nothing, so there is no need to say that it was changed.
    series = [replace(g, rows=g.rows[np.argsort(times.values[g.rows], kind="stable")]) for g in series]
    series = [replace(g, rows=rows) for g in series if (rows := g.rows[~untimed[g.rows]]).size]
    context.settle(LAYOUT, f"a {samples.line} per sample, described in {sheet.source.place}")
    return each_series(whole, series, samples.lines, context, line=samples.line)


def _design(
    sheet: Table, columns: list[Column], samples: Samples, context: Context
) -> tuple[Times, list[Group]]:
    """The time of each sample, and the samples of each experiment."""
    options, place = context.options, sheet.source.place
    if options.time_column:
        used = sheet.time_columns(options.time_column)
        times = nested_time(used, options.date_order)
    elif found := calendar_time(named_parts(columns), options.date_order):
        times, used = found
    elif not options.headings and (named := [column for column in columns if _name_evidence(column) > 0]):
        times, used = _weighed(named, columns, samples, place, context)
    elif titled := _from_titles(columns, samples, place, context):
        return titled
    else:
        times, used = _weighed([], columns, samples, place, context)
    context.settle(TIME, f"{listing(used)} of the sample sheet")
    rest = [column for column in columns if column not in used]
    if options.experiment_column:
        given = [name for name in options.experiment_column if key(name) != "none"]
        dividing = [sheet.column(name, "--experiment-column") for name in given]
    else:
        dividing = _dividing(rest, codes(times.values))
    return times, _series(dividing, rest, times, place, context)


def _name_evidence(column: Column) -> float:
    if len(set(filter(None, column.texts))) < 2:
        return 0.0
    if column.role == "time" or "time" in key(column.name).split():
        # A date in a sample sheet is as often that of the sequencing.
        return 2 * HINT if "date" in key(column.name) else STATED
    if column.role == "maybe-time" or not column.role and _spells_times(column):
        return HINT if key(column.name) == "age" else 2 * HINT + CLEAR
    return HINT * (is_ordinal(column.name) or bool(time_unit(column.name)))


def _spells_times(column: Column) -> bool:
    """As in 2 h or day 3. D1 and H1 may as well be donors or wells."""
    texts = list(dict.fromkeys(filter(None, column.texts)))
    if not all(map(is_time, texts)) or all(is_value(text) and not is_moment(text) for text in texts):
        return False
    return not any(map(is_moment, texts)) and any(r.named > HINT for r in headings.readings_of(texts))


def _weighed(
    named: list[Column], columns: list[Column], samples: Samples, place: str, context: Context
) -> tuple[Times, list[Column]]:
    """The column along which the signals are smooth, among those named like times, or else among all."""
    order = context.options.date_order
    candidates: dict[bytes, tuple[Column, Times]] = {}
    strongest = max(named, key=_name_evidence, default=None)
    for column in named or [column for column in columns if column.role not in ("experiment", "group")]:
        with suppress(*[InputError] * (column is not strongest)):
            times = column_times(column, order)
            ranks = np.unique(times.values, return_inverse=True)[1]
            # Of `visit` and `day`, which give the same order, the one with a unit says more.
            if ranks.max() > (0 if named else 1) and (ranks.tobytes() not in candidates or _has_unit(times)):
                kept = candidates.get(ranks.tobytes())
                candidates[ranks.tobytes()] = kept if kept and _has_unit(kept[1]) else (column, times)
    readings = []
    for column, times in candidates.values():
        slots = codes(times.values)
        rest = [other for other in columns if other is not column]
        series = codes(0 * slots, *(np.array(other.texts) for other in _dividing(rest, slots)))
        evidence = smoothness(
            stacked_by(times.values, codes(series, occurrence(codes(series, slots))), samples.values)
        )
        ranks = np.unique(times.values, return_inverse=True)[1]
        alike = [
            c for c in named if np.array_equal(codes(np.array(c.texts), ranks), codes(np.array(c.texts)))
        ]
        same = [c for c in alike if len(set(c.texts)) == ranks.max() + 1]
        evidence += max(map(_name_evidence, [column, *same])) - HINT * (repeats(series, slots) > 0)
        readings.append(Reading(f"{column} is", f"--time-column {column.handle}", evidence))
    if not readings or not named and max(reading.evidence for reading in readings) < CLEAR / 2:
        raise InputError(
            f"{place} has no column that looks like the samples' times. Add one, or name it with "
            f"--time-column. It has: {listing((column.handle for column in columns), 20) or 'no other'}."
        )
    index, _ = choose(readings, f"{place}: it is not clear which column is the time.")
    column, times = list(candidates.values())[index]
    if not named:
        context.note("time-guessed", place, f"took {column} as the time. --time-column names another.")
    return times, [column]


def _has_unit(times: Times) -> bool:
    return times.kind == "number" and bool(times.unit)


def _from_titles(
    columns: list[Column], samples: Samples, place: str, context: Context
) -> tuple[Times, list[Group]] | None:
    """From a column of titles such as `wt, 2 h, rep 1`, or from the samples' own names."""
    pattern = context.options.headings
    for names in [*(column.texts for column in columns if column.cells.dtype == object), samples.names]:
        if pattern:
            fits = all(headings.by_pattern(names, pattern))
        else:
            fits = any(reading.named > HINT for reading in headings.readings_of(names))
        if fits and (found := headings.best(names, samples.values, place, context)):
            if len(set(names)) < len(names):
                continue
            times, series = times_and_series(found, list(map(repr, names)), "", place, context)
            assert times is not None
            slots = codes(times.values)
            if repeats(codes(np.array(found.series)), slots) or len(series) == 1 and columns[1:]:
                return times, _series(_dividing(columns, slots), columns, times, place, context)
            return times, [replace(g, labels=g.labels | _shared(columns, g.rows)) for g in series]
    return None


def _shared(columns: list[Column], rows: Ints) -> dict[str, str]:
    values = {column.name or str(column): {column.texts[row] for row in rows} for column in columns}
    return {name: texts.pop() for name, texts in values.items() if len(texts) == 1 and "" not in texts}


def _labels(column: Column) -> list[str]:
    """With one spelling for each number."""
    return [f"{x:.15g}" for x in column.parsed[0].tolist()] if column.is_whole else column.texts


def _dividing(columns: list[Column], slots: Ints) -> list[Column]:
    """The columns that tell series apart. One such as a batch, which cuts across them, is left alone."""
    group = np.zeros(len(slots), dtype=np.int64)
    chosen: list[Column] = []

    def rank(column: Column) -> tuple[bool, bool, bool]:
        subject = column.role == "experiment" or is_study_unit(column.name)
        return not subject, column.role != "group" or "batch" in key(column.name), not column.is_text

    for column in sorted(columns, key=rank):
        if not (column.is_text or column.is_whole or column.role or len(set(column.texts)) < 6):
            continue
        finer = codes(group, np.array(_labels(column)))
        length = (codes(finer, slots).max() + 1) / (finer.max() + 1)
        helps = repeats(finer, slots) < repeats(group, slots)
        if finer.max() > group.max() and length >= 2:
            before = (codes(group, slots).max() + 1) / (group.max() + 1)
            if column.role == "experiment" and (helps or not chosen) or helps and length > 0.75 * before:
                group, chosen = finer, [*chosen, column]
    return [column for column in columns if column in chosen]


def _series(
    dividing: list[Column], columns: list[Column], times: Times, place: str, context: Context
) -> list[Group]:
    slots = codes(times.values)
    labels = [(column, _labels(column)) for column in dividing]
    for column, texts in labels:
        # A whole series may go without a label, as controls do without a treatment.
        blank = [k for k, text in enumerate(texts) if is_blank(text)]
        if 0 < 2 * len(blank) <= slots.max():
            raise InputError(f"{column.at(blank[0])}: the experiment is blank. Fill it in.")
    group = codes(0 * slots, *(np.array(texts) for _, texts in labels))
    earlier = occurrence(codes(group, slots))
    if earlier.max() >= MOST_REPLICATES:
        raise InputError(
            f"{place} has {earlier.max() + 1} samples at one time, and no column that follows each through "
            "time. Name one with --experiment-column. If they are cells, average them for each time first."
        )
    said = [f"{listing(dividing)} of the sample sheet"] if dividing else []
    if earlier.any():
        said.append("the order of the replicates at each time")
        text = "no column tells the samples at one time apart, so they count as replicates in their order. "
        context.note("experiments-guessed", place, text + "--experiment-column names the columns that do.")
        group = codes(group, earlier)
    for answer in said:
        context.settle(DIVISION, answer)
    series = []
    for part in groups_of(group, labels, []):
        number = {"replicate": str(earlier[part.rows[0]] + 1)} if earlier.any() else {}
        title = f"{part.title} replicate {number['replicate']}".strip() if number else part.title
        series.append(Group(title, part.rows, number | _shared(columns, part.rows)))
    return series
