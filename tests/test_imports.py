"""Imports point one way, also those inside functions."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import dsfnet

ROOT = Path(dsfnet.__file__).parent
# A part may import only those before it.
LAYERS = [
    *("_version", "errors", "support", "options", "runtime", "solvers", "dataset", "reading", "generators"),
    *("parts", "fitted", "views", "regression", "learning", "answers", "network", "confirming", "inference"),
    *("results", "figures", "api", "workflow", "cli", "__main__", "__init__"),
]


def imports():
    files = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.rglob("*.py")}
    graph = {}
    for module, path in files.items():
        named = []
        tree = ast.parse(path.read_text(encoding="utf-8"))
        if module.startswith("parts"):  # they are handed a trial, and import its class only for annotations
            tree.body = [node for node in tree.body if not ast.unparse(node).startswith("if TYPE_CHECKING")]
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                named += [(f"{node.module}.{alias.name}", node.module) for alias in node.names]
            elif isinstance(node, ast.Import):
                named += [(alias.name,) for alias in node.names]
        graph[module] = set()
        for names in named:
            inside = [f"{name}{end}".removeprefix("dsfnet.") for name in names for end in ("", ".__init__")]
            if names[0].split(".")[0] == "dsfnet":
                graph[module].add(next(name for name in inside if name in files))
    return graph


def test_parts_import_only_earlier_ones():
    def layer(module):
        return LAYERS.index(module.split(".")[0])

    assert not [(a, b) for a, needs in imports().items() for b in needs if layer(b) > layer(a)]


def test_no_modules_import_one_another():
    graph = imports()
    assert "regression.assembly" in graph["inference.stages"]
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_solvers_know_nothing_of_files_or_data():
    used = {b.split(".")[0] for a, needs in imports().items() if a.startswith("solvers") for b in needs}
    assert used <= {"errors", "options", "runtime", "solvers", "support"}
    assert not [a for a, needs in imports().items() if a.startswith("solvers") and "support.hdf5" in needs]


def test_only_one_folder_uses_numba():
    users = {
        path.parent.name
        for path in ROOT.rglob("*.py")
        if re.search(r"(import|from) (numba|llvmlite)", path.read_text(encoding="utf-8"))
    }
    assert users == {"numba_internals"}


def test_the_command_starts_without_heavy_libraries():
    code = "import sys, dsfnet.cli; print(*sorted({name.split('.')[0] for name in sys.modules}))"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "click" in loaded
    assert not {"control", "matplotlib", "networkx", "numba", "pandas", "seaborn", "snakemake"} & set(loaded)


def test_every_public_name_exists():
    assert all(getattr(dsfnet, name) is not None for name in dsfnet.__all__)


def test_the_readers_stages_import_only_earlier_ones():
    stages = {"cells": 1, "roles": 2, "grid": 3, "entry": 4, "edge_lists": 4, "__init__": 4}
    graph = {a: needs for a, needs in imports().items() if a.startswith("reading.")}
    rank = {module: stages.get(module.split(".")[1], 0) for module in graph}
    assert not [(a, b) for a, needs in graph.items() for b in needs if rank.get(b, 0) > rank[a]]
