"""The methods of `Network` that run its fitted model, or hand it to python-control."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dsfnet.dataset import Dataset
from dsfnet.errors import DsfnetWarning, InputError, Notice, suggestion
from dsfnet.fitted.model import FittedModel
from dsfnet.options.declaring import checked

if TYPE_CHECKING:
    import pandas as pd

    from dsfnet.views.trajectories import NamedModel


class Dynamics:
    """A base of `Network`, which holds these fields. The examples go on from that class's."""

    nodes: tuple[str, ...]
    inputs: tuple[str, ...]
    experiments: tuple[str, ...]
    data: Dataset | None
    _model: FittedModel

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
        """Each node one step ahead. A blank is replaced by its own prediction.

        Parameters
        ----------
        data : optional
            Anything that `dsfnet.infer` takes. By default, the fitted data.
        experiment : int or str, optional
            Whose model applies. By default, that of the same name.

        Returns
        -------
        DataFrame
            Indexed by experiment and time. The first samples, which have too little past, are NaN.

        Examples
        --------
        >>> residuals = network.data.to_frame()[["a", "b", "c"]] - network.predict()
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
        """Run one experiment's model freely. What is not given, and any stimulus, is as in the recording.

        Parameters
        ----------
        inputs : array or dict, optional
            A column per input, or a number or series by name.
        experiment : int or str
            Whose model to run, by index or name.
        samples : int, optional
            The length.
        initial, clamp : dict, optional
            By node: its first value, and a number or series at which it is held, as in a knockout.
        noise : bool
            Whether to add Gaussian innovations of the fitted variance.
        seed : int
            Fixes that noise.

        Returns
        -------
        DataFrame
            A column per node, indexed by time.

        Examples
        --------
        >>> knockout = network.simulate({"u": 1.0}, samples=50, clamp={"b": 0.0})
        """
        index = self._experiment_index(experiment)
        return self._named_model().simulate(inputs, index, samples, initial, clamp, noise, seed)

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
