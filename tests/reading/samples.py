"""One small clean table, and the means to write it in other ways."""

import numpy as np

NAMES = ["CBF1", "NA", "Gène 3"]
TIME = np.arange(8) * 10.0
VALUES = np.round(np.random.default_rng(0).normal(size=(2, 8, 3)) * [1, 5000, 0.1], 4)


def rows(experiment=0):
    return [[f"{t:g}", *map(str, row)] for t, row in zip(TIME, VALUES[experiment], strict=True)]


def table(experiment=0, time="time"):
    return [[time, *NAMES], *rows(experiment)]


def labelled(label="experiment"):
    return [[label, "time", *NAMES]] + [[name, *row] for k, name in enumerate("ab") for row in rows(k)]


def long_rows():
    return [
        [e, t, name, value] for e, t, *row in labelled()[1:] for name, value in zip(NAMES, row, strict=True)
    ]


def joined(cells, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in cells)


def transposed(cells):
    return [list(row) for row in zip(*cells, strict=True)]


def codes(data):
    return {notice.code for notice in data.notices}


def assert_clean(data, experiments=1, names=NAMES, period=10.0):
    """The same as the clean table gives."""
    assert list(data.signals) == names
    assert [e.period for e in data.experiments] == [period] * experiments
    np.testing.assert_array_equal([e.values for e in data.experiments], VALUES[:experiments])
