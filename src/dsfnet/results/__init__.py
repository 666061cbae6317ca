"""The folder of results that the command and the workflow write."""

from dsfnet.results.folder import result_files, write_results

__all__ = ["result_files", "write_results"]
