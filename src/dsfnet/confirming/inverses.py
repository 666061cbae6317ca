"""Inverses of many small complex matrices. LAPACK spends most of its time on each in overheads."""

import numpy as np
from numpy.typing import NDArray

from dsfnet.runtime.kernels import bare_kernel
from dsfnet.support.arrays import Floats, Ints

Complexes = NDArray[np.inexact]  # NumPy's annotations cannot follow which products are complex

_USABLE_PIVOT = 0.01  # of the largest square in its column. Rows stay in place if they can, and so sparse


def inverses(matrices: Complexes) -> Complexes:
    """Raises LinAlgError if one is singular."""
    inverse, pivots = _eliminated(matrices, _USABLE_PIVOT)
    if not pivots.all():
        raise np.linalg.LinAlgError("Singular matrix.")
    return inverse


def definite_inverses(matrices: Complexes) -> tuple[Complexes, Floats]:
    """Of Hermitian ones, with their log determinants. Raises LinAlgError unless positive definite."""
    inverse, pivots = _eliminated(matrices, 0.0)
    if not (pivots.real > 0).all():
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return inverse, np.log(pivots.real).sum(axis=-1)


def _eliminated(matrices: Complexes, usable: float) -> tuple[Complexes, Complexes]:
    inverse, size = np.array(matrices, dtype=complex, order="C"), matrices.shape[-1]
    pivots = np.empty(inverse.shape[:-1], dtype=complex)
    _gauss_jordan(
        inverse.view(float).reshape(-1, size, 2 * size),
        usable,
        pivots.view(float).reshape(-1, 2 * size),
        np.empty((2, 2 * size)),
        np.empty(size, dtype=np.int64),
    )
    return inverse, pivots


@bare_kernel
def _gauss_jordan(stack: Floats, usable: float, pivots: Floats, spare: Floats, swaps: Ints) -> None:
    """In place. Real and imaginary parts alternate along a row, so that each step is one real loop."""
    size, row, turned = stack.shape[1], spare[0], spare[1]
    for m in range(len(stack)):
        a = stack[m]
        for k in range(size):
            re, im, best, largest = 2 * k, 2 * k + 1, k, 0.0
            for i in range(k + 1, size):
                square = a[i, re] ** 2 + a[i, im] ** 2
                if square > largest:
                    best, largest = i, square
            swaps[k] = best if a[k, re] ** 2 + a[k, im] ** 2 < usable * largest else k
            for j in range(2 * size if swaps[k] != k else 0):
                a[k, j], a[best, j] = a[best, j], a[k, j]
            x, y = pivots[m, re], pivots[m, im] = a[k, re], a[k, im]
            x, y = x / (x * x + y * y), -y / (x * x + y * y)
            a[k, re], a[k, im] = 1.0, 0.0
            for j in range(size):
                real, imaginary = x * a[k, 2 * j] - y * a[k, 2 * j + 1], x * a[k, 2 * j + 1] + y * a[k, 2 * j]
                a[k, 2 * j] = row[2 * j] = turned[2 * j + 1] = real
                a[k, 2 * j + 1] = row[2 * j + 1] = imaginary
                turned[2 * j] = -imaginary
            for i in range(size):
                other, x, y = a[i], a[i, re], a[i, im]
                if i != k and (x != 0 or y != 0):
                    other[re] = other[im] = 0.0
                    for j in range(2 * size):
                        other[j] -= x * row[j] + y * turned[j]
        for k in range(size - 1, -1, -1):
            for i in range(size if swaps[k] != k else 0):
                for part in range(2):
                    p, q = 2 * k + part, 2 * swaps[k] + part
                    a[i, p], a[i, q] = a[i, q], a[i, p]
