"""The tools that dsfnet is compared with.

Each returns p-values and the statistics that break their ties, (targets, sources), and a level to select at.
"""

from typing import Any

import numpy as np
from scipy import stats

from dsfnet.dataset import Dataset
from dsfnet.support.arrays import Floats

LEVEL = 0.01
_BLANK = -1e300  # tigramite takes no NaN


def granger(data: Dataset, lags: int) -> tuple[Floats, Floats, float]:
    """The F-test of each source in one vector autoregression on all signals and experiments."""
    nodes, signals = len(data.nodes), len(data.signals)
    windows = np.concatenate(
        [np.lib.stride_tricks.sliding_window_view(e.values, lags + 1, axis=0) for e in data.experiments]
    )
    windows = windows[~np.isnan(windows).any(axis=(1, 2))]
    targets, past = windows[:, :nodes, -1], windows[:, :, :-1].reshape(len(windows), -1)
    targets, past = targets - targets.mean(axis=0), past - past.mean(axis=0)
    inverse = np.linalg.pinv(past)
    weights, freedom = inverse @ targets, len(past) - past.shape[1] - 1
    variance = ((targets - past @ weights) ** 2).sum(axis=0) / freedom
    statistic = np.empty((nodes, signals))
    for source in range(signals):
        group = slice(source * lags, (source + 1) * lags)
        covariance = inverse[group] @ inverse[group].T
        statistic[:, source] = (weights[group] * (np.linalg.pinv(covariance) @ weights[group])).sum(axis=0)
    statistic /= lags * variance[:, None]
    return stats.f.sf(statistic, lags, freedom), statistic, LEVEL


def _tigramite(data: Dataset) -> Any:
    from tigramite import data_processing
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    series = {index: np.nan_to_num(e.values, nan=_BLANK) for index, e in enumerate(data.experiments)}
    flag = _BLANK if any(np.isnan(e.values).any() for e in data.experiments) else None
    mode = "multiple" if len(series) > 1 else "single"
    frame = data_processing.DataFrame(
        series if len(series) > 1 else series[0], analysis_mode=mode, missing_flag=flag
    )
    return PCMCI(frame, ParCorr(), verbosity=0)


def pcmci(data: Dataset, lags: int) -> tuple[Floats, Floats, float]:
    """tigramite's PCMCI with partial correlation. An edge has the p-value of its best lag."""
    result = _tigramite(data).run_pcmci(tau_min=1, tau_max=lags, pc_alpha=0.05)
    nodes = len(data.nodes)
    p_values = result["p_matrix"][:, :nodes, 1:].min(axis=2).T
    return p_values, np.abs(result["val_matrix"][:, :nodes, 1:]).max(axis=2).T, LEVEL / lags


def pcmci_plus(data: Dataset, lags: int) -> tuple[Floats, Floats, float]:
    """PCMCI+, which finds links at lag 0 too. One that it cannot orient counts in both directions."""
    result, nodes = _tigramite(data).run_pcmciplus(tau_min=0, tau_max=lags, pc_alpha=LEVEL), len(data.nodes)
    p_values = np.where(np.isin(result["graph"], ["", "<--"]), 1.0, result["p_matrix"])
    return p_values[:, :nodes].min(axis=2).T, np.abs(result["val_matrix"][:, :nodes]).max(axis=2).T, LEVEL


def forests(data: Dataset, lags: int) -> tuple[Floats, Floats, float]:
    """Random forests in the manner of dynGENIE3, with 1,000 trees for each node. They only rank.

    A node's next value, less its decay, is predicted from all signals. An edge has its source's importance.
    """
    from sklearn.ensemble import RandomForestRegressor

    nodes = len(data.nodes)
    past = np.concatenate([experiment.values[:-lags] for experiment in data.experiments])
    present = np.concatenate([experiment.values[lags:] for experiment in data.experiments])
    importance = np.empty((nodes, len(data.signals)))
    for node in range(nodes):
        kept = np.polyfit(past[:, node], present[:, node], 1)[0]
        forest = RandomForestRegressor(1000, max_features="sqrt", random_state=0)
        importance[node] = forest.fit(past, present[:, node] - kept * past[:, node]).feature_importances_
    return np.ones(importance.shape), importance, 0.0
