"""Each trouble of ordinary data is found, named, and leaves the true network."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dsfnet
from benchmarks.families.clock import clock
from benchmarks.families.ordinary import TROUBLES, ordinary
from benchmarks.ordinary import ROWS
from dsfnet.dataset import Dataset, Experiment
from dsfnet.parts.base import Samples
from dsfnet.results.scoring import score_matrix
from tests.systems import chain, codes, edges_of, found, infer, simulate

# The key of `chosen` that names each trouble's part, and the options that forbid it.
PARTS = {
    "cycle": ("cycle", {"cycle": 0}),
    "response": ("shared course", {"shared_course": False}),
    "drifting noise": ("noise", {"row_weights": False}),
    "log-normal": ("scale", {"scale": "linear"}),
    "counts, by depth": ("log-ratios", {"log_ratios": False}),
    "shares": ("log-ratios", {"log_ratios": False}),
    "shifts": ("level shifts", {"level_shifts": False}),
    "curved trends": ("curved trend", {"curved_trend": False}),
}
NAMES = {name for name, _ in PARTS.values()}


def clean(samples=600, seed=0, nodes=5):
    return simulate(chain(nodes), samples, np.random.default_rng(seed))


@pytest.mark.parametrize("trouble", PARTS)
def test_a_trouble_is_named_and_its_sure_edges_are_true(trouble, tmp_path):
    (name, forbidding), (data, truth, _) = PARTS[trouble], ordinary(2, TROUBLES[trouble])
    network = infer(data)
    assert name in network.chosen and score_matrix(network, truth)["tpr"] > 0.9
    sure = truth[(network._score > 0.95) & ~np.eye(len(truth), dtype=bool)]
    assert sure.mean() >= (0.9 if trouble == "shares" else 0.95)
    assert name not in infer(data, confirm=False, order=1, **forbidding).chosen
    network.save(tmp_path / "network.h5")
    assert dsfnet.load(tmp_path / "network.h5").predict().equals(network.predict())


@pytest.mark.parametrize("seed", range(6))
def test_clean_data_gets_no_part(seed):
    data = ordinary(seed)[0] if seed % 2 else [clean(100, 10 * seed + k) + 20 for k in range(4)]
    network = infer(data)
    assert not network._model.parts and not NAMES & set(network.chosen) and not network.notices


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"cycle": 24}, "cycle"),
        ({"shared_course": True}, "shared course"),
        ({"row_weights": True}, "noise"),
        ({"curved_trend": True}, "curved trend"),
        ({"scale": "log"}, "scale"),
        ({"log_ratios": True}, "log-ratios"),
    ],
)
def test_an_option_forces_its_part(options, name):
    network = infer([clean(300, seed, 8) + 50 for seed in range(4)], **options)
    assert name in network.chosen and edges_of(chain(8)) <= found(network)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scale": "log"}, "never negative"),
        ({"log_ratios": True}, "never negative"),
        ({"log_ratios": True, "scale": "linear"}, "needs a log scale"),
        ({"shared_course": True}, "3 experiments"),
        ({"cycle": 1.5}, "shorter than two samples"),
    ],
)
def test_a_part_that_cannot_apply_is_refused(options, cause):
    with pytest.raises(dsfnet.InputError, match=cause):
        infer(clean(), **options)


def test_the_day_and_the_week_are_named_and_carried_into_new_data():
    hours = np.arange(1300)
    sizes = np.random.default_rng(1).uniform(2, 4, (2, 5))
    cycles = np.sin(2 * np.pi * hours[:, None] / [24, 168]) @ sizes + 2 * (hours % 24 < 8)[:, None]
    values = clean(1300) + cycles

    def recorded(first, last):
        return Dataset(
            tuple(f"y{k}" for k in range(1, 6)), (), (Experiment("a", values[first:last], 1, first),), "h"
        )

    network = infer(recorded(0, 1000))
    assert found(network) == edges_of(chain())
    assert "one day" in network.chosen["cycle"] and "one week" in network.chosen["cycle"]
    errors = network.predict(recorded(1007, 1300)).to_numpy() - values[1007:]
    assert np.nanstd(errors) < 1.1  # the noise has 1, and the cycles 3
    assert np.corrcoef(network.simulate()["y1"], cycles[:1000, 0])[0, 1] > 0.98


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_stated_cycle_is_taken_from_series_too_short_for_a_spectrum():
    wave = 3 * np.sin(2 * np.pi * np.arange(20)[:, None] / 6 + np.arange(5))
    network = infer(
        [clean(20, seed) + np.roll(wave, seed % 2, axis=1) for seed in range(20)], cycle=6, confirm=False
    )
    assert "cycle" in network.chosen and edges_of(chain()) <= found(network) and len(found(network)) <= 5


def test_shifts_are_found_at_their_times_and_sizes():
    levels = np.zeros((900, 5))
    levels[300:] += [4, -5, 3, 6, -4]
    levels[640:] += [-5, 4, 5, -3, 4]
    network = infer(clean(900) + levels)
    assert network.chosen["level shifts"] == "2 shifts taken out, at 300, 640"
    baseline = network._model.baseline(Samples.of(0, network.data.experiments[0]))
    np.testing.assert_allclose(baseline, levels, atol=0.8)


@pytest.mark.parametrize(("row", "seed"), [("continuous + shifts", 703), ("sensor noise + log-normal", 801)])
def test_one_trouble_does_not_hide_another(row, seed):
    data, truth, _ = ROWS[row].draw(seed)
    assert found(infer(data)) == edges_of(truth)


@pytest.mark.parametrize("trouble", ["cycle", "response"])
def test_a_course_in_shares_is_not_taken_for_their_total(trouble):
    data, truth, _ = ordinary(902, TROUBLES[trouble], TROUBLES["shares"])
    edges = infer(data).edges.query("score > 0.95")
    assert set(zip(edges.source, edges.target, strict=True)) == edges_of(truth)


def test_a_step_through_the_dynamics_is_no_shift_of_level():
    push = 6 * (np.arange(400) >= 200)[:, None] * np.eye(5)[0]
    network = infer(simulate(chain(), 400, np.random.default_rng(2), push))
    assert "level shifts" not in network.chosen and edges_of(chain()) <= found(network)


def test_results_on_a_log_scale_are_in_the_users_units():
    units = np.array([1.0, 1000.0, 0.01, 5.0, 1.0])
    network = infer(units * np.exp(0.5 * clean(3000)))
    gains = network.effects.sort_values("source").gain.to_numpy()
    np.testing.assert_allclose(gains, np.diag(chain(), -1) * units[1:] / units[:-1], rtol=0.15)
    np.testing.assert_allclose(network.own_lags.noise_sd, 0.5 * units, rtol=0.15)
    level = np.exp(network._model.operating_point[0, 0])
    low, high = (
        network.simulate(samples=100, clamp={"y1": level * factor}).iloc[-1] for factor in (1, 1.001)
    )
    with pytest.warns(dsfnet.DsfnetWarning, match="linearised"):
        gain = network.dsf()[0]["y2", "y1"](1).real
    assert (high.y2 - low.y2) / (high.y1 - low.y1) == pytest.approx(gain, rel=0.02)
    knockout = network.simulate(samples=20, clamp={"y1": 0.0})
    assert (knockout.y1 == 0).all() and np.isfinite(knockout.to_numpy()).all()


def test_shares_are_named_and_their_predictions_add_up():
    rng = np.random.default_rng(3)
    amounts = np.exp(0.4 * simulate(np.diag(rng.uniform(0.2, 0.8, 6)), 400, rng))
    network = infer(100 * amounts / amounts.sum(axis=1, keepdims=True))
    assert not found(network) and "shares" in codes(network)
    np.testing.assert_allclose(network.predict().dropna().sum(axis=1), 100)


def test_growth_is_no_network():
    rng = np.random.default_rng(4)
    assert not found(
        infer(
            np.exp(np.outer(np.arange(400), rng.uniform(0.005, 0.02, 5)) + 0.05 * rng.normal(size=(400, 5)))
        )
    )


def test_a_glitch_is_named_and_a_noisy_spell_is_not():
    values = clean()
    values[200, 1] += 300
    network = infer(values)
    assert found(network) == edges_of(chain())
    assert [n.message for n in network.notices if n.code == "outliers"][0].endswith("neighbours: y2 at 200.")
    assert "outliers" not in codes(infer(values, outliers=False))
    assert "outliers" not in codes(infer(ordinary(0, TROUBLES["drifting noise"])[0]))


def test_an_exact_simulation_keeps_its_steps():
    u, x = np.repeat(np.random.default_rng(5).integers(0, 3, 8), 100).astype(float), np.zeros(800)
    for t in range(1, 800):
        x[t] = 0.9 * x[t - 1] + 0.1 * u[t - 1]
    network = infer(pd.DataFrame({"x": x, "u": u}), inputs=["u"])
    assert found(network) == {("u", "x")} and "outliers" not in codes(network)


def test_a_repeated_or_periodic_input_keeps_its_edge():
    u = np.sin(np.arange(200) / 3) + (np.arange(200) > 80)
    runs = [
        simulate(chain(), 200, np.random.default_rng(k), 3 * np.outer(np.roll(u, 1), np.eye(5)[0]))
        for k in range(4)
    ]
    network = infer([np.column_stack([run, u]) for run in runs], inputs=["y6"])
    assert found(network) == edges_of(chain()) | {("y6", "y1")} and not NAMES & set(network.chosen)


def test_a_clocks_own_rhythm_stays_in():
    data, truth, _ = clock(10, process_noise=0.15)
    network = infer(data, confirm=False)
    assert not {"cycle", "shared course"} & set(network.chosen) and score_matrix(network, truth)["aupr"] > 0.9


def test_a_course_with_nothing_beside_it_leaves_a_ranking_and_no_sure_edge():
    rng = np.random.default_rng(6)
    course = simulate(chain(), 60, rng, 40 * np.eye(60, 5, k=-10)[:, :1] * np.eye(5)[0], noise=0.0)
    runs = [course + 0.5 * rng.normal(size=course.shape) for _ in range(10)]
    network, kept = infer(runs), infer(runs, shared_course=False)
    assert "network-or-outside" in codes(network) and not found(network) and found(kept)
    np.testing.assert_allclose(network.edges.score, kept.edges.score / 2, atol=1e-4)


@pytest.mark.parametrize("trouble", PARTS)
def test_parts_bear_blanks_constants_and_absent_signals(trouble):
    data, truth, _ = ordinary(3, replace(TROUBLES[trouble], shape=(120, 4)))
    rng, experiments = np.random.default_rng(0), []
    for index, experiment in enumerate(data.experiments):
        values = np.where(rng.random(experiment.values.shape) < 0.02, np.nan, experiment.values)
        values = np.column_stack([values, np.zeros(120)])[: 120 - 15 * index]
        values[:, 0] += np.nan if index == 1 else 0
        experiments.append(replace(experiment, values=values))
    network = infer(Dataset((*data.nodes, "still"), (), tuple(experiments)), confirm=False)
    assert not [edge for edge in found(network) if "still" in edge]
    assert score_matrix(network, np.pad(truth, (0, 1)))["aupr"] > 0.6
    assert np.isfinite(network.simulate(experiment=0).to_numpy()[5:, :-1]).all()


def test_parts_carry_from_the_excerpt_to_all_nodes_and_samples():
    rng = np.random.default_rng(7)
    wide = [np.exp(0.6 * clean(80, seed, 140) + rng.normal(0, 0.5, (80, 1))) for seed in range(3)]
    network = infer(wide, order=1, confirm=False)
    assert network.chosen["scale"] == "logarithmic, for all nodes" and "log-ratios" in network.chosen
    assert len(found(network) ^ edges_of(chain(140))) < 10
    time = np.arange(9000)[:, None]
    long = clean(9000) + 3 * np.sin(time / 5.3 + np.arange(5)) + 6 * (time >= 7500)
    network = infer(long)
    assert found(network) == edges_of(chain()) and network.chosen["level shifts"].endswith("at 7500")


def test_an_outlier_stays_out_once_the_nodes_are_relative_to_their_total():
    values = np.exp(0.1 * np.random.default_rng(0).normal(size=(400, 5)))
    values[200, 2] = 50.0
    network = infer(pd.DataFrame(values, columns=list("abcde")), log_ratios=True)
    assert "c at" in {notice.code: notice.message for notice in network.notices}["outliers"]


def test_shifts_are_found_though_the_network_wanders_on_after_them():
    data, truth, _ = ROWS["cycle + shifts"].draw(52004)
    network = infer(data)
    assert "138, 343, 674" in network.chosen["level shifts"] and "stimulus found" not in network.chosen
    assert score_matrix(network, truth)["precision"] > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_a_step_into_quick_nodes_makes_no_edge(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(600, 6)) + rng.choice([-5, 5], 6) * (np.arange(600) >= 300)[:, None]
    for time in range(1, 600):
        values[time] += 0.35 * values[time - 1]
    assert not found(infer(values))
