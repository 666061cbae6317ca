"""The result of a reconstruction."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from dsfnet.dataset import Dataset
from dsfnet.errors import DsfnetWarning, InputError, Notice, counted, suggestion
from dsfnet.fitted.effects import Effects
from dsfnet.fitted.model import FittedModel, StepTargets
from dsfnet.fitted.responses import Courses, EdgeResponses
from dsfnet.options.declaring import checked
from dsfnet.support import hdf5
from dsfnet.support.arrays import Bools, Floats
from dsfnet.support.files import PathLike
from dsfnet.views import tables
from dsfnet.views.graph import Graph

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    from matplotlib.axes import Axes

    from dsfnet.views.trajectories import NamedModel

_EDGES_IN_REPR = 10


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

    def dsf(self, experiment: int | str = 0) -> tuple[Any, Any, Any]:
        """The dynamical structure function y = Q y + P u + H e, as transfer functions.

        It leaves out offsets and stimuli. A model that is not linear is linearised at the experiment's
        means, with a warning. python-control forbids dots in names, so they become underscores.

        Parameters
        ----------
        experiment : int or str
            Whose model to take, by index or name.

        Returns
        -------
        Q, P, H : control.TransferFunction
            In discrete time, in the data's units and sampling period. An entry is `[target, source]`.
            Polynomials cannot hold many filters of a high pole, such as 12 at 0.9. The result is then
            that of `state_space`, with a warning.

        Examples
        --------
        >>> Q, P, H = network.dsf()
        >>> gain = Q["b", "a"].dcgain()
        """
        from dsfnet.fitted.state_space import state_space
        from dsfnet.fitted.transfer import fits_polynomials, structure_function

        index = self._linearised_at(experiment)
        if fits_polynomials(self._model):
            return structure_function(self._model, self.nodes, self.inputs, index)
        message = (
            f"Polynomials cannot hold this many filters of pole {self._model.pole:g}, so Q, P and H are "
            "state-space systems. Call state_space() to ask for that form."
        )
        warnings.warn(str(Notice("state-space", message)), DsfnetWarning, stacklevel=2)
        return state_space(self._model, self.nodes, self.inputs, index)

    def state_space(self, experiment: int | str = 0) -> tuple[Any, Any, Any]:
        """The same Q, P and H as `dsf`, in the form on which all of python-control works without Slycot.

        Parameters
        ----------
        experiment : int or str
            Whose model to take, by index or name.

        Returns
        -------
        Q, P, H : control.StateSpace
            Each has a state for every node and filter, so it need not be minimal.

        Examples
        --------
        >>> import control
        >>> Q, P, H = network.state_space()
        >>> response = control.step_response(P)
        """
        from dsfnet.fitted.state_space import state_space

        return state_space(self._model, self.nodes, self.inputs, self._linearised_at(experiment))

    def closed_loop(self, experiment: int | str = 0, *, noise: bool = False) -> Any:
        """The whole network from its inputs to its nodes: y = (I - Q)⁻¹ (P u + H e).

        Its response is what a change of the inputs adds to `simulate`.

        Parameters
        ----------
        experiment : int or str
            Whose model to take, by index or name.
        noise : bool
            Whether the innovations e follow u among the system's inputs.

        Returns
        -------
        control.StateSpace

        Examples
        --------
        >>> gain = network.closed_loop()["c", "u"].dcgain()
        """
        from dsfnet.fitted.state_space import closed_loop

        if not (self.inputs or noise):
            raise InputError("This network has no inputs. Pass noise=True to drive it by its innovations.")
        return closed_loop(self._model, self.nodes, self.inputs, self._linearised_at(experiment), noise)

    def predict(self, data: Any = None, *, experiment: int | str | None = None) -> "pd.DataFrame":
        """Each node one step ahead, indexed by experiment and time.

        `data` is anything that `dsfnet.infer` takes, by default the fitted data. A blank is replaced by its
        own prediction. `experiment` chooses whose model applies, by default the one of the same name.
        The first samples, which have too little past, are NaN.
        """
        index = None if experiment is None else self._experiment_index(experiment)
        return self._named_model().predict(data, index)

    def simulate(
        self,
        inputs: Any = None,
        *,
        experiment: int | str = 0,
        samples: int | None = None,
        initial: Mapping[str, float] | None = None,
        clamp: Mapping[str, Any] | None = None,
        noise: bool = False,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """Run one experiment's model freely, and return the nodes, indexed by time.

        What is not given is as in the recording: the inputs, the length, the first samples and the stimulus.
        `inputs` is an array with a column per input, or a number or series by name. `initial` sets the first
        value of some nodes, and `clamp` holds some at a number or series, as in a knockout.
        `noise` adds Gaussian innovations of the fitted variance.
        """
        index = self._experiment_index(experiment)
        return self._named_model().simulate(inputs, index, samples, initial, clamp, noise, seed)

    def plot(self, ax: "Axes | None" = None, *, threshold: float | None = None) -> "Axes":
        """Draw the selected edges, or those with a score of at least `threshold`."""
        from dsfnet.views.drawing import Picture

        picture = Picture.of(self.nodes, self.inputs, *self._edges_above(threshold))
        if ax is None:
            import matplotlib.pyplot as plt

            ax = picture.axes_in(plt.figure())
        picture.draw(ax)
        return ax

    def to_networkx(self, *, threshold: float | None = None) -> "nx.DiGraph":
        """All signals, with the selected edges or those with a score of at least `threshold`."""
        return Graph.of(self.nodes, self.inputs, *self._edges_above(threshold)).to_networkx()

    def save(self, path: PathLike) -> None:
        """Write everything, with the data, to an HDF5 file that `dsfnet.load` reads."""
        records: list[tuple[str, Any]] = [("network", replace(self, data=None))]
        if self.data is not None:
            records.append(("data", self.data))
        hdf5.write(path, "network", records, self.settings, self.seed)

    def __repr__(self) -> str:
        table, selected = self._edges_above(None)
        counts = [counted(len(self.nodes), "node"), counted(len(self.inputs), "input")]
        lines = [
            f"Network by {self.method}: {', '.join(counts)}, {counted(len(self.experiments), 'experiment')}",
            f"{selected.sum():,} of {counted(len(selected), 'candidate edge')} selected",
        ]
        for row in selected.nonzero()[0][:_EDGES_IN_REPR]:
            source, target = (_one_line(self.signals[table[end].index[row]]) for end in ("source", "target"))
            arrow = "-|" if table["sign"][row] < 0 else "->"
            lines.append(f"  {source} {arrow} {target}  {table['score'][row]:.3g}")
        if selected.sum() > _EDGES_IN_REPR:
            lines.append("  ... (see .edges)")
        if not self._model.is_linear:
            lines.append("The model saturates; .dsf() is its linearisation")
        if self.notices:
            lines.append(f"Notices: {', '.join(dict.fromkeys(n.code for n in self.notices))} (see .notices)")
        return "\n".join(lines)

    def _experiment_index(self, experiment: int | str) -> int:
        names = self.experiments
        if isinstance(experiment, str):
            if experiment not in names:
                raise InputError(f"There is no experiment {experiment!r}. {suggestion(experiment, names)}")
            return names.index(experiment)
        bounds = {"type": "integer", "minimum": -len(names), "maximum": len(names) - 1}
        return checked("experiment", experiment, bounds) % len(names)

    def _linearised_at(self, experiment: int | str) -> int:
        index = self._experiment_index(experiment)
        if not self._model.is_linear:
            name = self.experiments[index]
            message = f"The model is not linear. This is its linearisation at the means of {name!r}."
            warnings.warn(str(Notice("linearised", message)), DsfnetWarning, stacklevel=3)
        return index

    def _named_model(self) -> "NamedModel":
        from dsfnet.views.trajectories import NamedModel

        return NamedModel(self._model, self.nodes, self.inputs, self.experiments, self.data)

    def _edges_above(self, threshold: float | None) -> tuple[tables.Table, Bools]:
        """The edge table, and which of its rows reach `threshold`, or else are selected."""
        table = self._edge_table()
        if threshold is None:
            return table, table["selected"] == 1
        return table, table["score"] >= checked("threshold", threshold, {"type": "number"})

    @cached_property
    def _courses(self) -> Courses:
        return EdgeResponses.of(self._model, self._effects.source, self._effects.target).courses()

    def _edge_table(self) -> tables.Table:
        return tables.edges(
            self.signals, self._score, self._evidence, self._selected, self._effects, self._courses
        )

    def _effect_table(self) -> tables.Table:
        return tables.effects(
            self.signals, self.experiments, self._score, self._evidence, self._effects, self._courses
        )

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


def _one_line(name: str) -> str:
    return name if name.isprintable() else repr(name)
