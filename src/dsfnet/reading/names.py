"""What a column's name says about its role."""

import functools
import re
import unicodedata
from collections.abc import Sequence

from dsfnet.errors import InputError, suggestion

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
SECONDS |= {"weeks": 604800.0, "months": 2629800.0, "years": 31557600.0}

_SPELLINGS = {
    "ns": "ns nanoseconds",
    "us": "us μs usec microseconds",
    "ms": "ms msec millis millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours hpi hpf",
    "d": "d day days dpi dpf",
    "weeks": "wk wks week weeks",
    "months": "month months",
    "years": "yr yrs year years",
}
TIME_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}

_UNIT = "|".join(TIME_UNITS)
_NUMBERED = r"( ?(id|name|label|no|nr|num|number))?"
_TIME = re.compile(
    r"((elapsed|sampling|sample|simulation|sim|rel|relative|clock|collection|local) ?)?"
    r"(time ?(points?|stamps?|steps?|elapsed|of day)?|times|date ?time|date|elapsed"
    r"|x (value|axis)|time period"
    rf"|zeit|zeitpunkt|datum|temps|tiempo|tempo|fecha|tijd|время|时间|時間)( ?(in )?({_UNIT}|utc))?"
)
_MAYBE_TIME = re.compile(
    rf"(t|tp|tout|zt|ct|age)( (in )?({_UNIT}))?|(?!.$)({_UNIT})|(time|days|hours) [^\W\d].*"
)
_INDEX = re.compile(rf"|unnamed \d+|level 0|(index|idx|row|no|nr|id|obs|observation|sample){_NUMBERED}")
_EXPERIMENT = re.compile(
    r"((bio|biological|tech|technical) ?)?(experiment|expt?|replicate|replica|repl?|repeat|subject|run|trial"
    rf"|series|patient|participant|individual|animal|mouse|donor|session|trajectory|dataset)s?{_NUMBERED}"
)
_GROUP = re.compile(rf"(condition|treatment|group|batch|strain|genotype|well|plate|cell ?line){_NUMBERED}")
_VARIABLE = re.compile(
    r"(variable|var|signal|gene|node|name|symbol|species|channel|protein|metabolite|analyte|probe|feature"
    r"|transcript|orf|sensor|key|measure|parameter|observable|marker|target|id ref"
    r"|indicator|metric|tag|otu|asv|taxon)s?( ?(id|name|symbol|code))?"
)
_VALUE = re.compile(
    r"(value|val|expression|expr|level|measurement|reading|concentration|conc|abundance|intensity|count"
    r"|tpm|fpkm)s?"
)
_ORDINAL = re.compile(
    r"(beep|prompt|wave|visit|stage|cycle|frame|vol|volume|scan|step|round|occasion|period|epoch|iteration"
    rf"|trial|tick|passage|generation|day|weekday|week|month|quarter|hour){_NUMBERED}"
)
_STUDY_UNIT = re.compile(
    r"(country|geo|area|region|state|city|site|station|location|firm|company|person|host|pid|id|plot|pot|tank"
    rf"|cage|reactor|plant|household|school|subject|patient|mouse|donor){_NUMBERED}( code)?"
)
_CONDITION = re.compile(
    r"control|ctrl|(un)?treated|treatment|wt|wild ?type|ko|mutant|mock|vehicle|placebo|sham"
)
_MEASUREMENT = re.compile(
    r"od|[gyrc]fp|mcherry|abs(orbance)?|lum(inescence)?|fluo(rescence)?|r[fl]u|read|label|channel|nm"
)
_BRACKETED = re.compile(r"[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}]\s*$")
_MEASURE = re.compile(
    rf"(?i:{_UNIT}|units?|a\.? ?u\.?|r[fl]u|od\d*|tpm|fpkm|counts?|fold|ratio|deg|rad|rpm|bar|ppm|mmhg|bpm"
    r"|[yhmsd]{2,4}([-:/. ][yhmsd]{2,4})+)|%|°[CF]?|[pnuμmck]?(M|mol|g|[lL]|V|A|W|N|m|Hz|Pa|K|J|U)"
    r"|[a-zμ]{1,6}[23]?/[a-zA-Zμ]{1,4}\^?[23]?"
)


def key(name: str) -> str:
    """What names have in common that differ only in case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find(wanted: str, names: Sequence[str]) -> int | None:
    """The position of the name as typed, or else of the only one that differs just in case or spacing."""
    if wanted in names:
        return names.index(wanted)
    close = [index for index, name in enumerate(names) if key(name) == key(wanted)]
    return close[0] if len(close) == 1 else None


def pick(name: str, known: list[str], place: str) -> int:
    """Which sheet or variable --sheet means."""
    if (found := find(name, known)) is None:
        raise InputError(f"--sheet names {name!r}, which {place} does not have. {suggestion(name, known)}")
    return found


@functools.lru_cache(maxsize=4096)
def role(name: str) -> str:
    """time, maybe-time, index, experiment, group, variable, value, or nothing. The cells may overrule it."""
    words = _words(name)
    for label, pattern in _ROLES:
        if pattern.fullmatch(words):
            return label
    return ""


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _BRACKETED.sub("", key(name)) or key(name)))


def is_ordinal(name: str) -> bool:
    """Whether a name is that of something counted in time. This and the next four are only hints."""
    return bool(_ORDINAL.fullmatch(_words(name)))


def is_driver(name: str) -> bool:
    """Whether a name is that of something applied, which may well rise in even steps."""
    return bool(re.fullmatch(r"(u|input|stim|stimulus|dose|ramp|set ?point) ?\d*", _words(name)))


def is_study_unit(name: str) -> bool:
    return bool(_STUDY_UNIT.fullmatch(_words(name)))


def is_condition(label: str) -> bool:
    return any(map(_CONDITION.fullmatch, re.findall(r"[^\W\d_]+", key(label))))


def is_measurement(title: str) -> bool:
    return any(map(_MEASUREMENT.fullmatch, re.findall(r"[^\W\d_]+", key(title))))


_ROLES = (
    ("time", _TIME),
    ("maybe-time", _MAYBE_TIME),
    ("index", _INDEX),
    ("experiment", _EXPERIMENT),
    ("group", _GROUP),
    ("variable", _VARIABLE),
    ("value", _VALUE),
)


def time_unit(name: str) -> str:
    """The unit in a name such as `Time (min)`, `time_h` or `Days`."""
    if bracketed := _BRACKETED.search(key(name)):
        return TIME_UNITS.get(bracketed[1].rstrip("."), "min" if bracketed[1] == "m" else "")
    words = re.findall(r"[^\W_]+", key(name).removeprefix("time").removesuffix("of day"))
    return next((TIME_UNITS[word] for word in words if word in TIME_UNITS and key(name) != "times"), "")


def is_unit(text: str) -> bool:
    """Whether `text` reads as a unit of measurement."""
    text = unicodedata.normalize("NFKC", text)
    return bool(_BRACKETED.match(text) or _MEASURE.fullmatch(text))


def default_names(count: int) -> list[str]:
    return [f"y{number}" for number in range(1, count + 1)]
