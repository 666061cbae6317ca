"""What an earlier run left behind: which of it stands, and which must be made again."""

import json
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

from dsfnet.support.files import replacing
from dsfnet.workflow.plan import WORK, Job, Plan

_SIGNATURE = b"\x89HDF\r\n\x1a\n\x02"  # and the version of the superblock that dsfnet writes
_ABANDONED_SECONDS = 3600  # on a cluster, jobs can outlive the Snakemake that started them


def unusable(plan: Plan) -> set[str]:
    """Files that were cut short, and receipts for other settings. They stay until their jobs run again."""
    found = set()
    for job in plan.jobs.values():
        with suppress(FileNotFoundError):
            if not _is_usable(job):
                found.add(job.output)
                if not job.published:
                    print(f"{job.output} is damaged. It is made again if it is needed.", file=sys.stderr)
    return found


def write_receipt(job: Job) -> None:
    """Record which key a job's published files were made for, and which files those are."""
    places = map(Path, job.published)
    files = [
        str(file) for place in places for file in (sorted(place.iterdir()) if place.is_dir() else [place])
    ]
    with replacing(job.output) as temporary:
        temporary.write_text(json.dumps({"key": job.key, "files": files}))


def is_finished(job: Job) -> bool:
    return all(map(os.path.exists, [job.output, *job.published])) and _is_usable(job)


def remove_abandoned() -> None:
    """Remove the temporary files of jobs that were killed. A folder of results sees to its own."""
    for pattern in (f"{WORK}/*/.*.partial*", "results/studies/*/.*.partial*"):
        for path in Path().glob(pattern):
            with suppress(FileNotFoundError):
                if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                    path.unlink()


def _is_usable(job: Job) -> bool:
    return _is_current(job) if job.published else _is_whole(job.output)


def _is_current(job: Job) -> bool:
    try:
        receipt = json.loads(Path(job.output).read_text())
    except ValueError:
        return False
    present = (os.path.isfile(file) and os.path.getsize(file) > 0 for file in receipt["files"])
    whole = (_is_whole(file) for file in receipt["files"] if file.endswith(".h5"))
    return receipt["key"] == job.key and all(present) and all(whole)


def _is_whole(path: str) -> bool:
    """An HDF5 file starts with its own length. Reading that is far quicker than opening it properly."""
    with open(path, "rb") as file:
        start, size = file.read(36), os.fstat(file.fileno()).st_size
    return start.startswith(_SIGNATURE) and 36 < int.from_bytes(start[28:], "little") <= size
