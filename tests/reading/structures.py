"""Random data sets, written in random structures.

`python -m tests.reading.structures 5000` prints how often the reader refuses them, or returns other data.
"""

import csv
import io
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from scipy.io import savemat

from dsfnet.errors import InputError
from dsfnet.reading import read

NAMES = [
    ["CBF1", "GAL4", "SWI5", "GAL80", "ASH1", "IL6", "p53", "MAX"],
    ["speed", "torque", "current", "flow", "pressure", "angle", "load", "heat"],
    *([f"{stem}{k}" for k in range(1, 9)] for stem in ("G", "ROI_", "x", "A", "sensor ", "T")),
]
# A name that the reader knows, and one that it cannot know.
SUBJECTS = ["subject", "replicate", "id", "Versuch", "kolba"]
TIMES = ["time", "Time (min)", "t", "day", "Messzeit", "czas"]
CALENDARS = [
    ("MS", {"Date": "%Y-%m"}),
    ("MS", {"mes": "%Y%m"}),
    ("MS", {"period": "%b-%y"}),
    ("MS", {"year": "%Y", "month": "%m"}),
    ("QS", {"Quartal": "%YQ{q}"}),
    ("QS", {"Year": "%Y", "Qtr": "{q}"}),
    ("W-MON", {"week": "%G-W%V"}),
    ("D", {"date": "%Y-%m-%d"}),
    ("D", {"year": "%Y", "month": "%m", "day": "%d"}),
    ("h", {"Date": "%d.%m.%Y", "Time": "%H:%M"}),
]
HEADINGS = ["{t}h_r{e}", "T{t}_{e}", "rep{e}_day{t}", "P{t}_{e}", "T{t}.{e}", "m{e}-t{t}", "{t}", "S{e}_{t}"]
PREAMBLES = [
    [],
    [],
    [["Results"], []],
    [["Device", "XR-7"], ["Gain", 100], ["Started", "2024-01-02 10:00"], []],
    [["Channels", 3], ["Rate", 2.5], ["*** end of header ***"]],
]
FOOTERS = [[], [], [[], ["End Time:", "2024-01-02 12:00"]], [[], ["Exported by the logger"]]]


@dataclass
class Case:
    form: str
    files: list[Path]
    values: np.ndarray  # experiments by samples by signals
    names: list[str] | None


class Writer:
    def __init__(self, seed, folder):
        self.rng, self.folder = np.random.default_rng(seed), Path(folder)
        self.values = self.draw()
        self.names = self.pick(*NAMES)[: self.values.shape[2]]

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def draw(self):
        """Rough or smooth, of one scale or many, measured or counted."""
        shape = self.pick(1, 1, 2, 3, 6), self.pick(6, 8, 12, 25, 60), self.rng.integers(2, 9)
        values, memory = self.rng.normal(size=shape), self.rng.uniform(0.3, 0.95)
        values[:, 0] /= np.sqrt(1 - memory**2)
        for t in range(1, shape[1]):
            values[:, t] += memory * values[:, t - 1]
            values[:, t, 1] += 0.4 * values[:, t - 1, 0]
        values = (values + self.pick(0, 10)) * 10 ** (self.pick(0, 1) * self.rng.normal(size=shape[2]))
        if self.rng.random() < 0.2:
            return np.round(np.exp(4 + 0.5 * (values - values.mean((0, 1))) / values.std((0, 1))))
        return np.round(values, 5)

    def save(self, rows, name="data", plain=False):
        if not plain:
            rows = [*self.pick(*PREAMBLES), *rows, *self.pick(*FOOTERS)]
        rows = [[int(c) if isinstance(c, float) and c.is_integer() else c for c in row] for row in rows]
        path, kind = self.folder / name, self.pick(",", ",", "\t", "\t", ";", ";", "|", "xlsx")
        if kind == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(path)
        else:
            text = io.StringIO()
            csv.writer(text, delimiter=kind).writerows(rows)
            path.write_text(text.getvalue(), encoding="utf-8")
        return path

    def times(self):
        """Columns that give the time."""
        count = self.values.shape[1]
        if self.rng.random() < 0.5:
            return {self.pick(*TIMES): (self.pick(0, 1) + self.pick(1, 5) * np.arange(count)).tolist()}
        step, forms = self.pick(*CALENDARS)
        dates = pd.date_range(
            f"{self.rng.integers(1985, 2020)}-{self.rng.integers(1, 13)}", None, count, step
        )
        return {name: [d.strftime(form).format(q=d.quarter) for d in dates] for name, form in forms.items()}

    def front(self):
        """The columns that tell the time and the experiment, for all rows."""
        experiments, samples, _ = self.values.shape
        columns = {name: column * experiments for name, column in self.times().items()}
        if experiments > 1:
            label = self.pick("{}", "{}", "s{}", "10{}")
            subjects = [label.format(e + 1) for e in range(experiments) for _ in range(samples)]
            columns = {self.pick(*SUBJECTS): subjects, **columns}
        return columns

    def stacked(self, front):
        flat = self.values.reshape(-1, self.values.shape[2]).tolist()
        rows = [[*labels, *row] for *labels, row in zip(*front.values(), flat, strict=True)]
        return [[*front, *self.names], *rows]

    def columns(self):
        front = self.front()
        if self.values[..., 0].size > 8 and self.rng.random() < 0.4:
            front = {self.pick("", "Nr.", "Scan", "lfd"): range(1, self.values[..., 0].size + 1), **front}
        return [self.save(self.stacked(front))]

    def counters(self):
        self.values = np.concatenate([self.values, np.round(self.values[:, ::-1] + 1, 5)])
        index = np.indices((2, len(self.values) // 2, self.values.shape[1])).reshape(3, -1) + 1
        names = self.pick(("subject", "day", "beep"), ("id", "dayno", "beepno"), ("vp", "blok", "proef"))
        front = {name: column.tolist() for name, column in zip(names, index, strict=True) if column.max() > 1}
        return [self.save(self.stacked(front))]

    def long(self):
        front = self.front()
        header, *rows = self.stacked(front)
        cut = len(front)
        body = [[*row[:cut], name, x] for row in rows for name, x in zip(self.names, row[cut:], strict=True)]
        return [self.save([[*front, *self.pick(("variable", "value"), ("gene", "expression"))], *body])]

    def samples(self):
        """The time and the experiment of each sample, and a row of values for each signal."""
        experiments, samples, _ = self.values.shape
        order = [(t, e) for t in range(samples) for e in range(experiments)]
        order = self.pick(order, sorted(order, key=lambda pair: pair[::-1]))
        rows = [[n, *(self.values[e, t, k].item() for t, e in order)] for k, n in enumerate(self.names)]
        return order, rows

    def rows(self):
        order, rows = self.samples()
        form, start, step = self.pick(*HEADINGS), self.pick(0, 1), self.pick(1, 2)
        header = [form.format(t=start + step * t, e=e + 1) for t, e in order]
        return [self.save([[self.pick("gene", "", "Name"), *header], *rows])]

    def sample_sheet(self):
        order, rows = self.samples()
        ids = [self.pick("lib", "GSM") + str(k) for k in self.rng.permutation(1000)[: len(order)]]
        time, unit = self.pick(*TIMES), self.pick("{}", "{}h")
        sheet = [
            [name, f"u{e}", unit.format(3 * t), "liver"] for name, (t, e) in zip(ids, order, strict=True)
        ]
        sheet = [["sample", self.pick(*SUBJECTS), time, "tissue"], *self.rng.permutation(sheet).tolist()]
        return [self.save([["gene", *ids], *rows], plain=True), self.save(sheet, "samples", plain=True)]

    def file_per_signal(self):
        front = self.front()
        header, *rows = self.stacked(front)
        own, cut = self.pick(True, False), len(front)
        return [
            self.save(
                [[*front, name if own else "value"], *([*row[:cut], row[cut + k]] for row in rows)], name
            )
            for k, name in enumerate(self.names)
        ]

    def two_header_rows(self):
        times, (experiments, _, signals) = self.times(), self.values.shape
        upper = [cell for e in range(experiments) for cell in (f"group {e + 1}", *[""] * (signals - 1))]
        rows = [
            [*when, *row] for *when, row in zip(*times.values(), np.hstack(self.values).tolist(), strict=True)
        ]
        return [self.save([[*times, *upper], [*[""] * len(times), *self.names * experiments], *rows])]

    def bare_matrix(self):
        # A small, nearly square matrix holds too little to tell which way round it is.
        while self.values.shape[1] < 25:
            self.values = self.draw()
        self.values = np.concatenate(self.values)[None]
        self.names, matrix = None, self.pick(self.values[0], self.values[0].T)
        if self.rng.random() < 0.5:
            return [self.save(matrix.tolist(), plain=True)]
        np.save(self.folder / "a.npy", matrix)
        return [self.folder / "a.npy"]

    def variables(self):
        # Only by their lengths do the times and the names say which axis each is for.
        while len(set(self.values.shape)) < 3:
            self.values = self.draw()
        self.names = NAMES[0][: self.values.shape[2]]
        values = self.values.transpose(self.pick((0, 1, 2), (1, 2, 0), (2, 1, 0)))
        found = {"y": values, "t": np.arange(self.values.shape[1]) / 10, "names": np.array(self.names)}
        path = self.folder / self.pick("a.mat", "a.npz")
        savemat(path, found) if path.suffix == ".mat" else np.savez(path, **found)
        return [path]


FORMS = ["columns", "columns", "counters", "long", "rows", "rows", "sample_sheet", "file_per_signal"]
FORMS += ["two_header_rows", "bare_matrix", "variables"]


def written(seed, folder):
    writer = Writer(seed, folder)
    form = writer.pick(*FORMS)
    files = getattr(writer, form)()
    return Case(form, files, writer.values, writer.names)


def is_same(data, case):
    """The order of the experiments is free, since a sample sheet may be shuffled."""
    found = sorted(experiment.values.tolist() for experiment in data.experiments)
    return found == sorted(case.values.tolist()) and case.names in (None, list(data.signals))


def outcome(case):
    try:
        data = read(case.files)
    except InputError:
        return "refused"
    return "same" if is_same(data, case) else "other data"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        first = int(sys.argv[2]) if sys.argv[2:] else 0
        print(Counter(outcome(written(first + seed, scratch)) for seed in range(int(sys.argv[1]))))
