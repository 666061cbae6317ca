"""Paths with spaces, which Snakemake and its plugins put into shell commands without quotes."""

import os
import shlex
import sys
from typing import Any


def name_python_plainly() -> None:
    """Put this Python first on the PATH, and have Snakemake call it by its bare name."""
    folder, name = os.path.split(sys.executable)
    if set(folder) & set(" ()&'"):
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", os.defpath)])
        sys.executable = name


def quote_status_command(executor_settings: Any) -> None:
    """A profile's own script reaches the generic executor as a whole path, which it gives to the shell."""
    command = getattr(executor_settings, "status_cmd", None)
    if isinstance(command, str) and os.path.isfile(command):
        executor_settings.status_cmd = shlex.quote(command)
