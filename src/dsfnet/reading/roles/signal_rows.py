"""Tables with a row per signal, and the times along the header."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from dsfnet.errors import InputError
from dsfnet.reading.context import Context
from dsfnet.reading.names import default_names, key, time_unit
from dsfnet.reading.roles.columns import codes, holds_times, may_name, occurrence, skip_text, take_groups
from dsfnet.reading.roles.dividing import divide
from dsfnet.reading.roles.times import is_time, parse_times
from dsfnet.reading.table import Column, Recording, Table, Times

_PART = re.compile(r"[_ ]|(?<=[^\W\d])[-.]|[-.](?=[^\W\d])")


def _split_heading(heading: str) -> tuple[str, str] | None:
    """The time and the experiment in a heading such as 10, T10, 10 min or wt_10min_rep2."""
    if is_time(heading):
        return heading, ""
    parts = _PART.split(re.sub(r"(?<=\d) (?=(min|h|hr|s|d)\b)", "", heading))
    timed = [k for k, part in enumerate(parts) if is_time(part)]
    timed = [k for k in timed if re.search(r"[^\W\d]", parts[k])] or timed
    return (parts.pop(timed[0]), " ".join(parts)) if len(timed) == 1 else None


def has_signal_rows(table: Table, columns: list[Column], context: Context) -> bool:
    """Whether names run down a column and times along the header."""
    if not table.headed or context.options.time_column:
        return False
    names = _name_column(columns)
    if not names or holds_times(names) and names.role != "variable" or "sample" in key(names.name):
        return False
    rest = [column for column in columns if column is not names and column.role != "experiment"]
    if any(column.role in ("time", "maybe-time") for column in rest):
        return False
    headings = [_split_heading(column.name) for column in rest if not column.is_text]
    return len({heading[0] for heading in headings if heading}) > max(1, headings.count(None))


def _name_column(columns: list[Column]) -> Column | None:
    front = [column for column in columns[:6] if column.role not in ("experiment", "group")]
    named = [column for column in front if column.role == "variable" and may_name(column)]
    words = [column for column in front if column.is_text and 4 * len(set(column.texts)) > len(column.texts)]
    return next(iter(named + words), None)


def by_rows(table: Table, columns: list[Column], context: Context) -> list[Recording]:
    place = table.source.place
    names = _name_column(columns) or (columns[0] if table.headed and not is_time(columns[0].name) else None)
    columns = [column for column in columns if column is not names]
    labels = [column for column in columns if column.is_text or column.role in ("experiment", "group")]
    signals = names.texts if names else default_names(len(table.blocks))
    if names and "" in signals:
        raise InputError(f"{names.at(signals.index(''))}: the signal has no name. Fill it in.")
    samples = [column for column in columns if column not in labels]
    groups = take_groups(table, labels, codes(np.array(signals)), context)
    skip_text(table, labels, context)
    if samples and samples[0].role == "index" and samples[0].is_whole and table.headed:
        context.note("column-skipped", place, f"skipped {samples.pop(0)}, which numbers the rows.")
    if not samples:
        raise InputError(f"{place} has no column of measurements.")
    wanted = np.array([not context.ignores(name) for name in signals])
    if not wanted.all():
        samples = [replace(column, cells=np.where(wanted, column.cells, np.nan)) for column in samples]
    values = np.stack([column.numbers() for column in samples])
    times, series = _heading_times(table, samples, names, context)
    positions = np.array([column.position for column in samples])
    found = []
    for group in groups:
        rows = group.rows[wanted[group.rows]]
        whole = Recording(
            table.source, [signals[row] for row in rows], values[:, rows], times, names is not None
        )
        for label in dict.fromkeys(series):
            taken = np.array([other == label for other in series])
            title = f"{group.title} {label if len(set(series)) > 1 else ''}".strip()
            part = whole.take(taken).labelled(title, group.labels)
            found += divide(part, positions[taken], np.zeros_like(positions[taken]), context, "column")
    return found


def _heading_times(
    table: Table, samples: list[Column], names: Column | None, context: Context
) -> tuple[Times | None, list[str]]:
    """The time and the experiment of each column."""
    split = [_split_heading(column.name) for column in samples]
    if not any(split) or context.options.time_column == "none":
        return None, [""] * len(samples)
    if None in split:
        odd = samples[split.index(None)]
        raise InputError(
            f"{table.source.place}: each row is a signal, but {odd} is not headed by a time. "
            f"Pass --ignore {odd.handle}, or --layout columns if each column is a signal."
        )
    texts, series = map(list, zip(*filter(None, split), strict=True))
    unit = time_unit(names.name) if names and "time" in key(names.name) else ""
    times = parse_times(
        texts, lambda k: f"{table.source.place}, {samples[k]}", context.options.date_order, unit
    )
    counts = set(Counter(texts).values())
    if not any(series) and len(counts) == 1 and len(texts) > 1 and texts[0] == texts[1]:
        series = [f"replicate {count + 1}" for count in occurrence(times.values)]
        text = (
            f"took the {counts.pop()} columns under each time as replicates, in the same order at every time."
        )
        context.note("experiments-guessed", table.source.place, text)
    return times, series
