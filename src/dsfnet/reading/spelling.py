"""Numbers and blanks as people spell them."""

import datetime
import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from dsfnet.reading.calendars import PERIOD
from dsfnet.reading.names import is_unit
from dsfnet.support.arrays import Floats, Ints

# A spreadsheet or frame gives its numbers as floats, which no decimal mark applies to.
Cell = str | float

# Stands for a spreadsheet's formula whose result was not saved.
UNSAVED = "#formula?"
BLANKS = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "-nan", "#n/a", "#na", "#nv", "<na>", "nat", "null", "none", "missing"]
    + ["nd", "n.d.", "-", "--", "–", "—", ".", "..", "...", "?"]
    + ["#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", UNSAVED]
)
_SWITCHES = {"true": 1.0, "on": 1.0, "yes": 1.0, "false": 0.0, "off": 0.0, "no": 0.0}


def _number(mark: str, group: str) -> str:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)"
    return rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?"


_POINT, _COMMA = _number(".", ","), _number(",", ".")
_NUMBER = {"point": re.compile(_POINT), "comma": re.compile(_COMMA)}
_ONLY = {
    "point": re.compile(rf"^(?=[^\n]*[.,])(?!{_COMMA}$){_POINT}$", re.MULTILINE),
    "comma": re.compile(rf"^(?=[^\n]*[.,])(?!{_POINT}$){_COMMA}$", re.MULTILINE),
}
_EITHER = re.compile(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$", re.MULTILINE)
_TO_PLAIN = {
    "point": str.maketrans("dD", "ee", ", '’"),
    "comma": str.maketrans(",dD", ".ee", ". '’"),
}
_SUFFIXED = re.compile(r"([-+]?[\d.,]*\d) ?([^\d\s.,]\S*)")
_RAISED = re.compile(r"\d[¹²³⁰-₉]")  # a power or a footnote, which normalising would turn into a digit
_INFINITE = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)
_MOMENT = re.compile(
    r"(\d{1,4}([-/.])\d{1,2}\2\d{1,4}|\d{4}-\d\d|-?\d+:\d\d(:\d\d)?([.,]\d+)?( ?[ap]m)?"
    r"|\d+ days?,? \d+:\d\d\S*"
    r"|(\w{3,9},? )?(\d{1,2}\.?[- ])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
    r"([- ]\d{1,2},?)?[- ]\d{2,4})"
    r"(,?[ T]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?"
    r"( ?(z|utc|gmt|[a-z]{1,2}[sde]t))?( ?[-+]\d\d(:?\d\d)?)?)?",
    re.IGNORECASE,
)


def as_cell(value: Any) -> Cell:
    """A value from a sheet or a frame, as a number or as the text that a CSV file would hold."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, numbers.Real | np.bool_ | Decimal):
        return float(value) if abs(value) < 1e308 or value != value else np.inf  # type: ignore[operator]
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return "" if value is None else str(value)


def text(cell: Cell) -> str:
    """A cell as a name or label."""
    return cell if isinstance(cell, str) else "" if cell != cell else f"{cell:.15g}"


def is_blank(cell: Cell) -> bool:
    return cell.lower() in BLANKS if isinstance(cell, str) else cell != cell


def is_moment(cell: Cell) -> bool:
    """Whether a cell has the shape of a date, a clock time, or a month, quarter or week."""
    return (
        isinstance(cell, str) and len(cell) < 60 and bool(_MOMENT.fullmatch(cell) or PERIOD.fullmatch(cell))
    )


def is_value(cell: Cell) -> bool:
    """Whether a cell is a number, a date or a clock time, in any spelling."""
    if not isinstance(cell, str):
        return cell == cell
    plain = _plain(cell)
    if (suffixed := _SUFFIXED.fullmatch(plain)) and suffixed[2] == "%":
        plain = suffixed[1]
    return any(pattern.fullmatch(plain) for pattern in _NUMBER.values()) or is_moment(cell)


def is_word(cell: Cell) -> bool:
    return not is_blank(cell) and not is_value(cell)


def _plain(cell: str) -> str:
    """ASCII digits and spaces, and the sign in front."""
    if not cell.isascii() and not _RAISED.search(cell):
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    if cell.endswith(")") and cell.startswith("("):
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell


def _joined(cells: Iterable[Cell]) -> str:
    return "\n".join([cell for cell in cells if isinstance(cell, str)])


def _marks_shown(joined: str) -> list[str]:
    """The decimal marks that some cell cannot be read without."""
    return [mark for mark, pattern in _ONLY.items() if pattern.search(joined)]


def blank_codes(markers: Iterable[str]) -> list[float]:
    """The numbers among the spellings of "not measured"."""
    codes = []
    for marker in map(_plain, markers):
        if mark := next((mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(marker)), None):
            codes.append(float(marker.translate(_TO_PLAIN[mark])))
    return codes


def without_codes(values: Floats, codes: list[float]) -> Floats:
    """NaN in place of each code, also as single precision rounds it."""
    return (
        np.where(np.isin(values, [*codes, *np.array(codes, np.float32)]), np.nan, values) if codes else values
    )


class AmbiguousNumber(Exception):
    """Holds a cell such as 1,234, where nothing shows which mark is the decimal one."""


@dataclass(frozen=True)
class Spelling:
    """How one table spells its numbers."""

    columns: Sequence[np.ndarray]
    decimal: str | None
    blanks: tuple[str, ...]
    semicolons: bool = False

    @cached_property
    def _marks(self) -> list[str]:
        texts = (_joined(cells) for cells in self.columns if cells.dtype == object)
        return _marks_shown("\n".join(texts))

    def _mark(self, joined: str) -> str:
        if self.decimal:
            return self.decimal
        if "," not in joined and not self.semicolons:
            either = "." in joined and not _ONLY["point"].search(joined) and _EITHER.search(joined)
            if either and self._marks == ["comma"]:  # 1.234, where other columns have 0,5
                raise AmbiguousNumber(either[0])
            return "point"
        if shown := _marks_shown(joined):
            return min(shown, key=lambda mark: _ONLY[mark].search(joined).start())  # type: ignore[union-attr]
        if not (either := _EITHER.search(joined)):
            return "comma" if "," in joined and self.semicolons else "point"
        if len(self._marks) == 1:
            return self._marks[0]
        if self.semicolons and "," in either[0]:
            return "comma"
        raise AmbiguousNumber(either[0])

    def numbers(self, cells: np.ndarray) -> tuple[Floats, Ints]:
        """The values, NaN where there is none, and the positions of the cells that hold other text."""
        values, words = (cells, []) if cells.dtype != object else self._parse(cells.tolist())
        return values, np.array(words, dtype=np.int64)

    def _parse(self, cells: list[Cell]) -> tuple[Floats, list[int]]:
        if len(cells) > 1000 and 4 * len(set(cells)) < len(cells):
            # Labels and times repeat, so each is parsed once.
            index = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
            which = np.fromiter(map(index.__getitem__, cells), np.int64, len(cells))
            numbers, texts = self._parse(list(index))
            return numbers[which], np.flatnonzero(np.isin(which, texts)).tolist()
        blanks = BLANKS.union(marker.lower() for marker in self.blanks if not blank_codes([marker]))
        cells = [np.nan if isinstance(cell, str) and cell.lower() in blanks else cell for cell in cells]
        joined = _joined(cells)
        mark = self._mark(joined)
        # Python's float also takes 1_000, which is more likely a label.
        if "_" not in joined and (mark == "point" or "." not in joined):
            swap = mark == "comma"
            try:
                plain = [c.replace(",", ".") if isinstance(c, str) else c for c in cells] if swap else cells
                return np.array(plain, dtype=np.float64), []
            except ValueError:
                pass
        spelt = {cell for cell in cells if isinstance(cell, str)}
        known = _translate(
            spelt, mark, {cell for cell in cells if not isinstance(cell, str) and cell == cell}
        )
        words = [row for row, cell in enumerate(cells) if cell in spelt and cell not in known]
        values = [known.get(cell, np.nan) if isinstance(cell, str) else cell for cell in cells]
        return np.array(values, dtype=np.float64), words


def _translate(spelt: set[str], mark: str, bare: set[float]) -> dict[str, float]:
    """The value of each of a column's texts that has one. `bare` are a sheet's numbers beside them.

    Among measurements, `off` is no 0, and the unit of `900 mV` need not be theirs.
    """
    if bare <= {0, 1} and all(cell.lower() in _SWITCHES for cell in spelt):
        return {cell: _SWITCHES[cell.lower()] for cell in spelt}
    plain = {cell: _plain(cell) for cell in spelt}
    suffixed = [_SUFFIXED.fullmatch(cell) for cell in plain.values()]
    units = {match and match[2] for match in suffixed}
    if bare <= {0} and len(units) == 1 and (unit := units.pop()) and is_unit(unit):
        plain = {cell: number.removesuffix(unit).rstrip() for cell, number in plain.items()}
    known = {cell: np.inf for cell, number in plain.items() if _INFINITE.fullmatch(number)}
    for cell, number in plain.items():
        if _NUMBER[mark].fullmatch(number):
            known[cell] = float(number.translate(_TO_PLAIN[mark]))
    return known
