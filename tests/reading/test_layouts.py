import numpy as np
import pytest

from dsfnet.errors import InputError
from dsfnet.reading import read
from tests.reading.samples import (
    NAMES,
    TIME,
    VALUES,
    assert_clean,
    codes,
    joined,
    labelled,
    long_rows,
    rows,
    table,
    transposed,
)

HEADER = table()[0]
DEFAULT = ["y1", "y2", "y3"]


def shuffled(cells):
    return [cells[0], *(cells[1 + k] for k in np.random.default_rng(1).permutation(len(cells) - 1))]


def indexed(cells, name, start=0):
    return [[name, *cells[0]]] + [[str(k), *row] for k, row in enumerate(cells[1:], start)]


def by_gene(headings, first="gene", order=range(16)):
    samples = rows(0) + rows(1)
    return transposed(
        [[first, *NAMES]] + [[h, *samples[k][1:]] for h, k in zip(headings, order, strict=False)]
    )


ONE = {
    "pandas index": indexed(table(), ""),
    "pandas index twice": indexed(indexed(table(), "Unnamed: 0"), ""),
    "R's X": indexed(table(), "X", 1),
    "R row names": [HEADER, *indexed(table(), "", 1)[1:]],
    "time as the unnamed index": table(time=""),
    "time under an unknown name": table(time="Zyklus"),
    "time last": [[*row[1:], row[0]] for row in table()],
    "time twice": [["Time (min)", "hours", *NAMES]] + [[r[0], str(int(r[0]) / 60), *r[1:]] for r in rows()],
    "sample names": [["sample", *HEADER]] + [[f"S{k}", *row] for k, row in enumerate(rows())],
    "shuffled": shuffled(table()),
    "backwards": [HEADER, *rows()[::-1]],
    "a row twice": [*table(), rows()[3]],
    "a blank time": [*table()[:3], ["", *table()[3][1:]], *table()[4:]],
    "genes": transposed(table(time="gene")),
    "genes, empty corner": transposed(table(time="")),
    "genes, time in the corner": transposed(table(time="Time (min)")),
    "genes, T10": by_gene([f"T{t:g}" for t in TIME]),
    "genes, exponents": by_gene([f"{t:.1E}" for t in TIME]),
    "genes, Time_10": by_gene([f"Time_{t:g}" for t in TIME]),
    "genes, 10 min": by_gene([f"{t:g} min" for t in TIME]),
    "genes, R's X10": by_gene([f"X{t:g}" for t in TIME], ""),
    "genes, title": [["Expression"], *transposed(table(time="gene"))],
    "genes, annotated": [
        [r[0], a, *r[1:]] for r, a in zip(transposed(table(time="gene")), ["about", *"xyz"], strict=True)
    ],
    "long": [["time", "variable", "value"], *(row[1:] for row in long_rows()[:24])],
}
TWO = {
    "labelled": labelled(),
    "numbered": [["rep", *HEADER]] + [[str(k + 1), *row] for k in (0, 1) for row in rows(k)],
    "unknown label": labelled("Organism"),
    "two labels": [["Condition", "Replicate", *HEADER]] + [[row[0], "1", *row[1:]] for row in labelled()[1:]],
    "interleaved": [labelled()[0], *sorted(labelled()[1:], key=lambda row: float(row[1]))],
    "merged label cells": [[row[0] if row[1] in ("time", "0") else "", *row[1:]] for row in labelled()],
    "labels in mixed case": [[row[0].upper() if row[1] == "20" else row[0], *row[1:]] for row in labelled()],
    "labels like comments": [labelled()[0]] + [[f"#{k}", *row] for k in (0, 1) for row in rows(k)],
    "labels with spaces": [labelled()[0]] + [[f"plate 7 well {k}", *row] for k in (0, 1) for row in rows(k)],
    "fractions as labels": [labelled()[0]] + [[f"{k}.5", *row] for k in (0, 1) for row in rows(k)],
    "GeneNetWeaver": joined([[f'"{name}"' for name in HEADER], [], *rows(0), [], *rows(1)], "\t"),
    "stacked": table(0) + rows(1),
    "files joined": table(0) + table(1),
    "titled blocks": [["Control"], *table(0), [], ["Treated"], *table(1)],
    "long": [["experiment", "time", "variable", "value"], *long_rows()],
    "long, other names": [["Subject", "Hours", "What", "ng/ml"], *long_rows()],
    "long, with errors": [["run", "t", "gene", "expression", "sd"], *([*row, "0.1"] for row in long_rows())],
    "long, by variable": [
        ["run", "t", "gene", "value"],
        *sorted(long_rows(), key=lambda r: NAMES.index(r[2])),
    ],
    "long, replicate columns": [["time", "gene", "rep1", "rep2"]]
    + [[*a[1:], b[3]] for a, b in zip(long_rows()[:24], long_rows()[24:], strict=True)],
    "genes, times twice": by_gene([f"{t:g}" for t in TIME] * 2),
    "genes, named series": by_gene([f"{name}_{t:g}min" for name in ("wt", "ko") for t in TIME]),
    "genes, replicates adjacent": by_gene(
        [f"{t:g}" for t in TIME.repeat(2)], order=np.arange(16).reshape(2, 8).T.ravel()
    ),
    "genes, labelled": [["replicate", *transposed(table(time="gene"))[0]]]
    + [[str(k), *row] for k in (0, 1) for row in transposed(table(k))[1:]],
}


@pytest.mark.parametrize("form", ONE)
def test_one_experiment(load, form):
    assert_clean(load(ONE[form]))


@pytest.mark.parametrize("form", TWO)
def test_two_experiments(load, form):
    assert_clean(load(TWO[form]), 2)


def test_long_form_in_any_order_with_a_value_missing(load):
    data = load(shuffled([["experiment", "time", "variable", "value"], *long_rows()[:-1]]))
    expected = VALUES[1].copy()
    expected[-1, -1] = np.nan
    np.testing.assert_array_equal(data.to_frame().loc["b", NAMES], expected)


def test_a_slip_in_a_long_form_name_is_announced(load):
    data = load(joined(ONE["long"]).replace("30,CBF1", "30,CBF1."))
    assert [notice.code for notice in data.notices if "CBF1." in notice.message].count("sparse-signal") == 1


def test_a_tall_long_form_table(load):
    values = np.random.default_rng(0).integers(50, size=(400, 3))
    cells = [["time", "gene", "count"]] + [[str(t), NAMES[k], str(x)] for (t, k), x in np.ndenumerate(values)]
    np.testing.assert_array_equal(load(cells).experiments[0].values, values)
    cells[700][2] = "oops"
    with pytest.raises(InputError, match="row 701, column 'count'"):
        load(cells)


def test_long_form_without_a_header(load):
    assert_clean(load(long_rows(), layout="long", time_column="2", experiment_column="1"), 2)


def test_no_header(load):
    assert_clean(load([row[1:] for row in rows()]), names=DEFAULT, period=1)
    assert_clean(load([row[1:] for row in rows()], period=10), names=DEFAULT)
    timed = load(rows())
    assert_clean(timed, names=DEFAULT)
    assert codes(timed) == {"time-guessed"}
    assert len(load(rows(), time_column="none").nodes) == 4


def test_index_without_a_time(load):
    assert_clean(load(indexed([row[1:] for row in table()], "")), period=1)


def test_numbers_as_names(load):
    ids = ["7157", "1956", "672"]
    assert_clean(load([["time", *ids], *rows()]), names=ids)
    assert_clean(load(transposed([["gene id", *ids], *rows()])), names=ids)
    bare = [ids, *(row[1:] for row in rows())]
    with pytest.raises(InputError, match="--header"):
        load(bare)
    assert_clean(load(bare, header="yes"), names=ids, period=1)
    assert len(load(bare, header="no").experiments[0].values) == 9


def test_an_unclear_layout_needs_the_option(load):
    cells = by_gene([f"array {k}x" for k in "abcdefgh"])
    with pytest.raises(InputError, match="--layout rows"):
        load(cells)
    assert_clean(load(cells, layout="rows"), period=1)


def test_ignore_works_in_every_layout(load):
    for cells in (table(), ONE["genes"], ONE["long"]):
        data = load(joined(cells).replace(str(VALUES[0, 2, 1]), "oops"), ignore="na")
        np.testing.assert_array_equal(data.experiments[0].values, VALUES[0][:, [0, 2]])


def test_columns_in_another_order_and_case(write):
    other = [[row[3], row[0], row[2], row[1]] for row in [["Time", "cbf1 ", "NA", "GÈNE  3"], *rows(1)]]
    data = read([write(table(), "a.csv"), write(other, "b.csv")])
    assert_clean(data, 2)
    assert ([e.name for e in data.experiments], data.notices) == (["a", "b"], ())


def test_names_that_differ_in_case_within_a_table_are_two_signals(load):
    names = ["x", "X", "y"]
    assert_clean(load([["time", *names], *rows()]), names=names)
    long = [[t, names[NAMES.index(name)], value] for _, t, name, value in long_rows()[:24]]
    assert_clean(load([["time", "variable", "value"], *long]), names=names)


def test_experiment_names_are_unique(write):
    files = [write(table(), "x/data.csv"), write(table(), "y/data.csv"), write(labelled(), "p.csv")]
    data = read([*files, write(labelled(), "q.csv")])
    assert [e.name for e in data.experiments] == ["x data", "y data", "p a", "p b", "q a", "q b"]


def test_a_signal_absent_from_one_experiment(write):
    data = read([write([row[:3] for row in table()], "a.csv"), write(table(1), "b.csv")])
    assert np.isnan(data.experiments[0].values).all(axis=0).tolist() == [False, False, True]
    assert [str(n) for n in data.notices] == [
        "[signal-absent] a: no values of Gène 3, which count as not measured."
    ]


def test_a_misspelt_column_is_an_error_that_an_option_settles(write):
    files = [write(table(), "a.csv"), write(joined(table(1)).replace("CBF1", "CFB1"), "b.csv")]
    with pytest.raises(InputError, match="a.csv has 'CBF1'.*b.csv has 'CFB1'.*meant to be.*--unmatched"):
        read(files)
    assert read(files, unmatched="keep").nodes == (*NAMES, "CFB1")
    assert read(files, unmatched="drop").nodes == tuple(NAMES[1:])


def test_reference_data(reference_data):
    dream = read(reference_data / "dream4/size100_net1.tsv")
    assert [(e.values.shape, e.period) for e in dream.experiments] == [((21, 100), 50)] * 10
    irma = read(sorted(reference_data.glob("irma/*.csv")))
    assert irma.nodes == ("CBF1", "GAL4", "SWI5", "GAL80", "ASH1")
    assert ([e.period for e in irma.experiments], irma.time_unit) == ([10, 20], "min")
    assert codes(irma) == {"periods-differ"}
    ssm = read(reference_data / "ssm40/net01.csv", inputs=["u"])
    assert (ssm.experiments[0].values.shape, ssm.notices, dream.notices) == ((2000, 41), (), ())


def test_columns_that_describe_an_experiment_are_its_labels(load, tmp_path):
    cells = [["diet", "note", *labelled("mouse")[0]]]
    cells += [[{"a": "fat", "b": "lean"}[row[0]], f"seen at {row[1]}", *row] for row in labelled()[1:]]
    load(cells).save(tmp_path / "a.h5")
    for data in (load(cells), read(tmp_path / "a.h5")):
        assert [e.labels for e in data.experiments] == [
            {"mouse": "a", "diet": "fat"},
            {"mouse": "b", "diet": "lean"},
        ]
