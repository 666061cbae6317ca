"""Finding the names and the first data among titles, comments and units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dsfnet.errors import InputError, listing
from dsfnet.reading.context import Context
from dsfnet.reading.names import TIME_UNITS, is_unit, role
from dsfnet.reading.spelling import Cell, is_blank, is_value, is_word, text
from dsfnet.reading.table import Source

HEAD_ROWS = 200
# The first cells of a row are enough to tell names from data.
GLANCE = 40

_COMMENT = re.compile(r"#+|//|```|[%!](?!\w)|!(?=\w+_)")


class Row(NamedTuple):
    number: int
    cells: Sequence[Cell]

    @property
    def extent(self) -> int:
        """How far the filled cells reach."""
        extent = len(self.cells)
        while extent and self.cells[extent - 1] == "":
            extent -= 1
        return extent

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def has_values(self) -> bool:
        return any(map(is_value, self.cells))

    @property
    def is_comment(self) -> bool:
        first = self.cells[0]
        return isinstance(first, str) and bool(_COMMENT.match(first)) and not is_blank(first)


class NoTable(InputError):
    """There are no numbers here."""


@dataclass(frozen=True)
class Header:
    names: list[str] | None
    first_row: int  # the number of the first row that may be data
    labelled: bool  # whether rows start with a word, so that one like `#1` is no comment
    units: list[str] = field(default_factory=list)
    row: int = 0  # the number of the row of names
    levels: list[tuple[str, ...]] = field(default_factory=list)  # each name's parts, if it has several rows
    level_names: tuple[str, ...] = ()

    @property
    def rows(self) -> range:
        """The numbers of the rows that the names come from."""
        if self.levels:
            return range(self.row, self.first_row)
        return range(self.row, self.row + 1)


def is_remark(row: Row, labelled: bool) -> bool:
    """Whether a row is a comment, and not data with a label such as `#1`."""
    return row.is_comment and not (
        labelled and " " not in text(row.cells[0]) and row.cells[0] != "#" and row.has_values
    )


def find_header(head: list[Row], source: Source, context: Context) -> Header:
    """Look through the first rows of a table for its names."""
    start = 0 if context.options.header == "no" else _preamble(head)
    labelled = not any(is_value(row.cells[0]) for row in head[start:])
    rows = [row for row in head[start:] if not is_remark(row, labelled)]
    data = [row for row in rows if row.has_values]
    if not data:
        raise NoTable(f"{source.place} {'has no rows of numbers' if head else 'is empty'}.")
    extents = Counter(row.extent for row in data)
    width = max((extent for extent, count in extents.items() if count > 1), default=max(extents))
    width = max(width, data[-1].extent) if len(data) < 4 else width
    anchor = next(row for row in data if row.extent >= width)
    above = [row for row in rows if row.number < anchor.number]
    below = [row for row in data if row.number > anchor.number][:20]
    wanted = context.options.header

    candidates = [] if wanted == "no" else _name_rows(above, width)
    if wanted != "no" and _holds_names(anchor, below, bool(candidates), wanted == "yes", source):
        candidates = [anchor]
    if candidates:
        chosen = max(reversed(candidates), key=_merit)
        after = [row for row in rows if row.number > chosen.number]
        first = next((row for row in after if row.has_values and not _times_unit(row, chosen)), None)
        first_row = first.number if first else rows[-1].number + 1
        beside = [row for row in rows if candidates[0].number <= row.number < first_row and row is not chosen]
        names, units = _names(chosen, beside)
        return Header(names, first_row, labelled, units, chosen.number)

    first = anchor
    for row in reversed(above):
        if is_word(row.cells[0]) and (not row.has_values or not labelled or 2 * row.extent <= width):
            break
        first = row
    skipped = [row for row in head if row.number < first.number]
    commented = [(row, found) for row in skipped[-2:] if (found := _commented_names(row, width))]
    if wanted != "no" and commented and commented[-1][0] is skipped[-1]:
        row, names = commented[-1]
        if is_units(row) or len(set(names)) < len(names):  # the names may stand above their units
            row, names = commented[0]
        return Header(names, first.number, labelled, row=row.number)
    return Header(None, first.number, labelled)


def _preamble(head: list[Row]) -> int:
    """How many rows of settings, with numbers in them, stand above a header that names the time."""
    last = 0
    for index, row in enumerate(head):
        if row.has_values:
            last = index + 1
        elif len(row.filled) > 1 and not row.is_comment:
            timed = [k for k, cell in enumerate(row.cells[:GLANCE]) if role(text(cell)) == "time"]
            below = [other.cells[timed[0] :][:1] for other in head[index + 2 : index + 5]] if timed else []
            if below and all(cells and is_value(cells[0]) for cells in below):
                # A header that comes again, as in joined files, has data above it.
                above = [other for other in head[:last] if other.extent == row.extent]
                return 0 if sum(is_value(other.cells[timed[0]]) for other in above) > 1 else last
    return 0


def _name_rows(above: list[Row], width: int) -> list[Row]:
    """The last run of rows that have only words, across most of the table."""
    run: list[Row] = []
    for row in reversed(above):
        if row.has_values:
            if run:
                break
        elif any(map(is_word, row.cells)) and (
            2 * len(row.filled) > width or row.extent >= width or (run and len(row.filled) > 1)
        ):
            run.append(row)
    return run[::-1]


def is_units(row: Row) -> bool:
    words = [text(cell) for cell in row.cells[:GLANCE] if is_word(cell)]
    named = any(role(word) == "time" for word in words)
    return not named and 2 * sum(map(is_unit, words)) >= len(words)


def _times_unit(row: Row, names: Row) -> bool:
    """Whether a row gives the unit of the time, which makes it a row of units even if another is 1."""
    pairs = zip(names.cells[:GLANCE], row.cells, strict=False)
    return any(role(text(name)) == "time" and text(cell).strip("()[]") in TIME_UNITS for name, cell in pairs)


def _merit(row: Row) -> tuple[bool, int, bool]:
    timed = any(role(text(cell)) in ("time", "maybe-time") for cell in row.cells[:GLANCE])
    return not is_units(row), len(set(row.filled)), timed


def _names(chosen: Row, beside: list[Row]) -> tuple[list[str], list[str]]:
    """The names and units. A name may stand in another row, as under merged cells."""
    names = [text(cell) for cell in chosen.cells]
    units = [""] * len(names)
    for row in beside:
        holds_units = row.number > chosen.number and is_units(row)
        # A title over several columns gives way to the names under it.
        lower = row.number > chosen.number and any(map(is_word, row.cells[Row(0, names).extent :]))
        names += [""] * (row.extent - len(names)) * lower
        units += [""] * (len(names) - len(units))
        for k, cell in enumerate(row.cells[: len(names)]):
            if holds_units:
                units[k] = text(cell)
            elif (lower or not names[k]) and is_word(cell):
                names[k] = text(cell)
    return names, units


def _holds_names(row: Row, below: list[Row], has_rival: bool, told: bool, source: Source) -> bool:
    """Whether a row with numbers in it is the header all the same, as with times or gene ids for names."""
    cells = row.cells[:GLANCE]
    under = [[other.cells[k] for other in below if k < len(other.cells)] for k in range(len(cells))]
    numeric = [any(map(is_value, column)) for column in under]
    words = [text(c) for c, number in zip(cells, numeric, strict=True) if number and is_word(c)]
    if any(role(word) in ("time", "maybe-time") and not is_unit(word) for word in words):
        return True
    if has_rival:
        return False
    if told or 2 * len(words) >= len(cells):
        return True
    values = [text(cell) for cell in cells if is_value(cell)]
    if not numeric[0] and below:  # a row per signal, under a row of times
        first = text(cells[0])
        return role(first) != "" or (_rises(values) and first not in under[0])
    ids = all(value.isdigit() for value in values) and len(set(values)) == len(values)
    if ids and (words or cells[0] == "") and (len(values) > 1 or words):
        return True
    fractions = all(
        any(is_value(c) and not text(c).lstrip("-").isdigit() for c in column) for column in under
    )
    if ids and fractions and len(values) > 2:
        if len(values) > 3 and values == [str(k) for k in range(len(values))]:
            return True
        raise InputError(
            f"{source.place}, row {row.number}: {listing(values, 4)} could be names or the first sample. "
            "Pass --header yes or --header no."
        )
    return False


def _rises(values: list[str]) -> bool:
    """Whether these could be the times over a table: round numbers that rise from zero or evenly."""
    try:
        numbers = [float(value.replace(",", ".")) for value in values]
    except ValueError:
        return True  # dates or clock times
    steps = [round(b - a, 9) for a, b in zip(numbers, numbers[1:], strict=False)]
    return len(steps) > 1 and min(steps) > 0 and (numbers[0] == 0 or len(set(steps)) == 1)


def _commented_names(row: Row, width: int) -> list[str] | None:
    """The names in a comment just above the data, as NumPy's savetxt writes them."""
    if not row.is_comment:
        return None
    names = [text(cell) for cell in row.cells[: row.extent]]
    names[0] = _COMMENT.sub("", names[0], count=1).strip()
    if not names[0] and len(names) > width:
        del names[0]
    return names if len(names) == width and not all(map(is_value, names)) else None
