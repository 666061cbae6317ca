"""Small tools that know nothing of networks: array types, files, HDF5 and random streams."""
