"""Times as people write them: numbers, durations, clock times and dates."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

import numpy as np

from dsfnet.errors import InputError
from dsfnet.reading.names import SECONDS, TIME_UNITS, key, time_unit
from dsfnet.reading.spelling import is_blank, is_moment
from dsfnet.reading.table import Column, Times
from dsfnet.support.arrays import Floats

DAY = SECONDS["d"]

_NUMBER = r"-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_UNIT = "|".join(sorted([*TIME_UNITS, "m", "'"], key=len, reverse=True))
_PREFIX = r"time ?point|time|tp|zt|ct|t|x|day|d|week|hour|h"
_DURATION = re.compile(rf"(?:({_PREFIX})[ _=.]*)?({_NUMBER})[ _]?\(?({_UNIT})?\)?")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)? ?([ap]m)?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:,?[ t]+(.+))?")


def column_times(column: Column, date_order: str | None) -> Times:
    unit = time_unit(column.name) or time_unit(f"({column.unit.strip('()[]')})")
    first = next((cell for cell in column.cells if not is_blank(cell)), "")
    if isinstance(first, str) and (is_moment(first) or key(first)[-1:].isalpha()) or column.is_text:
        return parse_times(column.texts, column.at, date_order, unit, "mm:ss" in column.name + column.unit)
    if len(words := column.parsed[1]):
        return (
            parse_times(column.texts, column.at, date_order, unit)
            if first
            else _refuse(column.at(words[0]), "")
        )
    values = column.numbers()
    if "date" in key(column.name) and not unit and (known := values[~np.isnan(values)]).size:
        if known.min() > 1e7 and known.max() < 3e7 and column.is_whole:
            texts = [re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", cell) for cell in column.texts]
            return parse_times(texts, column.at, date_order)
        if known.min() > 1e4 and known.max() < 1e5:  # a spreadsheet's count of days
            return Times(np.round(values * DAY, 2), "s", "date")
    return Times(values, unit)


def parse_times(
    texts: Sequence[str],
    at: Callable[[int], str],
    date_order: str | None,
    unit: str = "",
    minutes: bool = False,
) -> Times:
    """`at` says where a text stands. With `minutes`, 12:30 is minutes and seconds."""
    spelt = {cell: key(cell) for cell in dict.fromkeys(texts) if not is_blank(cell)}
    first = next(iter(spelt.values()), "0")
    known: dict[str, float | None]
    if _CLOCK.fullmatch(first):
        known, unit, kind = {cell: _clock(plain, minutes) for cell, plain in spelt.items()}, "s", "clock"
    elif is_moment(first.upper()):
        known, unit, kind = _dates(list(spelt), date_order, lambda cell: at(texts.index(cell))), "s", "date"
    else:
        (known, unit), kind = _durations(spelt, unit), "number"
    for cell, value in known.items():
        if value is None or not np.isfinite(value):
            _refuse(at(texts.index(cell)), cell)
    return Times(np.array([known.get(cell, np.nan) for cell in texts], dtype=np.float64), unit, kind)


def _refuse(where: str, cell: str) -> Times:
    raise InputError(
        f"{where}: {cell[:60]!r} is not a time like the others. Write times as numbers, as 13:30 or as "
        "2024-01-31 13:30, or name another column with --time-column."
    )


def is_time(text: str) -> bool:
    """Whether a text reads as a time, such as 10, 10 min, T10 or 13:30."""
    return is_moment(text) or bool(_DURATION.fullmatch(key(text)))


def _durations(spelt: dict[str, str], unit: str) -> tuple[dict[str, float | None], str]:
    """Texts such as 30 min and 2 h, in the column's unit or else in the smallest that occurs."""
    matches = {cell: match for cell, plain in spelt.items() if (match := _DURATION.fullmatch(plain))}
    units = {
        cell: "min" if match[3] in ("m", "'") else TIME_UNITS.get(match[3] or match[1], "")
        for cell, match in matches.items()
    }
    unit = unit or min(filter(None, units.values()), key=lambda name: SECONDS[name], default="")
    known: dict[str, float | None] = dict.fromkeys(spelt)
    for cell, match in matches.items():
        known[cell] = float(match[2].replace(",", ".")) * (
            SECONDS[units[cell]] / SECONDS[unit] if units[cell] else 1
        )
    return known, unit


def _clock(plain: str, minutes: bool = False) -> float | None:
    if not (match := _CLOCK.fullmatch(plain)):
        return None
    days, first, second, third, fraction, half = match.groups()
    part = float(fraction.replace(",", ".")) if fraction else 0.0
    if third is None and (minutes or fraction):
        return 60 * float(first) + int(second) + part
    hours = float(first) % 12 + 12 * (half == "pm") if half else float(first)
    return DAY * float(days or 0) + 3600 * hours + 60 * int(second) + int(third or 0) + part


def _dates(cells: list[str], order: str | None, at: Callable[[str], str]) -> dict[str, float | None]:
    """Seconds since the first date. The order of day and month must follow from the dates or be given."""
    numeric = [match for cell in cells if (match := _NUMERIC_DATE.fullmatch(key(cell))) and len(match[1]) < 3]
    orders = [order] if order else ["dmy"] if not numeric or numeric[0][2] == "." else ["dmy", "mdy"]
    readings = []
    for tried in orders:
        moments = [_date(cell, tried) for cell in cells]
        origin = next(filter(None, moments), None)
        midnight = origin and origin.replace(hour=0, minute=0, second=0, microsecond=0)
        readings.append([(m - midnight).total_seconds() if m and midnight else None for m in moments])
    readings.sort(key=lambda reading: reading.count(None))
    if None not in readings[-1] and readings[0] != readings[-1]:
        cell = next(cell for cell, *both in zip(cells, *readings, strict=True) if both[0] != both[1])
        raise InputError(
            f"{at(cell)}: {cell!r} could start with the day or with the month. "
            "Pass --date-order dmy or --date-order mdy."
        )
    return dict(zip(cells, readings[0], strict=True))


def _date(cell: str, order: str) -> datetime | None:
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        if not is_moment(cell) or _CLOCK.fullmatch(key(cell)):
            return None
        from dateutil import parser

        if match := _NUMERIC_DATE.fullmatch(key(cell)):
            # Left to itself, the parser swaps day and month in just those dates that need it.
            a, _, b, c, clock = match.groups()
            year, month, day = (a, b, c) if len(a) > 2 else (c, b, a) if order == "dmy" else (c, a, b)
            if not 1 <= int(month) <= 12:
                return None
            year = year if len(year) > 2 else str(int(year) + (2000 if int(year) < 69 else 1900))
            cell = f"{year}-{month}-{day} {(clock or '').upper()}"
        try:
            moment = parser.parse(cell, default=datetime(2000, 1, 1), tzinfos=lambda _, offset: offset or 0)
            moment.utcoffset()
        except (ValueError, OverflowError):
            return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def past_midnight(seconds: Floats) -> Floats:
    """Times of day, counted on through the nights where the order of the rows shows them."""
    steps = np.diff(seconds)
    back = steps < 0
    if not back.any() or back.mean() > 0.5 or seconds.max() >= DAY or not (steps > 0).any():
        return seconds
    nights = back & (steps + DAY <= 1.5 * np.median(steps[steps > 0]))
    if back.sum() == 1 and seconds[-1] < seconds[0]:
        nights = back
    return seconds + DAY * np.concatenate([[0], np.cumsum(nights)])
