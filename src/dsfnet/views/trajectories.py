"""Prediction and simulation in the user's terms: names in, DataFrames out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dsfnet.dataset import Dataset, Experiment
from dsfnet.errors import InputError, listing, suggestion
from dsfnet.fitted.model import FittedModel
from dsfnet.fitted.recursion import free_run, one_step_ahead
from dsfnet.options.declaring import checked
from dsfnet.reading import as_dataset
from dsfnet.support.arrays import Floats


@dataclass(frozen=True)
class NamedModel:
    """A fitted model with its names, and with the data behind it if that was kept."""

    model: FittedModel
    nodes: tuple[str, ...]
    inputs: tuple[str, ...]
    experiments: tuple[str, ...]
    data: Dataset | None

    def predict(self, data: Any, experiment: int | None) -> pd.DataFrame:
        if data is None and self.data is None:
            raise InputError("This network was stored without its data. Give predict() the data.")
        if data is None and self.data is not None:
            pairs = [(k, e) for k, e in enumerate(self.data.experiments) if experiment in (None, k)]
        else:
            pairs = self._recordings(data, experiment)
        frames = [self._frame(one_step_ahead(self.model, k, e.values, e.time), e.time) for k, e in pairs]
        return pd.concat(frames, keys=[e.name for _, e in pairs], names=["experiment"])

    def simulate(
        self,
        inputs: Any,
        experiment: int,
        samples: int | None,
        initial: Mapping[str, float] | None,
        clamp: Mapping[str, Any] | None,
        noise: bool,
        seed: int,
    ) -> pd.DataFrame:
        n, model = len(self.nodes), self.model
        recording = self.data.experiments[experiment] if self.data else None
        given = self._input_series(inputs) | _series(clamp, self.nodes, "clamp")
        samples = _length(samples, given, recording)
        known = np.full((samples, n + len(self.inputs)), np.nan)
        if recording is not None:
            # Inputs, and nodes without a model here, replay the recording. The rest only start as it did.
            replayed = np.append(np.isnan(model.offset[experiment]), np.ones(len(self.inputs), dtype=bool))
            recorded = recording.values[:samples]
            known[: len(recorded), replayed] = recorded[:, replayed]
            rows = min(max(model.memory, 1) if initial is None else 1, len(recorded))
            known[:rows] = recorded[:rows]
        signals = self.nodes + self.inputs
        for name, values in _series(initial, self.nodes, "initial").items():
            if values.ndim:
                raise InputError(f"initial takes one number for {name!r}.")
            known[0, signals.index(name)] = values
        for name, values in given.items():
            known[:, signals.index(name)] = values[:samples] if values.ndim else values
        shocks = np.zeros((samples, n))
        if noise:
            rng = np.random.default_rng(checked("seed", seed, {"type": "integer", "minimum": 0}))
            shocks = rng.standard_normal((samples, n)) * np.sqrt(model.noise_variance[experiment])
        time = (recording.start if recording else 0.0) + model.period[experiment] * np.arange(samples)
        return self._frame(free_run(model, experiment, known, time, shocks), time)

    def _frame(self, values: Floats, time: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, index=pd.Index(time, name="time"), columns=list(self.nodes))

    def _input_series(self, inputs: Any) -> dict[str, Floats]:
        if inputs is None or isinstance(inputs, Mapping | pd.DataFrame):
            return _series(inputs, self.inputs, "inputs")
        values = _numbers(inputs, "inputs")
        values = values[:, None] if values.ndim == 1 else values
        if values.shape[1:] != (len(self.inputs),):
            raise InputError(
                f"inputs has shape {values.shape}. It needs a row per sample and a column for each of the "
                f"{len(self.inputs)} inputs, or else give a dict by name."
            )
        return dict(zip(self.inputs, values.T, strict=True))

    def _recordings(self, data: Any, experiment: int | None) -> list[tuple[int, Experiment]]:
        """New data in the network's column order, each part with the fitted experiment that applies."""
        signals = self.nodes + self.inputs
        parts = list(data) if isinstance(data, list | tuple) or np.ndim(data) == 3 else [data]
        untimed = bool(parts) and all(_is_bare(part, signals) for part in parts)
        if untimed:
            if all(isinstance(part, pd.DataFrame) for part in parts):  # a signal may be absent from some
                present = list(dict.fromkeys(name for part in parts for name in part.columns))
                parts = [part.reindex(columns=present) for part in parts]
            by_position = len(parts) == len(self.experiments) and experiment is None
            names = self.experiments if by_position else [f"new {k + 1}" for k in range(len(parts))]
            found = [Experiment(name, _bare(p, signals)) for name, p in zip(names, parts, strict=True)]
        else:
            dataset = data if isinstance(data, Dataset) else as_dataset(data, inputs=self.inputs)
            columns = _columns(dataset.signals, signals)
            found = [Experiment(e.name, e.values[:, columns], e.period, e.start) for e in dataset.experiments]
        pairs = []
        for recording in found:
            k = self._fitted_for(recording.name) if experiment is None else experiment
            period = float(self.model.period[k])
            if untimed:
                start = self.data.experiments[k].start if self.data else 0.0
                recording = Experiment(recording.name, recording.values, period, start)
            elif not math.isclose(recording.period, period, rel_tol=1e-3):
                raise InputError(
                    f"{recording.name!r} has a sampling period of {recording.period:g}, but the model of "
                    f"{self.experiments[k]!r} was fitted at {period:g}. Read it with period={period:g}."
                )
            pairs.append((k, recording))
        return pairs

    def _fitted_for(self, name: str) -> int:
        if name in self.experiments:
            return self.experiments.index(name)
        if len(self.experiments) > 1:
            raise InputError(
                f"Each experiment has its own model, and none is called {name!r}. "
                f"Choose one with experiment=: {listing(map(repr, self.experiments))}."
            )
        return 0


def _is_bare(part: Any, signals: Sequence[str]) -> bool:
    """Whether it holds signals and nothing else, so that its rows can only be consecutive samples."""
    if isinstance(part, pd.DataFrame):
        counts_rows = isinstance(part.index, pd.RangeIndex) and part.index.step == 1 and not part.index.name
        return counts_rows and part.columns.is_unique and set(part.columns) <= set(signals)
    return isinstance(part, np.ndarray)


def _bare(part: Any, signals: Sequence[str]) -> Floats:
    values = _numbers(part, "The data")
    if isinstance(part, pd.DataFrame):
        values = values[:, _columns(list(part.columns), signals)]
    if values.shape[1:] != (len(signals),) or not len(values):
        raise InputError(f"The data has shape {values.shape}. It needs rows of {listing(signals)}.")
    return values


def _columns(present: Sequence[str], wanted: Sequence[str]) -> list[int]:
    position = {name: index for index, name in enumerate(present)}
    if missing := [name for name in wanted if name not in position]:
        raise InputError(
            f"The data lacks {listing(map(repr, missing))}. For a signal that was not measured, "
            "give a DataFrame of the signals alone, with a column of NaN."
        )
    return [position[name] for name in wanted]


def _numbers(values: Any, label: str) -> Floats:
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            values = values.astype(float)
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} must be numbers: {error}.") from None
    if np.isinf(array).any():
        raise InputError(f"{label} must be finite. Use NaN for a blank.")
    return array


def _series(values: Any, allowed: Sequence[str], label: str) -> dict[str, Floats]:
    """A number or a series for each of some signals."""
    if values is None:
        return {}
    if not hasattr(values, "items"):
        raise InputError(f"{label} must be a dict by name, not {type(values).__name__}.")
    series = {}
    for name, value in values.items():
        if name not in allowed:
            hint = suggestion(str(name), allowed) if allowed else "This network has none."
            raise InputError(f"{label} cannot name {name!r}. {hint}")
        series[name] = _numbers(value, f"{label}[{name!r}]")
        if series[name].ndim > 1:
            raise InputError(f"{label}[{name!r}] must be a number or a series of numbers.")
    return series


def _length(samples: Any, given: Mapping[str, Floats], recording: Experiment | None) -> int:
    lengths = {name: len(values) for name, values in given.items() if values.ndim}
    if samples is None and not lengths and recording is None:
        raise InputError("This network was stored without its data. Give simulate() a number of samples.")
    if samples is None:
        samples = max(lengths.values()) if lengths or recording is None else len(recording.values)
    samples = checked("samples", samples, {"type": "integer", "minimum": 1})
    for name, length in lengths.items():
        if length < samples:
            raise InputError(f"{name!r} has {length} values, but the simulation has {samples} samples.")
    return samples
