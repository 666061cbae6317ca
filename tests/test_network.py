import os
import re
import subprocess
import sys
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from dsfnet.errors import DsfnetWarning, InputError
from dsfnet.network import Network, load
from dsfnet.results.folder import write_results
from dsfnet.support import hdf5
from tests.results.handmade import AWKWARD, handmade


def plain(value):
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    return tuple(map(plain, value)) if isinstance(value, tuple) else value


@pytest.mark.parametrize("with_data", [True, False])
def test_a_saved_network_comes_back_whole(tmp_path, with_data):
    network = handmade(AWKWARD, noise=True, saturation=True, step=True)
    network = network if with_data else replace(network, data=None)
    network.save(tmp_path / "network.h5")
    np.testing.assert_equal(plain(load(tmp_path / "network.h5")), plain(network))
    with hdf5.reading(tmp_path / "network.h5", "network") as file:
        assert file.keys() == ["network", "data"][: 1 + with_data]
        assert file.record("network", Network).data is None


def test_loading_something_else_says_what_it_is(tmp_path):
    hdf5.write(tmp_path / "many.h5", "network", [("1", replace(handmade(), data=None))], {}, 0)
    (tmp_path / "edges.tsv").write_text("source\ttarget\n")
    for name, message in (
        ("many.h5", "several networks"),
        ("edges.tsv", "HDF5"),
        ("none.h5", "no such file"),
    ):
        with pytest.raises(InputError, match=message):
            load(tmp_path / name)


def test_the_repr_shows_the_best_edges():
    network = handmade(30)
    lines, best = repr(network).splitlines(), network.edges.iloc[0]
    assert lines[0] == "Network by gsmc: 30 nodes, 1 input, 2 experiments"
    assert lines[1] == f"{network.edges.selected.sum()} of 900 candidate edges selected"
    assert lines[2].split()[:3] == [best.source, "->" if best.sign > 0 else "-|", best.target]
    assert "hidden-driver" in lines[-1]
    assert len(lines) < 16


def test_the_manuals_examples_run(tmp_path):
    manual = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", manual, flags=re.DOTALL))
    subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"MPLBACKEND": "agg"}, check=True
    )
    assert (tmp_path / "results" / "report.html").is_file()


def test_a_file_of_format_version_1_still_opens_whole(tmp_path):
    """The file is an ARMAX fit with saturation, a stimulus and a trend. A new field needs a default."""
    network = load(Path(__file__).with_name("network_format_1.h5"))
    assert (network.signals, network.experiments) == (("a", "b", "γ", "u"), ("wild type", "mutant"))
    assert (network.method, network.seed, network.settings["model"]) == ("gsmc", 1, "armax")
    assert (network.data.time_unit, network.data.experiments[1].values.shape) == ("min", (120, 4))
    assert network.edges.iloc[2, :8].tolist() == pytest.approx(["a", "b", 0.976972, 1, 6.742366, -1, 0.5, 0])
    assert network.effects.gain_low[0] == pytest.approx(-0.099636, abs=1e-6)
    assert network.stimulus_targets.effect[0] == pytest.approx(-0.695037, abs=1e-6)
    assert network.own_lags.noise_sd[0] == pytest.approx(0.135604, abs=1e-6)
    assert network.predict().iloc[-1].tolist() == pytest.approx([3.289643, 3.465876, 2.262058])
    with pytest.warns(DsfnetWarning, match="linearised"):
        assert network.dsf("mutant")[1]["a", "u"](1j) == pytest.approx(0.06755886 + 0.04704316j)
    write_results(network, tmp_path)
    np.testing.assert_equal(plain(load(tmp_path / "network.h5")), plain(network))
