"""A time that is spread over several columns, such as year and month, or day and hour."""

import re

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.calendars import MONTHS, first_days, full_year, step_of
from dsfnet.reading.names import SECONDS, key, time_unit
from dsfnet.reading.roles.times import DAY, column_times, dated
from dsfnet.reading.spelling import is_moment
from dsfnet.reading.table import Column, Times
from dsfnet.support.arrays import Floats

# Each part's names, and the range of its values.
_PARTS = {
    "year": ("year|yr|yyyy|yy|jahr|année|annee|año|ano|anno", 0, 2999),
    "quarter": ("quarter|qtr|q|quartal|trimestre", 1, 4),
    "month": ("month|mon|mo|mm|mth|monat|mois|mes|mese", 1, 12),
    "week": ("week|wk|ww|epi ?week|iso ?week|week of year|woche|kw|semaine|semana", 0, 53),
    "day of year": ("doy|day of year|julian( day)?|jday|yday", 1, 366),
    "day": ("day|dd|dy|day of month|tag|jour|día|dia|giorno", -(10**5), 10**5),
    "h": ("hour|hr|hh|hour of day|stunde|heure|hora|ora", 0, 24),
    "min": ("minute|min|mn|mm|mi", 0, 59),
    "s": ("second|sec|ss", 0, 60),
}
_PER_YEAR = {"quarter": 4, "month": 12, "week": 52}


def _numbers(column: Column) -> Floats | None:
    """Whole numbers, also from Jan or Q1."""
    if column.is_whole:
        return column.parsed[0]
    if not column.is_text:
        return None
    known = {}
    for text in set(column.texts):
        if key(text)[:3] in MONTHS and text.rstrip(".").isalpha():
            known[text] = MONTHS.index(key(text)[:3]) + 1
        elif match := re.fullmatch(r"(?:q|qtr|m|w|wk|week) ?(\d\d?)", key(text)):
            known[text] = int(match[1])
        else:
            return None
    return np.array([known[text] for text in column.texts], dtype=np.float64)


def named_parts(columns: list[Column]) -> dict[str, Column]:
    """The columns that hold a part of a date, going by both their names and their values."""
    parts: dict[str, Column] = {}
    for column in columns[:60]:
        name = re.sub(r"[\W_]+", " ", key(column.name)).strip()
        name = re.sub(r" ?(no|nr|num|number)$", "", name) if len(name) > 4 else name
        name = _spelt_part(column) or name
        for part, (names, least, most) in _PARTS.items():
            if part in parts or not re.fullmatch(names, name) or (values := _numbers(column)) is None:
                continue
            # `mm` and `q` may be rain and a flow, which do not turn like a wheel.
            turns = len(name) > 2 or _turns(values)
            if turns and np.nanmin(values) >= least and np.nanmax(values) <= most:
                parts[part] = column
                break
        else:
            first = column.cells[0]
            if is_moment(first) or column.role == "time" and column.is_whole:
                kind = _kind(column)
                parts.update({kind: column} if kind and kind not in parts else {})
    return parts


def _spelt_part(column: Column) -> str:
    """Jan, M01 and Q1 say what they are, whatever their column is called."""
    first = key(cell) if isinstance(cell := column.cells[0], str) else ""
    is_month = first[:3] in MONTHS and first.isalpha() or re.fullmatch(r"m(0\d|1[012])", first)
    part, count = ("month", 12) if is_month else ("quarter", 4) if re.fullmatch("q[1-4]", first) else ("", 0)
    return part if part and len(set(column.texts)) == count else ""


def _turns(values: Floats) -> bool:
    """Whether the values rise one level at a time, and fall only to start again."""
    levels = np.unique(values, return_inverse=True)[1]
    steps = np.diff(levels)
    return bool(np.mean((steps == 0) | (steps == 1) | (levels[1:] == 0)) > 0.9) if len(steps) else False


def _kind(column: Column) -> str:
    """Whether a column of times is the date or the time of day, as far as its first cell shows."""
    if not column.is_whole:
        first = column.texts[0].removesuffix(" 00:00:00")
        return "clock" if re.match(r"\d+:", first) else "moment" if ":" in first else "date"
    values = column.parsed[0]
    if "date" in key(column.name):
        return "date"
    if time_unit(column.name) == "h" and np.nanmin(values) >= 0 and np.nanmax(values) <= 24:
        return "h"
    return "hhmm" if 1300 <= np.nanmax(values) <= 2400 and np.nanmax(values % 100) < 60 else ""


def calendar_time(parts: dict[str, Column], date_order: str | None) -> tuple[Times, list[Column]] | None:
    """The time that several parts give together, and those parts. None if one column gives it all."""
    if "moment" in parts:
        return None
    days, used = _days(parts, date_order)
    if days is None:
        if "h" not in parts or "clock" in parts or "hhmm" in parts:
            return None
        days = Times(np.zeros(len(parts["h"].cells)), "s", "clock")
    seconds, count = days.values, len(used)
    chain = ["clock"] if "clock" in parts else ["hhmm"] if "hhmm" in parts else ["h", "min", "s"]
    for kind in chain if not days.step else []:
        column = parts.get(kind)
        # A `min` or a `sunrise` far from the other parts is a measurement.
        if (
            not column
            or kind != "h"
            and column.role != "time"
            and abs(column.position - used[-1].position) > 1
        ):
            break
        within = _within_day(kind, column, date_order)
        if np.nanmax(within) > DAY:
            break  # a duration
        seconds, used = seconds + within, [*used, column]
    if len(used) < 2 or len(used) > count and len(np.unique(seconds)) == len(np.unique(days.values)) > 1:
        return (days, used[:count]) if count > 1 else None
    return Times(seconds, "s", days.kind, days.origin, days.step), used


def _within_day(kind: str, column: Column, date_order: str | None) -> Floats:
    if kind == "clock":
        return column_times(column, date_order).values
    values = column.parsed[0]
    return 3600 * (values // 100) + 60 * (values % 100) if kind == "hhmm" else SECONDS[kind] * values


def _days(parts: dict[str, Column], date_order: str | None) -> tuple[Times | None, list[Column]]:
    if "date" in parts:
        if not parts.keys() & {"h", "hhmm", "clock"}:
            return None, []
        times = column_times(parts["date"], date_order)
        return (
            (times, [parts["date"]])
            if times.kind == "date" and not np.nansum(times.values % DAY)
            else (None, [])
        )
    chains = (("month", "day"), ("day of year",), ("week",), ("month",), ("quarter",), ("day",))
    chain = next((chain for chain in chains if all(name in parts for name in chain)), None)
    if not chain:
        return None, []
    used = [parts[name] for name in ("year", *chain) if name in parts]
    values = np.array([_numbers(column) for column in used], dtype=np.float64)
    if "year" not in parts and len(chain) == 1:
        return (None, []) if "day" not in chain[0] else (Times(DAY * values[0], "s", "date"), used)
    if np.isnan(values).any():
        blank = next(column for column, row in zip(used, values, strict=True) if np.isnan(row).any())
        # A year is often written only beside its first month.
        if blank is not parts.get("year") or np.isnan(values[0, 0]) or np.isnan(values[1:]).any():
            raise InputError(f"{blank.at(int(np.isnan(values).any(axis=0).argmax()))}: the time is blank.")
        values[0] = values[0, np.maximum.accumulate(np.arange(len(values[0])) * ~np.isnan(values[0]))]
    numbers = values.astype(np.int64)
    if "day" not in chain[-1] and np.unique(numbers, axis=1).shape[1] == len(np.unique(numbers[0])):
        return None, []  # one sample a year
    if "year" not in parts:
        leap = ((numbers[0] == 2) & (numbers[1] == 29)).any()
        numbers = np.vstack([np.full(numbers.shape[1], 2000 if leap else 2001), numbers])
    found = _calendar(numbers, "day of year" if chain == ("day",) else chain[0])
    return (found, used) if found else (None, [])


def _calendar(numbers: np.ndarray, finer: str) -> Times | None:
    """From rows of the year, the next part, and perhaps the day of the month."""
    distinct, which = np.unique(numbers, axis=1, return_inverse=True)
    years = [full_year(year) for year in distinct[0].tolist()]
    if finer == "day of year":
        days, later, step = first_days(years, [1] * len(years), 12), distinct[1] - 1, ""
        valid = later.min() >= 0 and later.max() < 366
    else:
        days, step = first_days(years, distinct[1].tolist(), _PER_YEAR[finer]), step_of(_PER_YEAR[finer])
        later, step = (distinct[2] - 1, "") if len(distinct) > 2 else (0 * distinct[0], step)
        valid = later.min() >= 0 and later.max() < 31
    if not days or not valid:
        return None
    times = dated(days, step)
    return Times((times.values + DAY * later)[which.ravel()], "s", "date", times.origin, step)


def counted_calendar(columns: list[Column], date_order: str | None) -> Times | None:
    """The dates that these counters give together, going by their names or else by their ranges."""
    by_name = calendar_time(named_parts(columns), date_order)
    if by_name and len(by_name[1]) == len(columns):
        return by_name[0]
    if all(column.is_whole for column in columns) and (by_value := _parts_by_value(columns)):
        found = calendar_time(by_value, date_order)
        if found and len(found[1]) == len(columns):
            return found[0]
    return None


def nested_time(columns: list[Column], date_order: str | None) -> Times:
    """The time from one column, or from counters that turn like an odometer's wheels, the slowest first."""
    if len(columns) == 1:
        return column_times(columns[0], date_order)
    if calendar := counted_calendar(columns, date_order):
        return calendar
    each = [column_times(column, date_order) for column in columns]
    if [times.kind for times in each] == ["date", "clock"]:
        return Times(each[0].values + each[1].values, "s", "date", each[0].origin)
    total = np.zeros(len(columns[0].cells))
    for column, times in zip(columns, each, strict=True):
        levels = np.unique(times.values[~np.isnan(times.values)])
        if not levels.size:
            raise InputError(f"{column.source.place}: {column} has no times. Check --time-column.")
        steps = (times.values - levels[0]) / np.diff(levels).min(initial=np.inf)
        if np.nanmax(np.abs(steps - np.round(steps))) > 1e-6:
            raise InputError(
                f"{columns[0].source.place}: {listing(columns)} neither count nor make a date. "
                "Add a column that holds the whole time."
            )
        total = total * (np.nanmax(steps) + 1) + np.round(steps)
    return Times(total)


def _parts_by_value(columns: list[Column]) -> dict[str, Column]:
    spans = [(np.nanmin(column.parsed[0]), np.nanmax(column.parsed[0])) for column in columns]
    if len(columns) == 2 and spans[1] in ((0, 23), (1, 24)):
        return {"day": columns[0], "h": columns[1]}
    finer = {4: "quarter", 12: "month", 52: "week", 53: "week", 365: "day of year", 366: "day of year"}
    if not (1700 < spans[0][0] <= spans[0][1] < 2200 and spans[1][0] == 1 and spans[1][1] in finer):
        return {}
    names = ["year", finer[int(spans[1][1])], *["day"] * int(spans[1][1] == 12), "h", "min"]
    return dict(zip(names, columns, strict=False))
