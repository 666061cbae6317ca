"""What crosses between processes, as in a multiprocessing.Pool, which hangs on an error that cannot."""

import importlib
import inspect
import pickle
import pkgutil
from pathlib import Path

import numpy as np
import pytest

import dsfnet


def again(value):
    return pickle.loads(pickle.dumps(value))


def test_every_exception_comes_back_with_its_message():
    modules = [m.name for m in pkgutil.walk_packages(dsfnet.__path__, "dsfnet.") if "__main__" not in m.name]
    classes = {
        cls
        for module in modules
        for _, cls in inspect.getmembers(importlib.import_module(module), inspect.isclass)
        if issubclass(cls, BaseException) and cls.__module__.startswith("dsfnet.")
    }
    assert {"InputError", "DamagedFile"} < {cls.__name__ for cls in classes}
    for cls in classes:
        count = cls.__init__.__code__.co_argcount - 1 if inspect.isfunction(cls.__init__) else 1
        error = cls(*(f"part {number}" for number in range(count)))
        copy = again(error)
        assert (type(copy), str(copy), vars(copy)) == (cls, str(error), vars(error))


@pytest.mark.parametrize("name", dsfnet.__all__)
def test_every_public_name_comes_back(name):
    assert again(getattr(dsfnet, name)) == getattr(dsfnet, name)


@pytest.mark.filterwarnings("ignore::dsfnet.DsfnetWarning")
def test_results_come_back_whole():
    network = dsfnet.load(Path(__file__).with_name("network_format_1.h5"))
    for used in (False, True):  # whatever a property caches travels too
        copy = again(network)
        assert copy.edges.equals(network.edges) and copy.predict().equals(network.predict()), used
        assert copy.data.to_frame().equals(network.data.to_frame()) and copy.notices == network.notices
        inspect.getmembers(network)
    assert again(network.dsf())[0](1j) == pytest.approx(network.dsf()[0](1j))


@pytest.mark.parametrize("generator", ["arx", "continuous"])
def test_generated_data_comes_back_with_its_truth(generator):
    made = dsfnet.generate(generator, 1, nodes=3, samples=20)
    data, truth = again(made)
    assert data.to_frame().equals(made[0].to_frame()) and np.array_equal(truth, made[1])


def test_a_structure_function_comes_back():
    dsf = dsfnet.state_space_to_dsf([[-1, 0], [1, -2]], B=[1, 0], C=np.eye(2))
    for copy, system in zip(again(dsf)[:3], dsf[:3], strict=True):
        assert np.array_equal(copy(1j), system(1j)) and copy.input_labels == system.input_labels
