"""Names with several parts, of which one may be the experiment: `control` over `A`, or `A_rep1`."""

import re
from dataclasses import dataclass

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.context import DIVISION, Context
from dsfnet.reading.names import is_condition, is_study_unit, role
from dsfnet.reading.roles.headings import by_pattern
from dsfnet.reading.table import Column, Table
from dsfnet.reading.weighing import CLEAR, HINT, STATED, Reading, choose, sizes_of, some_series, unlikeness
from dsfnet.support.arrays import Floats, Ints

_REPLICATE = r"(?:bio|tech)?(?:rep|replicate|run|trial|exp|experiment|subject|mouse|animal)[ _.]?\d+"
_WITH_REPLICATE = re.compile(rf"({_REPLICATE})[ _.-](.+)|(.+?)[ _.-]({_REPLICATE})", re.IGNORECASE)


@dataclass(frozen=True)
class Part:
    """The columns of one experiment, and their signals."""

    title: str
    labels: dict[str, str]
    signals: dict[int, str]  # by index into the columns


def parts_of(table: Table, columns: list[Column], values: Floats, context: Context) -> list[Part]:
    """The experiments that stand side by side. There are none if each column is a signal of its own."""
    pattern = context.options.headings
    if pattern and "{signal}" in pattern:
        fields = by_pattern([column.name for column in columns], pattern)
        if not any(fields):
            raise InputError(f"{table.source.place}: no name fits --headings {pattern!r}.")
        context.use("headings")
    elif context.options.join == "yes" or not (fields := _weighed(table, columns, values, context)):
        return []
    parts: dict[tuple[str, ...], Part] = {}
    for k, field in enumerate(fields):
        if field:
            signal = field.pop("signal")
            parts.setdefault(tuple(field.values()), Part(" ".join(field.values()), field, {})).signals[k] = (
                signal
            )
    shared = {k: column.name for k, column in enumerate(columns) if fields[k] is None}
    context.settle(DIVISION, "the names of the columns")
    return [Part(part.title, part.labels, part.signals | shared) for part in parts.values()]


def _levels(columns: list[Column]) -> list[tuple[str, ...]]:
    if any(column.levels for column in columns):
        return [column.levels for column in columns]
    matches = (_WITH_REPLICATE.fullmatch(column.name) for column in columns)
    return [tuple(filter(None, match.groups())) if match else () for match in matches]


def _weighed(
    table: Table, columns: list[Column], values: Floats, context: Context
) -> list[dict[str, str] | None]:
    levels = _levels(columns)
    held = [k for k, parts in enumerate(levels) if parts]
    if 2 * len(held) <= len(columns):
        return []
    rows = list(zip(*(levels[k] for k in held), strict=True))
    factors = [np.unique(row, return_inverse=True)[1] for row in rows]
    varied = [k for k, factor in enumerate(factors) if factor.max() > 0]
    if len(varied) < 2 or not _crossed([factors[k] for k in varied]):
        return []
    names = table.level_names or ("",) * len(rows)
    unlike = unlikeness(factors, sizes_of(some_series(values[:, held]))) if len(held) < 400 else None
    said = [_says_experiment(name, row) for name, row in zip(names, rows, strict=True)]
    # pandas names the rows of its header, and they are as often parts of a name as they are experiments.
    merged = len(set(filter(None, names))) < 2 and "level" not in names
    example = levels[held[0]]
    readings = [Reading("each column is a signal", "--join yes", 0.0, usual=True)]
    for signal in varied:
        others = [k for k in varied if k != signal]
        evidence = min(said[k] for k in others) - max(said[signal], 0)
        if unlike:
            evidence -= max(0.0, *(unlike[k] - unlike[signal] - CLEAR / 2 for k in others))
        fields = " ".join(
            "{signal}" if k == signal else f"{{{_kind(k, names, rows)}}}" for k in range(len(rows))
        )
        meaning = f"{example[signal]!r} is a signal and {example[others[0]]!r} an experiment"
        usual = merged and signal == varied[-1]
        readings.append(Reading(meaning, f"--headings {fields!r}", evidence + usual * CLEAR / 2, usual))
    place = table.source.place
    index, _ = choose(readings, f"{place}: each column has several names, such as {listing(example)}.")
    if not index:
        if merged or max(said) > 0:
            text = f"took each column as a signal. If {readings[-1].meaning}, pass {readings[-1].option}."
            context.note("layout-guessed", place, text)
        return []
    text = f"took it that {readings[index].meaning}. If each column is a signal, pass --join yes."
    context.note("experiments-guessed", place, text)
    kinds = ["signal" if k == varied[index - 1] else _kind(k, names, rows) for k in range(len(rows))]
    return [dict(zip(kinds, parts, strict=True)) if parts else None for parts in levels]


def _crossed(factors: list[Ints]) -> bool:
    """Whether most combinations occur, as when every experiment has the same signals."""
    return bool(3 * len(factors[0]) > 2 * np.prod([factor.max() + 1.0 for factor in factors]))


def _says_experiment(name: str, labels: tuple[str, ...]) -> float:
    """The evidence from the words that a row of a header tells experiments apart."""
    words = {re.sub(r"[\W\d_]+$", "", label) for label in labels}
    counts = not name and set(labels) == {str(k + 1) for k in range(len(set(labels)))}
    if role(name) in ("experiment", "group") or all(role(w) in ("experiment", "group") for w in words):
        return STATED
    if role(name) == "variable" or all(role(word) == "variable" for word in words):
        return -STATED
    return 2 * HINT * (any(map(is_condition, labels)) or all(map(is_study_unit, words)) or counts)


def _kind(level: int, names: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    """What a row of the header is called among an experiment's labels."""
    name = names[level]
    if (
        name not in ("", "level", "signal")
        and names.count(name) == 1
        and role(name) not in ("time", "maybe-time")
    ):
        return name
    kind = "replicate" if re.fullmatch(rf"{_REPLICATE}|\d+", rows[level][0], re.IGNORECASE) else "condition"
    return kind if len(rows) == 2 else f"{kind} {level + 1}"
