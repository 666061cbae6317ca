"""What each release offered, and what it stored, against the product of today."""

import json
from pathlib import Path

import numpy as np
import pytest

import dsfnet
from tests.releases import record

pytestmark = pytest.mark.filterwarnings("ignore::dsfnet.DsfnetWarning")
HERE = Path(__file__).parent


@pytest.fixture(params=sorted(HERE.glob("*/interface.json")), ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text())


def test_names_and_attributes_remain(released):
    assert set(released["names"]) <= set(dsfnet.__all__)
    for name, attributes in released["attributes"].items():
        assert set(attributes) <= set(record.attributes(getattr(dsfnet, name)))


def test_every_call_is_still_accepted(released):
    today = record.callables()
    for name, before in released["callables"].items():
        by_place = [p for p in before if p[1].startswith("POSITIONAL")]
        assert today[name][: len(by_place)] == by_place, name
        assert all(p in today[name] for p in before), name
        assert all(p[2] is not None or p[1].startswith("VAR") for p in today[name] if p not in before), name


def test_flags_remain_with_their_choices(released):
    today = record.flags()
    for command, flags in released["flags"].items():
        for flag, (words, choices) in flags.items():
            assert today[command][flag][0] == words and set(choices) <= set(today[command][flag][1]), flag


def test_keywords_and_config_keys_remain(released):
    today = record.keywords()
    for section, keys in released["keywords"].items():
        assert set(keys) <= set(today[section]), section


def test_warning_codes_remain(released):
    assert set(released["warnings"]) <= set(record.warning_codes())


def test_files_remain_and_new_columns_come_last(released):
    today = record.written(record.example(order=2))
    for name, columns in released["files"].items():
        assert today[name][: len(columns)] == columns, name


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("*/*.h5")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_stored_networks_give_the_same_answers(path):
    today = record.answers(dsfnet.load(path))
    for table, columns in json.loads(path.with_suffix(".json").read_text()).items():
        assert list(today[table])[: len(columns)] == list(columns), table
        for name, values in columns.items():
            if any(isinstance(value, str) for value in values):
                assert list(map(str, today[table][name])) == list(map(str, values)), (table, name)
            else:
                np.testing.assert_allclose(
                    today[table][name], values, 1e-8, 1e-10, err_msg=f"{table}: {name}"
                )
