"""The small inverses against LAPACK."""

import numpy as np
import pytest

from dsfnet.confirming.inverses import definite_inverses, inverses


def random(size, density=1.0):
    rng = np.random.default_rng(size)
    return rng.normal(size=(2, 3, size, size, 2)) @ [1, 1j] * (rng.random((size, size)) < density)


@pytest.mark.parametrize("size", [1, 2, 7, 33])
def test_inverses_are_lapacks_also_where_rows_must_be_exchanged(size):
    shuffled = np.eye(size)[::-1] + 0.2 * random(size, 2 / size) * (1 - np.eye(size))
    for matrices in (random(size), shuffled):
        np.testing.assert_allclose(inverses(matrices), np.linalg.inv(matrices), atol=1e-9)


@pytest.mark.parametrize("size", [1, 7, 33])
def test_definite_inverses_come_with_their_log_determinants(size):
    matrices = random(size) @ random(size).conj().swapaxes(2, 3) + np.eye(size)
    inverse, volume = definite_inverses(matrices)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrices), atol=1e-12)
    np.testing.assert_allclose(volume, np.linalg.slogdet(matrices)[1])


@pytest.mark.parametrize(
    ("invert", "matrix"),
    [
        (inverses, [[1, 2], [2, 4]]),
        (definite_inverses, [[1, 2], [2, 1]]),
        (definite_inverses, [[-1, 0], [0, -1]]),
        (definite_inverses, [[1, 0], [0, np.nan]]),
    ],
)
def test_a_matrix_with_no_such_inverse_is_refused(invert, matrix):
    with pytest.raises(np.linalg.LinAlgError):
        invert(np.array([np.eye(2), matrix]))
