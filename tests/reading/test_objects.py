import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from dsfnet.dataset import Dataset, Experiment
from dsfnet.errors import InputError
from dsfnet.reading import as_dataset
from tests.reading.samples import NAMES, TIME, VALUES, assert_clean, codes, labelled, table

DEFAULT = ["y1", "y2", "y3"]


def frame(experiment=0):
    return pd.DataFrame(VALUES[experiment], columns=NAMES, index=pd.Index(TIME, name="time"))


FRAMES = {
    "time index": frame(),
    "unnamed index": frame().rename_axis(None),
    "unnamed whole index": frame().set_axis(TIME.astype(int)),
    "time column": frame().reset_index(),
    "shuffled": frame().reset_index().sample(frac=1, random_state=0),
    "dates": frame().set_axis(pd.date_range("2024-03-31 01:30", periods=8, freq="10min", tz="Europe/Paris")),
    "naive dates": frame().set_axis(pd.date_range("2024-01-01", periods=8, freq="10s")),
    "durations": frame().set_axis(pd.to_timedelta(TIME, unit="h")),
    "nullable": frame().convert_dtypes(),
    "text": frame().astype(str),
    "turned": frame().T,
    "long": frame().reset_index().melt("time"),
    "dict of vectors": frame().reset_index().to_dict("list"),
    "records": frame().to_records(),
}


@pytest.mark.parametrize("form", FRAMES)
def test_frames(form):
    assert_clean(as_dataset(FRAMES[form]))


def test_collections(write):
    assert_clean(as_dataset([frame(0), write(table(1))]), 2)
    assert_clean(as_dataset(pd.concat([frame(0), frame(1)])), 2)
    for data in ({"wt": frame(0), "ko": frame(1)}, pd.concat({"wt": frame(0), "ko": frame(1)})):
        assert_clean(as_dataset(data), 2)
        assert [e.name for e in as_dataset(data).experiments] == ["wt", "ko"]


@pytest.mark.parametrize("data", [VALUES, list(VALUES), VALUES.tolist(), [pd.DataFrame(v) for v in VALUES]])
def test_arrays(data):
    result = as_dataset(data, period=10)
    assert_clean(result, 2, DEFAULT)
    assert [e.name for e in result.experiments] == ["experiment 1", "experiment 2"]


def test_an_array_is_copied_and_its_mask_is_blank():
    array = VALUES[0].copy()
    assert not np.shares_memory(as_dataset(array).experiments[0].values, array)
    masked = as_dataset(np.ma.masked_less(array, 0)).experiments[0].values
    np.testing.assert_array_equal(np.isnan(masked), array < 0)


def test_a_wide_array_is_announced():
    assert "wide-array" in codes(as_dataset(np.random.default_rng(0).normal(size=(3, 100))))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.array([[1, 2], [np.inf, 3]]), "row 2, column 1: the value is infinite"),
        (np.ones((4, 2), complex), "complex"),
        (np.ones((2, 2, 2, 2)), "shape"),
        ([VALUES[0], VALUES[1, :, :2]], "different columns"),
        ([[1, 2], [3]], "different lengths"),
        (pd.DataFrame(columns=["a"]), "no rows"),
        (None, "must be a path"),
    ],
)
def test_bad_objects(data, message):
    with pytest.raises(InputError, match=message):
        as_dataset(data)


def test_a_dataset_is_returned_or_divided_anew(load):
    data = load(labelled(), inputs="NA")
    assert as_dataset(data) is data
    again = as_dataset(data, inputs="CBF1")
    assert (again.inputs, set(again.nodes)) == (("CBF1",), {"NA", "Gène 3"})
    pd.testing.assert_frame_equal(again.to_frame()[NAMES], data.to_frame()[NAMES])


def test_to_frame_reads_back(load):
    data = load(labelled())
    assert as_dataset(data.to_frame()).describe() == data.describe()


def test_describe_and_repr():
    values = np.array([[1, 2], [np.nan, 3], [0, 1]])
    data = Dataset(("a",), ("u",), (Experiment("x", values, 5), Experiment("z", values[:2], 10)), "min")
    assert repr(data) == "<Dataset: 1 node, 1 input, 2 experiments, 5 samples>"
    assert [" ".join(line.split()) for line in data.describe().splitlines()] == [
        "Experiments: 2 (x, z)",
        "Samples: 5 (2 to 3 per experiment)",
        "Nodes: 1 (a)",
        "Inputs: 1 (u)",
        "Sampling period: 5 to 10 min",
        "Blank cells: 2 of 10 (20.0%)",
    ]


def test_a_dataset_checks_itself():
    one = Experiment("x", VALUES[0])
    for nodes, experiments, message in [
        ("ab", [one], "3 columns"),
        ("aab", [one], "repeat"),
        ("abc", [], "no exp"),
    ]:
        with pytest.raises(InputError, match=message):
            Dataset(tuple(nodes), (), experiments)


def test_clean_files_and_arrays_load_no_heavy_library(write):
    code = (
        "import sys, numpy; from dsfnet.reading import as_dataset; as_dataset(sys.argv[1]); "
        "as_dataset(numpy.eye(4)); print({'pandas', 'scipy', 'openpyxl', 'dateutil'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, write(table())], text=True).strip() == "set()"
