"""The stage as a user meets it: data with a known cause in, edges and that cause out."""

import warnings

import control
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import dsfnet
from benchmarks.families import FAMILIES
from benchmarks.families.indirect import sampled
from benchmarks.ordinary import ROWS
from benchmarks.reference import infer
from tests.systems import edges_of

CHAIN = {("a", "b"), ("b", "c"), ("c", "d")}
STEP = np.diag([0.5, 0.6, 0.4, 0.5, 0.3, 0.5]) + np.diag([0.7, -0.7, 0.6, 0, 0], -1)
RATES = np.diag([-1.0, -0.8, -1.2, -1.0, -0.9, -1.0]) + np.diag([1.0, -0.9, 1.1, 0, 0], -1)


def run(step, samples, seed=0, mixing=None, experiments=1):
    """(experiments, samples, nodes)."""
    state = (
        np.random.default_rng(seed).normal(size=(samples + 50, experiments, len(step)))
        @ (np.eye(len(step)) if mixing is None else mixing).T
    )
    for time in range(1, len(state)):
        state[time] += state[time - 1] @ step.T
    return state[50:].swapaxes(0, 1)


def frames(values):
    return [pd.DataFrame(each, columns=list("abcdef")[: each.shape[1]]) for each in values]


def found(network):
    return set(network.edges.query("selected == 1")[["source", "target"]].itertuples(index=False, name=None))


def sure(network):
    return set(network.edges.query("score > 0.95")[["source", "target"]].itertuples(index=False, name=None))


def codes(network):
    return {notice.code for notice in network.notices}


def with_sensor_noise(samples=4000):
    return run(STEP, samples) + [0.9, 1.0, 0.7, 0.5, 0.0, 0.0] * np.random.default_rng(1).normal(
        size=(samples, 6)
    )


def test_sensor_noise_is_measured_in_the_users_units_and_makes_no_edge():
    units = np.array([1e3, 1.0, 1e-3, 5.0, 1.0, 1.0])
    data = frames(with_sensor_noise() * units)
    assert found(infer(data, confirm=False)) > CHAIN
    network = infer(data)
    assert found(network) == CHAIN and network.chosen["whole network"].endswith("with sensor noise")
    np.testing.assert_allclose((network.own_lags.sensor_noise_sd / units)[:3], [0.9, 1.0, 0.7], atol=0.1)
    assert set(network.effects[["source", "target"]].itertuples(index=False, name=None)) == CHAIN
    assert network.effects.rate.isna().all() and not codes(network)


def test_stated_edges_and_explanations_are_kept():
    data = frames(with_sensor_noise(1500))
    network = infer(data, require=[("e", "f")], forbid=[("c", "d")], fdr=0.05)
    edges = network.edges.set_index(["source", "target"])
    assert "sensor noise" in network.chosen["whole network"] and ("a", "c") not in found(network)
    assert edges.score["e", "f"] == 1 == edges.selected["e", "f"] and edges.score["c", "d"] == 0
    assert infer(data, sensor_noise=False).own_lags.sensor_noise_sd.isna().all()
    clean = frames(run(STEP, 1000))
    assert infer(clean).chosen["whole network"].startswith("no sign of")
    assert infer(clean, sensor_noise=True).own_lags.sensor_noise_sd[:3].max() < 0.4
    assert "not-confirmed" in codes(infer(frames(run(STEP, 60)), continuous=True))


def test_rates_of_continuous_time_are_per_unit_of_time(tmp_path):
    (step,), (mixing,) = sampled(RATES, np.ones(1))
    units = np.array([1.0, 10.0, 1.0, 1.0, 1.0, 1.0])
    infer(frames(run(step, 5000, mixing=mixing) * units), period=0.5).save(tmp_path / "network.h5")
    network = dsfnet.load(tmp_path / "network.h5")
    assert found(network) == CHAIN and network.chosen["whole network"].endswith("with continuous time")
    np.testing.assert_allclose(network.own_lags.rate, RATES.diagonal() / 0.5, rtol=0.12)
    np.testing.assert_allclose(
        network.effects.sort_values("source").rate, np.array([10, -0.09, 1.1]) / 0.5, rtol=0.1
    )


def test_continuous_time_at_random_times():
    rng = np.random.default_rng(0)
    intervals, state = rng.exponential(0.6, 500), [np.zeros(4)]
    for step, mixing in zip(*sampled(RATES[:4, :4], intervals), strict=True):
        state.append(step @ state[-1] + mixing @ rng.normal(size=4))
    network = infer(frames([np.array(state[1:])])[0].assign(time=intervals.cumsum()))
    assert sure(network) == CHAIN
    np.testing.assert_allclose(network.own_lags.rate, RATES.diagonal()[:4], rtol=0.35)


def test_a_hidden_random_walk_makes_no_edge():
    walk = np.random.default_rng(1).normal(0, 0.6, (1500, 1)).cumsum(axis=0)
    data = frames(run(STEP, 1500) + walk * [1.0, 0.7, 1.3, 0.9, 1.1, 0.8])
    network = infer(data)
    assert found(network) == CHAIN and "hidden-driver" in codes(network)
    assert "hidden" not in infer(data, factors=0).chosen["whole network"]


@pytest.mark.parametrize(("subjects", "samples"), [(250, 4), (60, 20)])
def test_subjects_baselines_make_no_edge(subjects, samples):
    values = run(STEP, samples, experiments=subjects)
    baselines = np.random.default_rng(1).normal(size=(subjects, 1, 6)) @ (np.eye(6) + 0.5)
    network = infer(frames(values + baselines))
    assert found(network) == CHAIN and "baseline" in network.chosen["whole network"]
    assert "baseline" not in infer(frames(values)).chosen["whole network"]


def test_a_signal_that_is_measured_less_often_makes_no_edge():
    values = run(STEP, 900)
    values[0, np.arange(900) % 3 > 0, 1] = np.nan
    assert found(infer(frames(values))) == CHAIN


@pytest.mark.parametrize("width", [2, 7])
def test_a_rolling_mean_is_named_and_undone(width):
    network = infer(frames(run(STEP, 1000))[0].rolling(width).mean().dropna().round(4))
    assert found(network) == CHAIN
    assert [
        f"a, b, c, d, e, f: each value seems to be a mean over {width} samples" in n.message
        for n in network.notices
    ] == [True]


def test_edges_that_pass_on_only_their_sources_shocks_make_no_two_step_edge():
    shocks, market = (
        np.random.default_rng(0).normal(size=(3001, 6)),
        np.random.default_rng(1).normal(size=(3000, 1)),
    )
    network = infer(frames([shocks[1:] + shocks[:-1] @ np.tril(STEP, -1).T + market]))
    assert found(network) == CHAIN and "own shocks" in network.chosen["whole network"]


def test_a_large_network_is_fitted_in_neighbourhoods():
    state = run(np.kron(np.eye(8), STEP[:4, :4]), 1500)[0]
    network = infer(state + 0.8 * np.random.default_rng(1).normal(size=state.shape))
    chains = {(f"y{k}", f"y{k + 1}") for k in range(1, 33) if k % 4}
    assert chains <= found(network) and sure(network) <= chains and len(sure(network)) >= len(chains) - 2


def test_copies_and_constants_leave_a_result():
    frame = frames(with_sensor_noise(600))[0].assign(e=1.0)
    network = infer(frame.assign(f=frame.a + frame.d))
    assert ("b", "c") in found(network) and network.edges.score.between(0, 1).all()


@pytest.fixture(scope="module")
def linked():
    """At lag 0, the input f drives c, c drives b, and b drives a. A lag later, a drives d."""
    instant = np.zeros((6, 6))
    instant[2, 5], instant[1, 2], instant[0, 1] = 0.5, 0.8, -0.6
    lagged = np.diag([0.5, 0.3, 0.6, 0.4, 0.2, 0.0])
    lagged[3, 0] = 0.5
    mixing, units = np.linalg.inv(np.eye(6) - instant), np.array([1.0, 10.0, 1.0, 1.0, 1.0, 1.0])
    data = frames(run(mixing @ lagged, 1500, mixing=mixing, experiments=2) * units + 7)
    return infer(data, inputs=["f"]), instant * units[:, None] / units, lagged


def test_links_within_a_sample_are_oriented_by_the_lags_that_they_pass_on(linked):
    network, instant, lagged = linked
    assert found(network) == {("f", "c"), ("c", "b"), ("b", "a"), ("a", "d")} and not codes(network)
    effects = network.effects.query("experiment == 'experiment 1'").set_index("source").loc[list("fcba")]
    truth = np.array([0.5, 8.0, -0.06, 0.5])
    assert list(effects.delay) == [0, 0, 0, 1] and list(effects.sign) == [1, 1, -1, 1]
    for column, expected in (("gain", truth), ("steady_gain", truth / (1 - lagged.diagonal()[[2, 1, 0, 3]]))):
        margin = effects[f"{column}_high"] - effects[f"{column}_low"]
        assert (abs(effects[column] - expected) < margin).all() and (margin < 0.3 * abs(expected)).all()
    np.testing.assert_allclose(network.own_lags.noise_sd[::2], [1, 10, 1, 1, 1], rtol=0.06)


def test_transfer_functions_predictions_and_simulations_include_the_links(linked):
    network, instant, _ = linked
    z = np.exp(0.7j)
    (Q, P, H), forms = network.dsf(), network.state_space()
    for polynomials, states in zip((Q, P, H), forms, strict=True):
        np.testing.assert_allclose(polynomials(z), states(z), atol=1e-9)
    np.testing.assert_allclose(np.hstack([forms[0].D, forms[1].D]), instant[:5], rtol=0.1)
    np.testing.assert_allclose(network.closed_loop()(z), np.linalg.solve(np.eye(5) - Q(z), P(z)), atol=1e-9)

    pulse = np.eye(30)[5]
    change = network.simulate({"f": 7 + pulse}) - network.simulate({"f": 7 + 0 * pulse})
    expected = control.forced_response(network.closed_loop(), U=pulse).outputs
    np.testing.assert_allclose(change.to_numpy().T, expected, atol=1e-9)
    held = [network.simulate({"f": 7.0}, samples=9, clamp={"b": 7 + size * pulse[:9]}) for size in (0, 1)]
    assert (held[1] - held[0]).a.to_numpy()[5] == pytest.approx(-0.06, rel=0.1)

    # A prediction knows the inputs' present and the nodes' past.
    errors = (network.data.to_frame()[list("abcde")] - network.predict()).dropna().to_numpy()
    innovations = errors @ (np.eye(5) - instant[:5, :5]).T / [1, 10, 1, 1, 1]
    np.testing.assert_allclose(innovations.T @ innovations / len(errors), np.eye(5), atol=0.08)


def test_a_link_of_unknown_direction_shares_its_probability_and_has_no_head():
    values = np.random.default_rng(0).normal(size=(1, 800, 4))
    values[0, :, 1] += 0.7 * values[0, :, 0]
    network = infer(frames(values))
    pair = network.edges[:2]
    assert set(pair.source) == set(pair.target) == {"a", "b"} and "direction-unknown" in codes(network)
    assert pair.score.between(0.1, 0.9).all() and pair.score.sum() == pytest.approx(1.0, abs=0.01)
    assert (pair.linked > 0.99).all() and pair.selected.sum() == 1 and " -- " in repr(network)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert [text.get_text() for text in network.plot().get_legend().texts] == [
            "linked, direction unknown"
        ]


@pytest.mark.parametrize("clue", ["skew", "experiments", "slow sensors"])
def test_a_link_is_oriented_without_lags(clue):
    rng = np.random.default_rng(0)
    values = rng.exponential(size=(4, 1000, 4)) - 1 if clue == "skew" else rng.normal(size=(4, 1000, 4))
    if clue == "experiments":
        values *= np.array([[0.6, 1.5, 1, 1], [1.5, 0.6, 1, 1], [1, 1, 1, 1], [1.5, 1.5, 1, 1]])[:, None]
    values[:, :, 0] += 0.7 * values[:, :, 1]
    expected = {("b", "a")}
    if clue == "slow sensors":  # here the clue is that two links meet
        values[:, :, 0] += 0.7 * values[:, :, 2]
        values = lfilter([1], [1, -1.0, 0.4], values, axis=1) + 0.7 * rng.normal(size=values.shape)
        expected.add(("c", "a"))
    network = infer(frames(values))
    assert found(network) == expected and network.edges.score[len(expected) - 1] > 0.95


def test_a_weak_loop_of_links_is_found_and_simulated():
    instant = 0.35 * np.roll(np.eye(5), 1, axis=0)
    mixing = np.linalg.inv(np.eye(5) - instant)
    values = run(0.5 * mixing, 2000, mixing=mixing)
    network = infer(frames(values), order=1, pole=0)
    assert found(network) == set(zip("abcde", "bcdea", strict=True)) and (network.effects.delay == 0).all()
    start = network.simulate(samples=6, initial=dict.fromkeys("abcde", 1.0)).to_numpy()
    links = network.state_space()[0].D
    own = network.own_lags
    step = start[2] - links @ start[2] - own.offset - own.lag_1 * start[1]
    lagged = [control.impulse_response(network.dsf()[0][k, (k - 1) % 5], 2).outputs.ravel() for k in range(5)]
    passed = [(each[1] - each[0] * own.lag_1[k]) * start[1, k - 1] for k, each in enumerate(lagged)]
    np.testing.assert_allclose(step, passed, atol=1e-9)


def test_experiments_with_weights_of_their_own_and_an_input_share_their_edges():
    rng, experiments = np.random.default_rng(0), []
    for sign in (1, -1):
        step = np.diag(STEP.diagonal()) + sign * np.tril(STEP, -1)
        step[0, 5] = 0.8
        state = run(step, 1500, seed=2 + sign)[0]
        experiments.append(state + [0.9, 1.0, 0.9, 0.5, 0.0, 0.0] * rng.normal(size=state.shape))
    network = infer(frames(experiments), inputs=["f"])
    assert found(network) == {*CHAIN, ("f", "a")} and network.chosen["whole network"].endswith("sensor noise")


@pytest.mark.parametrize(
    "options", [{"continuous": True, "instant": True}, {"confirm": False, "instant": True}]
)
def test_options_that_contradict_each_other_are_refused(options):
    with pytest.raises(dsfnet.InputError, match="instant"):
        infer(frames(run(STEP, 50)), **options)


def slightly_curved(seed, link):
    state = np.random.default_rng(seed).normal(size=(6000, 4))
    for time in range(1, len(state)):
        state[time] += 0.4 * state[time - 1] + 0.25 * np.abs(state[time - 1])
        state[time, 1] += link * state[time, 0]
    return frames([state])


@pytest.mark.parametrize("seed", range(3))
def test_slight_curves_are_sought_unless_a_link_leaves_far_more_to_explain(seed):
    assert "curves" in infer(slightly_curved(seed, 0.0)).chosen
    network = infer(slightly_curved(seed, 0.8))
    assert "curves" not in network.chosen and "links within one sample" in network.chosen["whole network"]
    edges = network.edges
    assert {frozenset(pair) for pair in edges[edges.linked > 0.95][["source", "target"]].values} == {
        frozenset("ab")
    }


def test_slight_curves_do_not_keep_links_from_being_found():
    network = infer(slightly_curved(0, 0.8), curves=True)
    assert "curves" in network.chosen and "links within one sample" in network.chosen["whole network"]
    assert found(network) == {("a", "b")} and network.edges.linked[0] > 0.99


@pytest.mark.parametrize(
    ("row", "seed", "causes"),
    [
        ("continuous + sensor noise", 705, "sensor noise, continuous time"),
        ("continuous + random walk", 702, "continuous time, 1 hidden driver"),
    ],
)
def test_the_first_explanation_to_be_found_does_not_decide_the_rest(row, seed, causes):
    data, truth, _ = ROWS[row].draw(seed)
    network = infer(data)
    assert network.chosen["whole network"].endswith(causes)
    assert found(network) == edges_of(truth)


def test_where_most_pairs_are_linked_no_direction_is_sure():
    instant = 0.4 * np.tri(4, k=-1)
    values = np.random.default_rng(0).exponential(size=(1, 4000, 4)) @ np.linalg.inv(np.eye(4) - instant).T
    network = infer(frames(values), factors=0, scale="linear")
    assert found(network) == {(a, b) for a in "abcd" for b in "abcd" if a < b}
    assert not sure(network) and "direction-unknown" in codes(network)


def test_scattered_blanks_need_no_fit_of_their_own_and_pass_for_no_sensor_noise():
    blank = np.random.default_rng(2).random((1, 4000, 6)) < 0.07
    clean = infer(frames(np.where(blank, np.nan, run(STEP, 4000))))
    assert found(clean) == CHAIN and clean.chosen["whole network"].startswith("no sign of")
    blank = np.random.default_rng(2).random((1, 4000, 6)) < 0.2
    noisy = infer(frames(np.where(blank, np.nan, with_sensor_noise())))
    assert found(noisy) == CHAIN
    np.testing.assert_allclose(noisy.own_lags.sensor_noise_sd[:3], [0.9, 1.0, 0.7], atol=0.1)


def test_under_a_pole_what_cannot_be_confirmed_is_less_sure():
    data, _, keywords = FAMILIES["genes"](10)
    plain, network = infer(data, **keywords, confirm=False), infer(data, **keywords, held_out=False)
    assert "pole" in network.chosen["basis"] and network.chosen["whole network"].startswith("not checked")
    assert found(network) == found(plain) and sure(network) < sure(plain)
    before, after = (each.edges.query("0.5 < score").score.to_numpy() for each in (plain, network))
    np.testing.assert_allclose((1 / after - 1) ** 2, 1 / before - 1, atol=1e-9)


def test_the_error_of_a_filled_source_is_no_hidden_driver():
    step = np.diag([0.3, 0.2, 0.2, 0.2, 0.2])
    step[1:, 0] = 3.0
    values = run(step, 3000)
    values[0, np.random.default_rng(1).random(3000) < 0.05, 0] = np.nan
    network = infer(frames(values))
    assert found(network) == {("a", target) for target in "bcde"} and "hidden-driver" not in codes(network)
    assert network.chosen["whole network"].startswith("no sign of")


def test_many_signals_at_mixed_rates_are_left_to_the_sampler_with_a_warning():
    values = run(0.5 * np.eye(40) + 0.4 * np.eye(40, k=-1), 400)[0]
    values[1::2, :3] = np.nan
    network = infer(pd.DataFrame(values).add_prefix("y"))
    assert "not-confirmed" in codes(network) and "blanks" in network.chosen["whole network"]


@pytest.mark.parametrize("row, seed", [("sensor noise", 757), ("within a sample + sensor noise", 712)])
def test_an_edge_is_not_sure_if_a_search_from_another_start_does_nearly_as_well_without_it(row, seed):
    data, truth, _ = ROWS[row].draw(seed)
    edges = infer(data).edges.query("score > 0.95")
    targets, sources = ([data.nodes.index(name) for name in edges[end]] for end in ("target", "source"))
    assert truth[targets, sources].all() and len(edges) >= 5


def test_edges_that_mimic_a_lagged_driver_give_way_to_it():
    data, truth, _ = ROWS["lagged driver"].draw(52003)
    assert sure(infer(data)) == {
        (data.nodes[source], data.nodes[target]) for target, source in np.argwhere(truth)
    }
