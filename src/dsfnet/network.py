"""The result of a reconstruction."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from dsfnet import hdf5
from dsfnet.arrays import Bools, Floats
from dsfnet.dataset import Dataset
from dsfnet.errors import InputError, Notice
from dsfnet.files import PathLike
from dsfnet.fitted import Effects, FittedModel, StepTargets
from dsfnet.views import tables

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """What drives what, how sure that is, and the fitted dynamics."""

    nodes: tuple[str, ...]
    inputs: tuple[str, ...]
    experiments: tuple[str, ...]
    method: str
    seed: int
    settings: dict[str, Any]  # the keywords of `dsfnet.infer` that reproduce the run, as JSON values
    chosen: dict[str, Any]  # what was worked out from the data, as JSON values
    notices: tuple[Notice, ...]
    gives_probabilities: bool
    # The three matrices are (targets, sources): nodes by nodes-then-inputs. The diagonal is the own past.
    _score: Floats
    _evidence: Floats  # breaks ties in the score; -inf for an edge that was ruled out
    _selected: Bools
    _model: FittedModel
    _effects: Effects
    _steps: StepTargets
    data: Dataset | None = None  # studies leave it out

    @property
    def signals(self) -> tuple[str, ...]:
        """The nodes, then the inputs."""
        return self.nodes + self.inputs

    @cached_property
    def edges(self) -> "pd.DataFrame":
        """Every candidate edge, best first, as in edges.tsv."""
        return tables.frame(self._edge_table())

    @cached_property
    def effects(self) -> "pd.DataFrame":
        """Sign, delay and gain of each selected edge in each experiment, as in effects.tsv."""
        return tables.frame(self._effect_table())

    @cached_property
    def stimulus_targets(self) -> "pd.DataFrame":
        """The nodes on which a stimulus may act in each experiment, as in stimulus_targets.tsv."""
        return tables.frame(self._stimulus_table())

    @cached_property
    def own_lags(self) -> "pd.DataFrame":
        """Each node's dependence on its own past, and its noise, as in own_lags.tsv."""
        return tables.frame(self._own_lag_table())

    def save(self, path: PathLike) -> None:
        """Write everything, with the data, to an HDF5 file that `dsfnet.load` reads."""
        records: list[tuple[str, Any]] = [("network", replace(self, data=None))]
        if self.data is not None:
            records.append(("data", self.data))
        hdf5.write(path, "network", records, self.settings, self.seed)

    def _edge_table(self) -> tables.Table:
        return tables.edges(self.signals, self._score, self._evidence, self._selected, self._effects)

    def _effect_table(self) -> tables.Table:
        return tables.effects(self.signals, self.experiments, self._score, self._evidence, self._effects)

    def _stimulus_table(self) -> tables.Table:
        return tables.stimulus_targets(self.nodes, self.experiments, self._steps, self._model)

    def _own_lag_table(self) -> tables.Table:
        return tables.own_lags(self.nodes, self.experiments, self._score, self._selected, self._model)


def load(path: PathLike) -> Network:
    """Read a network.h5, or a file that `Network.save` wrote."""
    with hdf5.reading(path, "network") as file:
        keys = file.keys()
        if "network" not in keys:
            raise InputError(f"{path} holds several networks. Load the network.h5 of one result.")
        network = file.record("network", Network)
        return replace(network, data=file.record("data", Dataset)) if "data" in keys else network
