"""Writes options.md from the options' declarations: python docs/write_options.py"""

from pathlib import Path
from typing import Any

from dsfnet.options.declaring import flag_of
from dsfnet.options.model import LearningOptions, ModelOptions, SelectionOptions
from dsfnet.solvers import METHODS, solver

INTRODUCTION = """\
# Options

<!-- Written by docs/write_options.py. Change the declarations in the source, and run it again. -->

Each option is a flag of `dsfnet infer`, a keyword of `dsfnet.infer`, and a key beside `method:` in the
[config](../config/README.md). None is needed. [Input formats](input-formats.md) lists those of the reader.

- A Boolean flag is turned off with `--no-`, as in `--no-standardize`.
- `--forbid`, `--require`, `--clamped` and `--edge-order` take their parts as separate words, and can be
  repeated. In Python and the config they are lists of lists.
- A list of names is `A,B`, or `@FILE` with a name on each line.
- `--seed` (default 0) fixes the result. `--threads` (default: all cores) does not change it.
"""


def _table(title: str, schemas: dict[str, dict[str, Any]]) -> str:
    lines = [f"## {title}", "", "| Keyword | Flag | Default | Meaning |", "| --- | --- | --- | --- |"]
    for name, schema in schemas.items():
        default = "" if schema["default"] is None else f"`{schema['default']}`"
        quoted = ", ".join(f"`{choice}`" for choice in schema.get("enum", ()))
        choices = f" One of {quoted}." if quoted else ""
        lines.append(f"| `{name}` | `{flag_of(name)}` | {default} | {schema['description']}{choices} |")
    return "\n".join(lines) + "\n"


def page() -> str:
    tables = [
        _table("The model, for every method", ModelOptions.schemas()),
        _table("Selection, for methods that give probabilities", SelectionOptions.schemas()),
        _table("What `auto` would otherwise learn", LearningOptions.schemas()),
        *(_table(f"`{name}`: {solver(name).summary}", solver(name).options.schemas()) for name in METHODS),
    ]
    return "\n".join([INTRODUCTION, *tables])


if __name__ == "__main__":
    Path(__file__).with_name("options.md").write_text(page(), encoding="utf-8")
