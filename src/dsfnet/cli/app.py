"""The commands. Their flags follow from the declared options."""

import csv
import json
import math
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from dsfnet._version import __version__
from dsfnet.cli.grouped_help import GroupedHelp
from dsfnet.dataset import Dataset
from dsfnet.errors import InputError, SolverError, listing
from dsfnet.inference.option_groups import THE_PAPER
from dsfnet.inference.settings import DEFAULT_METHOD, Settings, option_schemas
from dsfnet.options.declaring import flag_of
from dsfnet.reading import read
from dsfnet.reading.options import ReadOptions
from dsfnet.solvers import METHODS

_METHOD_HELP = f"auto needs no tuning. The others are those of the paper: {THE_PAPER}."
_METAVARS = {
    "order": "N|OWN,OTHER,INPUT",
    "stimulus": "START:END",
    "edge_order": "SOURCE TARGET N",
    "forbid": "SOURCE TARGET",
    "require": "SOURCE TARGET",
    "clamped": "EXPERIMENT NODE",
    "priors": "FILE",
    "rows": "FIRST-LAST",
    "headings": "PATTERN",
    "conditions": "COLUMN|NAME=EXPERIMENT,...",
}


def _names(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> list[str]:
    """NAME,NAME, with quotes around a name that has a comma; or @FILE, with a name on each line."""
    names: list[str] = []
    for value in values:
        if value.startswith("@") and Path(value[1:]).is_file():
            from dsfnet.reading.edge_lists import read_names

            names += read_names(value[1:])
        else:
            names += next(csv.reader([value], skipinitialspace=True), [])
    return [name for name in names if name.strip()]


def _click_option(name: str, schema: dict[str, Any], methods: list[str]) -> Callable[..., Any]:
    help = schema["description"]
    if 0 < len(methods) < len(METHODS):
        help += f" [{', '.join(methods)}]"
    details: dict[str, Any] = {"help": help, "metavar": _METAVARS.get(name)}
    kind = schema.get("type")
    if kind == "boolean":
        return click.option(f"{flag_of(name)}/--no-{flag_of(name)[2:]}", name, default=None, help=help)
    if "enum" in schema and len(methods) in (0, len(METHODS)):
        details["type"] = click.Choice(schema["enum"])
    elif "enum" in schema:
        details["metavar"] = "|".join(schema["enum"])
    elif kind == "array" and (parts := schema["items"].get("prefixItems")):
        details |= {"multiple": True, "type": tuple(int if p["type"] == "integer" else str for p in parts)}
    elif kind == "array":
        details |= {"multiple": True, "callback": _names, "metavar": "NAME,..."}
    elif name == "conditions":
        details["multiple"] = True
    elif kind in ("integer", "number"):
        details["type"] = int if kind == "integer" else float
    return click.option(flag_of(name), name, **details)


def _declared(*methods: str) -> Callable[..., Any]:
    """The reader's flags, then those of these methods."""
    schemas = ReadOptions.schemas()
    users: dict[str, list[str]] = {}
    for method in methods:
        for name, schema in option_schemas(method).items():
            schemas.setdefault(name, schema)
            users.setdefault(name, []).append(method)

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for name, schema in reversed(schemas.items()):
            command = _click_option(name, schema, users.get(name, []))(command)
        return command

    return decorate


def _split(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that were typed: the reader's, and the rest."""
    source = click.get_current_context().get_parameter_source
    typed = {name: value for name, value in options.items() if source(name) is ParameterSource.COMMANDLINE}
    reading = {name: typed.pop(name) for name in ReadOptions.schemas() if name in typed}
    return reading, typed


def _say(text: object) -> None:
    click.echo(str(text), err=True)


def _warn(notices: tuple[object, ...]) -> None:
    for notice in notices:
        _say(f"warning: {notice}")


def _read(files: tuple[str, ...], options: dict[str, Any], to_stderr: bool) -> Dataset:
    data = read(list(files), **options)
    click.echo(data.describe(), err=to_stderr)
    _warn(data.notices)
    return data


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="dsfnet")
def commands() -> None:
    """Find what drives what in time series from one or more experiments."""


@commands.command(cls=GroupedHelp)
@click.argument("files", nargs=-1, required=True)
@click.option("--out", required=True, metavar="DIR", help="The folder for the results.")
@click.option(
    "--method", type=click.Choice(METHODS), default=DEFAULT_METHOD, show_default=True, help=_METHOD_HELP
)
@click.option("--truth", metavar="FILE", help="A known network, to score against in the report.")
@click.option("--report/--no-report", default=True, help="Write report.html and the figure.")
@click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    default=0,
    show_default=True,
    metavar="N",
    help="Fixes the result.",
)
@click.option("--threads", type=int, metavar="N", help="By default, all cores.")
@click.option("--verbose", is_flag=True, help="Also print the numbers of the model that was chosen.")
@_declared(*METHODS)
def infer(
    files: tuple[str, ...],
    out: str,
    method: str,
    truth: str | None,
    report: bool,
    seed: int,
    threads: int | None,
    verbose: bool,
    **options: Any,
) -> None:
    """Reconstruct the network behind FILES.

    Each file is a table with a row per sample and a column per signal, or one of the other layouts in the
    manual. Only --out is needed, and --inputs if some signals are inputs:

    \b
      dsfnet infer control.csv treated.csv --inputs light --out out
    """
    from dsfnet.cli.ending import ending
    from dsfnet.inference.stages import reconstruct
    from dsfnet.reading.edge_lists import read_truth
    from dsfnet.results.folder import write_results
    from dsfnet.runtime.resources import thread_count

    reading, rest = _split(options)
    settings, threads = Settings.parse(method, **rest), thread_count(threads)
    if blocker := next((p for p in (Path(out), *Path(out).parents) if p.exists() and not p.is_dir()), None):
        raise InputError(f"--out needs a folder, and {blocker} is a file.")
    data = _read(files, reading, to_stderr=True)
    if truth is not None:
        read_truth(truth, data.nodes, data.inputs)  # fails now rather than after the work
    network = reconstruct(data, settings, seed, threads)
    title = listing(dict.fromkeys(Path(file).name for file in files), 3)
    write_results(network, out, report=report, truth=truth, title=title)
    _say(ending(network, network.notices[len(data.notices) :], out, report, verbose))
    if truth is not None:
        _print_scores(network, truth)


@commands.command()
@click.argument("files", nargs=-1, required=True)
@_declared()
def check(files: tuple[str, ...], **options: Any) -> None:
    """Say what dsfnet understands of FILES, and do nothing else."""
    _read(files, _split(options)[0], to_stderr=False)


@commands.command()
@click.argument("edges")
@click.argument("truth")
def score(edges: str, truth: str) -> None:
    """Print the precision, TPR, AUPR and AUROC of EDGES against the known network TRUTH, as JSON."""
    _print_scores(edges, truth)


def _print_scores(edges: Any, truth: str) -> None:
    from dsfnet.results import scoring

    # JSON has no NaN.
    click.echo(json.dumps({k: None if math.isnan(v) else v for k, v in scoring.score(edges, truth).items()}))


@commands.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@click.option("--snakemake-output", is_flag=True, help="Show Snakemake's own output, in place of progress.")
@click.option("--snakemake-help", is_flag=True, help="List all of Snakemake's arguments.")
@click.argument("snakemake_args", nargs=-1, type=click.UNPROCESSED)
def run(snakemake_args: tuple[str, ...], snakemake_output: bool, snakemake_help: bool) -> None:
    """Run the datasets and studies of config/config.yaml, into results/.

    `dsfnet init` writes a config to start from. Work that is already done is kept, so after a change or a
    fault, run the same command again. Any of Snakemake's arguments can be given. The usual ones are:

    \b
      -n, --dry-run       Count the jobs that would run, and change nothing.
      -c, --cores N       Use N cores. By default, all.
      --configfile FILE   Use another config.
      -k, --keep-going    After a job fails, finish what does not depend on it.
      --profile NAME      Run on a cluster: slurm, generic, or a profile's folder.
      --report FILE.html  After a run: collect its figures and tables in one page.
    """
    from dsfnet.workflow import launch

    if "-h" in snakemake_args:  # as one of click's flags, it would be picked out of -Rtruth too
        click.echo(click.get_current_context().get_help())
        return
    sys.exit(launch.run(["--help"] if snakemake_help else list(snakemake_args), snakemake_output))


@commands.command()
@click.argument("folder", default=".")
def init(folder: str) -> None:
    """Write a commented config for `dsfnet run`."""
    from dsfnet.workflow import launch

    for path in launch.init(folder):
        _say(f"Wrote {path}")


def main() -> None:
    warnings.showwarning = lambda message, *_, **__: _warn((message,))
    try:
        commands(prog_name="dsfnet")
    except InputError as error:
        _fail(error, 2)
    except OSError as error:
        _fail(f"{error.filename or 'Writing failed'}: {error.strerror or error}.", 2)
    except MemoryError:
        _fail("Out of memory. Use a lower --order, fewer signals or fewer --threads.", 1)
    except SolverError as error:
        _fail(error, 1)


def _fail(message: object, code: int) -> None:
    _say(f"error: {message}")
    sys.exit(code)
