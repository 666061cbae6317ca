"""The first stage: from the bytes of a file to tables of cells, arrays and variables."""
