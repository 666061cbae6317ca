"""Reads lists of edges: a ranking such as edges.tsv, a known network, and prior probabilities."""

import itertools
import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dsfnet.errors import InputError, suggestion
from dsfnet.reading.cells.delimited import SPACES, split
from dsfnet.reading.cells.encoding import decode
from dsfnet.reading.cells.formats import contents
from dsfnet.reading.context import Context
from dsfnet.reading.options import ReadOptions
from dsfnet.support.arrays import Bools, Ints
from dsfnet.support.files import PathLike
from dsfnet.support.formulas import unguarded

Row = tuple[str, list[str]]  # the place, such as "truth.tsv, line 3", and the cells
NamedEdge = tuple[str, int, int, str]  # the place, source, target and value

_SOURCE_WORDS = {"source", "from", "regulator", "tf", "parent", "cause", "src", "gene1", "node1"}
_TARGET_WORDS = {"target", "to", "gene", "child", "effect", "dst", "gene2", "node2"}
_VALUE_WORDS = {"value", "weight", "sign", "present", "true", "truth", "prior", "probability", "p"}
_WORDS = {"true": 1, "yes": 1, "+": 1, "-": 1, "+-": 1, "false": 0, "no": 0}
_COMMENT = re.compile(r"\s*#(?!N/A\s*$|[A-Z/0]+[!?]\s*$)")  # not a spreadsheet's error, such as #REF!
_QUOTED = re.compile(r'"([^"]|"")*"')


@dataclass(frozen=True)
class Ranking:
    """The rows of an edge table that join two different nodes."""

    nodes: tuple[str, ...]
    inputs: tuple[str, ...]
    sources: Ints
    targets: Ints
    selected: Bools


def read_ranking(edges: Any) -> Ranking:
    """From an edges.tsv or a DataFrame like it. A source that is never a target is an input."""
    wanted = ("source", "target", "selected")
    label, rows = _rows(edges, "the edge table", lambda cells: set(wanted) <= set(map(_folded, cells)))
    for _, cells in rows:
        if set(wanted) <= set(header := [_folded(cell) for cell in cells]):
            break
    else:
        raise InputError(
            f"{label} has no header with the columns source, target and selected. "
            "Give the edges.tsv of a result first, and the known network second."
        )
    source, target, flag = map(header.index, wanted)
    pairs: dict[tuple[str, str], bool] = {}
    for place, cells in rows:
        if len(cells) <= max(source, target, flag):
            raise InputError(f"{place} is cut short: it has {len(cells)} of {len(header)} columns.")
        pair = cells[source], cells[target]
        if not all(pair):
            raise InputError(f"{place} lacks a source or a target. Remove the row.")
        if pair in pairs:
            raise InputError(f"{place} repeats the edge {pair[0]!r} to {pair[1]!r}. Remove one.")
        pairs[pair] = _flag(cells[flag], place)
    if not pairs:
        raise InputError(f"{label} lists no edges.")
    nodes = {name: index for index, name in enumerate(dict.fromkeys(name for _, name in pairs))}
    inputs = dict.fromkeys(name for name, _ in pairs if name not in nodes)
    kept = [(nodes[s], nodes[t], chosen) for (s, t), chosen in pairs.items() if s in nodes and s != t]
    sources, targets, selected = np.array(kept, dtype=np.int64).reshape(-1, 3).T
    plain = unguarded if _is_path(edges) else str
    return Ranking(tuple(map(plain, nodes)), tuple(map(plain, inputs)), sources, targets, selected == 1)


def read_truth(truth: Any, nodes: Sequence[str], inputs: Sequence[str]) -> Bools:
    """The known network as a matrix (targets, sources) over `nodes`, without inputs and self-loops."""
    signals = [*nodes, *inputs]
    rows = list(_named_edges(truth, "the truth table", signals))
    has_flags = any(value for *_, value in rows)
    adjacency = np.zeros((len(signals), len(signals)), dtype=bool)
    for (source, target), present in _stated(rows, _flag if has_flags else lambda *_: True).items():
        adjacency[target, source] = present
    np.fill_diagonal(adjacency, False)
    return adjacency[: len(nodes), : len(nodes)]


def read_priors(table: Any, nodes: Sequence[str], inputs: Sequence[str]) -> list[tuple[int, int, float]]:
    """Rows of source, target and probability. The indices count the nodes, then the inputs."""
    signals = [*nodes, *inputs]
    rows = list(_named_edges(table, "the table of priors", signals))
    for place, source, target, _ in rows:
        if target >= len(nodes):
            raise InputError(
                f"{place}: {signals[target]!r} is an input, which nothing drives. Remove the row."
            )
        if source == target:
            raise InputError(f"{place} names {signals[target]!r} twice. An edge joins two different signals.")
    return [(*edge, prior) for edge, prior in _stated(rows, _probability).items()]


def read_names(path: PathLike) -> list[str]:
    """A name on each line."""
    lines = (line.strip() for line in _lines(path))
    # A spreadsheet puts quotes around a name that has a comma or a quote.
    names = [line[1:-1].replace('""', '"') if _QUOTED.fullmatch(line) else line for line in lines if line]
    if not names:
        raise InputError(f"{path} lists no names. Put one on each line.")
    return names


def _named_edges(table: Any, role: str, signals: Sequence[str]) -> Iterator[NamedEdge]:
    """The rows of a table of source, target and value, less its title, header and comments."""
    find = _finder(signals)

    def count_names(cells: list[str]) -> int:
        return sum(find(cell) is not None for cell in cells)

    def index(cell: str, place: str) -> int:
        if (found := find(cell)) is None:
            raise InputError(f"{place}: {cell!r} matches no node. {suggestion(cell, signals)}")
        return found

    label, rows = _rows(table, role, lambda cells: count_names(cells) >= 2)
    source, target, value, started = 0, 1, 2, False
    for place, cells in rows:
        if not started and (columns := _header_columns(cells)) and count_names(cells) < 2:
            source, target, value = columns
            continue
        is_comment = _COMMENT.match(cells[0]) and find(cells[0]) is None
        if is_comment or (not started and not count_names(cells) and _is_title(cells)):
            continue
        if len(cells) <= max(source, target):
            raise InputError(f"{place} needs a source and a target, separated by a tab or a comma.")
        started = True
        text = cells[value].strip() if value < len(cells) else ""
        yield place, index(cells[source], place), index(cells[target], place), text
    if not started and _is_path(table):
        raise InputError(f"{label} lists no edges. Each line should have a source, a target and a number.")


def _header_columns(cells: list[str]) -> tuple[int, int, int] | None:
    words = [_folded(cell).lstrip("# ") for cell in cells]
    ends = [[i for i, word in enumerate(words) if word in known] for known in (_SOURCE_WORDS, _TARGET_WORDS)]
    if not all(ends) or _has_value(cells):
        return None
    source, target = ends[0][0], ends[1][0]
    named = [i for i, word in enumerate(words) if word in _VALUE_WORDS]
    if named and named[-1] < min(source, target):
        return source, target, named[-1]
    # In a list of source, interaction and target, the value comes between.
    return source, target, min(source, target) + 1 if abs(source - target) > 1 else max(source, target) + 1


def _is_title(cells: list[str]) -> bool:
    """Two unknown names alone could be a misspelt edge, which must not be skipped."""
    return not _has_value(cells) and sum(bool(cell.strip()) for cell in cells) != 2


def _has_value(cells: list[str]) -> bool:
    return any(cell.strip().lower() in _WORDS or not math.isnan(_number(cell)) for cell in cells[2:])


def _stated(rows: list[NamedEdge], parse: Callable[[str, str], float]) -> dict[tuple[int, int], float]:
    stated: dict[tuple[int, int], float] = {}
    for place, source, target, text in rows:
        value = parse(text, place)
        if stated.setdefault((source, target), value) != value:
            raise InputError(f"{place} contradicts an earlier row for the same pair. Remove one.")
    return stated


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _flag(cell: str, place: str) -> bool:
    """1 or 0, or a word for them. A sign counts as 1."""
    value = _WORDS.get(cell.strip().lower(), abs(_number(cell)))
    if value not in (0, 1):
        raise InputError(f"{place}: expected 1 or 0, not {cell!r}.")
    return bool(value)


def _probability(cell: str, place: str) -> float:
    if not 0 <= (value := _number(cell)) <= 1:
        raise InputError(f"{place}: expected a probability from 0 to 1, not {cell!r}.")
    return value


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", unguarded(name.strip()).strip()).casefold()


def _finder(names: Sequence[str]) -> Callable[[str], int | None]:
    """Looks a name up as it is, and failing that without regard to case and outer spaces."""
    exact = {name: index for index, name in enumerate(names)}
    uses = Counter(map(_folded, names))
    loose = {_folded(name): index for name, index in exact.items() if uses[_folded(name)] == 1}

    def find(cell: str) -> int | None:
        for spelling in (cell, unguarded(cell), cell.strip()):
            if spelling in exact:
                return exact[spelling]
        return loose.get(_folded(cell))

    return find


def _is_path(table: Any) -> bool:
    return isinstance(table, str | os.PathLike)


def _rows(table: Any, role: str, fits: Callable[[list[str]], bool]) -> tuple[str, Iterator[Row]]:
    """A label for messages, and the rows that are not empty. A file is split so that most rows fit."""
    if _is_path(table):
        label, lines = str(table), _lines(table)
        dialects = itertools.product(("\t", ",", ";", "|", SPACES), (True, False))
        best = max(dialects, key=lambda d: sum(fits(cells) for _, cells in _head(_split(lines, label, *d))))
        rows = _split(lines, label, *best)
    elif hasattr(table, "itertuples"):
        label, rows = role, _frame_rows(table, role)
    else:
        raise InputError(f"{role.capitalize()} must be a path or a DataFrame, not {type(table).__name__}.")
    return label, (row for row in rows if any(map(str.strip, row[1])))


def _head(rows: Iterator[Row]) -> list[Row]:
    try:
        return list(itertools.islice(rows, 2000))
    except InputError:
        return []


def _frame_rows(frame: Any, label: str) -> Iterator[Row]:
    # The labels count as a row: pandas makes them of the first edge in a file without a header.
    if any(isinstance(name, str) for name in frame.columns):
        yield f"{label}, header", [str(name) for name in frame.columns]
    for number, cells in enumerate(frame.itertuples(index=False, name=None)):
        yield f"{label}, row {number}", [str(cell) for cell in cells]


def _split(lines: list[str], label: str, delimiter: str, quotes: bool) -> Iterator[Row]:
    # Between tabs, a space may be part of a name that dsfnet wrote itself.
    for number, cells in split(lines, delimiter, label, quotes, keep_spaces=delimiter == "\t"):
        yield f"{label}, line {number}", cells


def _lines(path: PathLike) -> list[str]:
    content = contents(Path(path), str(path))
    if content.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\x89HDF")):
        raise InputError(f"{path} is not a text file. Save it as TSV or CSV.")
    # A wrong guess at the code page needs no notice, since each name has to match a node.
    return decode(content, str(path), Context(ReadOptions())).split("\n")
