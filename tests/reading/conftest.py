import pytest

from dsfnet.reading import read
from tests.reading.samples import joined


@pytest.fixture
def write(tmp_path):
    """Writes bytes, text or rows of cells to a file."""

    def write(content, name="data.csv"):
        content = joined(content) if isinstance(content, list) else content
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def load(write):
    return lambda content, **options: read(write(content), **options)
