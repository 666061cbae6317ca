"""Runs the workflow for a benchmark, and reads what its jobs logged."""

import re
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class JobLog:
    stage: str
    seconds: float
    estimated_seconds: float
    peak_mb: int
    requested_mb: int


def paper_config() -> dict:
    return yaml.safe_load((ROOT / "config" / "paper.yaml").read_text(encoding="utf-8"))


def snakemake(folder: Path, *arguments: object) -> tuple[float, str]:
    """The wall time, and what was printed."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "snakemake", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode:
        raise SystemExit(done.stdout[-3000:])
    return time.perf_counter() - start, done.stdout


def run_workflow(config: dict, folder: Path, *arguments: object) -> tuple[float, str]:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    return snakemake(folder, *arguments, "--snakefile", ROOT / "Snakefile", "--configfile", "config.yaml")


def job_logs(folder: Path) -> list[JobLog]:
    pattern = r"computing: (\S+) s \(estimated (\S+)\)\npeak memory: (\d+) MB \(requested (\d+)\)"
    logs = []
    for path in sorted((folder / "logs").rglob("*.log")):
        if found := re.search(pattern, path.read_text(encoding="utf-8")):
            stage = path.relative_to(folder / "logs").parts[0]
            logs.append(JobLog(stage, float(found[1]), float(found[2]), int(found[3]), int(found[4])))
    return logs


def print_stages(logs: list[JobLog]) -> None:
    """Measured use beside the estimates that size batches and requests."""
    print(f"  {'rule':<10}{'jobs':>6}{'seconds':>10}{'estimated':>11}{'peak MB':>9}{'requested':>11}")
    for stage in dict.fromkeys(log.stage for log in logs):
        own = [log for log in logs if log.stage == stage]
        fullest = max(own, key=lambda log: log.peak_mb / log.requested_mb)
        seconds, estimated = sum(log.seconds for log in own), sum(log.estimated_seconds for log in own)
        memory = f"{fullest.peak_mb:>9}{fullest.requested_mb:>11}"
        print(f"  {stage:<10}{len(own):>6}{seconds:>10.1f}{estimated:>11.1f}{memory}")
