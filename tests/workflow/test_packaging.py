"""The wheel, the pinned requirements and the conda environment."""

import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from dsfnet.errors import InputError
from dsfnet.workflow.launch import init

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def pins(name):
    lines = (ROOT / "envs" / name).read_text().splitlines()
    matches = [re.fullmatch(r"([\w.-]+)==([\w.]+)( ;.*)?", line) for line in lines]
    assert all(matches), "each line is a plain pin, with no address or path"
    return {canonicalize_name(match[1]): match[2] for match in matches}


@pytest.mark.parametrize(
    ("name", "extras"), [("requirements.txt", ["cluster"]), ("requirements-dev.txt", EXTRAS)]
)
def test_the_pins_satisfy_the_project(name, extras):
    pinned = pins(name)
    for wanted in map(
        Requirement, PROJECT["dependencies"] + [item for extra in extras for item in EXTRAS[extra]]
    ):
        assert pinned.get(canonicalize_name(wanted.name), "0") in wanted.specifier, (
            f"{wanted}: run `make pins`"
        )
        assert canonicalize_name(wanted.name) in pinned
    assert pinned.items() <= pins("requirements-dev.txt").items()


def test_the_conda_environment_lists_the_projects_dependencies():
    listed = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"]
    expected = [f"python{PROJECT['requires-python']}", "pip", *PROJECT["dependencies"], *EXTRAS["cluster"]]
    assert sorted(listed) == sorted(expected)


def test_init_never_overwrites(tmp_path):
    mine = tmp_path / "config/example/control.csv"
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    written = init(tmp_path)
    assert tmp_path / "config/config.yaml" in written
    assert mine not in written
    assert mine.read_text() == "mine"
    with pytest.raises(InputError, match="exists already"):
        init(tmp_path)


def test_the_wheel_runs_the_workflow_in_any_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", f"--directory={tmp_path}"]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site, folder = tmp_path / "site", tmp_path / "work"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    folder.mkdir()

    def dsfnet(*arguments):
        command = [sys.executable, "-c", "from dsfnet.cli import main; main()", *arguments]
        environment = os.environ | {"PYTHONPATH": str(site)}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    printed = dsfnet("run", "--dry-run", "--profile", "generic")
    assert "so the example runs" in printed
    assert str(site / "dsfnet/workflow/bundled/workflow/profiles/generic") in printed
    dsfnet("init")
    assert "so the example runs" not in dsfnet("run", "--until", "read")
    assert len(list(folder.glob("results/work/read/*.h5"))) == 1
