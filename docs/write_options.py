"""Writes options.md from the options' declarations: python docs/write_options.py"""

from pathlib import Path
from typing import Any

from dsfnet.inference.option_groups import THE_PAPER, option_groups
from dsfnet.options.declaring import flag_of

INTRODUCTION = f"""\
# Options

<!-- Written by docs/write_options.py. Change the declarations in the source, and run it again. -->

Each option is a flag of `dsfnet infer`, a keyword of `dsfnet.infer`, and a key in the
[config](../config/README.md): of a dataset for reading, and otherwise beside `method:`. None is needed.
`girl1`, `gsbl` and `gsmc` are the methods of [the paper](paper.md):
{THE_PAPER}.

- A Boolean flag is turned off with `--no-`, as in `--no-standardize`.
- `--forbid`, `--require`, `--clamped` and `--edge-order` take their parts as separate words, and can be
  repeated. In Python and the config they are lists of lists.
- A list of names is `A,B`, or `@FILE` with a name on each line.
- `--seed` (default 0) fixes the result. `--threads` (default: all cores) does not change it.
"""


def _table(title: str, schemas: dict[str, dict[str, Any]]) -> str:
    lines = [f"## {title}", "", "| Keyword | Flag | Default | Meaning |", "| --- | --- | --- | --- |"]
    for name, schema in schemas.items():
        default = "" if schema["default"] in (None, ()) else f"`{schema['default']}`"
        quoted = ", ".join(f"`{choice}`" for choice in schema.get("enum", ()))
        choices = f" One of {quoted}." if quoted else ""
        lines.append(f"| `{name}` | `{flag_of(name)}` | {default} | {schema['description']}{choices} |")
    return "\n".join(lines) + "\n"


def page() -> str:
    tables = [_table(group.title, group.schemas) for group in option_groups()]
    return "\n".join([INTRODUCTION, *tables])


if __name__ == "__main__":
    Path(__file__).with_name("options.md").write_text(page(), encoding="utf-8")
