"""Faults in a config file that Snakemake would pass over, or report without their place."""

import json
from contextlib import suppress
from pathlib import Path

import yaml

from dsfnet.errors import InputError


def check_config_file(path: Path) -> None:
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    try:
        top = yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError as error:
        with suppress(ValueError):  # JSON may be indented with tabs
            json.loads(text)
            return
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        raise InputError(
            f"{path}{f', line {mark.line + 1}' if mark else ''}: this is not valid YAML ({problem}). "
            "Indent with spaces, and put quotes around text with * : # [ { or a comma."
        ) from None
    if not isinstance(top, yaml.MappingNode):
        raise InputError(
            f"{path} needs keys such as `datasets:` or `studies:`. `dsfnet init` writes an example."
        )
    _refuse_repeated_keys(top, path)
    _refuse_base_60(top, path)


def _refuse_repeated_keys(node: yaml.Node, path: Path) -> None:
    """YAML keeps the last of two equal keys without a word, which would drop a study or a setting."""
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _refuse_repeated_keys(item, path)
    elif isinstance(node, yaml.MappingNode):
        seen = set()
        for key, value in node.value:
            if str(key.value) in seen:
                line = key.start_mark.line + 1
                raise InputError(f"{path}, line {line}: {key.value!r} is given twice. Remove or rename one.")
            seen.add(str(key.value))
            _refuse_repeated_keys(value, path)


def _refuse_base_60(node: yaml.Node, path: Path) -> None:
    """YAML reads 10:30 as 630. Only for a period, in minutes and seconds, can that be what was meant."""
    if isinstance(node, yaml.MappingNode):
        for item in (item for pair in node.value if pair[0].value != "period" for item in pair):
            _refuse_base_60(item, path)
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _refuse_base_60(item, path)
    elif ":" in node.value and node.tag.endswith((":int", ":float")):
        raise InputError(
            f"{path}, line {node.start_mark.line + 1}: YAML reads {node.value} as the number "
            f'{yaml.safe_load(node.value)}. Put it in quotes: "{node.value}".'
        )
