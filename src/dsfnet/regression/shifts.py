"""Moments of plain lags from their shift structure, without building the regressors.

The product of lags k and k + d differs from that of lags 0 and d only by a few rows at the two ends. So an
order n takes n + 1 products of the series, where the lagged matrix would take n² + 2n.
"""

from functools import partial

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.runtime.parallel import in_parts
from dsfnet.support.arrays import Floats, Ints


def add_lagged(
    series: Floats, history: int, starts: Ints, widths: Ints, gram: Floats, cross: Floats
) -> Floats:
    """Add the rows of `series` after the first `history` to Z'Z and, for the leading series, to y'Z.

    Returns each series' sum of squares over those rows.
    """
    now = series[history:]
    products = np.empty((history + 1, series.shape[1], series.shape[1]))

    def multiply(first: int, last: int) -> None:
        for lag in range(first, last):
            np.matmul(now.T, series[history - lag : len(series) - lag], out=products[lag])

    in_parts(multiply, history + 1, 4e-11 * len(now) * products.size)
    in_parts(partial(_spread, series, products, starts, widths, gram, cross), len(starts), 2e-9 * gram.size)
    return products[0].diagonal()


@kernel
def _spread(
    series: Floats,
    products: Floats,
    starts: Ints,
    widths: Ints,
    gram: Floats,
    cross: Floats,
    first: int,
    last: int,
) -> None:
    history, count = len(products) - 1, series.shape[1]
    running = np.empty(count)
    for c in range(first, last):
        for lag in range(history if c < len(cross) else 0):
            for other in range(count):
                if lag < widths[other]:
                    cross[c, starts[other] + lag] += products[lag + 1, c, other]
        # Series c at lag k + 1, against every series at lag k + 1 + shift.
        for shift in range(1 - widths[c], history):
            for other in range(count):
                running[other] = products[shift, c, other] if shift >= 0 else products[-shift, other, c]
            for k in range(max(0, -shift), min(widths[c], history - shift)):
                early, late = history - k - 1, len(series) - k - 1
                gained, lost, row = series[early, c], series[late, c], gram[starts[c] + k]
                for other in range(count):
                    running[other] += (
                        gained * series[early - shift, other] - lost * series[late - shift, other]
                    )
                for other in range(count):
                    if k + shift < widths[other]:
                        row[starts[other] + k + shift] += running[other]
