"""A drift in time, at a rate of each node's own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Columns, Layout, Part, Samples, Search
from dsfnet.support.arrays import Floats

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

_LOG_ODDS_AGAINST = 3.0  # one data set in twenty is expected to drift


@dataclass(frozen=True)
class TrendOptions(Options):
    trend: bool | None = option(None, "Let each node drift in time.", type="boolean")


@dataclass(frozen=True, eq=False)
class Trend(Part):
    options = TrendOptions
    filtered = False

    @classmethod
    def stated(cls, data: Dataset, given: Mapping[str, Any]) -> Part | None:
        return cls() if given.get("trend") else None

    @classmethod
    def choose_before_filters(cls, trial: "Trial", search: Search) -> "Trial":
        if "trend" in search.given:
            return trial
        return trial.against([trial.with_part(cls())], _LOG_ODDS_AGAINST)

    def columns(self, layout: Layout) -> Columns:
        return Columns(np.ones(1, dtype=np.int64))

    def series(self, values: Floats, samples: Samples) -> Floats:
        return samples.number[:, None].astype(float)

    def chosen(self, search: Search) -> dict[str, Any]:
        return {"trend": "nodes may drift"}


PART = Trend
