"""Which terms a model holds once its edges are settled."""

import numpy as np

from dsfnet.inference.fits import OWN_NOISE, Fits
from dsfnet.regression.channels import Channels
from dsfnet.support.arrays import Bools


def fixed_terms(channels: Channels, fits: Fits, selected: Bools) -> tuple[tuple[int, int, float], ...]:
    """The `edge_priors` under which just the `selected` edges are fitted, each in the shape that it had.

    A term stays if all of its sources do. An edge with no such term is linear, and may take a shape too.
    """
    nodes, signals = selected.shape
    own = np.eye(nodes, signals, dtype=bool)
    allowed = np.column_stack([selected | own, np.ones(nodes, dtype=bool)])  # the last is for no partner
    target, channel = fits.term_target, fits.term_channel
    edge = (channel != OWN_NOISE) & channels.is_edge[channel] & (channel != target)
    target, channel = target[edge], channel[edge]
    stays = allowed[target, channels.cause[channel]] & allowed[target, channels.partner[channel]]
    target, channel = target[stays], channel[stays]
    bare = np.column_stack([selected & ~own, np.zeros(nodes, dtype=bool)])
    bare[target, channels.cause[channel]] = bare[target, channels.partner[channel]] = False

    priors = {}
    for found in np.flatnonzero(channels.target >= 0).tolist():
        node, sources = int(channels.target[found]), [channels.cause[found], channels.partner[found]]
        if not (allowed[node, sources].all() and bare[node, sources].any()):
            priors[found, node] = 0.0
    priors |= {(source, node): 1.0 for node, source in np.argwhere(bare).tolist()}
    priors |= dict.fromkeys(zip(channel.tolist(), target.tolist(), strict=True), 1.0)
    return tuple((*term, prior) for term, prior in priors.items())
