"""A job at work: what it reads and writes.

A file holds a record for each network, under its number ("7"), or where experiments are reconstructed
one at a time, for each network and experiment ("7.2").
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from dsfnet.errors import InputError
from dsfnet.support import hdf5
from dsfnet.workflow.plan import Job, Step, file_digests

Record = TypeVar("Record")


class Records:
    """The records of several files, read one at a time."""

    def __init__(self, files: Iterable[str], kind: str) -> None:
        self._kind = kind
        self._files: dict[str, list[str]] = {}
        self._keys: dict[int, dict[str, None]] = {}
        for path in files:
            with hdf5.reading(path, kind) as file:
                keys = file.keys()
            for key in keys:
                self._files.setdefault(key, []).append(path)
                self._keys.setdefault(int(key.partition(".")[0]), {})[key] = None

    def keys(self, network: int) -> list[str]:
        return list(self._keys[network])

    def every(self, key: str, cls: type[Record]) -> list[Record]:
        """The record under `key` from each file that has one."""
        records = []
        for path in self._files[key]:
            with hdf5.reading(path, self._kind) as file:
                records.append(file.record(key, cls, mapped=True))
        return records

    def one(self, key: str, cls: type[Record]) -> Record:
        return self.every(key, cls)[0]


@dataclass
class Task:
    job: Job
    step: Step
    seed: int
    threads: int
    _network: int | None = field(default=None, init=False)

    def networks(self) -> Iterator[int]:
        """The job's networks. A message names the one at hand."""
        for number in range(self.job.networks[0], self.job.networks[1] + 1):
            self._network = number
            yield number
        self._network = None

    @property
    def in_study(self) -> bool:
        return "generator" in self.step.settings

    def place(self) -> str:
        return self.step.about + (f", network {self._network}" if self._network and self.in_study else "")

    def records(self, role: str) -> Records:
        """The inputs in this role, which is also their kind."""
        return Records(self.job.inputs[role], role)

    def write(self, kind: str, records: Iterable[tuple[str, Any]]) -> None:
        hdf5.write(self.job.output, kind, records, self.step.settings, self.seed)

    def require_unchanged(self, setting: str) -> None:
        """The key vouches for the content that the user's files had when the run was planned."""
        planned = self.step.settings.get(setting, {})
        for path, digest in file_digests(planned).items():
            if digest != planned[path]:
                raise InputError(f"{path} changed while the workflow was running. Run it again.")
