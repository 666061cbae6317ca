"""The time and the experiment in the names of samples, such as 10, T10, P3_2 or wt_10min_rep2."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.context import Context
from dsfnet.reading.names import TIME_UNITS, is_ordinal, role
from dsfnet.reading.roles.times import is_time
from dsfnet.reading.spelling import is_moment
from dsfnet.reading.weighing import CLEAR, HINT, STATED, Reading, choose, offer, smoothness, stacked_by
from dsfnet.support.arrays import Floats

SHEET_REMEDY = (
    "Give a sample sheet as a further file: a row for each sample, with its name, its time and its replicate."
)

_MOMENT = r"\d{4}-\d\d-\d\d|\d{4}[QM]\d\d?|\d+:\d\d(?::\d\d)?"
_DECIMAL = re.compile(rf"{_MOMENT}|\d+(?:[.,]\d+)?")
_WHOLE = re.compile(r"\d+")
_UNIT = "|".join(sorted([*TIME_UNITS, "m", "'"], key=len, reverse=True))
_UNIT_AFTER = re.compile(rf"[ _]?\(?({_UNIT})\)?(?![^\W\d_])", re.IGNORECASE)
_WORD_BEFORE = re.compile(r"(time ?point|[^\W\d_]+)[ _=.#-]*$", re.IGNORECASE)
_TIME_LETTERS = ("t", "d", "h", "x", "w", "y", "p", "e")  # as in T1, but also in the names of signals
_SAMPLE_WORDS = ("r", "s", "sample", "lib", "library", "array", "gsm", "srr")
_SEPARATORS = re.compile(r"[_ ,;:()\[\]]+|(?<=[^\W\d])[-.]|[-.](?=[^\W\d])")
# Counting to this or less is how replicates are numbered, and would make a very short series.
FEW_REPLICATES = 3


@dataclass(frozen=True)
class Headings:
    """What the name of each sample says."""

    times: list[str]
    labels: list[dict[str, str]]
    named: float  # the evidence from the words that these are times
    pattern: str = ""  # the value of --headings that gives this
    word: str = ""  # what stands before the number, if that is no word for time

    @property
    def series(self) -> list[str]:
        return [" ".join(filter(None, labels.values())) for labels in self.labels]

    @property
    def divides(self) -> bool:
        return len(set(self.series)) > 1

    @property
    def numbers(self) -> Floats:
        """Enough to put the samples in order."""
        found = [re.fullmatch(r"\D*?(-?\d+(?:[.,]\d+)?)\D*", time) for time in self.times]
        units = {re.sub(r"[-\d.,]", "", time) for time in self.times}
        if all(found) and len(units) == 1:
            return np.array([float(match[1].replace(",", ".")) for match in found if match])
        order = {time: k for k, time in enumerate(dict.fromkeys(self.times))}
        return np.array([order[time] for time in self.times], dtype=np.float64)

    def smoothness(self, values: Floats) -> float:
        series = np.unique(self.series, return_inverse=True)[1]
        return smoothness(stacked_by(self.numbers, series, values))


def by_pattern(names: Sequence[str], pattern: str) -> list[dict[str, str] | None]:
    """The parts of each name that --headings describes."""
    pieces = re.split(r"\{([^{}]+)\}", pattern)
    strict = rf"(?:{_MOMENT}|-?\d+(?:[.,]\d+)?)(?: ?(?:{_UNIT}))??"
    patterns = [
        re.compile(
            "".join(
                f"({time if piece == 'time' else '.+?'})" if k % 2 else re.escape(piece)
                for k, piece in enumerate(pieces)
            ),
            re.IGNORECASE,
        )
        for time in (strict, ".+?")
    ]
    matches = (patterns[0].fullmatch(name) or patterns[1].fullmatch(name) for name in names)
    return [dict(zip(pieces[1::2], match.groups(), strict=True)) if match else None for match in matches]


def stated(names: Sequence[str], place: str, context: Context) -> Headings:
    pattern = context.options.headings or ""
    context.use("headings")
    parts = by_pattern(names, pattern)
    if None in parts:
        odd = names[parts.index(None)]
        raise InputError(f"{place}: {odd!r} does not fit --headings {pattern!r}. Correct it, or --ignore it.")
    found = [part for part in parts if part]
    return Headings([part.pop("time") for part in found], found, STATED, pattern)


def readings_of(names: Sequence[str]) -> list[Headings]:
    """Each way of finding a time in every name."""
    names = [re.sub(r"(?<=\d) \[\w+\]$", "", name) for name in names]  # the World Bank's 1995 [YR1995]
    names = _without_suffixes(names)
    dotted = _is_dotted(names)
    if all(map(is_moment, names)) or not dotted and all(map(is_time, names)) and not _all_dashed(names):
        word = _word_before(names[0], _first_digit(names[0]))
        units = any(_UNIT_AFTER.fullmatch(name.lstrip("-0123456789.,")) for name in names)
        named = STATED if units or not word or is_moment(names[0]) else _worth(word)
        return [
            Headings(list(names), [{} for _ in names], named, f"{names[0][: _first_digit(names[0])]}{{time}}")
        ]
    numbers = [list((_WHOLE if dotted else _DECIMAL).finditer(name)) for name in names]
    if not all(numbers):
        return []
    fewest = min(map(len, numbers))
    choices = [[found[k] for found in numbers] for k in [*range(fewest), *range(-fewest, 0)]]
    with_unit = [[m for m in found if _UNIT_AFTER.match(m.string, m.end())] or found[:1] for found in numbers]
    choices.append([found[0] for found in with_unit])
    distinct = {tuple(match.span() for match in choice): choice for choice in choices}
    return [reading for choice in distinct.values() if (reading := _reading(choice, dotted))]


def _first_digit(name: str) -> int:
    return match.start() if (match := re.search(r"-?\d", name)) else 0


def _all_dashed(names: Sequence[str]) -> bool:
    """In Day-1, Day-2 the dash is no sign. In the countdown T-2, T-1 it is."""
    found = [re.search(r"[^\W\d]-(\d+)", name) for name in names]
    numbers = [int(match[1]) for match in found if match]
    return all(found) and numbers[0] <= numbers[-1]


def _without_suffixes(names: list[str]) -> list[str]:
    """pandas and R tell equal names apart as 0h, 0h.1, 0h.2."""
    seen: Counter[str] = Counter()
    bases = []
    for name in names:
        base, _, suffix = name.rpartition(".")
        bases.append(base if seen[base] and suffix == str(seen[base]) else name)
        seen[bases[-1]] += 1
    counts = [count for count in seen.values() if count]
    repeated = sum(count > 1 for count in counts)
    return bases if repeated > 1 and 2 * repeated > len(counts) and max(counts) < 10 else names


def _is_dotted(names: Sequence[str]) -> bool:
    """Whether 0.1, 0.2, 1.1, 1.2 are two counts each. Decimals would not skip from 0.2 to 1.1 every time."""
    found = [re.fullmatch(r"(.*\d)\.(\d+)", name) for name in names]
    if not all(found) or re.fullmatch(r"[12]\d{3}\.\d+", names[0]):
        return False
    before, after = (Counter(match[k] for match in found if match) for k in (1, 2))
    counting = set(after) == {str(k + 1) for k in range(len(after))}
    return counting and min(len(before), len(after)) > 1 and 4 * len(names) > 3 * len(before) * len(after)


def _word_before(name: str, start: int) -> str:
    return match[1].lower() if (match := _WORD_BEFORE.search(name[:start])) else ""


def _worth(word: str) -> float:
    """The evidence that a number after this word is a time."""
    if word in _TIME_LETTERS or is_ordinal(word) and not role(word):
        return HINT
    if role(word) in ("time", "maybe-time") and word not in ("s", "ms", "us", "ns"):
        return STATED
    return -HINT if word in _SAMPLE_WORDS or role(word) in ("experiment", "group", "variable") else 0.0


def _reading(matches: list[re.Match[str]], dotted: bool) -> Headings | None:
    """With these numbers as the times, and the rest of each name as its experiment."""
    names = [match.string for match in matches]
    units = [_UNIT_AFTER.match(match.string, match.end()) for match in matches]
    has_units = any(units) and all(unit or m[0] == "0" for unit, m in zip(units, matches, strict=True))
    words = {_word_before(match.string, match.start()) for match in matches}
    word = words.pop() if len(words) == 1 else ""
    # In rep1_day2 and mouse 1 day 2, the unit belongs to the next number.
    spaced = has_units and not any(unit and unit[0][0].isalpha() for unit in units)
    if spaced and (_worth(word) < 0 or any(u and u.string[u.end() :][:1].isdigit() for u in units)):
        has_units = False
    years = all(re.fullmatch(r"(1[89]|20)\d\d", match[0]) or is_moment(match[0]) for match in matches)
    named = (
        STATED if has_units or years and _worth(word) >= 0 else min(_worth(word), HINT if dotted else STATED)
    )
    named += CLEAR * (word == "t")
    dashed = all(match.string[: match.start()].endswith("-") for match in matches)
    times, befores, afters = [], [], []
    for name, match, unit in zip(names, matches, units, strict=True):
        before, after = name[: match.start()], name[unit.end() if unit and has_units else match.end() :]
        signed = before.endswith("-") and (re.search(r"(^|[_ ])-$", before) or named > 0 and not dashed)
        measure = unit[1] if unit and has_units else word if word in TIME_UNITS and named > 0 else ""
        times.append(f"{'-' if signed else ''}{match[0]} {measure}".strip())
        befores.append(before[:-1] if signed else before)
        afters.append(after)
    attached = bool(word) and all(before.lower().endswith(word) for before in befores)
    stems = [_WORD_BEFORE.sub("", before) if _worth(word) > 0 or attached else before for before in befores]
    labels = _labels(
        [f"{stem.rstrip('.-')} {after.lstrip('.-')}" for stem, after in zip(stems, afters, strict=True)]
    )
    pattern = f"{_literal(befores, '{group}', -1)}{{time}}{_literal(afters, '{replicate}', 1)}"
    reading = Headings(times, labels, named, pattern, word if named <= 0 else "")
    series = Counter(reading.series)
    return reading if 2 * len(series) <= len(names) and len(set(times)) > 1 else None


def _literal(texts: list[str], field: str, direction: int) -> str:
    """These texts in a pattern: what they share next to the time, and a field for the rest."""
    if len(set(texts)) == 1:
        return texts[0]
    shared = os.path.commonprefix([text[::direction] for text in texts])
    shared = re.split(r"\d", shared)[0][::direction]
    return field + shared if direction < 0 else shared + field


def _labels(rests: list[str]) -> list[dict[str, str]]:
    parts = [[part for part in _SEPARATORS.split(rest) if part] for rest in rests]
    if len(set(map(len, parts))) > 1:
        return [{"condition": " ".join(words)} for words in parts]
    # A part that differs in every name is the sample's own number.
    fields = [field for field in zip(*parts, strict=True) if len(set(field)) < len(field)]
    named: dict[str, tuple[str, ...]] = {}
    for field in fields:
        word = re.sub(r"[\d_]+$", "", field[0]).lower()
        counted = not word or word in ("r", "s") or role(word) == "experiment" or len(field[0]) == 1
        kind = "part" if len(set(field)) == 1 else "replicate" if counted else "condition"
        named[kind if kind not in named else f"{kind} {len(named) + 1}"] = field
    return [{kind: field[k] for kind, field in named.items()} for k in range(len(rests))]


def _structure(reading: Headings) -> float:
    """The evidence from the numbers themselves. Times start at 0 or skip, and replicates count from 1."""
    levels = np.unique(reading.numbers)
    if np.array_equal(levels, np.arange(1, len(levels) + 1)):
        return -HINT if len(levels) <= FEW_REPLICATES else 0.0
    return CLEAR if levels[0] == 0 else CLEAR / 2


def weighed(found: list[Headings], values: Floats) -> Iterator[Reading]:
    for reading in found:
        first = reading.series[0]
        times = [time for time, series in zip(reading.times, reading.series, strict=True) if series == first]
        evidence = reading.named + _structure(reading) + reading.smoothness(values)
        yield Reading(f"the times are {listing(times, 3)}", f"--headings {reading.pattern!r}", evidence)


def best(names: Sequence[str], values: Floats, place: str, context: Context) -> Headings | None:
    """The reading of these names, if they hold times. `values` has a row for each."""
    if context.options.headings and "{time}" in context.options.headings:
        return stated(names, place, context)
    if not (found := readings_of(names)):
        return None
    readings = list(weighed(found, values))
    shown = listing(names, 3)
    problem = (
        f"{place}: it is not clear which number in {shown} is the time. {SHEET_REMEDY} Or say which it is."
    )
    index, _ = choose(readings, problem)
    reading = found[index]
    others = readings[:index] + readings[index + 1 :]
    if _is_dotted(names) or _without_suffixes(list(names)) != list(names):
        if all(map(is_time, names)):
            whole = f"--headings '{names[0][: _first_digit(names[0])]}{{time}}'"
            text = (
                f"took what follows the dot in {shown} as the replicate. If they are decimals, pass {whole}."
            )
            context.note("time-guessed", place, text)
    elif reading.named < HINT and others:
        context.note("time-guessed", place, f"{readings[index].meaning}, going by {shown}. {offer(others)}")
    if reading.named < HINT and not others:
        _doubt_numbering(reading, names, values, place, context)
    return reading


def _doubt_numbering(
    reading: Headings, names: Sequence[str], values: Floats, place: str, context: Context
) -> None:
    """Sample_1, Sample_2 may be in time order, or may be three replicates of twelve times."""
    levels = np.unique(reading.numbers)
    if levels[0] == 0 and reading.named == 0 and (np.diff(levels) > 1).any():
        return
    shown, remedy = listing(names, 3), f"--headings {reading.pattern!r}"
    accessions = levels[0] > len(levels)
    if accessions and reading.word or reading.named < 0 and reading.smoothness(values) < CLEAR:
        raise InputError(
            f"{place}: the names {shown} number the samples, and give no times. {SHEET_REMEDY} "
            f"If the numbers are the times, pass {remedy}."
        )
    text = f"took the numbers in {shown} as the times, which {remedy} confirms. They may only count samples."
    context.note("time-guessed", place, f"{text} {SHEET_REMEDY}")
