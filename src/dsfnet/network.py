"""The result of a reconstruction."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from dsfnet.answers.absence import REASONS, Explainer, Explanation, explanation_table
from dsfnet.answers.differences import differences
from dsfnet.answers.next_experiments import next_experiments
from dsfnet.answers.rows import Rows
from dsfnet.answers.validation import validation
from dsfnet.dataset import Dataset
from dsfnet.errors import DsfnetWarning, InputError, Notice, counted, suggestion
from dsfnet.fitted.effects import Effects
from dsfnet.fitted.model import FittedModel, StepTargets
from dsfnet.fitted.responses import Courses, EdgeResponses
from dsfnet.fitted.shortlisted import Matrix, Screening
from dsfnet.options.declaring import checked
from dsfnet.support import hdf5
from dsfnet.support.arrays import Bools, Floats, Ints
from dsfnet.support.files import PathLike
from dsfnet.views import shapes, tables
from dsfnet.views.dynamics import Dynamics
from dsfnet.views.edge_rows import as_in_file
from dsfnet.views.graph import Graph
from dsfnet.views.groups import group_edges, groups

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    from matplotlib.axes import Axes

_EDGES_IN_REPR = 10
_MOST_EXPLAINED = 10_000  # pairs in the table, which covers all those of 100 nodes
_MOST_EXPLAINED_VALUES = 2**24  # in their columns together, which takes a tenth of a second


@dataclass(frozen=True, eq=False, repr=False)
class Network(Dynamics):
    """What drives what, how sure that is, and the fitted dynamics, as `dsfnet.infer` gives them.

    Attributes
    ----------
    nodes, inputs, experiments : tuple of str
        Their names.
    method, seed, settings
        What `dsfnet.infer` needs to repeat the run.
    chosen : dict
        What was worked out from the data.
    notices : tuple
        The warnings, each with a `code` and a `message`.
    gives_probabilities : bool
        Whether an edge's score is its probability.
    data : Dataset or None
        What was fitted.
    conditions : dict
        The names of the experiments in each condition, the reference first. Empty if there are none.

    Examples
    --------
    An input u drives a, a raises b, and b lowers c. The methods' examples go on from here.

    >>> import dsfnet, numpy as np, pandas as pd
    >>> x = np.random.default_rng(0).normal(size=(300, 4))
    >>> for t in range(1, 300):
    ...     x[t, 1:] += [0.8, 0.8, -0.8] * x[t - 1, :3]
    >>> network = dsfnet.infer(pd.DataFrame(x, columns=["u", "a", "b", "c"]), inputs=["u"])
    >>> sorted(network.edges.query("selected == 1")[["source", "target", "sign"]].values.tolist())
    [['a', 'b', 1.0], ['b', 'c', -1.0], ['u', 'a', 1.0]]
    """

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
    _score: Matrix
    _evidence: Matrix  # breaks ties in the score; -inf for an edge that was ruled out
    _selected: Matrix
    _model: FittedModel
    _effects: Effects
    _steps: StepTargets
    data: Dataset | None = None  # studies leave it out
    conditions: dict[str, tuple[str, ...]] = field(default_factory=dict)
    _screening: Screening | None = None  # where each node's sources were screened
    # What the fit of the whole network found, in the units of the model's state. None if it is not there.
    _linked: Floats | None = None  # for pairs linked within one sample, the probability in either direction
    _sensor_noise: Floats | None = None  # (nodes,): its standard deviation
    _rates: Floats | None = None  # A and B in dx/dt = A x + B u

    @property
    def signals(self) -> tuple[str, ...]:
        """The nodes, then the inputs."""
        return self.nodes + self.inputs

    @cached_property
    def edges(self) -> "pd.DataFrame":
        """The candidate edges, best first, as in edges.tsv."""
        return tables.frame(as_in_file(self._edge_table, len(self.nodes), self.settings.get("edge_rows")))

    @cached_property
    def groups(self) -> "pd.DataFrame":
        """Which nodes move alike, and which never move, as in groups.tsv."""
        return tables.frame(groups(self.nodes, self._screening))

    @cached_property
    def group_edges(self) -> "pd.DataFrame":
        """The probability that one of a group acts on a target, as in group_edges.tsv."""
        return tables.frame(group_edges(self.nodes, self._screening))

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

    @cached_property
    def differences(self) -> "pd.DataFrame":
        """Which selected edges changed between the conditions, as in differences.tsv."""
        if not self.conditions:
            message = "No conditions were compared. Give `conditions` to dsfnet.infer."
            warnings.warn(str(Notice("not-compared", message)), DsfnetWarning, stacklevel=3)
        return tables.frame(self._difference_table)

    @cached_property
    def validation(self) -> "pd.DataFrame":
        """How much the edges help to predict held-out samples of each node, as in validation.tsv."""
        self._require_data("validation")
        return tables.frame(self._validation_table)

    @cached_property
    def next_experiments(self) -> "pd.DataFrame":
        """The nodes by what perturbing each would settle, as in next_experiments.tsv."""
        if not self.gives_probabilities:
            message = f"{self.method} does not say which edges are in doubt. Use auto or gsmc."
            warnings.warn(str(Notice("no-probabilities", message)), DsfnetWarning, stacklevel=3)
        return tables.frame(self._next_experiment_table)

    def explain(self, source: str, target: str) -> Explanation:
        """Why there is no edge from `source` to `target`.

        Parameters
        ----------
        source, target : str
            A node or an input, and another node.

        Returns
        -------
        Explanation
            It prints as a few sentences. `reason` is "against", "indirect", "other source", "cannot tell",
            "not tested" or "selected". `through` names the nodes on the path, or the other source.
            `largest_gain` is the largest direct effect that the data still allows.

        Examples
        --------
        >>> why = network.explain("a", "c")
        >>> why.reason, why.through
        ('indirect', ('b',))
        """
        for role, name, known in (("source", source, self.signals), ("target", target, self.nodes)):
            if name not in known:
                hint = "Nothing drives an input." if name in self.inputs else suggestion(str(name), known)
                raise InputError(f"{name!r} cannot be the {role}. {hint}")
        if source == target:
            raise InputError(f"An edge joins two different signals. own_lags has the own past of {source!r}.")
        self._require_data("explain")
        s, t = self.signals.index(source), self.nodes.index(target)
        reason, through, gain = self._explained(np.array([s]), np.array([t]))
        return Explanation(
            source, target, float(self._score[t, s]), REASONS[reason[0]], through[0], float(gain[0])
        )

    def plot(self, ax: "Axes | None" = None, *, threshold: float | None = None) -> "Axes":
        """Draw the network with Matplotlib.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default, in a new figure.
        threshold : float, optional
            The least score to draw. By default, the selected edges, or else the best candidates, faintly.

        Returns
        -------
        Axes

        Examples
        --------
        >>> network.plot(threshold=0.9).figure.savefig("network.png")
        """
        from dsfnet.views.drawing import Picture

        picture = Picture.of(self.nodes, self.inputs, *self._edges_above(threshold), threshold is None)
        if ax is None:
            import matplotlib.pyplot as plt

            ax = picture.axes_in(plt.figure())
        picture.draw(ax)
        return ax

    def to_networkx(self, *, threshold: float | None = None) -> "nx.DiGraph":
        """The network as a graph of all signals.

        Parameters
        ----------
        threshold : float, optional
            The least score of an edge. By default, the selected edges.

        Returns
        -------
        networkx.DiGraph

        Examples
        --------
        >>> list(network.to_networkx().successors("a"))
        ['b']
        """
        return Graph.of(self.nodes, self.inputs, *self._edges_above(threshold)).to_networkx()

    def save(self, path: PathLike) -> None:
        """Write everything, with the data, to an HDF5 file that `dsfnet.load` reads.

        Parameters
        ----------
        path : path
            The file to write. An earlier one is replaced only once the new one is whole.

        Examples
        --------
        >>> network.save("network.h5")
        """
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
        rows, headless = selected.nonzero()[0], tables.headless(table)
        if not len(rows) and len(rows := np.flatnonzero(np.isfinite(table["evidence"][:3]))):
            lines.append("The best candidates:")
        for row in rows[:_EDGES_IN_REPR]:
            source, target = (_one_line(self.signals[table[end].index[row]]) for end in ("source", "target"))
            arrow = "--" if headless[row] else "-|" if table["sign"][row] < 0 else "->"
            lines.append(f"  {source} {arrow} {target}  {table['score'][row]:.3g}")
        if selected.sum() > _EDGES_IN_REPR:
            lines.append("  ... (see .edges)")
        if not self._model.is_linear:
            lines.append("The model is not linear; .dsf() is its linearisation")
        if self.notices:
            lines.append(f"Notices: {', '.join(dict.fromkeys(n.code for n in self.notices))} (see .notices)")
        return "\n".join(lines)

    def _edges_above(self, threshold: float | None) -> tuple[tables.Table, Bools]:
        """The edge table, and which of its rows reach `threshold`, or else are selected."""
        table = self._edge_table
        if threshold is None:
            return table, table["selected"] == 1
        return table, table["score"] >= checked("threshold", threshold, {"type": "number"})

    @cached_property
    def _courses(self) -> Courses:
        return EdgeResponses.of(self._model, self._effects.source, self._effects.target).courses()

    @cached_property
    def _edge_table(self) -> tables.Table:
        table = tables.edges(
            self.signals, self._score, self._evidence, self._selected, self._effects, self._courses
        )
        table |= {"linked": tables.linked(table, self._score, self._linked, self.gives_probabilities)}
        return table | shapes.columns(table, self.signals, self._effects, self._model)

    def _effect_table(self) -> tables.Table:
        table = tables.effects(
            self.signals, self.experiments, self._score, self._evidence, self._effects, self._courses
        )
        table |= {"rate": tables.rates(table, "target", "source", self._rates, self._model)}
        return table | shapes.columns(table, self.signals, self._effects, self._model)

    @cached_property
    def _difference_table(self) -> tables.Table:
        return differences(self.signals, self.experiments, self._model.period, self._effects, self.conditions)

    def __getstate__(self) -> dict[str, Any]:
        """Without what was worked out on demand, which can be far larger than the result."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def _require_data(self, what: str) -> None:
        if self.data is None:
            raise InputError(f"{what} needs the data, and this network was stored without it.")

    @property
    def _probability(self) -> Matrix | None:
        return self._score if self.gives_probabilities else None

    @cached_property
    def _rows(self) -> Rows | None:
        return None if self.data is None else Rows.of(self._model, self.data)

    @cached_property
    def _validation_table(self) -> tables.Table:
        units = self._model.units()[:, : len(self.nodes)].mean(axis=0)
        return validation(self.nodes, self._rows, self._probability, units)

    @cached_property
    def _next_experiment_table(self) -> tables.Table:
        return next_experiments(self.nodes, self._probability, self._rows)

    @cached_property
    def _explainer(self) -> Explainer:
        assert self._rows is not None
        return Explainer(self.signals, self._model, self._effects, self._rows, self.gives_probabilities)

    def _explained(self, source: Ints, target: Ints) -> tuple[Ints, list[tuple[str, ...]], Floats]:
        if not len(source):
            return source, [], np.zeros(0)
        pairs = target, source
        tested = self._evidence[pairs] > -np.inf
        if self._screening is not None:
            tested |= self._screening.covers(*pairs)
        return self._explainer.explain(source, target, self._score[pairs], self._selected[pairs], tested)

    @cached_property
    def _explanation_table(self) -> tables.Table:
        """The best candidates that were not selected."""
        edges, rows = self._edge_table, self._rows
        most = 0 if rows is None else _MOST_EXPLAINED_VALUES // (rows.columns.shape[1] * rows.filters)
        most = min(most, _MOST_EXPLAINED)
        best = np.flatnonzero(edges["selected"][: most + len(self._effects.source)] == 0)[:most]
        source, target = edges["source"].index[best], edges["target"].index[best]
        return explanation_table(
            self.signals, source, target, edges["score"][best], self._explained(source, target)
        )

    def _stimulus_table(self) -> tables.Table:
        return tables.stimulus_targets(self.nodes, self.experiments, self._steps, self._model)

    def _own_lag_table(self) -> tables.Table:
        table = tables.own_lags(self.nodes, self.experiments, self._score, self._selected, self._model)
        return table | {
            "sensor_noise_sd": tables.sensor_noise(table, self._sensor_noise, self._model),
            "rate": tables.rates(table, "node", "node", self._rates, self._model),
        }


def load(path: PathLike) -> Network:
    """Read a result of this or any earlier release.

    Parameters
    ----------
    path : path
        A network.h5, or a file that `Network.save` wrote.

    Returns
    -------
    Network

    Examples
    --------
    >>> import dsfnet
    >>> dsfnet.infer(dsfnet.generate("arx", seed=1, nodes=3, samples=100)[0]).save("network.h5")
    >>> dsfnet.load("network.h5").nodes
    ('y1', 'y2', 'y3')
    """
    with hdf5.reading(path, "network") as file:
        keys = file.keys()
        if "network" not in keys:
            raise InputError(f"{path} holds several networks. Load the network.h5 of one result.")
        network = file.record("network", Network)
        return replace(network, data=file.record("data", Dataset)) if "data" in keys else network


def _one_line(name: str) -> str:
    return name if name.isprintable() else repr(name)
