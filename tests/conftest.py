import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public data with known networks, which the project does not ship."""
    folder = Path(os.environ.get("DSFNET_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "arx5").is_dir():
        pytest.skip("the reference data is missing: set DSFNET_DATA to its folder")
    return folder
