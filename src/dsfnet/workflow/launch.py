"""`dsfnet run` and `dsfnet init`: the packaged workflow, in any folder."""

import argparse
import os
import re
import shutil
from pathlib import Path

from dsfnet.errors import InputError
from dsfnet.support.files import PathLike, replacing
from dsfnet.workflow.bundle import DEFAULT_CONFIG, ROOT
from dsfnet.workflow.config_file import check_config_file

_PROFILES = ROOT / "workflow" / "profiles"
_SAYS_HOW_TO_RUN = r"-[a-zA-Z]*[cje]|--(cores|jobs|executor|profile)(=|$)"


def run(snakemake_args: list[str]) -> int:
    """Run Snakemake on the workflow, and return its exit code. `--profile NAME` may name a packaged one."""
    configs = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    configs.add_argument("--configfile", "--configfiles", nargs="*", type=Path, default=[])
    for path in configs.parse_known_args(snakemake_args)[0].configfile:
        check_config_file(path)
    from snakemake.cli import main

    arguments = [
        part
        for argument in snakemake_args
        for part in (argument.split("=", 1) if argument.startswith("--profile=") else [argument])
    ]
    for position, argument in enumerate(arguments[1:], 1):
        packaged = argument in os.listdir(_PROFILES) and not os.path.exists(argument)
        if packaged and arguments[position - 1] == "--profile":
            arguments[position] = str(_PROFILES / argument)
    if (
        not any(re.match(_SAYS_HOW_TO_RUN, argument) for argument in arguments)
        and "SNAKEMAKE_PROFILE" not in os.environ
    ):
        arguments = ["--cores=all", *arguments]
    try:
        main(["--snakefile", str(ROOT / "Snakefile"), *arguments])
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    return 0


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
