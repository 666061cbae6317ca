"""`dsfnet run` and `dsfnet init`: the packaged workflow, in any folder."""

import argparse
import io
import os
import re
import shutil
import sys
from contextlib import chdir, redirect_stderr
from pathlib import Path
from typing import Any

from dsfnet.errors import InputError
from dsfnet.support.files import PathLike, replacing
from dsfnet.workflow.bundle import DEFAULT_CONFIG, ROOT
from dsfnet.workflow.config_file import check_config_file
from dsfnet.workflow.console import Console
from dsfnet.workflow.plan import PLAN_VARIABLE, Plan
from dsfnet.workflow.recovery import is_finished

_PROFILES = ROOT / "workflow" / "profiles"
_DEFAULT_PROFILE = Path("profiles", "default")
_SAYS_HOW_TO_RUN = r"-[a-zA-Z]*[cje]|--(cores|jobs|executor|profile)(=|$)"
# Whoever gives one of these has asked Snakemake for output of a certain kind.
_OUTPUT_OPTIONS = ("verbose", "logger", "debug_dag", "printshellcmds", "show_failed_logs")
_STALE_REPORT = "warning: Some results are not up to date with the config. Run without --report first."
_MOST_FILES_SHOWN = 20
_MOST_ERRORS_SHOWN = 5


def run(snakemake_args: list[str], snakemake_output: bool = False) -> int:
    """Run Snakemake on the workflow, and return its exit code. `--profile NAME` may name a packaged one."""
    configs = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    configs.add_argument("--configfile", "--configfiles", nargs="*", type=Path, default=[])
    for path in configs.parse_known_args(snakemake_args)[0].configfile:
        check_config_file(path)
    from snakemake.logging import logger

    parser, options, said = _parsed(_completed(snakemake_args))
    asked = options.quiet is not None or any(getattr(options, name) for name in _OUTPUT_OPTIONS)
    if snakemake_output or asked:
        print(said, end="", file=sys.stderr)
        return _snakemake(parser, options)[0]
    folder, console = os.path.abspath(options.directory or "."), Console(options.dryrun)
    with console.filtering(logger):
        code, explained = _snakemake(parser, options)
    if code == 0:
        lines = _conclusion(options, folder, console)
    elif console.stopped:
        lines = ["Stopped. Finished work is kept: run the same command to go on."]
    else:
        lines = [] if explained else console.errors[:_MOST_ERRORS_SHOWN]
        if console.planned and console.log_file:
            lines.append(f"Finished work is kept. Snakemake's log is {_nearby(console.log_file)}.")
    for line in lines:
        console.say(line)
    return code


def _completed(snakemake_args: list[str]) -> list[str]:
    """The user's arguments, after our defaults, which they override."""
    arguments = [
        part
        for argument in snakemake_args
        for part in (argument.split("=", 1) if argument.startswith("--profile=") else [argument])
    ]
    for position, argument in enumerate(arguments[1:], 1):
        packaged = argument in os.listdir(_PROFILES) and not any(Path(argument).glob("*.yaml"))
        if packaged and arguments[position - 1] == "--profile":
            arguments[position] = str(_PROFILES / argument)
    # Named in full, since Snakemake would take any folder or file called `default` for it.
    profile = _DEFAULT_PROFILE if any(_DEFAULT_PROFILE.glob("*.yaml")) else ROOT / _DEFAULT_PROFILE
    defaults = [f"--snakefile={ROOT / 'Snakefile'}", f"--workflow-profile={profile}"]
    says_how = any(re.match(_SAYS_HOW_TO_RUN, argument) for argument in arguments)
    if not says_how and "SNAKEMAKE_PROFILE" not in os.environ:
        defaults.append("--cores=all")
    return defaults + arguments


def _parsed(arguments: list[str]) -> tuple[Any, argparse.Namespace, str]:
    """Snakemake's parser, the options, and what it said about the profiles."""
    from snakemake.cli import parse_args

    said = io.StringIO()
    try:
        with redirect_stderr(said):
            parser, options = parse_args(arguments)
    except SystemExit as stop:
        if not stop.code:  # --help or --version
            raise
        # Before its message, argparse prints a hundred lines of usage.
        cause = re.split(r"(?i)\berror: ", said.getvalue(), maxsplit=1)[-1].strip().rstrip(".")
        raise InputError(f"{cause}. See `dsfnet run --help`.") from None
    except Exception as error:  # Snakemake has several classes of its own for a bad argument or profile
        raise InputError(f"Snakemake cannot use these arguments: {error}") from None
    return parser, options, said.getvalue()


def _snakemake(parser: Any, options: argparse.Namespace) -> tuple[int, bool]:
    """The exit code, and whether the workflow itself stopped the run, which it does with the cause."""
    from snakemake.cli import args_to_api
    from snakemake.exceptions import print_exception

    try:
        return int(not args_to_api(options, parser)), False
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None), True
    except Exception as error:
        print_exception(error)
        return 1, False


def _conclusion(options: argparse.Namespace, folder: str, console: Console) -> list[str]:
    if console.planned and options.dryrun:
        return ["This was a dry run. Add --snakemake-output to see each job and what it asks for."]
    if options.report and not options.dryrun:
        stale = [] if all(finished for _, finished in _results(folder)) else [_STALE_REPORT]
        return [*stale, "Open:", f"  {_nearby(os.path.join(folder, options.report))}"]
    return _files_to_open(folder) if console.planned else console.held


def _results(folder: str) -> list[tuple[list[str], bool]]:
    """The files of each result that the config asks for, and whether they are up to date."""
    with chdir(folder):
        jobs = Plan.load(os.environ[PLAN_VARIABLE]).jobs.values()
        return [(job.published, is_finished(job)) for job in jobs if job.published]


def _files_to_open(folder: str) -> list[str]:
    """The main file of each result that is up to date."""
    current = [files for files, finished in _results(folder) if finished]
    main = [next((file for file in files if file.endswith(".html")), files[0]) for files in current]
    lines = [f"  {_nearby(os.path.join(folder, file))}" for file in main[:_MOST_FILES_SHOWN]]
    if len(main) > _MOST_FILES_SHOWN:
        lines.append(f"  and {len(main) - _MOST_FILES_SHOWN} more beside them")
    return ["Open:", *lines] if lines else ["Done. No dataset or study is complete yet."]


def _nearby(path: str) -> Path:
    """Relative, if it is in the working folder."""
    return Path(path).relative_to(Path.cwd()) if Path(path).is_relative_to(Path.cwd()) else Path(path)


def init(folder: PathLike) -> list[Path]:
    """Write the commented config and its example data into `folder`, and return the new files."""
    config = Path(folder) / DEFAULT_CONFIG
    if os.path.lexists(config):
        raise InputError(f"{config} exists already. Edit it, or move it away to get a new one.")
    written = []
    for source in [*sorted((ROOT / "config" / "example").iterdir()), ROOT / DEFAULT_CONFIG]:
        target = Path(folder) / source.relative_to(ROOT)
        if not os.path.lexists(target):
            try:
                with replacing(target) as temporary:
                    shutil.copyfile(source, temporary)
            except OSError as error:
                raise InputError(f"Cannot write {target}: {error.strerror}. Choose another folder.") from None
            written.append(target)
    return written
