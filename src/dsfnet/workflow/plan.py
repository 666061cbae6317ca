"""The plan of a run: every job, with its files, settings and needs.

A step's key is a digest of everything that its result depends on, and the key is in its files' names.
So a file that exists is never stale, and studies that ask for the same thing share it.
"""

import functools
import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dsfnet.support.files import replacing

WORK = "results/work"
STATE = Path(".snakemake", "dsfnet")
FAILURES = STATE / "failures"
PLAN_VARIABLE = "DSFNET_PLAN"  # tells each job, wherever it runs, which plan it belongs to
_CODE_SUFFIXES = (".py", ".js", ".css", ".jinja")


@functools.cache
def code_digest(package: Path = Path(__file__).parents[1]) -> str:
    """A digest of dsfnet's source and assets, wherever they are installed. Commits share a version."""
    files = (file for file in package.rglob("*") if file.suffix in _CODE_SUFFIXES)
    named = {file.relative_to(package).as_posix(): file for file in files}
    whole = hashlib.blake2b(digest_size=8)
    for name in sorted(named):
        # The wheel's copy of the workflow holds no science, and an editor's files start with a dot.
        if not name.startswith("workflow/bundled/") and not named[name].name.startswith("."):
            whole.update(name.encode() + hashlib.sha256(named[name].read_bytes()).digest())
    return whole.hexdigest()


@dataclass(frozen=True)
class Step:
    """One stage at one setting. Its jobs divide the networks, and perhaps the nodes, among them."""

    key: str
    about: str  # for logs and messages
    settings: dict[str, Any]  # all that the result depends on; stored in its files
    options: dict[str, Any]  # what else the stage needs to know


@dataclass(frozen=True)
class Job:
    stage: str
    name: str
    key: str
    inputs: dict[str, list[str]]
    output: str  # an HDF5 file, or for published results the receipt, which holds the key
    seconds: float
    memory_mb: int
    threads: int = 1
    networks: tuple[int, int] = (1, 1)  # the first and the last, counted from 1
    nodes: tuple[int, int] = (0, 0)  # likewise
    published: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Plan:
    seed: int
    steps: dict[str, Step] = field(default_factory=dict)
    jobs: dict[str, Job] = field(default_factory=dict)  # by "stage/name"
    code: str = field(default_factory=code_digest)

    def add(self, step: Step, job: Job) -> None:
        """Where two studies ask for the same job, the first one's stands."""
        self.steps.setdefault(step.key, step)
        self.jobs.setdefault(f"{job.stage}/{job.name}", job)

    def job(self, stage: str, wildcards: Any) -> Job:
        return self.jobs[f"{stage}/{'/'.join(wildcards)}"]

    def save(self, dry_run: bool = False) -> Path:
        """Write it under a name of its own, so that planning anew never disturbs a run in progress."""
        text = json.dumps(self, default=vars)
        path = STATE / "plans" / f"{digest(text)}.json"
        if not dry_run and (not path.is_file() or path.read_text(errors="replace") != text):
            with replacing(path) as temporary:
                temporary.write_text(text)
        return path

    @classmethod
    def load(cls, path: str) -> "Plan":
        stored = json.loads(Path(path).read_text())
        steps = {key: Step(**fields) for key, fields in stored["steps"].items()}
        jobs = {name: Job(**fields) for name, fields in stored["jobs"].items()}
        return cls(stored["seed"], steps, jobs, stored["code"])


def digest(*values: Any) -> str:
    return hashlib.blake2b(json.dumps(values, sort_keys=True).encode(), digest_size=8).hexdigest()


def file_digests(paths: Any) -> dict[str, str]:
    """A digest of each file's content. Times are no guide: copying and unpacking keep or reset them."""
    digests = {}
    for path in map(Path, paths):
        for file in sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]:
            with open(file, "rb") as opened:
                digests[str(file)] = hashlib.file_digest(opened, "sha256").hexdigest()
    return digests
