"""The two shapes that data takes on its way: a table of cells, then a recording of signals."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError, suggestion
from dsfnet.reading import names
from dsfnet.reading.spelling import AmbiguousNumber, Spelling, blank_codes, text, without_codes
from dsfnet.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Source:
    """Where data came from. `place` is for messages, and `titles` are ever longer experiment names."""

    place: str
    titles: tuple[str, ...]

    def part(self, kind: str, name: str) -> "Source":
        return Source(f"{self.place}, {kind} {name!r}", (name, *(f"{t} {name}" for t in self.titles)))


@dataclass(eq=False, repr=False)
class Column:
    name: str  # empty if it has none
    position: int  # counted from 1
    cells: np.ndarray  # floats, or objects that are each a Cell
    rows: Ints  # the row numbers that the user sees
    source: Source
    spelling: Spelling
    unit: str = ""  # from a row of units
    levels: tuple[str, ...] = ()  # the parts of a name that has several rows
    describes: bool = False  # whether it is from a sample sheet, and so no signal
    turned: bool = False  # whether the user sees this as a row

    def __str__(self) -> str:
        return f"{'row' if self.turned else 'column'} {self.handle}"

    def __repr__(self) -> str:
        return f"<{self}>"

    @property
    def handle(self) -> str:
        """How an option refers to this column."""
        return repr(self.name) if self.name else str(self.position)

    def at(self, index: int | np.integer) -> str:
        return f"{self.source.place}, {'column' if self.turned else 'row'} {self.rows[index]}, {self}"

    @cached_property
    def role(self) -> str:
        return names.role(self.name)

    @cached_property
    def texts(self) -> list[str]:
        return [text(cell) for cell in self.cells.tolist()]

    @cached_property
    def parsed(self) -> tuple[Floats, Ints]:
        """The values, and the positions of the cells that hold other text."""
        try:
            return self.spelling.numbers(self.cells)
        except AmbiguousNumber as doubt:
            cell = str(doubt)
            raise InputError(
                f"{self.at(self.texts.index(cell) if cell in self.texts else 0)}: the mark in {cell!r} could "
                "start decimals or group thousands. Pass --decimal point or --decimal comma."
            ) from None

    @cached_property
    def is_text(self) -> bool:
        """Whether this holds words, as opposed to numbers with a few faults."""
        values, words = self.parsed
        if not len(words) or re.match(r"[<>≤≥] ?[\d.]", self.cells[words[0]]):  # beyond a detection limit
            return False
        return len(words) > 4 * int(np.count_nonzero(~np.isnan(values)))

    @property
    def is_whole(self) -> bool:
        values, words = self.parsed
        known = values[~np.isnan(values)]
        return not len(words) and len(known) > 0 and bool((known == np.round(known)).all())

    def numbers(self, as_time: bool = False) -> Floats:
        """The values of a column that must hold nothing but finite numbers and blanks.

        A code for "not measured" such as 0 or 999 is a time like any other.
        """
        values, words = self.parsed
        if len(words):
            others = f" (nor are {len(words) - 1} more cells)" if len(words) > 1 else ""
            raise InputError(
                f"{self.at(words[0])}: {self.texts[words[0]][:60]!r} is not a number{others}. Correct it, "
                "pass it to --blank if it means 'not measured', or leave the column out with --ignore."
            )
        if (infinite := np.isinf(values)).any():
            raise InputError(f"{self.at(infinite.argmax())}: {INFINITE}")
        codes = blank_codes(self.spelling.blanks)
        return without_codes(values, [code for code in codes if code < 0 or not as_time])


INFINITE = "the value is infinite. Correct it, or leave the cell empty."


@dataclass(frozen=True, eq=False)
class Table:
    source: Source
    columns: list[Column]
    headed: bool
    blocks: Ints  # for each row, how many empty rows or titles came before it
    guess_time: bool = True  # whether an unnamed column that rises evenly may be the time
    whole: bool = True  # False if it has other rows around it
    page: str = ""  # the file or sheet that it shares with other blocks
    titles: dict[int, str] = field(
        default_factory=dict
    )  # of several blocks, by the number of their first row
    level_names: tuple[str, ...] = ()  # one for each row of a header that has several
    period: float | None = None  # stated above it
    sheet: "Table | None" = None  # a sample sheet that belongs to it

    @classmethod
    def of(
        cls,
        source: Source,
        header: Sequence[str] | None,
        spelling: Spelling,
        rows: Ints | None = None,
        units: Sequence[str] = (),
    ) -> "Table":
        """A table of the columns that `spelling` holds."""
        if not len(spelling.columns) or not len(spelling.columns[0]):
            raise InputError(f"{source.place} has no rows of data.")
        count = len(spelling.columns[0])
        rows = np.arange(1, count + 1) if rows is None else rows
        columns = [
            Column(
                header[k] if header else "", k + 1, cells, rows, source, spelling, units[k] if units else ""
            )
            for k, cells in enumerate(spelling.columns)
        ]
        return cls(source, columns, header is not None, rows - np.arange(count))

    def column(self, wanted: str, flag: str) -> Column:
        """The column that an option names, by name or by position."""
        found = names.find(wanted, [column.name for column in self.columns])
        if found is not None:
            return self.columns[found]
        for column in self.columns:
            if (wanted if self.headed else wanted.removeprefix("y")) == str(column.position):
                return column
        known = [column.name or str(column.position) for column in self.columns]
        raise InputError(
            f"{self.source.place} has no column {wanted!r} for {flag}. {suggestion(wanted, known)}"
        )

    def time_columns(self, wanted: str) -> list[Column]:
        """The columns that --time-column names. A comma parts them, unless it is in a column's name."""
        whole = names.find(wanted, [column.name for column in self.columns]) is not None
        return [self.column(n.strip(), "--time-column") for n in ([wanted] if whole else wanted.split(","))]


@dataclass(frozen=True, eq=False)
class Page:
    """A text file, a sheet or a frame, which may hold data or describe the samples of another."""

    source: Source
    tables: list[Table]
    plain: Callable[[], Table | None] | None = None  # reads it as a sample sheet
    fault: InputError | None = None  # why it cannot be data
    skipped: str = ""  # or why that does not matter


class Unread:
    """Stands for a table, string or other object where mat-io is not installed."""


@dataclass(frozen=True, eq=False)
class Variables:
    """The named arrays, lists and dicts of a MAT or NPZ file."""

    values: dict[str, Any]
    matlab: bool


# What a file holds, before anything in it has a role.
Content = list[Page] | Table | Variables | np.ndarray | Dataset


@dataclass(frozen=True, eq=False)
class Times:
    """When each sample was taken. Dates and clock times are in seconds."""

    values: Floats
    unit: str = ""
    kind: str = "number"  # or "date", or "clock" for a time of day or a duration
    origin: float = 0.0  # the date at 0, in seconds since 1970
    step: str = ""  # "months" or "weeks", for dates that were written as such


@dataclass(frozen=True, eq=False)
class Recording:
    """One experiment as it was read. Its times, if it has any, rise but may be uneven."""

    source: Source
    signals: list[str]
    values: Floats
    times: Times | None = None
    named: bool = True  # False if the signals go by their position
    period: float | None = None  # stated by the file
    inputs: tuple[str, ...] = ()  # likewise
    labels: dict[str, str] = field(default_factory=dict)  # what describes the whole experiment
    block: tuple[str, str] | None = None  # its page and title, if the page has several blocks
    measure: tuple[str, str] | None = None  # in a long table, the columns of values and of doubtful names
    line: int = 0  # the row or column in which it starts
    file: str = ""  # what its file or sheet is called, which may be the name of its one signal

    def take(self, rows: Ints | Bools) -> "Recording":
        times = self.times and replace(self.times, values=self.times.values[rows])
        return replace(self, values=self.values[rows], times=times)

    def labelled(self, title: str, labels: dict[str, str]) -> "Recording":
        """As one group of a table's rows or columns. The title is empty if there is no other."""
        return replace(self.titled(title) if title else self, labels=self.labels | labels)

    def titled(self, title: str, alone: bool = True) -> "Recording":
        """Named as one of several in its source. `alone` says whether the title means anything by itself."""
        titles = [f"{outer} {title}" for outer in self.source.titles]
        return replace(self, source=Source(self.source.place, (title, *titles) if alone else tuple(titles)))
