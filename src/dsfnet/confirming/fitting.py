"""The mode of a system's posterior, for given terms."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from dsfnet.confirming.likelihood import Likelihood
from dsfnet.confirming.spectrum import Spectrum
from dsfnet.confirming.system import System
from dsfnet.support.arrays import Floats, Ints

_STEPS_PER_INFORMATION = 6  # between these, BFGS updates it
_LONGEST_STEP = 0.5  # in any one parameter
_SHORTENINGS = 6
_SLOW_STEPS = 2  # in a row that gain next to nothing, as along a curved ridge


class Point:
    """One replica's likelihood at some values, raised to a power."""

    def __init__(self, system: System, values: Floats, data: Likelihood, power: float) -> None:
        self.values, self.data, self.power = values, data, power
        self.spectrum = Spectrum(system, values, data.frequencies, data.of_inputs)
        self._evaluation = data.at(self.spectrum.matrix)
        self.log_likelihood = power * self._evaluation.value

    @cached_property
    def growth(self) -> float:
        return self.spectrum.system.growth(self.values)

    def is_as_stable_as(self, other: "Point") -> bool:
        """A step across the edge of stability would lead on to the mirror image, and never back."""
        return (
            self.spectrum.system.is_contracting(self.values)
            or self.growth <= 1
            or self.growth <= other.growth
        )

    @cached_property
    def gradient(self) -> Floats:
        """In all parameters, also those that are not in the model."""
        return self.power * self.spectrum.gradient(self._evaluation.slope())

    def information(self, parameters: Ints) -> Floats:
        return self.power * self._evaluation.information(self.spectrum.derivatives(parameters))


def fitted(
    system: System, data: Sequence[Likelihood], power: float, steps: int, tolerance: float
) -> tuple[System, list[Point]]:
    """Climb from the system's values, until a step would gain less than `tolerance` in log posterior."""
    points = [
        _climbed(system, Point(system, values, replica, power), steps, tolerance)
        for values, replica in zip(system.values, data, strict=True)
    ]
    return system.with_values(np.array([point.values for point in points])), points


def _climbed(system: System, point: Point, steps: int, tolerance: float) -> Point:
    free = system.free()
    precision, lowest = 1 / system.prior_variances()[free], system.lower_bounds()[free]

    def height(at: Point) -> float:
        return at.log_likelihood - float(precision @ at.values[free] ** 2) / 2

    def slope(at: Point) -> Floats:
        return at.gradient[free] - precision * at.values[free]

    age, slow = _STEPS_PER_INFORMATION, 0
    for _ in range(steps):
        if age >= _STEPS_PER_INFORMATION:
            curvature, age = point.information(free) + np.diag(precision), 0
        rising, start = slope(point), height(point)
        step = _bounded_step(curvature, rising, lowest - point.values[free])
        if step @ rising < 2 * tolerance:
            break
        step *= min(1.0, _LONGEST_STEP / abs(step / np.maximum(abs(point.values[free]), 1.0)).max())
        for _ in range(_SHORTENINGS):
            values = point.values.copy()
            values[free] = np.maximum(values[free] + step, lowest)
            try:
                reached = Point(system, values, point.data, point.power)
                if height(reached) > start and reached.is_as_stable_as(point):
                    break
            except np.linalg.LinAlgError:
                pass  # the step went too far
            step, age = step / 3, age + 2
        else:
            break
        change, expected = rising - slope(reached), curvature @ step
        if change @ step > 0.1 * (expected @ step):
            both = np.array([change, expected])
            curvature += both.T @ (both / [[change @ step], [-expected @ step]])
        gain, point, age = height(reached) - start, reached, age + 1
        if (slow := (slow + 1) * (gain < tolerance)) == _SLOW_STEPS:
            break
    return point


def _bounded_step(curvature: Floats, slope: Floats, least: Floats) -> Floats:
    """Newton's step. A parameter that it would take below `least` stops there."""
    # Only the last few, the variances, have bounds. The rest are solved for once.
    open_ = np.count_nonzero(least == -np.inf)
    coupling = curvature[open_:, :open_]
    solved = _solved(curvature[:open_, :open_], np.column_stack([coupling.T, slope[:open_]]))
    taken = coupling @ solved
    reduced, pull, bound = (
        curvature[open_:, open_:] - taken[:, :-1],
        slope[open_:] - taken[:, -1],
        least[open_:],
    )
    held = (bound >= 0) & (slope[open_:] < 0)
    for _ in range(4):
        step = np.where(held, bound, 0.0)
        step[~held] = _solved(reduced[~held][:, ~held], (pull - reduced @ step)[~held])
        if not (step < bound).any():
            break
        held |= step < bound
    step = np.append(solved[:, -1] - solved[:, :-1] @ step, step)
    step = np.maximum(step, least)
    return step if step @ slope > 0 else np.maximum(slope / curvature.diagonal(), least)


def _solved(matrix: Floats, right: Floats) -> Floats:
    """The matrix is symmetric and, but for rounding, positive definite."""
    if not len(matrix):
        return right
    _, solution, failed = lapack.dposv(matrix.T, right, lower=True)
    return np.asarray(np.linalg.solve(matrix, right) if failed else solution, dtype=float)
