"""The options of the reader. Each settles something that a file can leave open."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from dsfnet.errors import InputError, suggestion
from dsfnet.options.declaring import Options, option

AXES = ("experiments", "samples", "signals")
_AXIS_SPELLINGS = {"trials": "experiments", "time": "samples", "times": "samples", "channels": "signals"}


def _names(help: str) -> Any:
    return option((), help, type="array", items={"type": "string"})


def _choice(help: str, *choices: str) -> Any:
    return option(None, help, type="string", enum=list(choices))


@dataclass(frozen=True)
class ReadOptions(Options):
    """What is not given is worked out from the data."""

    inputs: tuple[str, ...] = _names("Signals that drive the system and that nothing in it drives.")
    ignore: tuple[str, ...] = _names("Columns or signals to leave out.")
    time_column: str | None = option(
        None, "The column that holds the time, or several with commas between, or 'none'.", type="string"
    )
    experiment_column: tuple[str, ...] = _names("The columns that tell experiments apart, or 'none'.")
    period: float | None = option(
        None,
        "The sampling period: of data without times, or else of the grid that samples are put on.",
        type="number",
        exclusiveMinimum=0,
    )
    layout: str | None = _choice(
        "A column per signal, a row per signal, or long form with a row per value.", "columns", "rows", "long"
    )
    header: str | None = _choice(
        "Whether the table starts with a row of names, if they are numbers.", "yes", "no"
    )
    sheet: tuple[str, ...] = _names(
        "The sheets of a workbook, variables of a MAT or NPZ file, or h5ad layer to read."
    )
    block: tuple[str, ...] = _names("The blocks of an export to read, by title or number.")
    rows: str | None = option(
        None, "The rows that hold the table, with its header: 12-42, or 12-.", type="string"
    )
    signal_column: str | None = option(None, "The column that holds the signals' names.", type="string")
    headings: str | None = option(
        None,
        "What the parts of each column's name mean, as in 'P{time}_{replicate}' or '{condition} {signal}'.",
        type="string",
    )
    axes: tuple[str, ...] = _names(
        "The axes of an array in their order, from: experiments, samples, signals."
    )
    join: str | None = _choice(
        "Whether files, sheets or blocks hold different signals at the same times, and not experiments.",
        "yes",
        "no",
    )
    unmatched: str | None = _choice(
        "What to do with signals that some experiments lack: keep them, blank there, or drop them.",
        "keep",
        "drop",
    )
    blank: tuple[str, ...] = _names("Further spellings of 'not measured', such as -999 or '<LOD'.")
    decimal: str | None = _choice("What 1,234 or 1.234 means, if no other cell shows it.", "point", "comma")
    date_order: str | None = _choice("What 01/02/24 means, if no other date shows it.", "dmy", "mdy", "ymd")
    encoding: str | None = option(None, "The text encoding, such as cp1251 or shift_jis.", type="string")

    def __post_init__(self) -> None:
        for name in ("header", "join"):
            if isinstance(value := getattr(self, name), bool):  # YAML reads a bare yes or no as a Boolean
                object.__setattr__(self, name, "yes" if value else "no")
        super().__post_init__()
        for declared in fields(self):
            value = getattr(self, declared.name)
            if declared.metadata["type"] == "array":
                object.__setattr__(self, declared.name, _texts(value))
            elif declared.metadata["type"] == "string" and not isinstance(value, str | None):
                raise InputError(f"{declared.name} must be text, not {value!r}.")
        object.__setattr__(self, "axes", _axes(self.axes))
        self.row_range()
        fields_named = re.findall(r"\{([^{}]+)\}", self.headings or "")
        if self.headings is not None and not {"time", "signal"} & set(fields_named):
            raise InputError(
                f"headings needs {{time}} or {{signal}}, as in 'P{{time}}', not {self.headings!r}."
            )
        if len(set(fields_named)) < len(fields_named):
            raise InputError(f"headings needs another name for each part, not {self.headings!r}.")

    def row_range(self) -> tuple[int, float]:
        """The first and the last of `rows`."""
        match = re.fullmatch(r"(\d*) ?[-:] ?(\d*)", "-" if self.rows is None else self.rows.strip())
        if not match or match[1] and match[2] and int(match[1]) > int(match[2]):
            raise InputError(f"rows must be the first and the last row, such as 12-42, not {self.rows!r}.")
        return int(match[1] or 1), int(match[2]) if match[2] else math.inf

    @classmethod
    def parse(cls, keywords: Mapping[str, Any]) -> "ReadOptions":
        """The options that `keywords` name."""
        for key in keywords:
            if key not in cls.__dataclass_fields__:
                raise InputError(f"There is no reading option {key!r}. {suggestion(key, cls.schemas())}")
        return cls(**keywords)


def _texts(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return tuple(dict.fromkeys(str(item).strip() for item in items))


def _axes(given: tuple[str, ...]) -> tuple[str, ...]:
    words = [word.strip().lower() for item in given for word in item.split(",")]
    axes = tuple(_AXIS_SPELLINGS.get(word, word) for word in words)
    if axes and sorted(axes) not in (list(AXES), list(AXES[1:]), list(AXES[:2])):
        raise InputError(
            f"axes must name each axis once, as in signals,samples,experiments, not {','.join(given)!r}."
        )
    return axes
