"""Which rows of an edge's columns rest on a blank that was filled in."""

import numpy as np

from dsfnet.regression.channels import Channels
from dsfnet.support.arrays import Bools, Floats


def filled_rows(values: Floats, channels: Channels, channel: int, size: int) -> Bools:
    """The samples of one experiment at which a source or its partner is blank in the edge's `size` lags."""
    factors = [signal for signal in (channels.cause[channel], channels.partner[channel]) if signal >= 0]
    blank = np.isnan(values[:, factors].sum(axis=1))
    filled: Bools = np.zeros(len(blank), dtype=np.bool_)
    if not blank.all():  # an experiment that never measured the edge would lose all its rows
        for lag in channels.delay[channel] + np.arange(1, size + 1):
            filled[lag:] |= blank[:-lag]
    return filled
