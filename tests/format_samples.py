"""Writes a small dataset and result in the current format: python -m tests.format_samples"""

from pathlib import Path

import dsfnet
from dsfnet.support import hdf5

if __name__ == "__main__":
    tests = Path(__file__).parent
    folder = tests / f"format_{hdf5.FORMAT_VERSION}"
    folder.mkdir()  # the samples of a version are never replaced
    data = dsfnet.read(tests / "format_1" / "dataset.h5")
    data.save(folder / "dataset.h5")
    dsfnet.infer(data).save(folder / "network.h5")
