"""The options of the reader. Each settles something that a file can leave open."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from dsfnet.errors import InputError, suggestion
from dsfnet.options.declaring import Options, option


def _names(help: str) -> Any:
    return option((), help, type="array", items={"type": "string"})


def _choice(help: str, *choices: str) -> Any:
    return option(None, help, type="string", enum=list(choices))


@dataclass(frozen=True)
class ReadOptions(Options):
    """What is not given is worked out from the data."""

    inputs: tuple[str, ...] = _names("Signals that drive the system and that nothing in it drives.")
    ignore: tuple[str, ...] = _names("Columns or signals to leave out.")
    time_column: str | None = option(None, "The column that holds the time, or 'none'.", type="string")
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
    sheet: tuple[str, ...] = _names("The sheets of a workbook, or variables of a MAT or NPZ file, to read.")
    unmatched: str | None = _choice(
        "What to do with signals that some experiments lack: keep them, blank there, or drop them.",
        "keep",
        "drop",
    )
    blank: tuple[str, ...] = _names("Further spellings of 'not measured', such as -999 or '<LOD'.")
    decimal: str | None = _choice("What 1,234 or 1.234 means, if no other cell shows it.", "point", "comma")
    date_order: str | None = _choice("What 01/02/2024 means, if no other date shows it.", "dmy", "mdy")
    encoding: str | None = option(None, "The text encoding, such as cp1251 or shift_jis.", type="string")

    def __post_init__(self) -> None:
        if isinstance(self.header, bool):  # YAML reads a bare yes or no as a Boolean
            object.__setattr__(self, "header", "yes" if self.header else "no")
        super().__post_init__()
        for declared in fields(self):
            value = getattr(self, declared.name)
            if declared.metadata["type"] == "array":
                object.__setattr__(self, declared.name, _texts(value))
            elif declared.metadata["type"] == "string" and not isinstance(value, str | None):
                raise InputError(f"{declared.name} must be text, not {value!r}.")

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
