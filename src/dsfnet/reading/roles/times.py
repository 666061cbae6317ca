"""Times as people write them: numbers, durations, clock times and dates."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np

from dsfnet.errors import InputError
from dsfnet.reading.calendars import MONTHS, first_days, full_year, periods, step_of
from dsfnet.reading.names import SECONDS, TIME_UNITS, key, time_unit
from dsfnet.reading.spelling import is_blank, is_moment
from dsfnet.reading.table import Column, Times
from dsfnet.support.arrays import Floats

DAY = SECONDS["d"]
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_ORIGIN = DAY * (date(1899, 12, 30).toordinal() - _EPOCH)

_NUMBER = r"-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_UNIT = "|".join(sorted([*TIME_UNITS, "m", "'"], key=len, reverse=True))
_PREFIX = r"time ?point|time|tp|zt|ct|t|x|day|d|week|hour|h"
_DURATION = re.compile(rf"(?:({_PREFIX})[ _=.]*)?({_NUMBER})[ _]?\(?({_UNIT})?\)?")
_CLOCK = re.compile(r"-?(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)? ?([ap]m)?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:,?[ t]+(.+))?")
# dateutil takes GMT+01 to be west of Greenwich.
_NAMED_OFFSET = re.compile(r"(gmt|utc)(?=[-+])", re.IGNORECASE)


def column_times(column: Column, date_order: str | None) -> Times:
    unit = time_unit(column.name) or time_unit(f"({column.unit.strip('()[]')})")
    if _is_spelt_out(column):
        return parse_times(column.texts, column.at, date_order, unit, "mm:ss" in column.name + column.unit)
    values = column.numbers(as_time=True)
    if packed := packed_dates(values):
        return packed
    if "date" in key(column.name) and not unit and (known := values[~np.isnan(values)]).size:
        if known.min() > 1e7 and known.max() < 3e7 and column.is_whole:
            texts = [re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", cell) for cell in column.texts]
            return parse_times(texts, column.at, date_order)
        if known.min() > 1e4 and known.max() < 1e5:  # a spreadsheet's count of days
            return Times(np.round(values * DAY, 2), "s", "date", _SPREADSHEET_ORIGIN)
    return Times(values, unit)


def _is_spelt_out(column: Column) -> bool:
    """Whether the times are more than numbers. In a sheet, a bare 0 may come before `30 min`."""
    passed = {0, *(marker.lower() for marker in column.spelling.blanks)}
    cells = (cell for cell in column.cells if not is_blank(cell))
    first = next(
        (cell for cell in cells if (cell.lower() if isinstance(cell, str) else cell) not in passed), ""
    )
    if isinstance(first, str) and (is_moment(first) or key(first)[-1:].isalpha()):
        return True
    return len(column.parsed[1]) > 0


def dated(days: Sequence[date], step: str = "") -> Times:
    ordinals = np.array([day.toordinal() for day in days], dtype=np.float64)
    return Times(DAY * (ordinals - ordinals[0]), "s", "date", DAY * (ordinals[0] - _EPOCH), step)


def packed_dates(values: Floats) -> Times | None:
    """Numbers such as 200101, 1990.4 or 2020013123, if they are more even as dates than as numbers."""
    known = values[~np.isnan(values)]
    if len(known) < 4 or known.min() < 1700:
        return None
    distinct, which = np.unique(values, return_inverse=True)
    distinct = distinct[~np.isnan(distinct)]
    for times in _unpacked(distinct) if len(distinct) > 3 else []:
        if _evenness(times.values) > _evenness(distinct):
            return replace(times, values=np.append(times.values, np.nan)[which])
    return None


def _unpacked(numbers: Floats) -> Iterator[Times]:
    for scale, per_year in ((10, 4), (100, 12), (100, 52)):
        packed = numbers * scale if numbers[-1] < 2200 else numbers
        years, parts = np.divmod(np.round(packed), scale)
        if np.abs(packed - np.round(packed)).max() > 1e-6 or years[0] < 1700 or years[-1] > 2200:
            continue
        fits = parts.min() > 0 and parts.max() <= per_year + (per_year == 52)
        if fits and (days := first_days(years.astype(int).tolist(), parts.astype(int).tolist(), per_year)):
            yield dated(days, step_of(per_year))
    digits = len(f"{numbers[0]:.0f}")
    if digits in (8, 10, 12, 14) and 17 <= numbers[0] / 10 ** (digits - 2) < 22 and not (numbers % 1).any():
        texts = (f"{number:.0f}".ljust(14, "0") for number in numbers.tolist())
        with suppress(ValueError):
            moments = [datetime.fromisoformat(f"{text[:8]}T{text[8:]}Z").timestamp() for text in texts]
            yield Times(np.array(moments) - moments[0] // DAY * DAY, "s", "date", moments[0] // DAY * DAY)


def _evenness(times: Floats) -> float:
    """The share of the whole span that steps of the usual length cover. Months vary by a tenth."""
    steps = np.diff(times)
    return round(float(steps[np.abs(steps / np.median(steps) - 1) < 0.12].sum() / steps.sum()), 9)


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
    origin, step = 0.0, ""
    if calendar := _calendar(list(spelt)):
        known = dict(zip(spelt, calendar.values.tolist(), strict=True))
        unit, kind, origin, step = calendar.unit, calendar.kind, calendar.origin, calendar.step
    elif _CLOCK.fullmatch(first):
        known, unit, kind = {cell: _clock(plain, minutes) for cell, plain in spelt.items()}, "s", "clock"
    elif is_moment(first.upper()):
        known, origin = _dates(list(spelt), date_order, lambda cell: at(texts.index(cell)))
        unit, kind = "s", "date"
    else:
        (known, unit), kind = _durations(_without_stem(spelt), unit), "number"
    for cell, value in known.items():
        if value is None or not np.isfinite(value):
            raise InputError(
                f"{at(texts.index(cell))}: {cell[:60]!r} is not a time like the others. Write times as "
                "numbers, as 13:30 or as 2024-01-31 13:30, or name another column with --time-column."
            )
    return Times(
        np.array([known.get(cell, np.nan) for cell in texts], dtype=np.float64), unit, kind, origin, step
    )


def _calendar(cells: list[str]) -> Times | None:
    """Months, quarters or weeks, or else nothing."""
    if not cells:
        return None
    if all(cell.rstrip(".").isalpha() and key(cell)[:3] in MONTHS for cell in cells):
        months = np.array([MONTHS.index(key(cell)[:3]) for cell in cells])
        return Times((months - months[0]) % 12.0, "months")
    if all(re.fullmatch(r"[12]\d{3}\.\d\d?", cell) for cell in cells):
        return packed_dates(np.array(cells, dtype=np.float64))
    if not (found := periods(cells)):
        return None
    # 2020-01 and Jan 2020 are dates too, and like all dates they count in days.
    as_dates = found[1] == "months" and re.fullmatch(r"\d{4}-\d\d|[^\W\d]+\.?[- ]\d{2,4}", cells[0])
    return dated(found[0], "" if as_dates else found[1])


def _without_stem(spelt: dict[str, str]) -> dict[str, str]:
    """The numbers in P0, P3 or visit 1, visit 2, and in Day-1, Day-2, where the dash is no sign."""
    stems = {re.split(r"\d", plain)[0] for plain in spelt.values()}
    stem = stems.pop() if len(stems) == 1 else ""
    if not stem[:1].isalpha() or _DURATION.fullmatch(f"{stem}1") and not stem.endswith("-"):
        return spelt
    first, *_, last = (float(n[0]) if (n := re.search(r"\d+", p)) else 0 for p in [*spelt.values()] * 2)
    if _DURATION.fullmatch(f"{stem}1") and first > last:  # a countdown
        return spelt
    unit = stem.strip(" _-.") if stem.strip(" _-.") in TIME_UNITS and len(stem.strip(" _-.")) > 1 else ""
    return {cell: f"{plain[len(stem) :]}{unit}" for cell, plain in spelt.items()}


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
    if plain.startswith("-"):
        return -(_clock(plain[1:], minutes) or 0.0)
    days, first, second, third, fraction, half = match.groups()
    part = float(fraction.replace(",", ".")) if fraction else 0.0
    if third is None and (minutes or fraction):
        return 60 * float(first) + int(second) + part
    hours = float(first) % 12 + 12 * (half == "pm") if half else float(first)
    return DAY * float(days or 0) + 3600 * hours + 60 * int(second) + int(third or 0) + part


def _dates(
    cells: list[str], order: str | None, at: Callable[[str], str]
) -> tuple[dict[str, float | None], float]:
    """Seconds since the first date, and that date.

    The order of day and month must follow from the dates or be given.
    """
    numeric = [match for cell in cells if (match := _NUMERIC_DATE.fullmatch(key(cell))) and len(match[1]) < 3]
    orders = [order] if order else ["dmy"] if not numeric or numeric[0][2] == "." else ["dmy", "mdy"]
    readings, origins = [], []
    for tried in orders:
        moments = [_date(cell, tried) for cell in cells]
        origin = next(filter(None, moments), None)
        midnight = origin and origin.replace(hour=0, minute=0, second=0, microsecond=0)
        readings.append([(m - midnight).total_seconds() if m and midnight else None for m in moments])
        origins.append(midnight.timestamp() if midnight else 0.0)
    if readings[-1].count(None) < readings[0].count(None):
        readings, origins = readings[::-1], origins[::-1]
    if None not in readings[-1] and readings[0] != readings[-1]:
        cell = next(cell for cell, *both in zip(cells, *readings, strict=True) if both[0] != both[1])
        raise InputError(
            f"{at(cell)}: {cell!r} could start with the day or with the month. "
            "Pass --date-order dmy or --date-order mdy."
        )
    if not order and numeric and _year_may_lead(cells, readings[0]):
        raise InputError(
            f"{at(cells[0])}: {cells[0]!r} could start with the year or end with it. "
            "Pass --date-order ymd, --date-order dmy or --date-order mdy."
        )
    return dict(zip(cells, readings[0], strict=True)), origins[0]


def _year_may_lead(cells: list[str], seconds: list[float | None]) -> bool:
    """Whether dates such as 24-01-31 are in order, and lie far closer together, with the year first."""
    ends = [_date(cell, "ymd") for cell in (cells[0], cells[-1])]
    if not ends[0] or not ends[1] or None in seconds:
        return False
    if 2 * abs((ends[1] - ends[0]).total_seconds()) >= np.ptp(np.array(seconds, dtype=np.float64)):
        return False
    steps = np.diff([moment.timestamp() if (moment := _date(cell, "ymd")) else np.nan for cell in cells])
    return bool((steps >= 0).all() or (steps <= 0).all())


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
            parts = dict(zip("ymd" if len(a) > 2 else order, (a, b, c), strict=True))
            year, month, day = parts["y"], parts["m"], parts["d"]
            if not 1 <= int(month) <= 12 or len(day) > 2:
                return None
            year = year if len(year) > 2 else str(full_year(int(year)))
            cell = f"{year}-{month}-{day} {(clock or '').upper()}"
        cell = _NAMED_OFFSET.sub("", cell)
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
