"""Which columns of a table tell its experiments apart."""

from dataclasses import dataclass

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.context import DIVISION, Context
from dsfnet.reading.names import find, is_study_unit, key
from dsfnet.reading.table import Column, Table
from dsfnet.reading.weighing import HINT, STATED, Reading, choose, offer, unlikeness
from dsfnet.support.arrays import Floats, Ints

_LABEL_ROLES = ("experiment", "group", "index")


def is_none(wanted: str, table: Table) -> bool:
    return key(wanted) == "none" and find(wanted, [column.name for column in table.columns]) is None


@dataclass(frozen=True)
class Group:
    title: str  # empty for a table that is all one group
    rows: Ints
    labels: dict[str, str]


def take_groups(table: Table, columns: list[Column], identity: Ints | None, context: Context) -> list[Group]:
    """The rows of each labelled experiment. The label columns are removed from `columns`.

    `identity` numbers what may occur only once in an experiment, such as a time.
    """
    wanted = context.options.experiment_column
    given = [table.column(name, "--experiment-column") for name in wanted if not is_none(name, table)]
    group = np.zeros(len(table.blocks), dtype=np.int64)
    used: list[tuple[Column, list[str]]] = []
    for column in given if wanted else _label_candidates(columns, context):
        labels = _labels(column)
        finer = codes(group, codes(np.array([key(label) for label in labels])))
        if identity is not None:
            exact = codes(group, codes(np.array(labels)))
            finer = exact if repeats(exact, identity) < repeats(finer, identity) else finer
        if not wanted:
            declared = (
                _is_label(column)
                if column.role == "experiment"
                else column.role == "group" and column.is_text
            )
            helps = identity is not None and repeats(finer, identity) < repeats(group, identity)
            if not (declared or helps) or 2 * (finer.max() + 1) > len(finer):
                continue
            if not declared:
                text = f"took {column} as the experiment. If it is not, pass --experiment-column."
                context.note("experiments-guessed", table.source.place, text)
        if "" in labels and any(labels):
            raise InputError(f"{column.at(labels.index(''))}: the experiment is blank. Fill it in.")
        group = finer
        used.append((column, labels))
        if column in columns:
            columns.remove(column)
    if telling := [column for column, labels in used if len(set(labels)) > 1]:
        context.settle(DIVISION, listing(telling))
    describing = [c for c in columns if c.describes or c.is_text and not context.is_input(c.name)]
    columns[:] = [column for column in columns if not column.describes]
    return groups_of(group, used, [(column, column.texts) for column in describing])


def groups_of(
    group: Ints, used: list[tuple[Column, list[str]]], describing: list[tuple[Column, list[str]]]
) -> list[Group]:
    """The rows that have each number, titled by the labels that were `used` to find it."""
    order = np.argsort(group, kind="stable")
    members = sorted(np.split(order, np.flatnonzero(np.diff(group[order])) + 1), key=lambda rows: rows[0])
    telling = [(column, labels) for column, labels in used if len(set(labels)) > 1] or used[:1]
    describing = used + describing
    return [
        Group(" ".join(_title(c, labels[rows[0]]) for c, labels in telling), rows, _shared(describing, rows))
        for rows in members
    ]


def _shared(columns: list[tuple[Column, list[str]]], rows: Ints) -> dict[str, str]:
    """The label of each column that has just one in these rows."""
    found = {}
    for column, labels in columns:
        spellings = dict.fromkeys(labels[row] for row in rows.tolist() if labels[row])
        if len(set(map(key, spellings))) == 1:
            found[column.name or str(column)] = next(iter(spellings))
    return found


def _label_candidates(columns: list[Column], context: Context) -> list[Column]:
    free = [column for column in columns if not (context.is_input(column.name) or column.describes)]
    named = [c for c in free if c.role in _LABEL_ROLES and (_is_label(c) or c.role == "experiment")]
    named.sort(
        key=lambda column: (column.role != "experiment" and not column.is_text, column.role == "index")
    )
    return named + [c for c in free if c not in named and c.is_text and all(c.texts)]


def _is_label(column: Column) -> bool:
    """Words, whole numbers, or a mixture such as 1, 2 and 2b, as opposed to measurements with a fault."""
    if column.is_text or column.is_whole:
        return True
    return len(column.parsed[1]) > 1 and 2 * len(set(column.texts)) <= len(column.texts)


def _labels(column: Column) -> list[str]:
    """The labels. One that stands only at the top of its block, as in merged cells, goes for all of it."""
    labels = column.texts
    if column.is_whole:
        labels = ["" if np.isnan(value) else f"{value:.15g}" for value in column.parsed[0].tolist()]
    if all(labels):
        return labels
    sparse = not any(a and a == b for a, b in zip(labels, labels[1:], strict=False))
    filled, last = [], ""
    for label, following in zip(labels, [*labels[1:], ""], strict=True):
        last = label or (last if sparse or last == following else "")
        filled.append(last)
    return filled


def _title(column: Column, label: str) -> str:
    return f"{column.name} {label}".strip() if label.isdigit() else label


def codes(*parts: np.ndarray) -> Ints:
    """Numbers from 0 that are equal just where all parts are."""
    combined = np.zeros(len(parts[0]), dtype=np.int64)
    for part in parts:
        inverse = np.unique(part, return_inverse=True, equal_nan=False)[1]
        combined = np.unique(combined * (len(part) + 1) + inverse, return_inverse=True)[1]
    return combined


def by_appearance(texts: list[str]) -> tuple[list[str], Ints]:
    """The distinct texts in the order in which they first appear, and the index of each text into them."""
    order = {text: k for k, text in enumerate(dict.fromkeys(texts))}
    return list(order), np.array([order[text] for text in texts], dtype=np.int64)


def repeats(group: Ints, identity: Ints) -> int:
    return len(group) - 1 - int(codes(group, identity).max())


def occurrence(values: np.ndarray) -> Ints:
    """How often each value has occurred before."""
    order = np.argsort(values, kind="stable")
    counts = np.empty(len(values), dtype=np.int64)
    counts[order] = np.arange(len(values)) - np.searchsorted(values[order], values[order])
    return counts


def signal_label(labels: list[Column], values: Floats, usual: Column | None, context: Context) -> Column:
    """Which of several labels, such as a country and an indicator, names the signals.

    `values` has a row for each row of the table. The first label is the answer if no other is a rival.
    """
    given = set(map(key, context.options.experiment_column))
    rivals: dict[bytes, Column] = {}
    taken = set()
    for column in sorted(labels, key=lambda column: column.role != "variable"):
        distinct, numbers = by_appearance(column.texts)
        levels = numbers.tobytes()
        if key(column.name) in given:
            taken.add(levels)
        elif len(distinct) > 1 and (column.is_text or column is labels[0]):
            rivals.setdefault(levels, column)
    rivals = {levels: column for levels, column in rivals.items() if levels not in taken}
    factors = [np.frombuffer(levels, dtype=np.int64) for levels in rivals]
    # A label that follows from another, as a unit does from the indicator, is no rival to it.
    kept = [
        k
        for k, f in enumerate(factors)
        if not any(f is not g and codes(f, g).max() == g.max() for g in factors)
    ]
    columns, factors = [list(rivals.values())[k] for k in kept], [factors[k] for k in kept]
    if len(columns) < 2:
        return columns[0] if columns and labels[0].role != "variable" else labels[0]
    cell = codes(*factors)
    first, known = np.unique(cell, return_index=True)[1], ~np.isnan(values)
    count, total, squares = (np.bincount(cell, np.nansum(v, axis=1)) for v in (known, values, values**2))
    sizes = np.log(np.stack([squares / count, squares / count - (total / count) ** 2], axis=1)) / 2
    readings = []
    for column, evidence in zip(
        columns, unlikeness([factor[first] for factor in factors], sizes), strict=True
    ):
        evidence += STATED * (column.role == "variable") - 2 * HINT * is_study_unit(column.name)
        evidence -= STATED * (column.role in ("experiment", "group") and "series" not in key(column.name))
        meaning = f"the signals are {listing(dict.fromkeys(column.texts), 2)}"
        readings.append(Reading(meaning, f"--signal-column {column.handle}", evidence, column is usual))
    place = columns[0].source.place
    index, clear = choose(readings, f"{place}: {listing(columns)} could each name signals or experiments.")
    if not clear:
        others = offer(readings[:index] + readings[index + 1 :])
        context.note("layout-guessed", place, f"took it that {readings[index].meaning}. {others}")
    return columns[index]
