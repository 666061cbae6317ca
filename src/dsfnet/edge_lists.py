"""Reads lists of edges: a ranking such as edges.tsv, and a known network."""

import codecs
import csv
import io
import itertools
import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dsfnet.arrays import Bools, Ints
from dsfnet.errors import InputError, suggestion
from dsfnet.views.tsv import unguarded

Row = tuple[str, list[str]]  # the place, such as "line 3", and the cells

_SOURCE_WORDS = {"source", "from", "regulator", "tf", "parent", "cause", "src", "gene1", "node1"}
_TARGET_WORDS = {"target", "to", "gene", "child", "effect", "dst", "gene2", "node2"}
_YES, _NO = {"true", "yes", "+", "-", "+-"}, {"false", "no"}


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
            raise InputError(f"{label}, {place} is cut short: it has {len(cells)} of {len(header)} columns.")
        pair = cells[source], cells[target]
        if pair in pairs:
            raise InputError(f"{label}, {place} repeats the edge {pair[0]!r} to {pair[1]!r}. Remove one.")
        pairs[pair] = _flag(cells[flag], label, place)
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
    find = _finder(signals)

    def count_names(cells: list[str]) -> int:
        return sum(find(cell) is not None for cell in cells)

    label, rows = _rows(truth, "the truth table", lambda cells: count_names(cells) >= 2)
    source, target, flag = 0, 1, 2
    stated: dict[tuple[int, int], bool] = {}
    has_flags = False
    for place, cells in rows:
        if cells[0].lstrip().startswith("#") and find(cells[0]) is None and stated:
            continue
        if not stated and (columns := _truth_header(cells, count_names(cells))):
            source, target, flag = columns
            continue
        if len(cells) <= max(source, target):
            raise InputError(f"{label}, {place} needs a source and a target, separated by a tab or a comma.")
        ends = []
        for cell in (cells[source], cells[target]):
            if (index := find(cell)) is None:
                raise InputError(f"{label}, {place}: {cell!r} matches no node. {suggestion(cell, signals)}")
            ends.append(index)
        value = cells[flag].strip() if flag < len(cells) else ""
        if not stated:
            has_flags = bool(value)
        present = _flag(value, label, place) if value or has_flags else True
        if stated.setdefault((ends[1], ends[0]), present) != present:
            raise InputError(f"{label}, {place} contradicts an earlier row for the same pair. Remove one.")
    if not stated and _is_path(truth):
        raise InputError(f"{label} lists no edges. Each line should be: source, target, and 1 or 0.")
    adjacency = np.zeros((len(signals), len(signals)), dtype=bool)
    for pair, present in stated.items():
        adjacency[pair] = present
    np.fill_diagonal(adjacency, False)
    return adjacency[: len(nodes), : len(nodes)]


def _truth_header(cells: list[str], known_names: int) -> tuple[int, int, int] | None:
    """The columns of source, target and flag if this row is a header or a title. None for an edge."""
    words = [_folded(cell).lstrip("# ") for cell in cells]
    sources, targets = (
        [i for i, word in enumerate(words) if word in w] for w in (_SOURCE_WORDS, _TARGET_WORDS)
    )
    has_flag = any(_truth_value(cell) is not None for cell in cells[2:])
    if sources and targets and not has_flag and known_names < 2:
        return sources[0], targets[0], max(sources[0], targets[0]) + 1
    is_comment = cells[0].lstrip().startswith("#") and known_names < 2
    # Two unknown names alone could be a misspelt edge, which must not be skipped.
    is_title = not known_names and not has_flag and sum(map(bool, words)) != 2
    return (0, 1, 2) if is_comment or is_title else None


def _truth_value(cell: str) -> bool | None:
    word = cell.strip().lower()
    try:
        return {0.0: False, 1.0: True, -1.0: True}.get(float(word.replace(",", ".")))
    except ValueError:
        return True if word in _YES else False if word in _NO else None


def _flag(cell: str, label: str, place: str) -> bool:
    if (value := _truth_value(cell)) is None:
        raise InputError(f"{label}, {place}: expected 1 or 0, not {cell!r}.")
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
        label, text = str(table), _text(Path(table))
        dialects = [(d, q) for d in ("\t", ",", ";", "|", " ") for q in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE)]
        sample = text[:200_000]
        best = max(dialects, key=lambda d: sum(fits(cells) for _, cells in _head(_split(sample, label, *d))))
        rows = _split(text, label, *best)
    elif hasattr(table, "itertuples"):
        label, rows = role, _frame_rows(table)
    else:
        raise InputError(f"{role.capitalize()} must be a path or a DataFrame, not {type(table).__name__}.")
    return label, (row for row in rows if any(map(str.strip, row[1])))


def _head(rows: Iterator[Row]) -> list[Row]:
    try:
        return list(itertools.islice(rows, 2000))
    except InputError:
        return []


def _frame_rows(frame: Any) -> Iterator[Row]:
    # The labels count as a row: pandas makes them of the first edge in a file without a header.
    if any(isinstance(label, str) for label in frame.columns):
        yield "the header", [str(label) for label in frame.columns]
    for number, cells in enumerate(frame.itertuples(index=False, name=None)):
        yield f"row {number}", [str(cell) for cell in cells]


def _split(text: str, label: str, delimiter: str, quoting: Any) -> Iterator[Row]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, quoting=quoting, skipinitialspace=delimiter != "\t")
    try:
        for cells in reader:
            yield f"line {reader.line_num}", cells
    except csv.Error as error:
        raise InputError(f"{label}, line {reader.line_num} cannot be read: {error}.") from None


def _text(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if content.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\x89HDF")):
        raise InputError(f"{path} is not a text file. Save the edges as TSV or CSV.")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    if b"\0" in content:
        little_endian = content[1::2].count(0) > content[::2].count(0)
        return content.decode("utf-16-le" if little_endian else "utf-16-be", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # A wrong guess cannot pass unseen, since each name has to match a node.
        return content.decode("cp1252", errors="replace")
