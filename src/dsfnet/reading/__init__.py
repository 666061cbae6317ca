"""From the user's files, frames and arrays to a Dataset."""

from dsfnet.reading.entry import as_dataset, read

__all__ = ["as_dataset", "read"]
