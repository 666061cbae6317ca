"""The search for a structure."""

from dataclasses import replace

from dsfnet.dataset import Dataset
from dsfnet.inference.model_options import LearningOptions, ModelOptions
from dsfnet.regression.structure import Structure


def learn_structure(
    data: Dataset, stated: Structure, model: ModelOptions, options: LearningOptions, seed: int, threads: int
) -> Structure:
    return replace(stated, own_required=True, chosen={"lags": stated.order[1]})
