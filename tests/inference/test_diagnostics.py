import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import dsfnet
from dsfnet.inference.residuals import residual_sums
from dsfnet.inference.settings import Settings
from dsfnet.inference.stages import assemble, learn, solve
from tests.systems import chain, codes, infer, simulate


@pytest.mark.parametrize("method", ["auto", "gsmc"])
@pytest.mark.parametrize("seed", range(3))
def test_a_model_that_fits_gives_no_warning(method, seed):
    rng = np.random.default_rng(seed)
    assert not infer([simulate(chain(8, gain), 300, rng) for gain in (0.5, 0.6, 0.7)], method).notices


@pytest.mark.parametrize("method", ["auto", "gsmc"])
@pytest.mark.parametrize("driven", [2, 8])
def test_a_hidden_driver_is_reported(method, driven):
    rng = np.random.default_rng(0)
    hidden = lfilter([1], [1, -0.3], rng.normal(size=600))[:, None] * (np.arange(8) % (8 // driven) == 0)
    assert "hidden-driver" in codes(infer(simulate(chain(8), 600, rng, hidden), method))


@pytest.mark.parametrize("method", ["auto", "gsmc"])
def test_an_experiment_with_another_network_is_named(method):
    rng = np.random.default_rng(1)
    data = {name: simulate(chain(8), 500, rng) for name in "abc"} | {"odd": simulate(chain(8).T, 500, rng)}
    (message,) = [
        notice.message for notice in infer(data, method).notices if notice.code == "experiment-misfit"
    ]
    assert "odd lacks 7 and alone has 7" in message and message.count("lacks") == 1


@pytest.mark.parametrize("method", ["auto", "gsmc"])
@pytest.mark.parametrize("seed", range(3))
def test_two_sources_that_look_alike_are_named(method, seed):
    rng = np.random.default_rng(2)
    y = simulate(chain(), 300, rng)
    network = infer(np.column_stack([y, y[:, 1] + 1e-3 * rng.normal(size=300)]), method, seed=seed)
    assert any(n.code == "indistinguishable" and "y2 from y6" in n.message for n in network.notices)


def test_an_experiment_that_is_too_short_is_named():
    rng = np.random.default_rng(3)
    network = infer({"long": simulate(chain(), 200, rng), "stub": rng.normal(size=(3, 5))}, "gsmc", order=3)
    assert any(n.code == "unused-experiment" and "stub" in n.message for n in network.notices)


def test_the_api_issues_notices_as_warnings():
    with pytest.warns(dsfnet.DsfnetWarning, match=r"\[little-data\]"):
        dsfnet.infer(np.random.default_rng(4).normal(size=(12, 4)), "gsmc")


@pytest.mark.parametrize("factor", ["a", "b"])
def test_residuals_leave_out_the_rows_where_either_factor_of_a_product_was_filled(factor):
    x = np.random.default_rng(5).normal(size=(600, 3))
    x[1:, 2] += x[:-1, 0] * x[:-1, 1]
    frame = pd.DataFrame(x, columns=["a", "b", "both"])
    frame.loc[50:500:50, factor] = np.nan
    data, settings = dsfnet.read(frame), Settings.parse()
    regression = assemble(data, learn(data, settings, 0))
    rows = residual_sums(regression, solve(regression, settings, range(3), 0)).rows
    assert rows[2] == regression.moments.count[2].sum() - 10
