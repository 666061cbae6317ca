"""From the user's files, frames and arrays to a Dataset, in three stages: `cells`, `roles` and `grid`."""

from dsfnet.reading.entry import as_dataset, read

__all__ = ["as_dataset", "read"]
