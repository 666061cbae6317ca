"""What the fit asks of the data."""

from typing import Protocol

from dsfnet.confirming.inverses import Complexes
from dsfnet.confirming.spectrum import Derivatives
from dsfnet.support.arrays import Floats


class Evaluation(Protocol):
    """The log likelihood at one spectrum."""

    value: float

    def slope(self) -> Complexes:
        """The value changes by the sum, over frequencies, of tr(slope d spectrum)."""

    def information(self, derivatives: Derivatives) -> Floats:
        """The information matrix of these parameters."""


class Likelihood(Protocol):
    """Of the experiments of one replica, as a function of their spectrum at some frequencies."""

    @property
    def frequencies(self) -> Floats:
        """In radians per sample, between 0 and pi."""

    @property
    def counts(self) -> Floats:
        """How many Fourier frequencies each stands for: half the samples in all."""

    @property
    def periodogram(self) -> Complexes:
        """An estimate of the spectrum that assumes no model, to start from."""

    @property
    def of_inputs(self) -> Complexes:
        """The inputs' spectrum."""

    def at(self, spectrum: Complexes) -> Evaluation:
        """Raises LinAlgError unless the spectrum is positive definite."""
