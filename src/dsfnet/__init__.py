"""Dynamic network reconstruction from heterogeneous time series."""
