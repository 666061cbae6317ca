"""The call and the command that repeat a run, from the data in network.h5."""

import csv
import io
import shlex
from collections.abc import Iterable
from typing import Any

from dsfnet.network import Network
from dsfnet.options.declaring import flag_of


def python_call(network: Network) -> str:
    arguments = "".join(f"    {key}={value!r},\n" for key, value in _keywords(network).items())
    start = "import dsfnet\n\ndata = dsfnet.load('network.h5').data\n"
    return f"{start}network = dsfnet.infer(\n    data,\n{arguments})"


def command(network: Network) -> str:
    """For a POSIX shell."""
    words = ["dsfnet", "infer", "network.h5", "--out", "repeat"]
    for key, value in _keywords(network).items():
        if key == "clamped":  # the command takes experiments by name only
            names = network.experiments
            value = [[e if str(e) in names else names[e], node] for e, node in value]
        if key == "conditions" and not isinstance(value, str):
            words += [
                f"--conditions={name}={_listed(members)}" for name, members in network.conditions.items()
            ]
            continue
        words += _flags(flag_of(key), value)
    return shlex.join(words)


def _keywords(network: Network) -> dict[str, Any]:
    return {"method": network.method, **network.settings, "seed": network.seed}


def _flags(flag: str, value: Any) -> list[str]:
    if isinstance(value, bool):
        return [flag if value else f"--no-{flag[2:]}"]
    if not isinstance(value, list):
        return [f"{flag}={value}"]
    if flag == "--stimulus":
        return [f"{flag}={value[0]}:{value[1]}"]
    if flag == "--regulators":
        return [f"{flag}={_listed(value)}"]
    if all(isinstance(row, list) for row in value):
        return [str(word) for row in value for word in (flag, *row)]
    return [f"{flag}={','.join(map(str, value))}"]


def _listed(names: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, quoting=csv.QUOTE_ALL, lineterminator="").writerow(names)
    return line.getvalue()
