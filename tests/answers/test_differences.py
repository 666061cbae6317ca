"""Conditions, and what changed between them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import dsfnet
from dsfnet.answers.differences import differences
from dsfnet.fitted.effects import Effects
from tests.systems import chain, codes, infer, simulate

HALVES = {"control": [0, 1, 2, 3], "treated": [4, 5, 6, 7]}


@pytest.fixture(scope="module")
def table():
    """Of the chain's edges, the first five are lost, reversed, stronger, weaker and gained."""
    rng, parts = np.random.default_rng(0), []
    edges = np.arange(1, 10), np.arange(9)
    for number in range(8):
        matrix, treated = chain(10, 0.5, 0.2), number >= 4
        factors = [0, -1, 2, 0.4, 1] if treated else [1, 1, 1, 1, 0]
        matrix[edges] *= np.append(factors, np.ones(4)) * rng.uniform(0.85, 1.15, 9)
        part = pd.DataFrame(simulate(matrix, 300, rng), columns=[f"y{k + 1}" for k in range(10)])
        labels = {"Treatment": "drug" if treated else "Control", "replicate": f"r{number % 4}"}
        parts.append(part.assign(time=np.arange(300), **labels))
    return pd.concat(parts[::-1], ignore_index=True)


def test_each_kind_of_change_is_named_and_the_column_is_found(table, tmp_path):
    network = infer(table)
    assert list(network.conditions) == ["Control", "drug"]
    found = network.differences
    assert list(found)[:5] == ["source", "target", "changed", "gain_Control", "gain_drug"]
    changes = found.query("changed == 1").set_index("source")
    kinds = {"y1": "lost", "y2": "reversed", "y3": "stronger", "y4": "weaker", "y5": "gained"}
    assert changes.change.to_dict() == kinds and set(changes.changed_in) == {"drug"}
    assert changes.loc["y2", ["gain_Control", "gain_drug"]].tolist() == pytest.approx([0.5, -0.5], abs=0.08)
    means = (
        network.effects[network.effects.experiment.isin(network.conditions["drug"])].groupby("source").gain
    )
    np.testing.assert_allclose(found.set_index("source").gain_drug.sort_index(), means.mean())
    np.testing.assert_allclose(found.q_value, false_discovery_control(found.p_value))

    dsfnet.write_results(network, tmp_path, report=False)
    assert dsfnet.load(tmp_path / "network.h5").differences.equals(found)
    assert pd.read_csv(tmp_path / "differences.tsv", sep="\t").changed.equals(found.changed)
    without = infer(table, conditions="none")
    assert without.edges.equals(network.edges)
    with pytest.warns(dsfnet.DsfnetWarning, match="No conditions"):
        assert without.differences.empty


@pytest.mark.parametrize("spread", ["proportional", "additive", "uneven"])
def test_replicates_that_vary_are_no_change(spread):
    rng, names, p_values = np.random.default_rng(1), tuple("abcdefgh"), []
    conditions = {name: tuple(names[k] for k in members) for name, members in HALVES.items()}
    for _ in range(40):
        mean, ends = rng.uniform(0.2, 1, (30, 1)), np.zeros(30, dtype=int)
        size = {"proportional": 0.3 * mean, "additive": 0.15, "uneven": rng.uniform(0, 0.4, (30, 1))}[spread]
        strength = mean + np.hypot(size, 0.03) * rng.standard_normal((30, 8))
        effects = Effects(ends, ends, *[strength] * 3, 0.0 * ends, None, None, strength, 0 * strength + 0.03)
        p_values += differences(("x",), names, np.ones(8), effects, conditions)["p_value"].tolist()
    assert 0.025 < np.mean(np.array(p_values) < 0.05) < 0.075
    assert np.mean(np.array(p_values) < 0.005) < 0.012


def test_another_level_on_the_log_scale_is_no_change():
    rng, runs = np.random.default_rng(0), []
    for number in range(8):
        level = [1, 10, 1, 1, 1] if number >= 4 else 1
        runs.append(level * np.exp(simulate(chain() * rng.uniform(0.7, 1.3, (5, 5)), 300, rng, noise=0.5)))
    network = infer(runs, conditions=HALVES)
    found = network.differences.set_index("source")
    assert found.gain_treated["y1"] > 5 * found.gain_control["y1"]
    assert network.edges.differs.sum() >= 3 and not found.changed.any()


def test_what_cannot_be_known_is_said(table):
    data = dsfnet.read(table)
    names = [experiment.name for experiment in data.experiments]
    network = infer(data, "gsmc", conditions={"a": names[-1], "b": [0]})
    assert {"no-replicates", "not-compared"} <= codes(network)
    assert network.conditions == {"a": (names[-1],), "b": (names[0],)}
    slower = [replace(e, period=2.0) if k < 4 else e for k, e in enumerate(data.experiments)]
    network = infer(replace(data, experiments=slower), "gsmc", conditions=HALVES)
    assert "sampling periods" in str(network.notices)
    assert network.differences.p_value.isna().all() and not network.differences.changed.any()


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ("treatmnt", "Did you mean 'Treatment'"),
        ({"a": [0, 1]}, "at least two"),
        ({"a": [0, 1], "b": [1]}, "repeats"),
        ({"a": [0], "b": [8]}, "from 0 to 7"),
        ({"a": [0], "b": []}, "needs experiments"),
        ({"a": [0], "b": [0.5]}, "by name or index"),
        ({"a": [0], "b": ["drug r9"]}, "no experiment"),
        (["a", "b"], "as in control=a,b"),
        (3, "column's name or a dict"),
    ],
    ids=str,
)
def test_bad_conditions_are_refused_before_the_work(table, conditions, message):
    with pytest.raises(dsfnet.InputError, match=message):
        infer(table, conditions=conditions)
