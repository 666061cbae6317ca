import numpy as np
import pytest

from dsfnet.reading import as_dataset
from tests.reading.samples import codes


def sampled(time, **options):
    """The signal numbers the samples, which shows where each one went."""
    return as_dataset({"time": np.array(time, dtype=float), "a": np.arange(len(time))}, **options)


def rows_used(experiment):
    return np.flatnonzero(~np.isnan(experiment.values[:, 0])).tolist()


@pytest.mark.parametrize(
    ("period", "digits"), [(1 / 3, 2), (1 / 3, 1), (0.25, 1), (1 / 60, 2), (0.078174, 4)]
)
def test_rounded_times_are_even(period, digits):
    (experiment,) = sampled(np.round(5 + period * np.arange(200), digits)).experiments
    assert rows_used(experiment) == list(range(200))
    assert (experiment.period, experiment.start) == (pytest.approx(period, rel=3e-3), 5)


def test_jittered_experiments_get_one_period():
    rng = np.random.default_rng(0)
    tables = [
        {"time": 10 * np.arange(20) + rng.uniform(-1, 1, 20), "a": rng.normal(size=20)} for _ in range(5)
    ]
    data = as_dataset(tables)
    assert [(e.period, len(e.values)) for e in data.experiments] == [(10, 20)] * 5
    assert codes(data) == {"time-jitter"}


def test_gaps_become_blank_rows():
    rows = [0, 1, 2, 4, 5, 6, 7, 20, 21, 22]
    data = sampled(0.1 * np.array(rows))
    assert (rows_used(data.experiments[0]), data.experiments[0].period) == (rows, 0.1)
    assert "after 0.2, 0.7" in data.notices[0].message


def test_a_huge_gap_divides_the_experiment():
    data = sampled([0, 1, 2, 3, 1e12, 1e12 + 1, 1e12 + 2, 5e12])
    assert [(e.start, len(e.values)) for e in data.experiments] == [(0, 4), (1e12, 3)]
    assert codes(data) == {"experiment-split", "samples-dropped"}


def test_a_typical_uneven_design_keeps_every_sample():
    data = sampled([0, 5, 10, 20, 30, 60, 120])
    assert (data.experiments[0].period, rows_used(data.experiments[0])) == (5, [0, 1, 2, 4, 6, 12, 24])
    assert codes(data) == {"uneven-sampling"}


def test_a_given_grid_says_what_it_leaves_out():
    data = sampled([0, 5, 10, 20, 30, 60, 120], period=10)
    np.testing.assert_array_equal(data.experiments[0].values[:4, 0], [0, 2, 3, 4])
    assert any(n.code == "samples-dropped" and "at 5," in n.message for n in data.notices)


def test_a_change_of_period_makes_two_experiments():
    data = sampled([*range(20), *range(20, 200, 10)])
    assert [(e.start, e.period, len(e.values)) for e in data.experiments] == [(0, 1, 21), (20, 10, 18)]
    assert codes(data) == {"experiment-split", "periods-differ"}


@pytest.mark.parametrize("seed", range(20))
def test_random_times_invent_nothing_and_lose_nothing_unannounced(seed):
    rng = np.random.default_rng(seed)
    time = np.cumsum(rng.gamma(rng.choice([0.5, 2, 20]), size=rng.integers(5, 200)))
    data = sampled(time)
    kept = set()
    for experiment in data.experiments:
        rows = rows_used(experiment)
        samples = experiment.values[rows, 0].astype(int)
        assert (np.diff(samples) > 0).all()
        assert np.abs(time[samples] - experiment.time[rows]).max() <= 0.501 * experiment.period
        kept.update(samples)
    assert (len(kept) < len(time)) == ("samples-dropped" in codes(data))
    assert len(kept) >= 0.6 * len(time)


def test_units_are_converted():
    a = np.array([1.0, 3, 2, 5])
    data = as_dataset([{"time (min)": [0, 30, 60, 90], "a": a}, {"time (h)": [1, 1.5, 2, 2.5], "a": a}])
    assert [(e.start, e.period) for e in data.experiments] == [(0, 30), (60, 30)]
    assert (data.time_unit, data.notices) == ("min", ())
