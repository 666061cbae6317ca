"""The call and the command that repeat a run."""

from typing import Any

from dsfnet.network import Network


def _keywords(network: Network) -> dict[str, Any]:
    return {"method": network.method, **network.settings, "seed": network.seed}


def python_call(network: Network) -> str:
    arguments = "".join(f"    {key}={value!r},\n" for key, value in _keywords(network).items())
    start = "import dsfnet\n\ndata = dsfnet.load('network.h5').data\n"
    return f"{start}network = dsfnet.infer(\n    data,\n{arguments})"


def command(network: Network) -> str | None:
    return None
