"""Random tables in random dialects, and mangled files."""

import contextlib
import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from dsfnet.errors import InputError
from tests.reading.samples import NAMES, TIME, VALUES, joined, labelled, long_rows, table, transposed
from tests.reading.structures import outcome, written

POOL = [
    "NA",
    "G1",
    "p53",
    "IL-6",
    "TNF α",
    "a,b",
    "x;y",
    'say "hi"',
    "=A1",
    "MAX",
    "T",
    "遺伝子",
    "<b>",
    "u/v",
    "nan",
]


def random_table(rng):
    """The text of a file, and the names, period and values that it holds."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    names = list(rng.permutation(POOL)[: rng.integers(2, 7)])
    period, count = pick(1, 0.5, 20, 0.001), rng.integers(5, 15)
    values = np.round(rng.normal(size=(pick(1, 1, 2, 3), count, len(names))) * pick(1, 1e3), 5)
    values[:, 2:][rng.random(values[:, 2:].shape) < pick(0, 0.1)] = np.nan
    separator = pick(",", ";", "\t", " ")
    mark, blank = pick(".", ","), pick("NA", "NaN", "#N/A", "" if separator != " " else "NA")

    def spell(value):
        return blank if np.isnan(value) else f"{value:.5f}".replace(".", mark)

    times = [f"{period * k:g}".replace(".", mark) for k in range(count)]
    time, label = pick("time", "Time (min)", "t", "time_points"), pick("Replicate", "Subject", "Run")
    rows = [
        [f"e{e}", t, *map(spell, row)] for e, v in enumerate(values) for t, row in zip(times, v, strict=True)
    ]
    layout = pick("columns", "blocks", "long", "rows")
    if layout == "columns":
        cells = [[label, time, *names], *(rows[k] for k in rng.permutation(len(rows)))]
    elif layout == "long":
        cells = [[label, time, "variable", "value"]]
        cells += [[e, t, *pair] for e, t, *row in rows for pair in zip(names, row, strict=True)]
    elif layout == "rows":
        cells = transposed([["gene", *names], *(row[1:] for row in rows)])
    else:
        cells = [[time, *names]]
        for row in rows:
            cells += [[], row[1:]] if row[1] == "0" else [row[1:]]
    text = io.StringIO(newline="")
    end = pick("\n", "\r\n", "\r")
    text.write(pick("", "", f"# exported today{end}", f"Results{end}{end}"))
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting).writerows(cells)
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16"))
    return pick(content, gzip.compress(content)), names, period, values


def check_round_trip(load, seed):
    content, names, period, values = random_table(np.random.default_rng(seed))
    data = load(content)
    assert list(data.nodes) == names, seed
    experiments = sorted(data.experiments, key=lambda experiment: experiment.name)
    assert {e.period for e in experiments} == {period}, seed
    np.testing.assert_array_equal([e.values for e in experiments], values, err_msg=str(seed))


def test_random_tables_read_back(load):
    for seed in range(400):
        check_round_trip(load, seed)


def test_random_structures_are_read_back_or_refused(tmp_path):
    outcomes = {seed: outcome(written(seed, tmp_path)) for seed in range(300)}
    assert [seed for seed, result in outcomes.items() if result == "other data"] == []
    assert list(outcomes.values()).count("refused") < len(outcomes) / 10


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def originals():
    variables = {"t": TIME, "y": VALUES[0], "names": np.array(NAMES)}
    dated = [["date", "a"], *([f"{day}/01/2024 08:30", str(day % 3)] for day in range(10, 18))]
    texts = [table(), labelled(), transposed(table()), [["run", "t", "gene", "value"], *long_rows()], dated]
    return {
        "text": [joined(cells, separator).encode() for cells in texts for separator in ",; "],
        "gzip": [gzip.compress(joined(table()).encode(), mtime=0)],
        "npy": [saved(lambda file: np.save(file, VALUES))],
        "npz": [saved(lambda file: np.savez(file, **variables))],
        "mat": [saved(lambda file, z=z: savemat(file, {"s": variables}, do_compression=z)) for z in (0, 1)],
        "xlsx": [saved(lambda file: pd.DataFrame(VALUES[0], columns=NAMES).to_excel(file))],
    }


SPLINTERS = [
    b"",
    b"\n",
    b",",
    b";",
    b'"',
    b" ",
    b"\0",
    b"\xff",
    b"-",
    b"e308",
    b"#",
    b"NA",
    b":",
    b"inf",
    b"time",
]


def mangled(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        at, kind = rng.integers(len(content) + 1), rng.integers(8)
        if kind == 0:
            del content[at:]
        elif kind < 4:
            content[at : at + 1] = rng.bytes(1)
        else:
            content[at : at + rng.choice([0, 1, 20])] = SPLINTERS[rng.integers(len(SPLINTERS))]
    return bytes(content)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", ["text", "gzip", "npy", "npz", "mat", "xlsx", "hdf5"])
def test_mangled_files_end_in_a_result_or_our_error(load, tmp_path, kind):
    load(table()).save(tmp_path / "a.h5")
    files = (originals() | {"hdf5": [(tmp_path / "a.h5").read_bytes()]})[kind]
    rng = np.random.default_rng(0)
    for content in files * 60:
        with contextlib.suppress(InputError):
            assert not any(np.isinf(e.values).any() for e in load(mangled(content, rng)).experiments)
