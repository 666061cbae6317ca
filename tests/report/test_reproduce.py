import contextlib
import subprocess
import sys

import pandas as pd
import pytest

import dsfnet
from dsfnet.dataset import Experiment
from dsfnet.results.report.reproduce import command, python_call
from tests.results.handmade import handmade

NAMES = ("-a", "it's; $(touch x)", '@"c", d', "e")
SETTINGS = [
    {"method": "girl1", "order": (3, 2, 1), "lam": 0.05, "standardize": False},
    {
        "method": "gsmc",
        "stimulus": (-1, 10),
        "regulators": NAMES[:3][::-1],
        "forbid": [NAMES[:2], NAMES[1:3]],
        "edge_order": [(*NAMES[2:], 3)],
        "clamped": [(1, "e")],
        "conditions": {"wild type": [1], 'it\'s, "new"': ["run 0"]},
    },
]


@pytest.mark.filterwarnings("ignore::dsfnet.DsfnetWarning")
@pytest.mark.skipif(sys.platform == "win32", reason="the command is for a POSIX shell")
@pytest.mark.parametrize("settings", SETTINGS, ids=["girl1", "gsmc"])
def test_the_call_and_the_command_repeat_the_run(tmp_path, settings):
    truth = handmade(NAMES, inputs=())
    runs = [truth.simulate(experiment=k, noise=True, seed=k).to_numpy() for k in range(2)]
    data = dsfnet.Dataset(NAMES, (), tuple(Experiment(f"run {k}", run) for k, run in enumerate(runs)))
    network = dsfnet.infer(data, seed=3, **settings)
    network.save(tmp_path / "network.h5")

    names = {}
    with contextlib.chdir(tmp_path):
        exec(python_call(network), names)
    pd.testing.assert_frame_equal(names["network"].edges, network.edges)

    script = f'dsfnet() {{ "$0" -m dsfnet "$@" --no-report; }}; {command(network)}'
    subprocess.run(["sh", "-c", script, sys.executable], cwd=tmp_path, check=True)
    pd.testing.assert_frame_equal(dsfnet.load(tmp_path / "repeat" / "network.h5").edges, network.edges)
    assert dsfnet.load(tmp_path / "repeat" / "network.h5").conditions == network.conditions
    assert not (tmp_path / "x").exists()
