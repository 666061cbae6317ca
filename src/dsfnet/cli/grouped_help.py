"""The help of `dsfnet infer`: a few flags to start with, then the rest by subject."""

import click

from dsfnet.inference.option_groups import option_groups

_FIRST = ("out", "inputs", "conditions", "stimulus", "experiment_column", "fdr", "truth")


class GroupedHelp(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        flags = (flag for flag in self.get_params(ctx) if isinstance(flag, click.Option))
        rows = {flag.name: row for flag in flags if (row := flag.get_help_record(ctx))}
        groups = option_groups()
        own = [name for name in rows if not any(name in group.schemas for group in groups)]
        sections = {
            "To start with": [rows[name] for name in _FIRST],
            "The run": [rows[name] for name in own if name not in _FIRST],
        }
        for group in groups:
            sections[group.title] = [
                (rows[name][0], schema["description"] + _default(schema["default"]))
                for name, schema in group.schemas.items()
                if name not in _FIRST
            ]
        for title, section in sections.items():
            if section:
                with formatter.section(title):
                    formatter.write_dl(section)


def _default(value: object) -> str:
    if isinstance(value, bool):
        value = "on" if value else "off"
    return "" if value in (None, ()) else f"  [default: {value}]"
