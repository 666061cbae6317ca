"""`help()`, an editor and `--help` are enough to use dsfnet."""

import doctest
import inspect
import re
import typing

import matplotlib
import pytest
from click.testing import CliRunner

import dsfnet
from dsfnet import api
from dsfnet.cli import commands
from dsfnet.inference.option_groups import option_groups
from dsfnet.inference.settings import option_schemas
from dsfnet.reading import entry
from dsfnet.reading.options import ReadOptions
from dsfnet.solvers import METHODS

DECLARED = {name: schema for group in option_groups() for name, schema in group.schemas.items()}


def public():
    found = {name: getattr(dsfnet, name) for name in dsfnet.__all__ if name[0] != "_"}
    for owner, cls in list(found.items()):
        if inspect.isclass(cls):
            ours = (base for base in cls.__mro__ if base.__module__.startswith("dsfnet."))
            members = {name for base in ours for name in vars(base) if name[0] != "_"}
            found |= {
                f"{owner}.{name}": getattr(cls, name)
                for name in members - getattr(cls, "__dataclass_fields__", {}).keys()
            }
    return dict(sorted(found.items()))


PUBLIC = public()


def sections(value):
    parts = re.split(r"^([A-Z][\w ]+)\n-{3,}\n", inspect.cleandoc(value.__doc__), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def described(*texts):
    """The names at the head of each entry."""
    heads = re.findall(r"^\**(\w+(?:, \w+)*)(?: :.*)?\n    \S", "".join(texts), re.MULTILINE)
    return {name for head in heads for name in head.split(", ")}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_parameters_returns_and_an_example(name):
    value = PUBLIC[name]
    assert value.__doc__
    if not callable(value):  # a property needs only to say what it is
        return
    found = sections(value)
    assert ">>>" in found.get("Examples", "")
    if inspect.isclass(value):
        fields = {field for field in getattr(value, "__dataclass_fields__", ()) if field[0] != "_"}
        assert fields <= described(found.get("Parameters", ""), found.get("Attributes", ""))
        return
    signature = inspect.signature(value)
    assert described(found.get("Parameters", "")) <= set(signature.parameters)
    assert set(signature.parameters) - {"self"} <= described(
        found.get("Parameters", ""), found.get("Other Parameters", "")
    )
    assert ("Returns" in found) == (signature.return_annotation is not None)


def run_example(name, known):
    """Returns the names that it leaves."""
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, known, name, None, None)
    said, runner = [], doctest.DocTestRunner(verbose=False)
    assert not runner.run(example, out=said.append, clear_globs=False).failed, "".join(said)
    return example.globs


@pytest.mark.filterwarnings("ignore::dsfnet.DsfnetWarning")
@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")])
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    """Each runs by itself, but those of Network's methods go on from that of the class."""
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    run_example(name, run_example("Network", {}) if name.startswith("Network.") else {})


def test_the_help_of_infer_and_read_has_every_option():
    every = {name for method in METHODS for name in option_schemas(method)} | set(ReadOptions.schemas())
    assert every <= described(*sections(dsfnet.infer).values())
    assert set(ReadOptions.schemas()) <= described(*sections(dsfnet.read).values())


class Reached(Exception):
    pass


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (function, name)
        for function in (dsfnet.infer, dsfnet.read)
        for name, parameter in inspect.signature(function).parameters.items()
        if name in DECLARED and parameter.kind is parameter.KEYWORD_ONLY
    ],
)
def test_a_keyword_in_the_signature_is_passed_on(function, name, monkeypatch):
    passed = {}

    def reading(data, *_, **options):
        passed.update(options)
        raise Reached

    monkeypatch.setattr(api.Settings, "parse", lambda method, **options: passed.update(options))
    monkeypatch.setattr(api, "as_dataset", reading)
    monkeypatch.setattr(entry, "as_dataset", reading)
    with pytest.raises(Reached):
        function("data.csv", **{name: "given"})
    assert passed == {name: "given"}
    if "enum" in DECLARED[name]:
        choices, _ = typing.get_args(function.__annotations__[name])
        assert list(typing.get_args(choices)) == DECLARED[name]["enum"]


@pytest.mark.parametrize(
    ("function", "wrong", "right"),
    [
        (dsfnet.infer, "input", "inputs"),
        (dsfnet.infer, "date_ordr", "date_order"),
        (dsfnet.infer, "thread", "threads"),
        (dsfnet.infer, "chain", "chains"),
        (dsfnet.read, "timecolumn", "time_column"),
    ],
)
def test_a_misspelt_keyword_gets_a_suggestion(function, wrong, right):
    with pytest.raises(dsfnet.InputError, match=f"Did you mean '{right}'"):
        function("data.csv", **{wrong: 1})


def help_of(*words):
    result = CliRunner().invoke(commands, words)
    assert result.exit_code == 0, result.output
    return result.output


def test_the_help_of_infer_starts_with_a_few_flags_and_has_them_all():
    text = help_of("infer", "--help")
    first = text.split("To start with:\n")[1].split("\n\n")[0]
    assert re.findall(r"^  (--[a-z-]+)", first, re.MULTILINE)[:2] == ["--out", "--inputs"]
    assert len(first.splitlines()) < 20
    listed = set(re.findall(r"^  (?:-\w, )?(--[a-z-]+)", text, re.MULTILINE))
    assert listed == {max(flag.opts, key=len) for flag in commands.commands["infer"].params[1:]} | {"--help"}
    assert "Yue et al." in " ".join(text[text.index("paper") :].split()[:5])


def test_the_help_of_run_is_short_and_leads_to_snakemakes():
    text = help_of("run", "--help")
    assert len(text.splitlines()) < 30 and "--snakemake-help" in text and text == help_of("run", "-h")
    assert "--rerun-triggers" in help_of("run", "--snakemake-help")
