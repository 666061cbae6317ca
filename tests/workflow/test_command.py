"""`dsfnet run`: what it shows, and the folders and paths that it must cope with."""

import os
import shutil
import subprocess
import sys
import types
from pathlib import Path

import pytest
import yaml

from dsfnet.workflow import spaces
from dsfnet.workflow.bundle import ROOT

DATASET = {"files": [str(ROOT / "config/example/control.csv")], "inputs": ["light"], "methods": ["gsmc"]}
# Stands in for conda. It says where it is, and fails if it is asked to build or activate anything.
CONDA = """#!/bin/sh
[ "$1" = info ] && echo '{"conda_prefix": "none", "platform": "linux-64"}'
"""


def run(folder, *arguments, code=0, config=None, python=sys.executable):
    if config:
        (folder / "config.yaml").write_text(yaml.safe_dump(config))
    command = [python, "-m", "dsfnet", "run", *arguments]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.returncode == code, done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """Beside a folder called `default`, with --use-conda, and by a Python whose path has a space."""
    folder, link = tmp_path_factory.mktemp("run"), tmp_path_factory.mktemp("python") / "my env"
    (folder / "default").mkdir()
    link.symlink_to(sys.prefix)
    python = link / Path(sys.executable).relative_to(sys.prefix)
    conda = link.with_name("conda")
    conda.write_text(CONDA)
    conda.chmod(0o755)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(conda.parent), prepend=os.pathsep)
        return folder, run(folder, "-c1", "--use-conda", config={"datasets": {"d": DATASET}}, python=python)


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "copy")


def test_a_run_shows_progress_and_then_what_to_open(first_run):
    folder, printed = first_run
    assert printed.splitlines() == [
        "Running 6 jobs.",
        *(f"{done} of 6 jobs done" for done in range(1, 7)),
        "Open:",
        "  results/datasets/d/gsmc/report.html",
    ]
    assert "rule solve:" in next(folder.glob(".snakemake/log/*.log")).read_text()


def test_a_dry_run_with_another_seed_counts_the_jobs_and_changes_nothing(folder):
    def contents():
        files = (
            path
            for place in ("results", "logs", ".snakemake/dsfnet/plans")
            for path in (folder / place).rglob("*")
        )
        return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in files}

    os.truncate(next(folder.glob("results/work/solve/*.h5")), 50)
    before = contents()
    printed = run(folder, "--dry-run", "--config", "seed=5")
    assert ["total", "6"] in map(str.split, printed.splitlines()) and "rule solve:" not in printed
    assert "Nothing to be done" in run(folder, "--dry-run")
    assert contents() == before


def test_snakemakes_own_output_is_behind_a_flag(folder):
    assert "rule solve:" in run(folder, "--snakemake-output", "-n", "--forcerun", "solve")


def test_a_request_that_runs_no_jobs_is_answered(folder):
    assert run(folder, "--report", "report.html").split() == ["Open:", "report.html"]
    assert "edges.tsv" in (folder / "report.html").read_text()
    assert "not up to date" in run(folder, "--report", "report.html", "--config", "seed=5")
    assert "good condition" in run(folder, "--lint")


def test_a_failure_ends_with_its_cause_and_the_log(tmp_path):
    printed = run(tmp_path, code=2, config={"datasets": {"d": DATASET | {"order": 199}}}).splitlines()
    assert "Too few samples" in printed[-2] and len(printed) < 8
    assert (tmp_path / printed[-1].split()[-1].removesuffix(".")).is_file()


def test_snakemakes_own_errors_are_shown(tmp_path):
    assert "No rule to produce nothing.tsv" in run(tmp_path, "nothing.tsv", code=1)
    (line,) = run(tmp_path, "--corse", "2", code=2).splitlines()
    assert "unrecognized arguments: --corse" in line


def test_the_status_script_is_found_in_a_path_with_a_space(tmp_path):
    from snakemake.profiles import ProfileConfigFileParser

    profile = shutil.copytree(ROOT / "workflow/profiles/generic", tmp_path / "my profile")
    with open(profile / "config.yaml") as file:
        command = ProfileConfigFileParser().parse(file)["cluster-generic-status-cmd"]
    settings = types.SimpleNamespace(status_cmd=command)
    spaces.quote_status_command(settings)
    (tmp_path / "squeue").write_text("#!/bin/sh\necho COMPLETED\n")
    (tmp_path / "squeue").chmod(0o755)
    environment = {"PATH": f"{tmp_path}{os.pathsep}{os.defpath}"}
    assert subprocess.check_output(f"{settings.status_cmd} '7'", shell=True, env=environment) == b"success\n"
