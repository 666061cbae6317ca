"""Solvers of one node's group-sparse regression. A new one takes a file here and a line in `METHODS`."""

import importlib

from dsfnet.solvers.base import Solver

METHODS = (
    "auto",
    "girl1",
    "gsbl",
    "gsmc",
)


def solver(method: str) -> Solver:
    """The `SOLVER` of the module of that name, imported when first needed."""
    return importlib.import_module(f"dsfnet.solvers.{method}").SOLVER
