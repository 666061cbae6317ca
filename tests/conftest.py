import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

# A process started in the background inherits an ignored SIGINT, and some tests press Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public data with known networks, which the project does not ship."""
    folder = Path(os.environ.get("DSFNET_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "arx5").is_dir():
        pytest.skip("the reference data is missing: set DSFNET_DATA to its folder")
    return folder


class Workflow:
    """Runs the workflow in a folder of its own."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(exist_ok=True)

    def command(self, config, *arguments):
        (self.folder / "test.yaml").write_text(
            config if isinstance(config, str) else yaml.safe_dump(config, sort_keys=False)
        )
        snakefile = Path(__file__).parents[1] / "Snakefile"
        return [
            sys.executable,
            "-m",
            "snakemake",
            "-s",
            snakefile,
            "--configfile",
            "test.yaml",
            "-c2",
            *arguments,
        ]

    def run(self, config, *arguments, code=0, **options):
        """Returns what was printed."""
        command = self.command(config, *arguments)
        done = subprocess.run(
            command, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
        )
        assert done.returncode == code, done.stdout
        return done.stdout

    def scores(self, study):
        import pandas as pd

        return pd.read_csv(
            self.folder / "results/studies" / study / "scores.tsv", sep="\t", converters={"method": str}
        )


@pytest.fixture
def workflow(tmp_path):
    return Workflow(tmp_path / "run")


@pytest.fixture(scope="session")
def workflow_in():
    """For tests that need more than one folder."""
    return Workflow
