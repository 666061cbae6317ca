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


INTEL_MAC = {"sys_platform": "darwin", "platform_machine": "x86_64"}


def applying(lines, system):
    """The requirements that hold on this system, with the differences in `system`."""
    return [
        wanted for wanted in map(Requirement, lines) if not wanted.marker or wanted.marker.evaluate(system)
    ]


def pins(name, system):
    lines = (ROOT / "envs" / name).read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ;.*)?", line) for line in lines), "no address or path"
    return {canonicalize_name(pin.name): str(pin.specifier)[2:] for pin in applying(lines, system)}


@pytest.mark.parametrize("system", [{}, INTEL_MAC], ids=["here", "intel-mac"])
@pytest.mark.parametrize(
    ("name", "extras"), [("requirements.txt", ["cluster"]), ("requirements-dev.txt", EXTRAS)]
)
def test_the_pins_satisfy_the_project(name, extras, system):
    pinned = pins(name, system)
    for wanted in applying(
        PROJECT["dependencies"] + [item for extra in extras for item in EXTRAS[extra]], system
    ):
        assert pinned.get(canonicalize_name(wanted.name), "0") in wanted.specifier, (
            f"{wanted}: run `make pins`"
        )
        assert canonicalize_name(wanted.name) in pinned
    assert pinned.items() <= pins("requirements-dev.txt", system).items()


def test_an_intel_mac_gets_a_numba_that_has_a_wheel():
    allowed = [
        wanted.specifier for wanted in applying(PROJECT["dependencies"], INTEL_MAC) if wanted.name == "numba"
    ]
    assert [all(version in each for each in allowed) for version in ("0.62.1", "0.63.0")] == [True, False]


def test_the_conda_environment_lists_the_projects_dependencies():
    """Conda has no extras, and picks a build for the platform by itself."""
    listed = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"]
    everywhere = [re.sub(r"\[.*\]", "", line) for line in PROJECT["dependencies"] if ";" not in line]
    expected = [f"python{PROJECT['requires-python']}", "pip", *everywhere, *EXTRAS["cluster"]]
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

    printed = dsfnet("run", "--dry-run", "--profile", "generic", "--snakemake-output")
    assert "so the example runs" in printed
    assert str(site / "dsfnet/workflow/bundled/workflow/profiles/generic") in printed
    dsfnet("init")
    assert "so the example runs" not in dsfnet("run", "--until", "read")
    assert len(list(folder.glob("results/work/read/*.h5"))) == 1
