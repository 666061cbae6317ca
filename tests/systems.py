"""Small systems with a known answer, simulated without any of dsfnet's own code."""

import warnings

import numpy as np

import dsfnet


def infer(*arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dsfnet.DsfnetWarning)
        return dsfnet.infer(*arguments, **{"threads": 1, **keywords})


def chain(nodes=5, gain=0.6, own=0.4):
    """y1 -> y2 -> ..., as the matrix of lag 1."""
    return own * np.eye(nodes) + gain * np.eye(nodes, k=-1)


def simulate(lags, samples, rng, drive=0.0, noise=1.0):
    """y(t) = sum over k of lags[k] y(t - k - 1) + drive(t) + noise e(t)."""
    lags = np.array(lags, ndmin=3)
    y = noise * rng.normal(size=(samples, lags.shape[1])) + drive
    for t in range(samples):
        for k, matrix in enumerate(lags[:t]):
            y[t] += matrix @ y[t - k - 1]
    return y


def found(network):
    edges = network.edges[network.edges.selected == 1]
    return set(zip(edges.source, edges.target, strict=True))


def edges_of(lags):
    present = np.array(lags, ndmin=3).any(axis=0)
    return {(f"y{s + 1}", f"y{t + 1}") for t, s in np.argwhere(present) if s != t}


def codes(network):
    return {notice.code for notice in network.notices}
